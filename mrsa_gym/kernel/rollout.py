"""Many slots of a compiled policy, without a return to Python."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mrsa_gym.kernel.columns import DECODED
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.kernel.sharing import NO_CHUNK, Worker, envs_of, first_chunk, next_chunk
from mrsa_gym.kernel.state import COUNTERS, Outputs, Parts, Sizes, State

TILE = 16
"""Environments that are played together: enough to hide a call, and few enough for the cache."""
_COUNTERS = len(COUNTERS)
# Loose enough for single precision, and for thirds written as 0.333.
_TOLERANCE = 2e-3


class ScratchArrays(NamedTuple):
    """What the relays work with. The first axis runs over environments, and in each over relays."""

    rows: np.ndarray  # (n, features)
    memory: np.ndarray  # (n, memory_size)
    asked: np.ndarray  # (n,) the rows that need an answer
    table: np.ndarray  # (n, actions) the probabilities for each of those
    actions: np.ndarray  # (n,)


class Job(NamedTuple):
    slots: int
    key: np.uint64  # of the random numbers for the actions
    drawn: int  # of those, so far
    actions: np.ndarray  # (envs, relays) a view of the scratch arrays'
    counts: np.ndarray  # (envs, counters) a view of the tallies
    totals: np.ndarray  # (envs, counters) to which they are added


@compiled
def roll_out(
    step: Callable[..., bool],
    decide: Callable[..., None],
    parameters: Any,
    state: State,
    parts: Parts,
    sizes: Sizes,
    out: Outputs,
    scratch: ScratchArrays,
    job: Job,
    worker: Worker,
) -> None:
    """The worker counts tiles. `step` and `decide` are pointers, so they compile only once."""
    relays = state.relays.shape[1]
    chunk = first_chunk(worker)
    while chunk != NO_CHUNK:
        for tile in envs_of(worker, chunk):
            first = TILE * int(np.int64(tile))
            last = min(first + TILE, len(job.totals))
            top, end = first * relays, last * relays
            rows, asked, table = (
                scratch.rows[top:end],
                scratch.asked[top:end],
                scratch.table[top:end],
            )
            alone = Worker(worker.board, 0, 0, first, last - first)
            for slot in range(job.slots):
                deciding = asked[: _list_decoded(rows, asked)]
                decide(parameters, rows, scratch.memory[top:end], deciding, table)
                drawn = job.drawn + slot * len(scratch.rows) + top
                _draw(table, deciding, job.key, drawn, scratch.actions[top:end])
                step(state, parts, sizes, job.actions, out, alone)
                for env in indices(first, last):
                    for counter in range(_COUNTERS):
                        job.totals[env, counter] += job.counts[env, counter]
        chunk = next_chunk(worker, chunk)


@compiled
def draw(table: np.ndarray, asked: np.ndarray, key: np.uint64, drawn: int, out: np.ndarray) -> int:
    """Draw an action for each asked row. Returns the first that is no distribution, or -1."""
    for row in range(len(table)):
        total = lowest = 0.0
        for action in range(table.shape[1]):
            total += table[row, action]
            lowest = min(lowest, table[row, action])
        if not (abs(total - 1) <= _TOLERANCE and lowest >= -_TOLERANCE):
            return row
    _draw(table, asked, key, drawn, out)
    return -1


@inlined
def _list_decoded(rows: np.ndarray, asked: np.ndarray) -> int:
    count = 0
    for row in indices(0, len(rows)):
        asked[np.uint64(count)] = row
        count += rows[row, DECODED] > 0
    return count


@inlined
def _draw(
    table: np.ndarray, asked: np.ndarray, key: np.uint64, drawn: int, out: np.ndarray
) -> None:
    for row in indices(0, len(asked)):
        total, chosen = 0.0, 0
        for action in indices(0, table.shape[1]):
            total += table[row, action]
        left = random_fraction(key, drawn + asked[row]) * total
        for action in indices(0, table.shape[1] - 1):
            left -= table[row, action]
            chosen += left >= 0
        out[np.uint64(asked[row])] = chosen
