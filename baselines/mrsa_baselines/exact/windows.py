"""Long-run means over a schedule of grants that never quite repeats."""

import itertools
from fractions import Fraction

import numpy as np

from mrsa_gym import Scenario
from mrsa_gym.scenario.split import relay_rates

_BEATS = 4  # in a window
_NEGLIGIBLE = 3e-6  # grants per slot
_NO_DRIFT = 2**-24  # A beat this slow is the rounding of a rate such as 1/3.
_SHORT_PERIOD, _FAINT = 10, 1e-4  # Slower beats of high harmonics are too faint to wait for.
_LOW_HARMONICS, _HARMONICS, _PAIRED_HARMONICS = 4, 128, 3


def smooth_weights(window: int) -> np.ndarray:
    """They average a pattern out far faster than equal weights do."""
    weights = np.hanning(window)
    return weights / weights.sum()


def fair_window(scenario: Scenario) -> int:
    """The fewest slots that show a stream's grants as they are in the long run.

    Shorter windows can agree with each other and still be wrong, since they miss a slow beat: a
    slow relay's grant, the extra grant of a rate of 0.5001, or two relays drifting out of step.
    """
    if not scenario.is_stream:
        return 1
    rates = relay_rates(scenario)
    rates, harmonics = rates[rates > _NEGLIGIBLE], np.arange(1, _HARMONICS + 1)
    own = _to_whole(rates[:, None] * harmonics)
    beats = [own[(own > _NEGLIGIBLE * harmonics) | (harmonics <= _LOW_HARMONICS)]]
    multiples = np.arange(-_PAIRED_HARMONICS, _PAIRED_HARMONICS + 1)
    for first, second in itertools.combinations([*rates, 1 / scenario.relays], 2):  # and the turn
        beats.append(_to_whole(np.add.outer(first * multiples, second * multiples)).ravel())
    for regular in rates:  # A relay whose grants soon repeat is a clock, against which others beat.
        period = Fraction(regular).limit_denominator(_SHORT_PERIOD).denominator
        if _to_whole(regular * period) < _NO_DRIFT:
            against = _to_whole(rates[:, None] * harmonics * period) / period
            beats.append(against[against > _FAINT])
    every = np.concatenate(beats)
    return int(_BEATS / every[every > _NO_DRIFT].min(initial=1))


def _to_whole(frequencies: np.ndarray) -> np.ndarray:
    return np.abs(frequencies - np.round(frequencies))
