"""The work on one row of a study: the same function in this process, a worker or a cluster."""

import hashlib
from functools import cache
from pathlib import Path

from threadpoolctl import ThreadpoolController

from pulseagree.model import PulseAgreeError, ReadError
from pulseagree.readers import source_files
from pulseagree.study.analyses import per_recording_records
from pulseagree.study.cache import cached, entry_key
from pulseagree.study.edits import edit_files
from pulseagree.study.inputs import Inputs, read_inputs
from pulseagree.study.pipeline import measure_recording
from pulseagree.study.protocol import Protocol
from pulseagree.study.records import Record, Records, failure, records_of
from pulseagree.study.rows import Row


def analyse_inputs(inputs: Inputs, protocol: Protocol) -> Records:
    # With one thread, workers do not crowd each other and every sum is taken in the same order.
    with _thread_pools().limit(limits=1):
        measured = measure_recording(inputs, protocol)
        return records_of(measured, protocol) | per_recording_records(measured, protocol)


def analyse_row(row: Row, protocol: Protocol, cache_folder: Path | None = None) -> Records:
    """Never raises: whatever goes wrong becomes the row's reason, and the study goes on."""
    if row.problem:
        return failure(row.problem)
    try:
        hashes = input_hashes(row)
        key = entry_key(row, hashes, protocol)
        records = cached(cache_folder, key, lambda: analyse_inputs(read_inputs(row), protocol))
    except PulseAgreeError as error:
        return failure(str(error))
    except Exception as error:
        return failure(
            f"pulseagree itself failed on {row.recording} ({type(error).__name__}: {error}). "
            "Run pulseagree compare on it for the details, and please report them."
        )
    return records | {"inputs": hashes}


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


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
