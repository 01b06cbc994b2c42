"""The lowest sampling rate at which a result is as good as at the full rate."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pulseagree.study.analyses.evidence import cells

KEYS = ["sensor", "condition", "index", "signal", "method", "timing"]
FINDINGS = ["lowest_rate_hz", "full_rate_suffices", "verdict_at_full_rate"]
# Limits may widen by this share of the margin, or of the full rate's limits if they are wider.
WIDENING_SHARE = 0.1
YIELD_LOSS_POINTS = 5.0


def lowest_rates(by_rate: pd.DataFrame) -> pd.DataFrame:
    """Every rate above the one given passes too. The rate is NaN if no lower rate passes.

    Whole samples are held against the beats as detected, since they may fail at the full rate too.
    """
    records = []
    tried = by_rate.dropna(subset=["verdict"]).sort_values(
        "rate_hz", ascending=False, na_position="first", kind="stable"
    )
    for series, timings in cells(tried, KEYS[:-1]):
        at_full_rate = timings[timings["rate_hz"].isna() & (timings["n_pairs"] > 0)]
        if at_full_rate.empty:
            continue
        best = min(at_full_rate.to_dict("records"), key=lambda row: row["timing"] != "as_detected")
        for timing, inside in cells(timings, ["timing"]):
            rows = inside.to_dict("records")
            passing = np.logical_and.accumulate([_as_good(row, best) for row in rows]).sum()
            lowest_hz = rows[passing - 1]["rate_hz"] if passing else math.nan
            found = (lowest_hz, bool(passing), rows[0]["verdict"])
            records.append(series | timing | dict(zip(FINDINGS, found, strict=True)))
    return pd.DataFrame(records, columns=[*KEYS, *FINDINGS])


def _as_good(row: Mapping[Any, Any], full: Mapping[Any, Any]) -> bool:
    margin = math.log(full["margin"]) if full["scale"] == "ratio" else full["margin"]
    return bool(
        row["n_pairs"]
        and _reach(row) <= _reach(full) + WIDENING_SHARE * max(margin, _reach(full))
        and row["yield"] >= full["yield"] - YIELD_LOSS_POINTS
        and (row["verdict"] == "can_replace" or full["verdict"] != "can_replace")
    )


def _reach(row: Mapping[Any, Any]) -> float:
    """How far the worse limit lies from no difference. A single window has only its bias."""
    values = np.array([row["bias"], row["loa_low"], row["loa_high"]])
    return float(np.nanmax(np.abs(np.log(values) if row["scale"] == "ratio" else values)))
