"""A grid of scenarios and seeds as cells, run once each and kept."""

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mrsa_agents.hyperparameters import MEANINGS, Hyperparameters
from mrsa_baselines.catalogue import parse_name
from mrsa_experiments import entries, executors, tables
from mrsa_experiments.cells import Cell
from mrsa_experiments.terminal import progress_bar
from mrsa_gym import Features, InputError, Scenario, storage
from mrsa_gym.errors import unknown
from mrsa_gym.scenario import KEYS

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

    def cells(self) -> list[Cell]:
        for name in self.policies or ():
            if entries.is_baseline(name):
                parse_name(name)
            else:
                entries.policy(name, self.scenario, self.scenario_name)
        logs: dict[str | None, bytes | None] = {None: None}
        cells = []
        for point in self.points:
            scenario = self.scenario.replace(
                **{k: v for k, v in point.items() if k not in MEANINGS}
            )
            learning = Hyperparameters.of(
                {**self.hyperparameters, **{k: v for k, v in point.items() if k in MEANINGS}}
            )
            if scenario.log not in logs:
                Features(scenario)  # A log that cannot be read should fail once, not in each cell.
                logs[scenario.log] = Path(str(scenario.log)).read_bytes()
            in_force = scenario.to_dict() | vars(learning)
            cell = Cell(
                scenario,
                {key: in_force.get(key) for key in point},
                AGENT,
                self.slots,
                log=logs[scenario.log],
            )
            names = entries.default_baselines(scenario) if self.policies is None else self.policies
            for name in names:
                shipped_for = self.scenario_name if entries.family(name) == "learned" else None
                cells.append(dataclasses.replace(cell, policy=name, shipped_for=shipped_for))
            cells += [
                dataclasses.replace(cell, seed=seed, hyperparameters=vars(learning))
                for seed in self.seeds
            ]
            _check_size(len(cells))
        return cells


def grid(axes: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    for key in axes.keys() - KEYS.keys() - MEANINGS.keys():
        raise unknown("setting", key, [*KEYS, *MEANINGS])
    _check_size(math.prod(map(len, axes.values())))
    return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]


def run_sweep(sweep: Sweep, folder: Path, jobs: int, scheduler: str | None) -> dict[str, Any]:
    """Run the cells that `folder` does not hold yet, and write `sweep.csv` for all of them."""
    cells = sweep.cells()
    (folder / "cells").mkdir(parents=True, exist_ok=True)
    keys = [cell.key for cell in cells]
    missing = {
        key: cell for key, cell in zip(keys, cells, strict=True) if not _path(folder, key).exists()
    }
    slowest_first = sorted(missing.values(), key=lambda cell: cell.seed is None)
    errors: dict[str, str] = {}
    finished = (
        executors.on_cluster(slowest_first, scheduler)
        if scheduler
        else executors.on_cores(slowest_first, jobs)
    )
    try:
        with progress_bar("cells") as report:
            report(len(cells) - len(missing), len(cells))
            for done, (cell, (results, agent, error)) in enumerate(finished if missing else (), 1):
                if agent:
                    agent.save(agent_path(folder, cell.key))
                if results:
                    storage.write_json(_path(folder, cell.key), "results", results)
                else:
                    errors[cell.key] = str(error)
                report(
                    len(cells) - len(missing) + done,
                    len(cells),
                    f"{len(errors)} failed" * bool(errors),
                )
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            f"stopped; {folder} keeps the finished cells, so the same command goes on"
        ) from None

    rows, failed = [], []
    for key, cell in zip(keys, cells, strict=True):
        head = {**cell.labels, "policy": cell.policy, "seed": cell.seed}
        if key in errors:
            failed.append(head | {"error": errors[key]})
            labels = {name: "none" if v is None else v for name, v in cell.labels.items()}
            print(f"Failed: {tables.settings_text(head | labels)}: {errors[key]}")
        else:
            rows.append(head | _read_row(_path(folder, key)) | {"cell": key})
    storage.write_csv(folder / "sweep.csv", rows)
    return storage.stamped(
        "sweep", {"scenario": sweep.scenario.to_dict(), "rows": rows, "failed": failed}
    )


def agent_path(folder: Path, key: str) -> Path:
    return _path(folder, key).with_suffix(".safetensors")


def _path(folder: Path, key: str) -> Path:
    return folder / "cells" / f"{key}.json"


def _read_row(path: Path) -> dict[str, Any]:
    results = storage.read_json(path, "results")
    try:
        (row,) = results["results"]
        bounds = row["bounds_at_rate_used"] or results["bounds"]
        return tables.flat(row) | {name: bounds[name] for name in ("capacity", "uncoded")}
    except (KeyError, TypeError, ValueError):
        raise storage.damaged(path, "results") from None


def _check_size(cells: int) -> None:
    if cells > MOST_CELLS:
        raise InputError(f"a sweep may have up to {MOST_CELLS:,} cells; use a coarser grid")
