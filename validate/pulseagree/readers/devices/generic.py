"""Tables that name no device: delimited text, workbooks and Parquet."""

from pulseagree.model import Recording
from pulseagree.readers.columns.recording import recording_from_table
from pulseagree.readers.source import Source
from pulseagree.readers.tables import parquet, workbook
from pulseagree.readers.tables.delimited import find_layout, read_delimited


def read_text(source: Source, rate_hz: float | None) -> Recording:
    return recording_from_table(read_delimited(source, find_layout(source)), rate_hz)


def read_workbook(source: Source, rate_hz: float | None) -> Recording:
    return recording_from_table(workbook.read_workbook(source), rate_hz)


def read_parquet(source: Source, rate_hz: float | None) -> Recording:
    return recording_from_table(parquet.read_parquet(source), rate_hz)
