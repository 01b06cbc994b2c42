"""From a header and columns of cells to a Table without empty rows and columns."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pulseagree.model import BoolArray, ReadError
from pulseagree.readers.tables.header import Header
from pulseagree.readers.tables.table import Column, Table

_SUMMARY = re.compile(
    r"(?:grand )?(?:totals?|sum|mean|average|median|summe|gesamt|mittelwert|moyenne):?",
    re.IGNORECASE,
)
_SUMMARY_ROWS = 4


def assemble(
    source: str,
    header: Header,
    columns: Sequence[pa.ChunkedArray],
    lines: NDArray[np.int32],
    *,
    separator: str = "",
    preamble: Sequence[str] = (),
    comments: Mapping[int, str] | None = None,
) -> Table:
    titles, units = dict(enumerate(header.titles)), dict(enumerate(header.units))
    fields, any_filled = [], np.zeros(lines.size, bool)
    for position, cells in enumerate(columns):
        filled = _filled(cells)
        if titles and position >= len(titles) and 2 * filled.sum() > filled.size:
            raise ReadError(
                f"{source}, line {lines[filled.argmax()]} has more cells than the {len(titles)} "
                "that the header names. Name every column, and if numbers have decimal commas, "
                "separate the columns with semicolons."
            )
        if titles.get(position) or filled.any():
            fields.append(
                Column(position, titles.get(position, ""), cells, units.get(position, ""))
            )
            any_filled |= filled
    table = Table(source, tuple(fields), lines, separator, tuple(preamble), comments or {})
    table = table.rows(any_filled)
    _refuse_summary_row(table)
    return table


def _filled(cells: pa.ChunkedArray) -> BoolArray:
    filled = pc.not_equal(cells, "") if pa.types.is_string(cells.type) else pc.is_valid(cells)
    return np.asarray(pc.fill_null(filled, False).to_numpy(), dtype=bool)


def _refuse_summary_row(table: Table) -> None:
    """A row of totals below the data would pass as one more measurement."""
    written = [column for column in table.fields if column.holds_text]
    for row in range(max(len(table) - _SUMMARY_ROWS, 1), len(table)):
        for column in written[:2]:
            label = column.cell(row)
            if _SUMMARY.fullmatch(label) and pc.sum(pc.equal(column.cells, label)).as_py() == 1:
                raise ReadError(
                    f"{table.source}, line {table.line(row)} is labelled {label!r}, so it sums up "
                    "the rows above and is no measurement. Delete it."
                )
