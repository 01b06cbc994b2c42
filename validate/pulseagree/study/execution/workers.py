"""Running every row of a study: here, in worker processes, or on a cluster."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from joblib import Parallel, cpu_count, delayed
from joblib.externals.loky.process_executor import BrokenProcessPool

from pulseagree.model import DataError
from pulseagree.study.execution.analysing import analyse_row
from pulseagree.study.listing.rows import Row
from pulseagree.study.listing.sources import Progress
from pulseagree.study.protocol import Protocol
from pulseagree.study.recording.records import Records, failure

Work = Callable[[Row], Records]
# Each row's position with its records, or with None if it killed its worker, in any order.
Finished = Iterator[tuple[int, Records | None]]

WORKER_DIED = (
    "The process that was analysing this recording died. The file may be damaged, or too large "
    "for the memory: try pulseagree inspect on it, or fewer --jobs."
)


@dataclass(frozen=True)
class Execution:
    """How the work is done. None of this changes a result."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and self.jobs < 1:
            raise DataError(
                f"{self.jobs} jobs cannot do the work. Give 1 or more, or leave it out."
            )


def analyse_rows(rows: list[Row], protocol: Protocol, execution: Execution) -> list[Records]:
    """The rows' records, in the rows' order."""
    cache_folder = execution.cache and execution.cache.absolute()
    work = partial(analyse_row, protocol=protocol, cache_folder=cache_folder)
    # A worker has a working directory of its own.
    rows = [
        replace(row, file=row.file.absolute(), ppg_file=row.ppg_file and row.ppg_file.absolute())
        for row in rows
    ]
    workers = min(execution.jobs or cpu_count(), len(rows))
    finished: Finished
    if execution.scheduler:
        from pulseagree.study.execution.cluster import on_cluster

        finished = on_cluster(work, rows, execution.scheduler)
    else:
        finished = in_workers(work, rows, workers) if workers > 1 else enumerate(map(work, rows))

    by_position: dict[int, Records] = {}
    for position, records in finished:
        by_position[position] = _with_paths_as_given(records or failure(WORKER_DIED))
        if execution.progress:
            execution.progress(len(by_position), len(rows))
    return [by_position[position] for position in range(len(rows))]


def in_workers(work: Work, rows: list[Row], workers: int) -> Finished:
    """A dying worker takes the pool with it. The rows that were under way are then tried alone."""
    waiting = dict(enumerate(rows))
    while waiting:
        try:
            for position, records in _pool(work, dict(waiting), workers):
                del waiting[position]
                yield position, records
        except BrokenProcessPool:
            for position in list(waiting)[: 2 * workers]:
                yield position, _alone(work, waiting.pop(position), workers)


def _alone(work: Work, row: Row, workers: int) -> Records | None:
    try:
        return dict(_pool(work, {0: row}, workers))[0]
    except BrokenProcessPool:
        return None


def _pool(work: Work, rows: dict[int, Row], workers: int) -> Finished:
    pool = Parallel(workers, return_as="generator_unordered", batch_size=1, pre_dispatch="2*n_jobs")
    yield from pool(delayed(_numbered)(work, position, row) for position, row in rows.items())


def _numbered(work: Work, position: int, row: Row) -> tuple[int, Records]:
    return position, work(row)


def _with_paths_as_given(records: Records) -> Records:
    summary, here = records["recordings"][0], Path.cwd()
    if here != here.parent:
        summary["reason"] = summary["reason"].replace(f"{here}{os.sep}", "")
    return records
