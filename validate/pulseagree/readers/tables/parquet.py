"""Parquet files."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pulseagree.readers import limits
from pulseagree.readers.source import Source
from pulseagree.readers.tables.table import Column, Table

_UNNAMED_INDEX = "__index_level_0__"
_TICKS_PER_S = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def is_parquet(source: Source) -> bool:
    return source.suffix == ".parquet" or (source.start[:4] == b"PAR1" and not source.encoding)


def parquet_titles(source: Source) -> list[str]:
    from pyarrow import parquet

    with source.open() as stream:
        return [_title(name) for name in parquet.read_schema(stream).names]


def read_parquet(source: Source) -> Table:
    from pyarrow import parquet

    with source.open() as stream:
        file = parquet.ParquetFile(stream)
        limits.check_samples(source.name, file.metadata.num_rows)
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        limits.check_unpacked(source.name, sum(group.total_byte_size for group in groups))
        content = file.read(use_threads=False)
    fields = tuple(
        _column(position, _title(name), cells)
        for position, (name, cells) in enumerate(
            zip(content.schema.names, content.columns, strict=True)
        )
        if not pa.types.is_nested(cells.type)
    )
    return Table(source.name, fields, np.arange(1, len(content) + 1, dtype=np.int32))


def _title(name: str) -> str:
    return "" if name == _UNNAMED_INDEX else name.strip()


def _column(position: int, title: str, cells: pa.ChunkedArray) -> Column:
    kind = cells.type
    if pa.types.is_duration(kind):
        ticks = cells.cast(pa.int64()).cast(pa.float64(), safe=False)
        return Column(position, title or "time", pc.divide(ticks, _TICKS_PER_S[kind.unit]), "s")
    if pa.types.is_boolean(kind):
        return Column(position, title, cells.cast(pa.int8()))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_timestamp(kind):
        return Column(position, title, cells)
    return Column(position, title, pc.utf8_trim_whitespace(cells.cast(pa.string())))
