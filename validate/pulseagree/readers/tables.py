"""A table from a file."""

import csv
from pathlib import Path

from pulseagree.model import ReadError
from pulseagree.readers.encoding import decode_text
from pulseagree.readers.table import Table


def read_table(path: str | Path) -> Table:
    header, *rows = list(csv.reader(decode_text(path).splitlines())) or [[]]
    return Table(Path(path).name, [name.strip() for name in header], rows)


def column_names(path: str | Path) -> list[str]:
    try:
        return read_table(path).columns
    except (ReadError, csv.Error):
        return []
