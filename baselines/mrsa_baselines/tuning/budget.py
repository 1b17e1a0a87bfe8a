"""Keeping the budget of an average downlink."""

import functools
from collections.abc import Callable

from mrsa_gym import Scenario
from mrsa_gym.evaluation import SLOTS, measure
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose

_CLOSE_ENOUGH = 1e-3  # of the budget
_ROUGH_SLOTS = SLOTS // 16


def within_budget(
    family: Callable[[float], Policy], scenario: Scenario, lavish: float, frugal: float
) -> float:
    """The setting at which a family spends the rate on tuning traffic, or comes nearest to it.

    It lies between `lavish`, at which the family spends most, and `frugal`.
    """
    from scipy.optimize import brentq  # Slow to import.

    @functools.cache
    def spent(setting: float, slots: int) -> float:
        return measure(
            family(setting), scenario, SampleSize.of([scenario], slots), Purpose.TUNING
        ).rate_used

    def roughly(rate: float) -> float:
        def excess(setting: float) -> float:
            over = spent(setting, _ROUGH_SLOTS) - rate
            return 0 if abs(over) <= _CLOSE_ENOUGH * rate else over

        if excess(lavish) <= 0 or excess(frugal) >= 0:
            return lavish if excess(lavish) <= 0 else frugal
        return brentq(excess, lavish, frugal, xtol=1e-5)

    # The short sample is off by nearly the same amount at nearby settings.
    setting = roughly(budget := scenario.middle.rate)
    return roughly(budget + spent(setting, _ROUGH_SLOTS) - spent(setting, SLOTS))
