"""What the kernel needs to run as plain Python, under NUMBA_DISABLE_JIT=1. It uses one thread."""

from typing import Any

import numpy as np

BLOCK = 32  # bytes in a vector register


class Fields(np.void):  # type: ignore[misc]
    """A record whose fields are attributes, and are widened when they are read, as in numba."""

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def atomic_read(array: np.ndarray, index: int) -> int:
    return array[index]


def atomic_add(array: np.ndarray, index: int, value: int) -> int:
    held, array[index] = array[index], array[index] + value
    return held


def atomic_max(array: np.ndarray, index: int, value: int) -> int:
    held, array[index] = array[index], max(array[index], value)
    return held


def xor_block(target: np.ndarray, source: np.ndarray, mask: int) -> None:
    target ^= source & mask


def move_block(target: np.ndarray, source: np.ndarray) -> None:
    target[:], source[:] = source, 0


def block_is_set(row: np.ndarray) -> bool:
    return bool(row.any())


def weighted_sum(matrix: np.ndarray, weights: np.ndarray, out: np.ndarray) -> None:
    out[: matrix.shape[1]] = weights[: len(matrix)] @ matrix


def stack_floats(count: int) -> np.ndarray:
    return np.zeros(count, np.float32)
