"""From a file to a Recording or a Table.

`formats` lists the readers in `devices`. Those for text share `tables` (rows and columns),
`columns` (what each column is) and `timing` (rates, gaps and beats from time stamps).
"""

from pulseagree.readers.folder import FolderScan, scan_folder
from pulseagree.readers.formats import read, source_files
from pulseagree.readers.source import decode_text
from pulseagree.readers.tables.files import column_names, read_table
from pulseagree.readers.tables.table import Table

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
