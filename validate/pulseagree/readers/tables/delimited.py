"""Delimited text, parsed block by block so that a long recording never becomes Python strings."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from pulseagree.model import ReadError
from pulseagree.readers import limits
from pulseagree.readers.source import Source
from pulseagree.readers.tables import separator as separators
from pulseagree.readers.tables.assembly import assemble
from pulseagree.readers.tables.cells import Kind, kind_of, sure_decimal_marks
from pulseagree.readers.tables.header import FIRST_ROWS, Header, extent, find_header
from pulseagree.readers.tables.table import Table

_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_LONGEST_SNIFFED_LINE = 20_000
# With fewer values, a lone line is more likely one row of a table than a list.
_SHORTEST_LIST = 5


@dataclass(frozen=True)
class Layout:
    """How a text is laid out. `rows` are its first lines, split into cells."""

    separator: str
    header: Header
    rows: list[list[str]]

    @property
    def data(self) -> list[list[str]]:
        return [row for row in self.rows[self.header.data_row :] if any(row)]


@dataclass
class _Block:
    """The cells of some lines, the line of each row, and the remarks that end rows."""

    cells: pa.Table
    lines: NDArray[np.int32]
    comments: dict[int, str] = field(default_factory=dict)


def find_layout(
    source: Source,
    *,
    expect_names: bool = False,
    skip_lines: int = 0,
    titles: Sequence[str] | None = None,
) -> Layout:
    """The layout of a text. A device that knows its `titles` has its data after `skip_lines`."""
    source.require_text()
    lines = [
        _CODE_FENCE.sub("", line[:_LONGEST_SNIFFED_LINE])
        for line in source.first_lines[: skip_lines + FIRST_ROWS]
    ]
    separator = separators.find_separator(lines[skip_lines:])
    rows = [
        [""] if separators.declared_separator(line) else separators.split(line, separator)
        for line in lines
    ]
    if titles is not None:
        return Layout(separator, Header(skip_lines, skip_lines, tuple(titles)), rows)
    if separator == separators.SPACES:
        rows = [_join_units_to_names(row) for row in rows]
    return Layout(separator, find_header(rows, expect_names=expect_names), rows)


def read_delimited(source: Source, layout: Layout, *, keep_text: bool = False) -> Table:
    """A text's table. Unless `keep_text`, a long file's plain numbers go straight to floats."""
    if not keep_text and (listed := _list_on_one_line(source, layout)):
        return listed
    header = layout.header
    widths = Counter(map(len, layout.data)).most_common(1)
    width = max(widths[0][0] if widths else 1, len(header.titles))
    limits.check_columns(source.name, width)
    numeric = set() if keep_text or source.is_short else _plain_columns(layout.data, width)
    blocks, next_line = [], header.data_row + 1
    for text in source.blocks(header.data_row):
        blocks.append(_parse(source.name, text, layout.separator, width, numeric, next_line))
        next_line += blocks[-1].lines.size
    return assemble(
        source.name,
        header,
        [_joined([block.cells.column(at) for block in blocks]) for at in range(width)],
        np.concatenate([np.empty(0, np.int32), *(block.lines for block in blocks)]),
        separator=layout.separator,
        preamble=source.first_lines[: header.preamble_rows],
        comments={line: text for block in blocks for line, text in block.comments.items()},
    )


def _join_units_to_names(row: list[str]) -> list[str]:
    """Between spaces, `Time (s)` is one name, and a leading `#` is none."""
    joined: list[str] = []
    for cell in row:
        is_unit = joined and cell.startswith(("(", "[")) and not joined[-1].endswith((")", "]"))
        if is_unit or joined in (["#"], ["%"]):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined


def _list_on_one_line(source: Source, layout: Layout) -> Table | None:
    """Numbers that follow each other on one line, as one column."""
    header, data = layout.header, layout.data
    if len(data) != 1 or extent(data[0]) < _SHORTEST_LIST or len(header.titles) > 1:
        return None
    lines = [line for block in source.blocks(header.data_row) for line in block.splitlines()]
    if sum(bool(line.strip()) for line in lines) != 1:
        return None
    cells = [cell for line in lines for cell in separators.split(line, layout.separator)]
    title = header.titles or source.first_lines[: header.data_row][-1:]
    return assemble(
        source.name,
        Header(0, 0, tuple(each.strip() for each in title)),
        [pa.chunked_array([cells], pa.string())],
        np.full(len(cells), header.data_row + 1, np.int32),
    )


def _plain_columns(rows: Sequence[Sequence[str]], width: int) -> set[int]:
    """The columns that start with whole numbers, or with numbers that surely have a point."""
    plain = set()
    for position in range(width):
        cells = [row[position] for row in rows[:40] if position < len(row)]
        numbers = [cell for cell in cells if kind_of(cell) is not Kind.MISSING]
        is_whole = all(cell.lstrip("+-").isdecimal() for cell in numbers)
        if numbers and (is_whole or sure_decimal_marks(numbers) == {"."}):
            plain.add(position)
    return plain


def _parse(
    source: str, text: str, separator: str, width: int, numeric: set[int], first_line: int
) -> _Block:
    if "`" in text:
        text = _CODE_FENCE.sub("", text)
    if separator == separators.SPACES:
        text, separator = _with_tabs(text), "\t"
    if '"' in text:
        text = _with_plain_quotes(source, text, separator, first_line)
    try:
        return _parse_as(source, text, separator, width, numeric, first_line)
    except pa.ArrowInvalid:
        return _parse_as(source, text, separator, width, set(), first_line)


def _with_tabs(text: str) -> str:
    """Runs of spaces as single tabs. Only text with quotes needs the slower way."""
    split = partial(separators.split, separator=separators.SPACES) if '"' in text else str.split
    return "\n".join("\t".join(split(line)) for line in text.split("\n"))


def _with_plain_quotes(source: str, text: str, separator: str, first_line: int) -> str:
    """Arrow overlooks a quote after a space, and lets an open one swallow the rest of the file."""
    mark = re.escape(separator)
    text = re.sub(f'{mark} +"', f'{separator}"', text)
    if text.count('"') % 2 and (unclosed := re.search(f'(?m)(?:^|{mark})"[^"]*\\Z', text)):
        line = first_line + text.count("\n", 0, unclosed.start())
        raise ReadError(f"{source}, line {line}: a quotation mark is never closed. Remove it.")
    return text


def _parse_as(
    source: str, text: str, separator: str, width: int, numeric: set[int], first_line: int
) -> _Block:
    ragged: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[first_line + row.number - 1] = row.text
        return "skip"

    types = {str(at): pa.float64() if at in numeric else pa.string() for at in range(width)}
    content = text.encode()
    cells = arrow_csv.read_csv(
        pa.BufferReader(content),
        # Rows have numbers only when one thread reads them.
        arrow_csv.ReadOptions(
            column_names=list(types), use_threads=False, block_size=len(content) + 1
        ),
        arrow_csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=True,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=types, null_values=["", "NA"]),
    )
    lines = np.arange(first_line, first_line + len(cells) + len(ragged), dtype=np.int32)
    if not ragged:
        return _Block(cells, lines)
    mended = _mend(source, ragged, separator, cells.schema)
    all_lines = np.concatenate([np.delete(lines, mended.lines - first_line), mended.lines])
    in_order = pa.concat_tables([cells, mended.cells]).take(np.argsort(all_lines))
    return _Block(in_order, lines, mended.comments)


def _mend(source: str, ragged: dict[int, str], separator: str, schema: pa.Schema) -> _Block:
    """Rows with too few cells, filled up, and rows with too many, if the rest is only a remark."""
    width = len(schema)
    rows, comments = [], {}
    for line, row in zip(ragged, csv.reader(ragged.values(), delimiter=separator), strict=True):
        cells = [] if row and re.match(r"#(\s|$)", row[0]) else [cell.strip() for cell in row]
        if rest := " ".join(cells[width:]).strip():
            if not rest.startswith("#"):
                raise ReadError(
                    f"{source}, line {line} has {extent(cells)} cells, and the table has {width} "
                    "columns. Mend the line, and put quotes around text that holds the separator."
                )
            comments[line] = rest
        rows.append([cell or None for cell in cells[:width]] + [None] * (width - len(cells)))
    columns = [pa.array(cells, pa.string()) for cells in zip(*rows, strict=True)]
    return _Block(
        pa.table(columns, schema.names).cast(schema), np.fromiter(ragged, np.int32), comments
    )


def _joined(parts: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """One column from its blocks: as numbers if every block was, and otherwise as text."""
    chunks = [chunk for part in parts for chunk in part.chunks]
    if chunks and all(chunk.type == pa.float64() for chunk in chunks):
        return pa.chunked_array(chunks)
    trimmed = [pc.utf8_trim_whitespace(chunk.cast(pa.string())) for chunk in chunks]
    return pa.chunked_array(trimmed, pa.string())
