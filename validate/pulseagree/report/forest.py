"""The forest plot: every index's limits against its margin."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from pulseagree.report import style, wording
from pulseagree.report.agreement_plots import in_margins

WIDE_FOREST_MARGINS = 20
VERDICT_COLOURS = {"can_replace": style.GREEN, "cannot_replace": style.VERMILION}


def plot_forest(axes: Axes, rows: pd.DataFrame, beside: pd.DataFrame | None = None) -> Axes:
    """Each index's limits and their outer bounds, in multiples of its own margin.

    The axis also has room for the rows `beside`, so that neighbouring plots can be compared.
    """
    axes.set_xscale("asinh", linear_width=1.0)
    axes.axvspan(-1, 1, color=style.GREEN, alpha=0.14, linewidth=0)
    axes.axvline(0, color=style.GREY, linewidth=0.5)
    for position, row in enumerate(rows.to_dict("records")):
        colour = VERDICT_COLOURS.get(row["verdict"], style.GREY)
        outer_low, low, bias, high, outer_high = (
            in_margins(row[column], row)
            for column in ("loa_low_ci_low", "loa_low", "bias", "loa_high", "loa_high_ci_high")
        )
        axes.plot([outer_low, outer_high], [position] * 2, color=colour, linewidth=0.8)
        axes.plot([low, high], [position] * 2, color=colour, linewidth=4, solid_capstyle="butt")
        axes.plot(bias, position, "|", color=style.INK, markersize=7)
    reach = _forest_reach(rows if beside is None else beside)
    candidates = (1, 3, 10) if reach < WIDE_FOREST_MARGINS else (1, 10, 100, 1000)
    ticks = [tick for tick in candidates if tick <= 1.5 * reach]
    ticks = [*(-tick for tick in reversed(ticks)), 0, *ticks]
    axes.set_xticks(ticks, [wording.fixed(tick, 0) for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    labels = [
        f"{wording.label(index)}  {wording.VERDICTS[outcome][0]}"
        for index, outcome in zip(rows["index"], rows["verdict"], strict=True)
    ]
    axes.set_yticks(range(len(rows)), labels)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)
    axes.set(xlim=(-1.5 * reach, 1.5 * reach), ylim=(len(rows) - 0.4, -0.6))
    axes.set_xlabel("PPG against ECG, in margins")
    return axes


def _forest_reach(rows: pd.DataFrame) -> float:
    sizes = [
        abs(in_margins(row[column], row))
        for row in rows.to_dict("records")
        for column in ("loa_low", "bias", "loa_high")
    ]
    return max([2.0, *filter(math.isfinite, sizes)])
