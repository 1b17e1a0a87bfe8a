"""Arrays of parameters. Each has an entry for every environment, or one while all agree.

The single entry keeps a batch of equal networks small, and in the processor's cache.
"""

import numpy as np

from mrsa_gym.kernel.jit import inlined


@inlined
def entry_of(array: np.ndarray, env: int) -> np.uint64:
    """The index of an environment's entry."""
    return min(np.uint64(env), np.uint64(len(array) - 1))


def with_entries(
    array: np.ndarray, envs: np.ndarray, entries: np.ndarray, count: int
) -> np.ndarray:
    """`array`, or its successor, with `entries` for these `envs` out of `count`."""
    if len(envs) == count:
        return entries
    if len(array) < count:
        array = array.repeat(count, axis=0)
    array[envs] = entries
    return array
