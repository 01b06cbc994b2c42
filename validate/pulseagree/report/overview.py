"""The first screen: each index's verdict in each setting, and the forest plots."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from pulseagree.report import parts, wording
from pulseagree.report.canvas import Frame
from pulseagree.report.forest import plot_forest
from pulseagree.report.parts import Plot
from pulseagree.report.sections.edits import beside_unedited
from pulseagree.report.wording import Cells
from pulseagree.study.results import Results

SETTINGS_PER_GRID = 4
FOREST_FRAME = Frame(left=1.15, right=0.1)


@dataclass(frozen=True)
class Grid:
    """For each index, its label and its row of the agreement table in each of the settings."""

    settings: list[str]
    lines: list[tuple[str, list[Cells | None]]]
    forests: list[Plot]


def grids(results: Results) -> list[Grid]:
    settings = [
        (wording.setting(*key), rows)
        for key, rows in parts.grouped(beside_unedited(results), "sensor", "condition")
    ]
    return [
        _grid(settings[first : first + SETTINGS_PER_GRID], results)
        for first in range(0, len(settings), SETTINGS_PER_GRID)
    ]


def _grid(settings: list[tuple[str, pd.DataFrame]], results: Results) -> Grid:
    columns = [{row["index"]: row for row in rows.to_dict("records")} for _, rows in settings]
    lines: list[tuple[str, list[Cells | None]]] = [
        (wording.label(name, results.protocol.unit(name)), [rows.get(name) for rows in columns])
        for name in results.protocol.indices.names
    ]
    together = pd.concat([rows for _, rows in settings])
    forests = [
        Plot(
            f"forest {where}",
            wording.titled("Limits against margins", where),
            partial(plot_forest, rows=drawable, beside=together),
            (3.5, 1.0 + 0.17 * len(drawable)),
            FOREST_FRAME,
        )
        for where, rows in settings
        if len(drawable := rows.dropna(subset=["bias"]))
    ]
    return Grid([where for where, _ in settings], lines, forests)
