"""What a sweep finds."""

from typing import Any, NamedTuple

from mrsa_baselines.ceilings import Ceiling
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark.records import Row, Settings
from mrsa_experiments.benchmark.starving import Starving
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
    scenario: Scenario
    ceiling: Ceiling
    """Of `scenario`. A policy that changes that has another in its row."""
    starving: Starving | None
    is_of_earlier_release: bool
    """Whether it was stored before the loss rate and the delay had intervals."""
    is_less_accurate: bool
    """Whether that release also had faults in its method."""
    seeds: int = 1

    def setting(self, key: str) -> Any:
        """A key of the grid, or "policy"."""
        return self.row.policy if key == "policy" else self.labels[key]

    def to_dict(self) -> Document:
        figures = flat(self.row)
        # The hyperparameter `memory` has the name of a figure.
        labels = {f"grid_{key}" if key in figures else key: v for key, v in self.labels.items()}
        head = {**labels, "policy": self.row.policy, "seed": self.seed}
        bounds = {"capacity": self.bounds.capacity, "uncoded": self.bounds.uncoded}
        better_split = self.starving.better_split if self.starving else None
        return head | figures | bounds | {"cell": self.cell, "better_split": better_split}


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
