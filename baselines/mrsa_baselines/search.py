"""A local search over policies and rate splits, on traffic that no evaluation meets."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from mrsa_baselines import exact
from mrsa_gym import Scenario
from mrsa_gym.evaluation import Plan, measure
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose

Point = TypeVar("Point")
Move = Callable[[Point], Point | None]  # None where it would change nothing

_SLOTS = 400_000
_LONGEST_WARM_UP = 3000
_MOST_EXACT_STATES = 1000  # Beyond this, simulation is faster.
_MOST_SCORES = 160
_LEAST_GAIN = 2e-5


def score(policy: Policy, scenario: Scenario) -> float:
    """The throughput: exact where that is quick, else simulated, always on the same traffic."""
    if exact.state_count(scenario) <= _MOST_EXACT_STATES:
        with contextlib.suppress(exact.NoExactValue):
            exact.check_scenario(scenario)
            return exact.propagate(policy, scenario)
    plan = Plan.of([scenario], _SLOTS, _LONGEST_WARM_UP)
    return measure(policy, scenario, plan, Purpose.TUNING).throughput


def climb(
    starts: Iterable[Point],
    rounds: Iterable[Sequence[Move[Point]]],
    value: Callable[[Point], float],
) -> Point:
    """From the best start, repeat each round's moves until none gains or the budget is spent."""
    highest, best = max(((value(start), start) for start in starts), key=lambda pair: pair[0])
    budget: Iterator[int] = iter(range(_MOST_SCORES))
    for moves in rounds:
        index = failures = 0
        while failures < len(moves):
            candidate = moves[index % len(moves)](best)
            if candidate is not None:
                if next(budget, None) is None:
                    return best
                if (reached := value(candidate)) > highest + _LEAST_GAIN:
                    highest, best, failures = reached, candidate, 0
                    continue  # A move that gains is tried again at once.
            index, failures = index + 1, failures + 1
    return best
