"""The digests of the files that a result rests on."""

import hashlib
from pathlib import Path

from pulseagree.model import ReadError
from pulseagree.readers import source_files
from pulseagree.study.edits import edit_files
from pulseagree.study.listing.rows import Row
from pulseagree.study.recording.records import Record


def input_hashes(row: Row) -> list[Record]:
    """Of the recordings and beat edits. A missing file is left for the reader to explain."""
    named = dict.fromkeys(path for path in (row.file, row.ppg_file) if path)
    files = [*(path for source in named for path in source_files(source)), *edit_files(row)]
    return [hash_record(path) for path in files if path.is_file()]


def hash_record(path: Path) -> Record:
    try:
        with path.open("rb") as file:
            return {"file": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    except OSError as error:
        raise ReadError(
            f"{path} cannot be read: {error.strerror}. Check its permissions."
        ) from error
