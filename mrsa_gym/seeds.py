"""Disjoint ranges of environment seeds, so that no policy is scored on traffic it was fitted to."""

import enum

import numpy as np

from mrsa_gym.inputs import limits, values


class Purpose(enum.IntEnum):
    """What traffic is for. On a log, training and tuning never meet the part that is scored."""

    TRAINING = 1
    TUNING = 2
    EVALUATION = 3

    @classmethod
    def of(cls, value: object) -> "Purpose":
        """From a member, its name as a word, or the number that JSON makes of a member."""
        if isinstance(value, int) and not isinstance(value, bool) and value in list(cls):
            return cls(value)
        return cls[values.choice("purpose", value, [each.name.lower() for each in cls]).upper()]


PurposeLike = Purpose | str | None


def first_seed(purpose: Purpose, seed: int) -> int:
    """The seed of environment 0; the next 2**64 belong to the same purpose and `seed`."""
    return (int(purpose) << 96) + (values.whole("seed", seed, 0, limits.SEED) << 64)


def checked_generator(random: object) -> np.random.Generator:
    if not isinstance(random, np.random.Generator):
        raise values.refusal("np_random", "a generator, as from numpy.random.default_rng", random)
    return random
