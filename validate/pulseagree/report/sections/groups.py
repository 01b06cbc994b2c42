"""Conditions and groups: their means, the tests between them, and the shape of their rhythms."""

import re
import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pulseagree.indices.asymmetry import SYMMETRIC_RANGE_PERCENT
from pulseagree.report import parts, style, wording
from pulseagree.report.parts import PEOPLE, Plot, Section, formatted, text, with_interval
from pulseagree.report.wording import Cells
from pulseagree.study.listing.rows import NO_CONDITION
from pulseagree.study.recording.records import SOURCE_NAMES
from pulseagree.study.results import Results

TEST_NAMES = {
    "t": "Student's t",
    "mann_whitney": "Mann-Whitney",
    "anova": "ANOVA",
    "lsd": "Fisher's LSD",
    "paired_t": "paired t",
    "friedman": "Friedman",
    "wilcoxon": "Wilcoxon",
}
LAGGED = re.compile(r"(gip|dist_sym)_(\d)")
LAGGED_NAMES = {"gip": "GIp", "dist_sym": "Dist_sym"}
SENSOR = {"Sensor": lambda row: wording.setting(row["sensor"])}


def descriptives(results: Results) -> Section:
    rows = _with_levels(results.tables["descriptives"])
    columns: dict[str, parts.Column] = {
        "Index": parts.index_column,
        **SENSOR,
        "Level": text("level"),
        "Source": parts.source_column,
    }
    figures = {
        "People": PEOPLE,
        "Mean": formatted("mean", partial(wording.number, digits=4)),
        "SD": formatted("sd"),
    }
    tables = [
        parts.table(
            "Means over people", _by_index(rows), columns | figures | {"SE": formatted("se")}
        )
    ]
    if (by_trial := results.tables.get("descriptives_by_trial")) is not None:
        by_trial = _by_index(_with_levels(by_trial))
        tables.append(
            parts.table("Trial by trial", by_trial, columns | {"Trial": text("trial")} | figures)
        )
    lagged = rows["index"].str.fullmatch(LAGGED.pattern)
    plots = [
        Plot(
            f"means {index} {wording.setting(sensor)}",
            wording.titled(f"{wording.label(index)}, mean ± SE", wording.setting(sensor)),
            partial(_plot_means, rows=inside),
            (3.5, 2.3),
        )
        for (sensor, index), inside in parts.grouped(rows[~lagged], "sensor", "index")
        if inside["level"].nunique() > 1
    ]
    return Section(
        "Values of the indices", tables=tables, plots=[*plots, *_lag_plots(rows[lagged])]
    )


def comparisons(results: Results) -> Section:
    rows = results.tables["comparisons"]
    columns: dict[str, parts.Column] = {
        "Index": parts.index_column,
        **SENSOR,
        "Source": parts.source_column,
        "Comparison": _comparison,
        "n": formatted("n", wording.count),
        "Statistic": formatted("statistic"),
        "p": lambda row: wording.p_value(row["p"]) + (" *" if row["significant"] else ""),
        "Corrected p": lambda row: (
            wording.p_value(row["p_bonferroni"]) if row["test"] == "wilcoxon" else ""
        ),
        "Cohen's d": lambda row: f"{wording.fixed(row['cohens_d'])} {row['size']}".strip(),
        "Note": lambda row: "as published" if row["note"] else "",
    }
    published = (
        " Tests marked “as published” treat the same people as independent; "
        "conclude from the paired ones."
    )
    return Section(
        "Tests between conditions and groups",
        "On each person's mean, for each source by itself. Cohen's d uses the pooled SD, and is "
        "positive where the second level is higher. A star marks a significant result, for "
        "Wilcoxon's test after Bonferroni's correction."
        + (published if (rows["note"] != "").any() else ""),
        [
            parts.table(TEST_NAMES[test], _by_index(inside), columns)
            for (test,), inside in parts.grouped(rows, "test")
        ],
    )


def same_finding(results: Results) -> Section:
    rows = results.tables["same_finding"]
    columns: dict[str, parts.Column] = {
        "Index": parts.index_column,
        **SENSOR,
        "Comparison": _comparison,
        "Finding": text("finding"),
        "ECG effect": partial(_effect, column="reference_effect"),
        "PPG effect": partial(_effect, column="test_effect"),
        "PPG − ECG": with_interval("difference"),
    }
    tally = ", ".join(f"{name}: {count}" for name, count in rows["finding"].value_counts().items())
    return Section(
        "Would the PPG have led to the same finding?",
        f"Of {wording.counted(len(rows), 'comparison')}, {tally}. Effects are the second level "
        "less the first, with 95 % intervals, by the paired t test for the same people and "
        "Welch's for different ones. A label can turn on a p value near the threshold; the last "
        "column shows whether the effects differ.",
        [parts.table("Effects from each source", rows, columns)],
    )


def poincare(results: Results) -> Section:
    points = _with_levels(results.tables["poincare_points"])
    values_ms = points[["interval_ms", "next_interval_ms"]].to_numpy()
    extent_ms = 0.97 * values_ms.min(), 1.03 * values_ms.max()
    plots = []
    for (sensor, level, subject), inside in parts.grouped(points, "sensor", "level", "subject"):
        where = wording.setting(sensor, level)
        draw = partial(_plot_poincare, points=inside, extent_ms=extent_ms)
        plots.append(Plot(f"poincare {where}", wording.titled(subject, where), draw, (3.5, 3.2)))
    return Section(
        "Poincaré plots",
        "One person's first usable window, as an example. Above the line the heart slows down.",
        plots=plots,
    )


def _with_levels(rows: pd.DataFrame) -> pd.DataFrame:
    conditions = rows["condition"].mask(rows["condition"] == NO_CONDITION, "")
    return rows.assign(level=(rows["group"] + ", " + conditions).str.strip(", "))


def _by_index(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.concat([inside for _, inside in parts.grouped(rows, "index")])


def _comparison(row: Cells) -> str:
    pair = f"{row['first']} → {row['second']}" if row["first"] else "all levels"
    return pair + (f" ({row['within']})" if row["within"] not in ("", NO_CONDITION) else "")


def _effect(row: Cells, column: str) -> str:
    return f"{wording.with_interval(row, column)}\np {wording.p_value(row[f'{column}_p'])}"


def _plot_means(axes: Axes, rows: pd.DataFrame) -> None:
    levels = list(rows["level"].unique())
    for number, ((source,), inside) in enumerate(parts.grouped(rows, "source")):
        colour, marker = style.SOURCE_STYLES[source]
        x = inside["level"].map(levels.index) + 0.16 * (number - (rows["source"].nunique() - 1) / 2)
        axes.errorbar(
            x,
            inside["mean"],
            inside["se"].fillna(0),
            fmt=marker,
            color=colour,
            capsize=2,
            label=SOURCE_NAMES[source],
        )
    axes.set_xticks(range(len(levels)), [textwrap.fill(name, 12, max_lines=3) for name in levels])
    axes.set(xlim=(-0.5, len(levels) - 0.5), ylabel=parts.index_column(rows.iloc[0].to_dict()))
    style.legend_below(axes)


def _lag_plots(rows: pd.DataFrame) -> list[Plot]:
    named = rows["index"].str.extract(LAGGED.pattern)
    rows = rows.assign(family=named[0], lag=named[1].astype(int)).sort_values("lag", kind="stable")
    return [
        Plot(
            f"lags {family} {SOURCE_NAMES[source]} {wording.setting(sensor)}",
            wording.titled(
                f"{LAGGED_NAMES[family]} from the {SOURCE_NAMES[source]}, mean ± SE",
                wording.setting(sensor),
            ),
            partial(_plot_lags, rows=inside, family=family),
            (3.5, 3.2),
        )
        for (sensor, family, source), inside in parts.grouped(rows, "sensor", "family", "source")
    ]


def _plot_lags(axes: Axes, rows: pd.DataFrame, family: str) -> None:
    if family == "gip":
        axes.axhspan(
            *SYMMETRIC_RANGE_PERCENT,
            color=style.GREY,
            alpha=0.25,
            linewidth=0,
            label="symmetric range",
        )
    count = rows["level"].nunique()
    for number, ((level,), inside) in enumerate(parts.grouped(rows, "level")):
        colour, marker = style.series_style(number)
        x = inside["lag"] + 0.4 * (number - (count - 1) / 2) / count
        axes.errorbar(
            x,
            inside["mean"],
            inside["se"].fillna(0),
            marker=marker,
            color=colour,
            elinewidth=0.6,
            label=level or "all",
        )
    axes.set(
        xticks=np.unique(rows["lag"]), xlabel="Lag (beats)", ylabel=f"{LAGGED_NAMES[family]} (%)"
    )
    style.legend_below(axes, columns=2)


def _plot_poincare(axes: Axes, points: pd.DataFrame, extent_ms: tuple[float, float]) -> None:
    axes.plot(extent_ms, extent_ms, color=style.GREY, linewidth=0.8)
    for (source,), inside in parts.grouped(points, "source"):
        colour, marker = style.SOURCE_STYLES[source]
        x, y = inside["interval_ms"], inside["next_interval_ms"]
        axes.plot(
            x,
            y,
            marker,
            color=colour,
            markersize=2.2,
            markeredgewidth=0,
            alpha=0.6,
            label=SOURCE_NAMES[source],
        )
    axes.set(xlim=extent_ms, ylim=extent_ms, xlabel="Interval (ms)", ylabel="Next interval (ms)")
    axes.legend(loc="lower right", markerscale=2)
