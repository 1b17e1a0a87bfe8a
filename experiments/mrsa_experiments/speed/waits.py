"""What a user waits for: a tuned rule, and a good agent. The yardstick is a common environment."""

import statistics
import time
from collections.abc import Iterator

import gymnasium

from mrsa_agents import train
from mrsa_baselines.tuning import tuned as tuning
from mrsa_baselines.tuning.paired import samples_of
from mrsa_experiments.speed.races import CARTPOLE, SLOW_ROUNDS, Result
from mrsa_experiments.speed.timing import Work, speeds, stepping
from mrsa_gym import InputError, load_scenario

_CODE = load_scenario("code")
_GOAL = 0.515  # just above the best rule
_SEEDS = 0, 1, 2
_BUDGETS = [millions * 10**6 for millions in (1, 2, 3, 4, 6, 8)]
_SCORED_SLOTS = 20_000_000


def to_tune(seconds: float) -> Iterator[Result]:
    def tune() -> float:
        tuning.hybrid.__wrapped__(_CODE)  # without its cache
        return 1

    (speed,) = speeds([Work(tune)], seconds, SLOW_ROUNDS)
    yield _beside_cartpole("tuning hybrid on code", 1 / speed, seconds)


def to_learn(seconds: float) -> Iterator[Result]:
    """Learning rates fall over a run, so each budget is a run of its own."""
    train(_CODE, steps=10_000)  # compiles
    for steps in _BUDGETS:
        times, scores = zip(*(_timed_run(steps, seed) for seed in _SEEDS), strict=True)
        if statistics.median(scores) >= _GOAL:
            work = f"training code from scratch to {_GOAL}: {steps:,} steps"
            yield _beside_cartpole(work, statistics.median(times), seconds)
            return
    raise InputError(f"training did not reach {_GOAL} within {steps:,} steps")


def _timed_run(steps: int, seed: int) -> tuple[float, float]:
    start = time.perf_counter()
    agent = train(_CODE, seed=seed, steps=steps, start="scratch")
    return time.perf_counter() - start, samples_of(agent, _CODE, _SCORED_SLOTS).mean()


def _beside_cartpole(work: str, wait: float, seconds: float) -> Result:
    (steps,) = speeds([stepping(gymnasium.make(CARTPOLE))], seconds)
    against = f"a million steps of one {CARTPOLE}"
    return Result(work, against, "runs/min", 60 / wait, 60 * steps / 10**6)
