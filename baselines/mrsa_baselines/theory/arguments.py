"""Checks of the formulas' arguments, which may be arrays."""

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.inputs import values

_LARGEST_LOAD = 1e7


def within(name: str, value: ArrayLike, low: float, high: float = np.inf) -> np.ndarray:
    allowed = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise values.refusal(name, f"a number {allowed}", value) from None
    wrong = ~((low <= array) & (array <= high) & np.isfinite(array))
    if wrong.any():
        raise values.refusal(name, f"finite and {allowed}", array[wrong][0])
    return array


def count(name: str, value: ArrayLike, low: int = 0) -> np.ndarray:
    array = within(name, value, low)
    if (array % 1).any():
        raise values.refusal(name, "a whole number", array[array % 1 > 0][0])
    return array.astype(np.int64)


def channel(load: ArrayLike, erasure: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    both = within("load", load, 0, _LARGEST_LOAD), within("erasure", erasure, 0, 1)
    load, erasure = np.broadcast_arrays(*both)
    return load, erasure
