"""Which recordings a command line names: a study's, or just one."""

from pathlib import Path

from pulseagree.model import ReadError
from pulseagree.readers import source_files
from pulseagree.study.listing.rows import Row
from pulseagree.study.listing.sources import Listing, is_recordings_table, list_recordings


def rows_to_review(source: Path, ppg_file: Path | None = None) -> Listing:
    if ppg_file is None and (source.is_dir() or is_recordings_table(source)):
        return list_recordings(source)
    for path in filter(None, (source, ppg_file)):
        if not source_files(path):
            raise ReadError(f"{path} does not exist. Give a recording, a table or a folder.")
    return Listing([Row(source.name, source, source.stem, ppg_file)])
