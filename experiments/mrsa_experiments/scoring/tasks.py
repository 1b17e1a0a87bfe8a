"""The protocol. It is frozen: a change to any figure here takes a new `VERSION`."""

import json
import statistics
from collections import ChainMap
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.storage import Document

VERSION = 1
SEEDS = 0, 1, 2, 3, 4
BUDGET = 1_000_000
HARD_BUDGET = UNSEEN_BUDGET = 2_000_000


class Window(NamedTuple):
    """The size of a measurement."""

    envs: int
    warm_up: int
    slots: int  # in each environment


class Network(NamedTuple):
    """One on which a policy is measured, with the two ends there."""

    drawn: Document
    """Its values in place of a family's ranges."""
    sfp: float
    ceiling: float


class Task(NamedTuple):
    """`zero`, `one` and `ceiling` are the environment's own reward a slot."""

    env_id: str
    """Or the user's file."""
    zero: float
    one: float
    ceiling: float
    """What no decentralised policy exceeds."""
    window: Window
    networks: tuple[Network, ...] = ()
    keys: Document | None = None
    """The scenario as it was read from the user's file."""

    @classmethod
    def between(
        cls, env_id: str, window: Window, networks: Iterable[Network], keys: Document | None = None
    ) -> "Task":
        """From `sfp` to the ceiling. Both are means, since in some networks they all but meet."""
        networks = tuple(networks)
        zero = statistics.fmean(network.sfp for network in networks)
        one = statistics.fmean(network.ceiling for network in networks)
        return cls(env_id, zero, one, one, window, networks, keys)

    @classmethod
    def read(cls, stored: Document) -> "Task":
        """A user's own. Raises `KeyError`, `TypeError` or `ValueError` if it is damaged."""
        networks = (Network(**each) for each in stored["networks"])
        task = cls.between(stored["env_id"], Window(**stored["window"]), networks, stored["keys"])
        if not task.zero < task.one:
            raise ValueError
        return task

    @property
    def scenario(self) -> Scenario:
        """What `learn` is given."""
        return load_scenario(self.env_id if self.keys is None else self.keys)

    @property
    def measured(self) -> list[Scenario]:
        """The networks on which a policy is measured."""
        scenario = self.scenario
        return [scenario.replace(**network.drawn) for network in self.networks] or [scenario]

    @property
    def ceiling_score(self) -> float:
        return self.score(self.ceiling)

    def is_like(self, other: "Task") -> bool:
        """Wherever its file lies."""
        return self._replace(env_id=other.env_id) == other

    def score(self, reward: float) -> float:
        return (reward - self.zero) / (self.one - self.zero)


class TaskSet(NamedTuple):
    """Tasks that are scored together, with one budget and on one scale."""

    name: str
    tasks: dict[str, Task]
    budget: int
    scale: str


TASKS = {
    "roles": Task("mrsa/Roles-v0", 0.20750, 0.27984, 0.27984, Window(128, 500, 1000)),
    "memory": Task("mrsa/Weather-v0", 0.11095, 0.12075, 0.12466, Window(256, 500, 3000)),
    "queues": Task("mrsa/Forward-v0", 0.45365, 0.4609, 0.46862, Window(512, 500, 5000)),
    "timing": Task("mrsa/Timing-v0", 0.44554, 0.46495, 0.47333, Window(256, 500, 3000)),
    "crowd": Task("mrsa/Crowd-v0", 0.6254, 0.6783, 0.69980, Window(128, 500, 1500)),
    "coding": Task("mrsa/Code-v0", 0.50288, 0.5189, 0.54306, Window(256, 500, 3000)),
    "exploration": Task("mrsa/Exploration-v0", 0.50279, 0.5403, 0.54499, Window(64, 3000, 4000)),
}
HARD_TASKS = {
    "convention": Task("mrsa/Convention-v0", 0.25732, 0.36788, 0.36788, Window(96, 500, 1500)),
    "leader": Task("mrsa/Leader-v0", 0.26771, 0.36296, 0.36296, Window(96, 500, 2000)),
    "handover": Task("mrsa/Handover-v0", 0.26771, 0.36296, 0.36296, Window(96, 500, 2000)),
}
UNSEEN_WINDOW = Window(256, 1000, 3000)
_FROZEN = json.loads(Path(__file__).with_name("unseen.json").read_bytes())
UNSEEN_TASKS = {
    name: Task.between(env_id, UNSEEN_WINDOW, (Network(**each) for each in _FROZEN[name]))
    for name, env_id in [
        ("any-forward", "mrsa/AnyForward-v0"),
        ("any-code", "mrsa/AnyCode-v0"),
        ("any-contended", "mrsa/AnyContended-v0"),
    ]
}
ALL_TASKS = ChainMap(UNSEEN_TASKS, HARD_TASKS, TASKS)

STANDARD = TaskSet(
    "standard", TASKS, BUDGET, "0 is the best without the task's skill, and 1 the best policy known"
)
HARD = TaskSet(
    "hard", HARD_TASKS, HARD_BUDGET, "0 is the best without memory or feedback, and 1 the ceiling"
)
UNSEEN = TaskSet(
    "unseen",
    UNSEEN_TASKS,
    UNSEEN_BUDGET,
    "0 is sfp, told each network, and 1 the ceiling, which no policy reaches",
)
SETS = {each.name: each for each in (STANDARD, HARD, UNSEEN)}
OWN = TaskSet("own", {}, UNSEEN_BUDGET, "0 is sfp, told each network, and 1 the ceiling")


def is_own(name: str) -> bool:
    """A user's task is called after its file."""
    return name.lower().endswith(".toml")


def is_task(name: str) -> bool:
    return name in ALL_TASKS or is_own(name)


def set_of(tasks: Iterable[str]) -> TaskSet:
    """The one set that holds all these tasks."""
    homes = {task: next((s for s in SETS.values() if task in s.tasks), OWN) for task in tasks}
    (first, home), *others = homes.items()
    for task, other in others:
        if other is not home:
            raise InputError(
                f"{first} is among the {home.name} tasks and {task} among the {other.name} ones. "
                "Each set has its own scale, and they share no card; score one after the other"
            )
    return home
