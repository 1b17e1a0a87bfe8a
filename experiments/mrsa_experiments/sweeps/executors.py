"""Where cells run: on the local cores, or on a Dask cluster."""

import contextlib
import functools
import math
import multiprocessing.util
import os
import queue
import threading
import time
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from pathlib import Path
from typing import Any

from joblib.externals import loky

from mrsa_experiments.processes import fresh, pool
from mrsa_experiments.processes.lifetime import IsWanted, end_with_parent, result_while
from mrsa_experiments.processes.surroundings import Surroundings
from mrsa_experiments.sweeps.work import Outcome, Work, run_cell
from mrsa_gym import InputError

_CONNECT_SECONDS, _POLL_SECONDS = 10, 1
_DESERTED_SECONDS = 300  # Time for a cluster to replace its last worker.
_DESERTED = Outcome(error="the cluster lost all its workers, and none came back")
_CHILD_IN_USE = threading.Lock()
_KILLED = Outcome(error="its process was killed; it may need more RAM")
Finished = Generator[tuple[Work, Outcome], None, None]


def on_cores(cells: Sequence[Work], jobs: int) -> Finished:
    if any(cell.needs_worker for cell in cells):
        return _in_fresh_processes(cells, jobs)
    return _in_workers(cells, jobs)


def _in_fresh_processes(cells: Sequence[Work], jobs: int) -> Finished:
    ended = threading.Event()
    run = functools.partial(
        _in_fresh_process, surroundings=Surroundings.here(), is_wanted=lambda: not ended.is_set()
    )
    try:
        # The pool's workers only wait, so threads will do.
        for number, outcome in pool.as_finished(run, cells, jobs, backend="threading"):
            yield cells[number], outcome
    finally:
        ended.set()


def _in_workers(cells: Sequence[Work], jobs: int) -> Finished:
    left = dict(enumerate(cells))
    try:
        for number, outcome in pool.as_finished(run_cell, cells, jobs):
            yield left.pop(number), outcome
    except BrokenExecutor:
        # A worker died and took the pool with it. Halving the rest singles out a cell that kills.
        rest = list(left.values())
        if len(cells) == 1:
            yield cells[0], _KILLED
            return
        for half in rest[: len(rest) // 2], rest[len(rest) // 2 :]:
            yield from _in_workers(half, jobs)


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
        # Only a fresh process takes on the caller's environment, so no other cell sends it.
        here = Surroundings.here() if any(cell.needs_worker for cell in cells) else None
        run = functools.partial(_on_dask_worker, surroundings=here)
        left = {client.submit(run, cell, pure=False): cell for cell in cells}
        done: queue.SimpleQueue[Any] = queue.SimpleQueue()
        for future in left:
            future.add_done_callback(done.put)
        last_worker_seen = math.inf  # A cluster may take any time to bring up its first worker.
        while left and time.monotonic() < last_worker_seen + _DESERTED_SECONDS:
            with contextlib.suppress(OSError):  # Dask cancels the cells if the scheduler is gone.
                if client.status == "running" and client.nthreads():
                    last_worker_seen = time.monotonic()
            with contextlib.suppress(queue.Empty):
                future = done.get(timeout=_POLL_SECONDS)
                yield left.pop(future), _outcome(future)
        yield from ((cell, _DESERTED) for cell in left.values())


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(error=f"{type(error).__name__}: {error}".partition("\n")[0])


def _on_dask_worker(cell: Work, surroundings: Surroundings | None) -> Outcome:
    """The worker must outlive the cell: a cluster gives up on one that keeps dying."""
    from distributed import Reschedule, get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def is_wanted() -> bool:
        # Dask cannot stop a task whose client has gone, and only marks it.
        return task.state != "cancelled" and worker.status.name not in ("closing", "closed")

    try:
        with _CHILD_IN_USE:
            if surroundings:
                return _in_fresh_process(cell, surroundings.on_this_machine(), is_wanted)
            return _in_child_process(cell, is_wanted)
    except CancelledError:
        raise Reschedule from None  # If somebody wants it after all, another worker runs it.


def _in_fresh_process(cell: Work, surroundings: Surroundings, is_wanted: IsWanted) -> Outcome:
    try:
        return fresh.call(functools.partial(run_cell, cell), surroundings, is_wanted)
    except BrokenExecutor as death:
        return Outcome(error=str(death))


def _in_child_process(cell: Work, is_wanted: IsWanted) -> Outcome:
    try:
        return result_while(is_wanted, _child().submit(pool.run_in, Path.cwd(), run_cell, cell))
    except BrokenExecutor:
        _child.cache_clear()
        return _KILLED
    except CancelledError:
        _child().shutdown(kill_workers=True)
        _child.cache_clear()
        raise


@functools.cache
def _child() -> loky.ProcessPoolExecutor:
    multiprocessing.current_process().daemon = False  # Otherwise a worker may have no children.
    child = loky.ProcessPoolExecutor(1, initializer=end_with_parent, initargs=[os.getpid()])
    stop = functools.partial(child.shutdown, kill_workers=True)
    # A worker that closes would wait for its child, and `atexit` comes too late for that.
    multiprocessing.util.Finalize(None, stop, exitpriority=100)
    return child
