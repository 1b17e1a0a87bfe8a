"""A sweep's folder, in which each cell is run once and kept."""

import contextlib
import dataclasses
import warnings
from collections.abc import Sequence
from pathlib import Path

from mrsa_baselines.ceilings import Ceiling, ceiling
from mrsa_baselines.ceilings.capacity import capacity
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark.records import Row
from mrsa_experiments.benchmark.starving import Starving
from mrsa_experiments.processes.pool import ALL_CORES
from mrsa_experiments.sweeps import executors
from mrsa_experiments.sweeps.cells import Cell
from mrsa_experiments.sweeps.grid import Sweep
from mrsa_experiments.sweeps.records import Failure, Finding, Findings
from mrsa_experiments.sweeps.words import point_text
from mrsa_experiments.sweeps.work import Work
from mrsa_experiments.terminal import print_lines, progress_bar
from mrsa_gym import Scenario, storage
from mrsa_gym.inputs import values

_MOST_JOBS = 4096


def job_count(jobs: object) -> int:
    return ALL_CORES if jobs is None else values.whole("jobs", jobs, 1, _MOST_JOBS)


def run_missing(
    cells: Sequence[Work], kind: str, folder: Path, jobs: int, scheduler: str | None
) -> dict[str, str]:
    """Run the cells that `folder` lacks, and store each as a `kind`. Returns the errors by key."""
    (folder / "cells").mkdir(parents=True, exist_ok=True)
    by_key = {cell.key: cell for cell in cells}
    missing = [cell for key, cell in by_key.items() if not cell_path(folder, key).exists()]
    finished = (
        executors.on_cluster(missing, scheduler) if scheduler else executors.on_cores(missing, jobs)
    )
    errors: dict[str, str] = {}
    try:
        with progress_bar("cells") as report, contextlib.closing(finished):
            report(done := len(by_key) - len(missing), len(by_key))
            for cell, (results, agent, error, files) in finished if missing else ():
                if agent:
                    agent.save(agent_path(folder, cell.key))
                for name, content in (files or {}).items():
                    (folder / name).parent.mkdir(exist_ok=True)
                    storage.write_atomically(folder / name, content)
                if results:
                    storage.write_json(cell_path(folder, cell.key), kind, results)
                else:
                    errors[cell.key] = str(error)
                done += 1
                report(done, len(by_key), f"{len(errors)} failed" if errors else "")
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            f"stopped; {folder} keeps the finished cells, so the same command goes on"
        ) from None
    return errors


def run_sweep(sweep: Sweep, folder: Path, jobs: int, scheduler: str | None) -> Findings:
    """Run the cells that `folder` does not hold yet, and write `sweep.csv` for all of them."""
    cells = sweep.cells()
    keys = [
        next((key for key in cell.known_keys() if cell_path(folder, key).exists()), cell.key)
        for cell in cells
    ]
    current = (cell for key, cell in zip(keys, cells, strict=True) if key == cell.key)
    slowest_first = sorted(current, key=lambda cell: cell.seed is None)
    errors = run_missing(slowest_first, "results", folder, jobs, scheduler)

    rows, failed = [], []
    for key, cell in zip(keys, cells, strict=True):
        if key in errors:
            failed.append(Failure(cell.labels, cell.policy, cell.seed, errors[key]))
            seed = {} if cell.seed is None else {"seed": cell.seed}
            place = point_text(cell.labels | {"policy": cell.policy} | seed)
            print_lines(f"Failed: {place}: {errors[key]}")
        else:
            rows.append(_read(cell_path(folder, key), cell))
    _warn_of_earlier_releases(rows, folder)
    storage.write_csv(folder / "sweep.csv", rows)
    return Findings(sweep.scenario, rows, failed)


def agent_path(folder: Path, key: str) -> Path:
    return cell_path(folder, key).with_suffix(".safetensors")


def cell_path(folder: Path, key: str) -> Path:
    return folder / "cells" / f"{key}.json"


def _read(path: Path, cell: Cell) -> Finding:
    stored = storage.read_json(path, "results")
    try:
        (row,) = Row.read(stored)
        bounds = row.bounds_at_rate_used or Bounds(**stored["bounds"])
        top = Ceiling(**stored["ceiling"]) if "ceiling" in stored else None
        starving = Starving(**stored["starving"]) if stored.get("starving") else None
        is_earlier = "loss_rate_ci95" not in stored["results"][0]
        is_faulty = "warm_up_notice" not in stored["method"]
    except (KeyError, TypeError, ValueError, AttributeError):
        raise storage.damaged(path, "results") from None
    top = top or ceiling(cell.scenario)
    if is_earlier:
        row, bounds = _with_todays_capacity(row.under(top), bounds, cell.scenario)
    if cell.finds_split:  # The scenario's own split is then played by nobody.
        starving = None
    return Finding(
        labels=cell.labels,
        seed=cell.seed,
        row=row,
        bounds=bounds,
        cell=path.stem,
        scenario=cell.scenario,
        ceiling=top,
        starving=starving,
        is_of_earlier_release=is_earlier,
        is_less_accurate=is_faulty,
    )


def _warn_of_earlier_releases(rows: Sequence[Finding], folder: Path) -> None:
    faults = []
    if earlier := sum(found.is_of_earlier_release for found in rows):
        faults.append(f"{earlier} lack the intervals of the loss rate and the delay")
    if faulty := sum(found.is_less_accurate for found in rows):
        faults.append(f"{faulty} had a less accurate sfp, ceiling and interval of the throughput")
    if faults:
        warnings.warn(
            f"{folder} holds cells of an earlier release: of the {len(rows)} used, "
            f"{', and '.join(faults)}; choose another --out to measure them anew",
            stacklevel=3,
        )


def _with_todays_capacity(row: Row, bounds: Bounds, scenario: Scenario) -> tuple[Row, Bounds]:
    """Earlier releases left each relay's rate, and some of the downlink's losses, out of it."""
    if scenario.has_budget:
        scenario = scenario.replace(rate=row.rate_used)
    most = capacity(scenario, bounds.uplink_throughput)
    if not row.changes:
        row = dataclasses.replace(row, share_of_capacity=row.throughput / most if most else None)
    return row, bounds._replace(capacity=most)
