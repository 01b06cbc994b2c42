"""Named columns, each of which can be had as text or as numbers."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pulseagree.model import BoolArray, FloatArray, ReadError, suggestion
from pulseagree.readers import names
from pulseagree.readers.tables import cells

_SAMPLE_CELLS = 400


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `position` counts from 0, and names a column that has no title."""

    position: int
    title: str
    cells: pa.ChunkedArray = field(repr=False)
    stated_unit: str = ""

    @property
    def name(self) -> str:
        return self.title or str(self.position)

    @property
    def unit(self) -> str:
        return self.stated_unit or names.unit_in(self.title)

    @property
    def holds_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @cached_property
    def sample(self) -> list[str]:
        """Filled cells from all along the column, as text."""
        filled = self.cells
        if self.holds_text:
            filled = filled.filter(pc.not_equal(filled, ""))
        if len(filled) > _SAMPLE_CELLS:
            rows = np.linspace(0, len(filled) - 1, _SAMPLE_CELLS).astype(int).tolist()
            filled = pa.chunked_array([pa.array([filled[row] for row in rows], filled.type)])
        return [cell for cell in _as_text(filled) if cell]

    def text(self) -> list[str]:
        """The cells. An accent can be stored in two ways, and the first way stands for both."""
        spellings: dict[str, str] = {}
        written = _as_text(self.cells)
        return [spellings.setdefault(unicodedata.normalize("NFC", cell), cell) for cell in written]

    def cell(self, row: int) -> str:
        return _as_text(self.cells.slice(row, 1))[0]

    def changes(self) -> list[tuple[int, str]]:
        """Each filled cell that differs from the one above, with its row."""
        text = pc.fill_null(self.cells.cast(pa.string()), "")
        differs = pc.not_equal(text.slice(1), text.slice(0, len(text) - 1)).to_numpy()
        rows = np.flatnonzero(np.concatenate([[True], differs]))
        found = zip(rows.tolist(), text.take(rows).to_pylist(), strict=True)
        return [(row, cell) for row, cell in found if cell.lower() not in cells.MISSING]


@dataclass(frozen=True, eq=False)
class Table:
    """The filled rows of a table. Rows count from 0, and column names ignore letter case.

    Attributes:
        lines: for each row, the line or sheet row that a user sees.
        preamble: the lines above the column names.
        comments: remarks that follow a `#` at the end of a row, by line.
        notes: what was assumed in reading, in sentences.
    """

    source: str
    fields: tuple[Column, ...]
    lines: NDArray[np.int32] = field(repr=False)
    separator: str = ""
    preamble: tuple[str, ...] = ()
    comments: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return self.lines.size

    @property
    def columns(self) -> list[str]:
        return [column.name for column in self.fields]

    def has(self, column: str) -> bool:
        return _loosely(column) in map(_loosely, self.columns)

    def line(self, row: int) -> int:
        return int(self.lines[row])

    def text(self, column: str) -> list[str]:
        """The cells as written, trimmed. A blank cell is ""."""
        return self.column(column).text()

    def numbers(self, column: str) -> FloatArray:
        """The cells as numbers. A blank or NA is NaN, and any other text is an error."""
        found = self.column(column)
        values, junk = self.parse(found)
        if junk.any():
            raise self.not_a_number(found, int(junk.argmax()))
        return values

    def number(self, column: str, row: int) -> float:
        """One cell as a number, whatever the other cells of its column hold."""
        found = self.column(column)
        values, junk = self.parse(found)
        if junk[row]:
            raise self.not_a_number(found, row)
        return float(values[row])

    def column(self, name: str) -> Column:
        for spelling in (str, str.casefold, _loosely):
            found = [each for each in self.fields if spelling(each.name) == spelling(name.strip())]
            if len(found) > 1:
                raise ReadError(
                    f"{self.source} has {len(found)} columns named {name!r}. Rename all but one."
                )
            if found:
                return found[0]
        raise ReadError(f"{self.source} has no column {name!r}. {suggestion(name, self.columns)}")

    def parse(self, column: Column) -> tuple[FloatArray, BoolArray]:
        """A column's numbers, with NaN for all else, and which cells hold text."""
        kind = column.cells.type
        if pa.types.is_floating(kind) or pa.types.is_integer(kind):
            values = np.asarray(column.cells.to_numpy(), dtype=np.float64)
            infinite = np.isinf(values)
            return (np.where(infinite, np.nan, values) if infinite.any() else values), infinite
        notation = cells.notation_of(column.sample, self._grouping_marks)
        if not notation.groups_with_other_mark and (
            doubtful := cells.doubtful_thousand(column.sample, self._decimal_marks, self.separator)
        ):
            raise ReadError(
                f"{self.source}, line {self.line(pc.index(column.cells, doubtful).as_py())}: "
                f"{doubtful!r} in column {column.name!r} may have a decimal mark or a thousands "
                "separator. Save the table with decimal points and no thousands separators."
            )
        return cells.to_numbers(column.cells.cast(pa.string()), notation)

    def not_a_number(self, column: Column, row: int) -> ReadError:
        return ReadError(
            f"{self.source}, line {self.line(row)}: {column.cell(row)[:60]!r} in column "
            f"{column.name!r} is not a number. Correct the cell, or leave it blank."
        )

    def rows(self, keep: BoolArray) -> Self:
        """This table with only some of its rows."""
        if keep.all():
            return self
        mask = pa.array(keep)
        fields = tuple(replace(each, cells=each.cells.filter(mask)) for each in self.fields)
        return replace(self, fields=fields, lines=self.lines[keep])

    @cached_property
    def _sample(self) -> list[str]:
        return [cell for column in self.fields if column.holds_text for cell in column.sample]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        return cells.sure_decimal_marks(self._sample)

    @cached_property
    def _grouping_marks(self) -> set[str]:
        return cells.sure_grouping_marks(self._sample) - self._decimal_marks


def _loosely(name: str) -> str:
    """`Start S` and `start_s` are one name."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold().strip())


def _as_text(values: pa.ChunkedArray) -> list[str]:
    return [cell or "" for cell in values.cast(pa.string()).to_pylist()]
