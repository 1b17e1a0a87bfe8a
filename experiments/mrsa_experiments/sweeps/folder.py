"""A sweep's folder, in which each cell is run once and kept."""

from pathlib import Path

from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark import tables
from mrsa_experiments.benchmark.records import Row
from mrsa_experiments.sweeps import executors
from mrsa_experiments.sweeps.cells import Cell
from mrsa_experiments.sweeps.grid import Sweep
from mrsa_experiments.sweeps.records import Failure, Finding, Findings
from mrsa_experiments.terminal import progress_bar
from mrsa_gym import storage


def run_sweep(sweep: Sweep, folder: Path, jobs: int, scheduler: str | None) -> Findings:
    """Run the cells that `folder` does not hold yet, and write `sweep.csv` for all of them."""
    cells = sweep.cells()
    (folder / "cells").mkdir(parents=True, exist_ok=True)
    keys = [
        cell.released_key if _path(folder, cell.released_key).exists() else cell.key
        for cell in cells
    ]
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
        if key in errors:
            failed.append(Failure(cell.labels, cell.policy, cell.seed, errors[key]))
            labels = {name: "none" if v is None else v for name, v in cell.labels.items()}
            place = tables.settings_text(labels | {"policy": cell.policy, "seed": cell.seed})
            print(f"Failed: {place}: {errors[key]}")
        else:
            rows.append(_read(_path(folder, key), cell))
    storage.write_csv(folder / "sweep.csv", rows)
    return Findings(sweep.scenario, rows, failed)


def agent_path(folder: Path, key: str) -> Path:
    return _path(folder, key).with_suffix(".safetensors")


def _path(folder: Path, key: str) -> Path:
    return folder / "cells" / f"{key}.json"


def _read(path: Path, cell: Cell) -> Finding:
    stored = storage.read_json(path, "results")
    try:
        (row,) = map(Row.read, stored["results"])
        bounds = row.bounds_at_rate_used or Bounds(**stored["bounds"])
    except (KeyError, TypeError, ValueError, AttributeError):
        raise storage.damaged(path, "results") from None
    return Finding(cell.labels, cell.seed, row, bounds, path.stem)
