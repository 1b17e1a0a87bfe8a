"""Hill climbing with racing, over policies and rate splits, on tuning traffic."""

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from mrsa_baselines.exact import throughput as exact
from mrsa_gym import Scenario
from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import SampleSize, rewards_of
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.policies import Policy, has_memory
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

Point = TypeVar("Point")
Move = Callable[[Point], Point | None]  # None where it would change nothing
Estimates = Iterator[np.ndarray]
"""Ever better estimates of a scenario's objective, each with an entry for each environment."""

_DELIVERED = COUNTERS.index("delivered")
_SLOTS, _ENVS = 400_000, 32
_SLOTS_OF_RECORD = 40_000  # More rounds of the same traffic would say little.
_STAGES = 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1  # of the slots
_LONGEST_WARM_UP = 3000
_MOST_EXACT_STATES = 1000  # Beyond this, simulation is faster.
_MOST_SCORES = 200
_LEAST_GAIN = 2e-5
# A candidate leaves the race once it is behind by this many standard errors.
_ELIMINATION = 1.3


class Evaluator:
    """Scores policies in one scenario: exactly where that is quick, else on common traffic."""

    def __init__(self, scenario: Scenario, *, simulate: bool = False, envs: int = _ENVS) -> None:
        """`simulate` keeps the random numbers common where only some policies have exact values.

        More `envs` make shorter runs, for rules whose start can go wrong.
        """
        self._scenario, self._envs = scenario, envs
        simulate |= scenario.objective == "reward"  # Only a throughput has exact values.
        self._is_exact = not simulate and exact.state_count(scenario) <= _MOST_EXACT_STATES

    def __call__(self, policy: Policy) -> Estimates:
        with contextlib.suppress(exact.NoExactValue):
            if self._is_exact and not has_memory(policy):
                exact.check_scenario(self._scenario)
                value = np.array([exact.propagate(policy, self._scenario)])
                return itertools.repeat(value, len(_STAGES))
        return self._simulated(policy)

    def score(self, policy: Policy) -> float:
        return float([*self(policy)][-1].mean())

    def _simulated(self, policy: Policy) -> Estimates:
        match, (warm_up, *ends) = self._traffic
        match.start(policy).totals(warm_up)
        earned = np.zeros(match.simulator.envs)
        for start, end in itertools.pairwise([0, *ends]):
            totals = match.totals(end - start)
            is_by_reward = self._scenario.objective == "reward"
            earned += rewards_of(totals, self._scenario) if is_by_reward else totals[:, _DELIVERED]
            yield earned / end

    @functools.cached_property
    def _traffic(self) -> tuple[Match, list[int]]:
        scenario, period = self._scenario, self._scenario.period
        record = scenario.middle.source.for_purpose(Purpose.TUNING).length
        budget = _SLOTS_OF_RECORD if record else _SLOTS
        size = SampleSize.of([scenario], budget, _LONGEST_WARM_UP)
        envs = min(size.envs, self._envs)
        size = size._replace(envs=envs, slots=budget // envs)
        envs, warm_up, stretches = size.schedule(scenario, record)
        slots = sum(stretches)
        # Part of a record says too little about the rest.
        ends = (
            [slots] if record else [math.ceil(slots * stage / period) * period for stage in _STAGES]
        )
        simulator = Simulator(scenario, envs, purpose=Purpose.TUNING, stock=warm_up + slots + 1)
        return Match(simulator, Purpose.TUNING, 0), [warm_up, *ends]


def hill_climb(
    starts: Iterable[Point],
    rounds: Iterable[Sequence[Move[Point]]],
    evaluate: Callable[[Point], Estimates],
) -> Point:
    """From the best start, repeat each round's moves until none gains or the budget is spent."""
    best, *others = starts
    incumbent = list(evaluate(best))
    for start in others:
        if estimates := _race(evaluate(start), incumbent, 0):
            best, incumbent = start, estimates
    budget = iter(range(_MOST_SCORES))
    for moves in rounds:
        index = failures = 0
        while failures < len(moves):
            candidate = moves[index % len(moves)](best)
            if candidate is not None:
                if next(budget, None) is None:
                    return best
                if estimates := _race(evaluate(candidate), incumbent, _LEAST_GAIN):
                    best, incumbent, failures = candidate, estimates, 0
                    continue  # A move that gains is tried again at once.
            index, failures = index + 1, failures + 1
    return best


def _race(
    estimates: Estimates, incumbent: list[np.ndarray], margin: float
) -> list[np.ndarray] | None:
    """The candidate's estimates, if it ends ahead of the incumbent."""
    finished = []
    for own, rival in zip(estimates, incumbent, strict=True):
        gain = own - rival - margin
        if gain.mean() + _ELIMINATION * gain.std() / len(gain) ** 0.5 < 0:
            return None
        finished.append(own)
    return finished if gain.mean() > 0 else None
