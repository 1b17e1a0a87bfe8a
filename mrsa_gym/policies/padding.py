"""Calls of a policy with few different shapes, since JAX and its like compile for each anew."""

import numpy as np

from mrsa_gym.policies.calls import Policy, answer

_SPARE_SHARE, _SPARE_ROWS = 1 / 8, 64


class Padded:
    """Asks a decentralised policy without memory, and repeats the last row to fill a call.

    The size is that of the first call and some to spare, but `most` rows at most. It grows only
    when a call does not fit.
    """

    def __init__(self, policy: Policy, most: int) -> None:
        self._policy, self._most, self._size = policy, most, 0

    def answer(self, rows: np.ndarray) -> np.ndarray:
        count = len(rows)
        if count > self._size:
            roomy = count + int(count * _SPARE_SHARE) + _SPARE_ROWS
            self._size = max(min(roomy, self._most), count)
        if count < self._size:
            rows = np.concatenate([rows, rows[-1:].repeat(self._size - count, axis=0)])
        return answer(self._policy, rows)[0][:count]
