"""The evidence for each index: its limits, its two plots and the checks of its assumptions."""

from functools import partial

import pandas as pd

from pulseagree.report import parts, wording
from pulseagree.report.agreement_plots import people_outside, plot_bland_altman, plot_scatter
from pulseagree.report.canvas import Frame
from pulseagree.report.parts import Plot, Section, Table
from pulseagree.report.wording import Cells
from pulseagree.stats.flags import DEFAULT_MARGIN
from pulseagree.study.agreement import judged_windows
from pulseagree.study.results import Results
from pulseagree.study.tables import analysed

NAMES = ("ECG", "PPG")
MOST_NAMED = 12
KINDS = {
    "bland-altman": (plot_bland_altman, Frame(right=0.5)),
    "scatter": (plot_scatter, Frame()),
}
GUIDE = (
    "In each Bland-Altman plot the solid line is the bias, and the dashed lines are the 95 % "
    "limits of agreement. Grey bands are their 95 % confidence intervals, and the green band is "
    "the margin. People outside the limits are named. The scatter plot's line is that of "
    "identity. Numbers in brackets are 95 % confidence intervals, and Cohen's d is positive where "
    "the PPG reads higher."
)


def index_by_index(results: Results) -> Section:
    windows = dict(
        parts.grouped(analysed(results.tables, "indices"), "sensor", "condition", "index")
    )
    order = {name: position for position, name in enumerate(results.protocol.indices.names)}
    rows = sorted(results.agreement.to_dict("records"), key=lambda row: order[row["index"]])
    sections = [
        _one_index(row, judged_windows(windows[row["sensor"], row["condition"], row["index"]]))
        for row in rows
    ]
    return Section("Index by index", GUIDE, parts=sections)


def names_of(index: str) -> tuple[str, str]:
    """μPA has no counterpart in the ECG."""
    return ("Reference", "PPG") if index == "mu_pa" else NAMES


def plots_of(
    pairs: pd.DataFrame, row: Cells, title: str, names: tuple[str, str], unit: str
) -> list[Plot]:
    if not row["n_pairs"]:
        return []
    size = wording.sample(row["n_pairs"], row["n_subjects"])
    where = f"{row['index']} {parts.setting_column(row)}" if row["index"] else ""
    return [
        Plot(
            f"{kind} {where}",
            f"{title} ({size})" if draw is plot_bland_altman else title,
            partial(draw, pairs=pairs, row=row, names=names, unit=unit),
            # A user's own names and units can be of any length.
            frame=frame if row["index"] else None,
        )
        for kind, (draw, frame) in KINDS.items()
    ]


def _one_index(row: Cells, windows: pd.DataFrame) -> Section:
    title = wording.titled(wording.label(row["index"]), parts.setting_column(row))
    pairs = windows.dropna(subset=["reference", "test"])
    flags = row["flags"].replace(DEFAULT_MARGIN, "").strip()
    return Section(
        title,
        row["reason"],
        verdict=row["verdict"],
        plots=plots_of(pairs, row, title, names_of(row["index"]), row["unit"]),
        tables=_figures(row, people_outside(pairs, row)) if row["n_pairs"] else (),
        notes=[flags] if flags else [],
    )


def _figures(row: Cells, outside: list[str]) -> list[Table]:
    scale = row["scale"]
    default = " (default)" if DEFAULT_MARGIN in row["flags"] else ""
    tried = wording.counted(int(row["n_windows_tried"]), "window")
    estimates = {
        "Bias": wording.with_interval(row, "bias", scale),
        "Lower limit": wording.with_interval(row, "loa_low", scale),
        "Upper limit": wording.with_interval(row, "loa_high", scale),
        "Margin": wording.margin(row) + default,
        "Yield": f"{wording.percent(row['yield'])} of {tried}",
        "People outside the limits": wording.some_of(outside, MOST_NAMED) or wording.MISSING,
    }
    checks = {
        "ICC(1,1) between the two": wording.coefficient(row, "icc_1_1"),
        "Pearson r": wording.coefficient(row, "pearson_r"),
        "Cohen's d": wording.fixed(row["cohens_d"]),
        "Pairs outside the margin": wording.percent(row["percent_outside_margin"]),
        "Normality, p": wording.p_value(row["normality_p"]),
        "Proportional bias, p": wording.p_value(row["proportional_bias_p"]),
        "Changing spread, p": wording.p_value(row["changing_spread_p"]),
    }
    return [
        Table("", [], [[name, value] for name, value in cells.items() if value != wording.MISSING])
        for cells in (estimates, checks)
    ]
