"""Disjoint ranges of environment seeds, so that no policy is scored on traffic it was fitted to."""

import enum

from mrsa_gym.inputs import limits, values


class Purpose(enum.IntEnum):
    TRAINING = 1
    TUNING = 2
    EVALUATION = 3


def first_seed(purpose: Purpose, seed: int) -> int:
    """The seed of environment 0; the next 2**64 belong to the same purpose and `seed`."""
    return (int(purpose) << 96) + (values.whole("seed", seed, 0, limits.SEED) << 64)
