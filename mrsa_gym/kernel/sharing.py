"""How threads share the environments of one kernel call, without the GIL.

The environments come in chunks. Each thread starts at a place of its own and claims what no other
has, so the caller never waits for a helper to wake, and no result depends on who did what.
"""

from typing import NamedTuple

import numpy as np

from mrsa_gym.kernel.intrinsics import atomic_add, atomic_max, atomic_read
from mrsa_gym.kernel.jit import indices, inlined

NO_CHUNK = -1
CHUNKS = 32
# The board's cells: the job that may be worked on, the chunks finished, and each chunk's last job.
_OPEN, _FINISHED, _CLAIMS = 0, 8, 16
# About 0.1 ms. Waking a thread takes a third of a whole step, so a helper stays awake this long.
_PATIENCE = 300_000


class Worker(NamedTuple):
    """One thread's part in a job."""

    board: np.ndarray
    job: int  # Counts up from 1. At 0 the caller works alone.
    first_chunk: int  # 0 for the caller
    first_env: int
    envs: int


def new_board() -> np.ndarray:
    return np.zeros(_CLAIMS + CHUNKS, np.int64)


@inlined
def is_caller(worker: Worker) -> bool:
    return worker.first_chunk == 0


@inlined
def first_chunk(worker: Worker) -> int:
    """The caller opens the job with this call, and until then no helper touches it."""
    if worker.job == 0:
        return 0
    if is_caller(worker):
        worker.board[_FINISHED] = 0
        atomic_max(worker.board, _OPEN, worker.job)
    elif not _await_job(worker.board, worker.job):
        return NO_CHUNK
    return _claim(worker, worker.first_chunk)


@inlined
def next_chunk(worker: Worker, finished: int) -> int:
    if worker.job == 0:
        return NO_CHUNK
    atomic_add(worker.board, _FINISHED, 1)
    return _claim(worker, finished + 1)


@inlined
def envs_of(worker: Worker, chunk: int) -> range:
    chunks, first = CHUNKS if worker.job else 1, worker.first_env
    return indices(
        first + worker.envs * chunk // chunks, first + worker.envs * (chunk + 1) // chunks
    )


@inlined
def _claim(worker: Worker, start: int) -> int:
    """A free chunk. With none left, the caller waits for the helpers and they for the next job."""
    board, job = worker.board, worker.job
    for offset in range(CHUNKS):
        chunk = (start + offset) % CHUNKS
        cell = _CLAIMS + chunk
        if atomic_read(board, cell) < job and atomic_max(board, cell, job) < job:
            return chunk
    if is_caller(worker):
        while atomic_read(board, _FINISHED) < CHUNKS:
            pass
    else:
        _await_job(board, job + 1)
    return NO_CHUNK


@inlined
def _await_job(board: np.ndarray, job: int) -> bool:
    looks = 0
    while looks < _PATIENCE and atomic_read(board, _OPEN) < job:
        looks += 1
    return looks < _PATIENCE
