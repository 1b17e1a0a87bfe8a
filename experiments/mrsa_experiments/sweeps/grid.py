"""A grid of scenarios and seeds as cells."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

from mrsa_agents.training.hyperparameters import MEANINGS, Hyperparameters
from mrsa_baselines.catalogue import parse_name
from mrsa_experiments.benchmark import entries
from mrsa_experiments.sweeps.cells import CarriedLog, Cell
from mrsa_gym import Features, InputError, Scenario
from mrsa_gym.errors import unknown
from mrsa_gym.scenario import KEYS
from mrsa_gym.storage import to_json

MOST_CELLS = 100_000
AGENT = "agent"


@dataclasses.dataclass(frozen=True)
class Sweep:
    points: Sequence[Mapping[str, Any]]
    """Changes to the scenario or to the hyperparameters."""
    scenario: Scenario
    scenario_name: str
    policies: Sequence[str] | None
    """None for the baselines that apply at each point."""
    seeds: Sequence[int]
    hyperparameters: Mapping[str, Any]
    slots: int
    finds_split: bool = False

    def cells(self) -> list[Cell]:
        for name in self.policies or ():
            if entries.is_baseline(name):
                parse_name(name)
            else:
                entries.policy(name, self.scenario, self.scenario_name)
        logs: dict[object, CarriedLog | None] = {None: None}
        cells = []
        for point in self.points:
            scenario = self.scenario.replace(
                **{k: v for k, v in point.items() if k not in MEANINGS}
            )
            scenario.require_network("each point of a sweep")
            given = {**self.hyperparameters, **{k: v for k, v in point.items() if k in MEANINGS}}
            learning = vars(Hyperparameters.of(given))
            if scenario.log not in logs:
                Features(scenario)  # A log that cannot be read should fail once, not in each cell.
                logs[scenario.log] = CarriedLog.of(scenario.log)
            # `to_dict` leaves out some keys at their default.
            in_force = {key: to_json(getattr(scenario, key)) for key in point if key in KEYS}
            in_force |= scenario.to_dict() | learning
            cell = Cell(
                scenario,
                {key: in_force.get(key) for key in point},
                AGENT,
                self.slots,
                log=logs[scenario.log],
                finds_split=self.finds_split,
            )
            names = entries.default_baselines(scenario) if self.policies is None else self.policies
            for name in names:
                shipped_for = self.scenario_name if entries.family(name) == "learned" else None
                cells.append(dataclasses.replace(cell, policy=name, shipped_for=shipped_for))
            cells += [
                dataclasses.replace(
                    cell, seed=seed, hyperparameters={k: learning[k] for k in given}
                )
                for seed in self.seeds
            ]
            check_size(len(cells))
        return cells


def grid(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    for key in axes.keys() - KEYS.keys() - MEANINGS.keys():
        raise unknown("setting", key, [*KEYS, *MEANINGS])
    check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"a sweep may have up to {MOST_CELLS:,} cells; use a coarser grid")
