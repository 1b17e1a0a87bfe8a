"""Where cells run: on the local cores, or on a Dask cluster."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from mrsa_experiments.sweeps.work import Outcome, Work, run_cell
from mrsa_gym import InputError

_CONNECT_SECONDS = 10
_KILLED = Outcome(error="its process was killed; it may need more RAM")
Finished = Iterator[tuple[Work, Outcome]]


def on_cores(cells: Sequence[Work], jobs: int) -> Finished:
    # For one job joblib would start no process, so it gets two and one cell at a time.
    alone = effective_n_jobs(jobs) == 1 and any(cell.needs_worker for cell in cells)
    pool = Parallel(
        2 if alone else jobs,
        batch_size=1,
        pre_dispatch=1 if alone else "n_jobs",
        return_as="generator_unordered",
    )
    left = dict(enumerate(cells))
    try:
        work = (delayed(_numbered)(number, cell, Path.cwd()) for number, cell in enumerate(cells))
        for number, outcome in pool(work):
            yield left.pop(number), outcome
    except BrokenProcessPool:
        # A worker died and took the pool with it. Halving the rest singles out a cell that kills.
        rest = list(left.values())
        if len(cells) == 1:
            yield cells[0], _KILLED
            return
        for half in rest[: len(rest) // 2], rest[len(rest) // 2 :]:
            yield from on_cores(half, jobs)


def on_cluster(cells: Sequence[Work], address: str) -> Finished:
    """Dask hands the cell of a worker that dies to another."""
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
        ) from None
    with client:
        suspects = []
        for cell, outcome in _submitted(cells, client):
            if outcome is _KILLED and len(cells) > 1:
                suspects.append(cell)
            else:
                yield cell, outcome
        # Dask blames every cell that waited on a worker that died. Alone, only the culprit fails.
        for cell in suspects:
            yield from _submitted([cell], client)


def _submitted(cells: Sequence[Work], client: Any) -> Finished:
    from distributed import KilledWorker, as_completed

    futures = {client.submit(run_cell, cell, pure=False): cell for cell in cells}
    for future in as_completed(futures, loop=client.loop):
        try:
            outcome = future.result()
        except KilledWorker:
            outcome = _KILLED
        except Exception as error:
            outcome = Outcome(error=f"{type(error).__name__}: {error}".partition("\n")[0])
        yield futures.pop(future), outcome


def _numbered(number: int, cell: Work, folder: Path) -> tuple[int, Outcome]:
    os.chdir(folder)  # A worker outlives a sweep, and the next may name files of another folder.
    return number, run_cell(cell)
