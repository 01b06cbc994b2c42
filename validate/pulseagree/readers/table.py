"""Named columns of cells."""

from dataclasses import dataclass

import numpy as np

from pulseagree.model import FloatArray, ReadError, suggestion


@dataclass(frozen=True)
class Table:
    source: str
    columns: list[str]
    rows: list[list[str]]

    def __len__(self) -> int:
        return len(self.rows)

    def has(self, column: str) -> bool:
        return column.casefold() in map(str.casefold, self.columns)

    def text(self, column: str) -> list[str]:
        if not self.has(column):
            hint = suggestion(column, self.columns)
            raise ReadError(f"{self.source} has no column {column!r}. {hint}")
        position = [name.casefold() for name in self.columns].index(column.casefold())
        return [row[position].strip() if position < len(row) else "" for row in self.rows]

    def numbers(self, column: str) -> FloatArray:
        return np.array([self._parse(cell, row) for row, cell in enumerate(self.text(column))])

    def number(self, column: str, row: int) -> float:
        return self._parse(self.text(column)[row], row)

    def line(self, row: int) -> int:
        return row + 2

    def _parse(self, cell: str, row: int) -> float:
        try:
            return float("nan" if cell in ("", "NA") else cell)
        except ValueError:
            raise ReadError(
                f"{self.source}, line {self.line(row)}: {cell!r} is not a number. Correct it."
            ) from None
