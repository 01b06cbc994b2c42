"""Running the rows on a Dask cluster whose workers see the same files at the same paths."""

from concurrent.futures import CancelledError
from typing import TYPE_CHECKING

from pulseagree.model import ClusterError
from pulseagree.study.execution.cache import code_fingerprint
from pulseagree.study.execution.workers import Finished, Work
from pulseagree.study.listing.rows import Row

if TYPE_CHECKING:
    from distributed import Client

CONNECT_S = 10
FIRST_WORKER_S = 600


def on_cluster(work: Work, rows: list[Row], address: str) -> Finished:
    """Dask gives a lost worker's rows to the others, and gives up on a row after several deaths."""
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        _check_workers(client, address, rows)
        positions = {future: at for at, future in enumerate(client.map(work, rows, pure=False))}
        suspects = []
        for future in as_completed(positions, loop=client.loop):
            try:
                yield positions[future], future.result()
            except KilledWorker:
                suspects.append(positions[future])
            except (OSError, CancelledError) as error:
                raise _lost(address) from error
            future.release()
        # Dask suspects every row that shared the dying workers, so each gets a try by itself.
        for position in suspects:
            try:
                yield position, client.submit(work, rows[position], pure=False).result()
            except KilledWorker:
                yield position, None


def _connect(address: str) -> "Client":
    try:
        from distributed import Client
    except ImportError as error:
        raise ClusterError(
            'A cluster run needs Dask. Install the extra: pip install ".[cluster]" in the checkout.'
        ) from error
    try:
        return Client(address, timeout=CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ClusterError(
            f"No Dask scheduler answers at {address}. Start one with dask scheduler, and give the "
            "address that it prints."
        ) from error


def _check_workers(client: "Client", address: str, rows: list[Row]) -> None:
    """Other code would give other numbers, and unshared storage would fail every row."""
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_S)
        fingerprints = set(client.run(code_fingerprint).values())
    except TimeoutError as error:
        raise ClusterError(
            f"{address} has no workers. Start some: dask worker {address}"
        ) from error
    except ImportError:
        fingerprints = set()
    if fingerprints != {code_fingerprint()}:
        raise ClusterError(
            f"The workers of {address} do not all have this pulseagree, numpy and scipy. "
            "Start them from the same environment."
        )
    sample = next((row.file for row in rows if row.file.exists()), None)
    if sample and not all(client.run(sample.exists).values()):
        raise ClusterError(
            f"Some workers of {address} cannot see {sample}. Keep the recordings on storage that "
            "every worker has at the same path."
        )


def _lost(address: str) -> ClusterError:
    return ClusterError(
        f"The scheduler at {address} was lost. Start it again and repeat the command: "
        "the recordings that were done are kept."
    )
