"""How numbers, indices and verdicts are written for people."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from pulseagree.indices import INDICES
from pulseagree.study.rows import NO_CONDITION, NO_SENSOR

Cells = Mapping[Any, Any]

MISSING = "–"
VERDICTS = {
    "can_replace": ("✓", "can replace"),
    "cannot_replace": ("✗", "cannot replace"),
    "inconclusive": ("?", "inconclusive"),
    "not_applicable": ("○", "no verdict"),
}
_MOST_DECIMALS = 4


def number(value: float, digits: int = 3) -> str:
    """So many significant digits, with no exponent and a true minus sign."""
    if not math.isfinite(value):
        return MISSING
    magnitude = math.floor(math.log10(abs(value))) if value else digits
    return fixed(value, min(max(digits - 1 - magnitude, 0), _MOST_DECIMALS))


def fixed(value: float, decimals: int = 2) -> str:
    return f"{value:z.{decimals}f}".replace("-", "−") if math.isfinite(value) else MISSING


def difference(value: float, scale: str) -> str:
    """A factor shows two digits of its distance from 1."""
    if scale != "ratio":
        return number(value, 2)
    if not math.isfinite(value):
        return MISSING
    return "×" + (
        fixed(value, 3) if abs(value - 1) < 0.05 else number(value, 3 if value > 1 else 2)
    )


def between(low: float, high: float, scale: str = "absolute") -> str:
    if not (math.isfinite(low) and math.isfinite(high)):
        return MISSING
    return f"{difference(low, scale)} to {difference(high, scale)}"


def with_interval(row: Cells, column: str, scale: str = "absolute") -> str:
    interval = between(row[f"{column}_ci_low"], row[f"{column}_ci_high"], scale)
    return difference(row[column], scale) + ("" if interval == MISSING else f" ({interval})")


def coefficient(row: Cells, column: str) -> str:
    """A correlation with its interval. Near 1 it gets a third decimal."""
    value, low, high = (row.get(column + part, math.nan) for part in ("", "_ci_low", "_ci_high"))
    decimals = 3 if abs(value) > 0.98 else 2
    interval = f" ({fixed(low, decimals)} to {fixed(high, decimals)})" if math.isfinite(low) else ""
    return fixed(value, decimals) + interval


def limits(row: Cells) -> str:
    return between(row["loa_low"], row["loa_high"], row["scale"])


def margin(row: Cells) -> str:
    if not math.isfinite(row["margin"]):
        return MISSING
    if row["scale"] == "ratio":
        return between(1 / row["margin"], row["margin"], "ratio")
    return f"±{row['margin']:.2g}"


def p_value(p: float) -> str:
    return "< 0.001" if p < 0.001 else fixed(p, 3)


def percent(value: float) -> str:
    return f"{value:.0f} %" if math.isfinite(value) else MISSING


def count(value: float) -> str:
    return f"{value:,.0f}" if math.isfinite(value) else MISSING


def counted(value: int, noun: str) -> str:
    return f"{value:,} {noun}{'' if value == 1 else 's'}"


def people(value: int) -> str:
    return "1 person" if value == 1 else f"{value:,} people"


def label(index: str, unit: str = "") -> str:
    name = INDICES[index].label if index in INDICES else index
    return f"{name} ({unit})" if unit and unit != "ratio" else name


def verdict(outcome: str) -> str:
    return " ".join(VERDICTS[outcome]) if outcome in VERDICTS else MISSING


def setting(sensor: str, condition: str = NO_CONDITION) -> str:
    """The sensor and the condition, as far as the study names them."""
    named = [
        name
        for name, unnamed in ((sensor, NO_SENSOR), (condition, NO_CONDITION))
        if name != unnamed
    ]
    return ", ".join(filter(None, named))


def titled(title: str, where: str) -> str:
    return f"{title}: {where}" if where else title


def listed(items: Iterable[str]) -> str:
    *first, last = items
    return f"{', '.join(first)} and {last}" if first else last


def wrapped(title: str) -> str:
    """To the width of a figure's column."""
    return textwrap.fill(title, 44, max_lines=3, placeholder="…")
