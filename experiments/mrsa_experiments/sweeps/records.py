"""What a sweep finds."""

from typing import NamedTuple

from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark.records import Row, Settings
from mrsa_experiments.benchmark.tables import flat
from mrsa_gym import Scenario
from mrsa_gym.storage import Document


class Finding(NamedTuple):
    """A finished cell, or the mean of several that differ in their seed."""

    labels: Settings
    seed: int | None
    row: Row
    bounds: Bounds
    cell: str
    seeds: int = 1

    def to_dict(self) -> Document:
        head = {**self.labels, "policy": self.row.policy, "seed": self.seed}
        bounds = {"capacity": self.bounds.capacity, "uncoded": self.bounds.uncoded}
        return head | flat(self.row) | bounds | {"cell": self.cell}


class Failure(NamedTuple):
    labels: Settings
    policy: str
    seed: int | None
    error: str

    def to_dict(self) -> Document:
        return {**self.labels, "policy": self.policy, "seed": self.seed, "error": self.error}


class Findings(NamedTuple):
    scenario: Scenario
    rows: list[Finding]
    failed: list[Failure]
