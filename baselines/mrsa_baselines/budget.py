"""Keeping the budget of an average downlink."""

import functools
from collections.abc import Callable
from typing import TypeVar

from mrsa_gym import Scenario
from mrsa_gym.evaluation import SLOTS, Plan, measure
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose

Member = TypeVar("Member", bound=Policy)
_CLOSE_ENOUGH = 5e-4  # of the budget


def within_budget(
    family: Callable[[float], Member], scenario: Scenario, keenest: float, wariest: float
) -> Member:
    """The member of a family that spends the rate on tuning traffic, or the one nearest to it."""
    from scipy.optimize import brentq  # Slow to import.

    @functools.cache
    def excess(setting: float) -> float:
        plan = Plan.of([scenario], SLOTS)
        over = measure(family(setting), scenario, plan, Purpose.TUNING).rate_used - scenario.rate
        return 0 if abs(over) <= _CLOSE_ENOUGH * scenario.rate else over

    if excess(keenest) <= 0 or excess(wariest) >= 0:
        return family(keenest if excess(keenest) <= 0 else wariest)
    return family(brentq(excess, keenest, wariest, xtol=1e-5))
