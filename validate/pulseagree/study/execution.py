"""Running every row of a study. One bad recording costs its own row and no more."""

import hashlib
from collections.abc import Callable, Iterator
from pathlib import Path

from joblib import Parallel, cpu_count, delayed

from pulseagree.model import DataError, PulseAgreeError
from pulseagree.readers import source_files
from pulseagree.study.analyses import per_recording_records
from pulseagree.study.inputs import Inputs, read_inputs
from pulseagree.study.pipeline import measure_recording
from pulseagree.study.protocol import Protocol
from pulseagree.study.records import Record, Records, failure, records_of
from pulseagree.study.rows import Row

# Called with the number of rows done, and the number of all.
Progress = Callable[[int, int], None]

# A worker takes as long to start as this many recordings take to analyse.
ROWS_PER_WORKER = 8


def analyse_inputs(inputs: Inputs, protocol: Protocol) -> Records:
    measured = measure_recording(inputs, protocol)
    return records_of(measured, protocol) | per_recording_records(measured, protocol)


def analyse_row(row: Row, protocol: Protocol) -> Records:
    if row.problem:
        return failure(row.problem)
    try:
        return analyse_inputs(read_inputs(row), protocol) | {"inputs": input_hashes(row)}
    except PulseAgreeError as error:
        return failure(str(error))
    except Exception as error:
        return failure(
            f"pulseagree itself failed on {row.recording} ({type(error).__name__}: {error}). "
            "Run pulseagree compare on it for the details, and please report them."
        )


def analyse_rows(
    rows: list[Row], protocol: Protocol, jobs: int | None, progress: Progress | None
) -> Iterator[Records]:
    """The rows' records in the rows' order, however many workers there are."""
    if jobs is not None and jobs < 1:
        raise DataError(f"{jobs} jobs cannot do the work. Give 1 or more, or leave it out.")
    workers = min(jobs, len(rows)) if jobs else min(cpu_count(), len(rows) // ROWS_PER_WORKER or 1)
    tasks = (delayed(analyse_row)(row, protocol) for row in rows)
    for done, records in enumerate(Parallel(workers, return_as="generator")(tasks), start=1):
        if progress:
            progress(done, len(rows))
        yield records


def input_hashes(row: Row) -> list[Record]:
    named = dict.fromkeys(path for path in (row.file, row.ppg_file) if path)
    return [hash_record(path) for source in named for path in source_files(source)]


def hash_record(path: Path) -> Record:
    with path.open("rb") as file:
        return {"file": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
