"""From a file to a Recording or a Table, with one module per format family."""

from pulseagree.readers.encoding import decode_text
from pulseagree.readers.folder import FolderScan, scan_folder
from pulseagree.readers.formats import read, source_files
from pulseagree.readers.table import Table
from pulseagree.readers.tables import column_names, read_table

__all__ = [
    "FolderScan",
    "Table",
    "column_names",
    "decode_text",
    "read",
    "read_table",
    "scan_folder",
    "source_files",
]
