"""Measures each policy that a run gives, at the slots stepped so far."""

import contextlib
import reprlib
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from mrsa_baselines import Entry
from mrsa_experiments.scoring.policy_files import Copy
from mrsa_experiments.scoring.records import Point
from mrsa_experiments.scoring.reward import measure_reward
from mrsa_experiments.scoring.tasks import Task
from mrsa_gym import InputError, Scenario, usage
from mrsa_gym.policies import Policy
from mrsa_gym.usage import Usage

_SHORTER = 4  # A point that cannot give the score is measured over this part of the window.


class Last(NamedTuple):
    """The policy that gives the score so far."""

    point: Point
    centralised: bool
    copy: Copy


class Recorder:
    def __init__(self, task: Task, seed: int, used: Callable[[], Usage]) -> None:
        self._task, self._seed, self._used = task, seed, used
        self.curve: list[Point] = []
        self.last: Last | None = None
        self.seconds = 0.0  # spent on measuring

    def add(self, policy: Any, may_be_last: bool = True) -> None:
        start, slots = time.process_time(), self._used().slots
        scenario, networks, window = self._task.scenario, self._task.measured, self._task.window
        if not may_be_last:
            window = window._replace(slots=window.slots // _SHORTER)
        with usage.ignoring():
            _check(policy, scenario)
            copy = Copy(policy, scenario) if may_be_last else None
            reward, error, centralised = measure_reward(policy, networks, window, self._seed)
        self.curve.append(Point(slots, reward, error))
        if copy:
            self.last = Last(self.curve[-1], centralised, copy)
        self.seconds += time.process_time() - start


_current: Recorder | None = None


@contextlib.contextmanager
def recording(task: Task, seed: int, used: Callable[[], Usage]) -> Iterator[Recorder]:
    global _current
    _current = Recorder(task, seed, used)
    try:
        yield _current
    finally:
        _current = None


def add_to_curve(policy: Policy) -> None:
    """Add a point to the learning curve, from a trainer's callback, where `learn` cannot yield.

    `policy` is measured at once, at the slots stepped so far, over a quarter of the usual window.
    What `learn` returns still gives the score. Call it in the process that runs `learn`. Outside a
    score, it does nothing.
    """
    if _current is not None:
        _current.add(policy, may_be_last=False)


def _check(policy: Any, scenario: Scenario) -> None:
    if not callable(policy):
        advice = ""
        if hasattr(policy, "predict"):
            advice = "; pass the model through mrsa_agents.from_sb3"
        raise InputError(
            f"learn returned {reprlib.repr(policy)} and no policy, which is a function from rows "
            f"to action probabilities{advice}"
        )
    if changed := Entry.of("learned", policy, scenario).changes:
        raise InputError(
            f"the policy changes the scenario's {', '.join(changed)}, and a task is played as it is"
        )
