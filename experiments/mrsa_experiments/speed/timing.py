"""Timing pieces of work in turns, so that a busy moment slows all of them alike."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import gymnasium
import numpy as np


class Work(NamedTuple):
    do: Callable[[], float]
    """Does a little, and returns how many units that was."""
    prepare: Callable[[], object] = lambda: None
    """Runs before each `do`, untimed."""


_ROUNDS = 7
_DRAWN_ACTIONS = 50


def speeds(works: Sequence[Work], seconds: float, rounds: int = _ROUNDS) -> list[float]:
    """The median units a second of each. An untimed call comes first, for compilation."""
    for work in works:
        _speed(work, 0)
    by_round = [[_speed(work, seconds / rounds) for work in works] for _ in range(rounds)]
    return [statistics.median(measured) for measured in zip(*by_round, strict=True)]


def stepping(env: gymnasium.Env | gymnasium.vector.VectorEnv) -> Work:
    """Steps through the public interface, with random actions that are drawn beforehand."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(_DRAWN_ACTIONS)]
    if isinstance(env, gymnasium.vector.VectorEnv):
        return batch_stepping(env, actions)

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return len(actions)

    return Work(work)


def batch_stepping(env: Any, actions: Sequence[np.ndarray]) -> Work:
    """For a batch that resets its environments by itself."""

    def work() -> float:
        for action in actions:
            env.step(action)
        return len(actions) * len(actions[0])

    return Work(work)


def _speed(work: Work, seconds: float) -> float:
    units = elapsed = 0.0
    while not elapsed > seconds:
        work.prepare()
        start = time.perf_counter()
        units += work.do()
        elapsed += time.perf_counter() - start
    return units / elapsed
