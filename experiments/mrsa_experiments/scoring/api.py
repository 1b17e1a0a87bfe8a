"""Scoring an algorithm, from its `learn` function to the files of its card."""

import collections
import os
import re
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.cells import ScoreCell
from mrsa_experiments.scoring.ends import own_task
from mrsa_experiments.scoring.folder import RUN, opened, read_runs, write_card
from mrsa_experiments.scoring.learner import Learn, LearnFunction
from mrsa_experiments.scoring.records import ScoredRun
from mrsa_experiments.scoring.tasks import ALL_TASKS, SEEDS, SETS, STANDARD, VERSION, is_own, set_of
from mrsa_experiments.sweeps.folder import job_count, run_missing
from mrsa_experiments.sweeps.grid import check_size
from mrsa_gym import InputError, storage
from mrsa_gym.errors import unknown
from mrsa_gym.inputs import limits, values

RESULTS = Path("results", "score")
TaskName = str | os.PathLike[str]


def score(
    learn: Learn | str,
    *,
    tasks: Iterable[TaskName] | TaskName | None = None,
    seeds: Iterable[int] | int | str = SEEDS,
    budget: int | None = None,
    name: str | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Card:
    """Train an algorithm on each task from each seed, and return its card.

    Each run has a fresh process, which sees the caller's folder, `sys.path` and environment, and
    what the caller has set on the function's module. A finished card is never used again: one that
    `out` holds moves to `out/earlier`. A run that fails does not raise: it is in the card's
    `failed`. After a failure or a stop, the same call makes only the runs that are missing.

    Args:
        learn: `learn(scenario, seed, slots)`, which trains for `slots` slots and returns a policy,
            or yields policies as it trains; or the name of such a function, as in "my_file:learn".
        tasks: "standard" for the seven tasks, which is the default; "hard" for the three that need
            memory; "unseen" for three families of networks; the names of some tasks from one of
            these sets; or TOML files with your own scenarios or families, outside the protocol.
        seeds: A list of seeds, or a count of them from 0 on. A lone 0 is seed 0.
        budget: The slots that each run may step, summed over its environments. By default it is
            the protocol's: 1,000,000 on the standard tasks, and 2,000,000 on all others.
        name: What the card calls the algorithm, by default after its function or file.
        out: The folder for the runs and the card's files, by default results/score/NAME, or
            NAME-hard, NAME-unseen or NAME-own there.
        jobs: The number of local processes, by default one for each core.
        scheduler: The address of a Dask scheduler, to run there instead.
    """
    chosen = chosen_tasks(tasks)
    if budget is None:
        budget = set_of(chosen).budget
    numbers = _seeds(seeds)
    check_size(len(chosen) * len(numbers))
    budget, processes = values.whole("budget", budget, 1, limits.SLOTS), job_count(jobs)
    if jobs is not None and scheduler:
        raise InputError("jobs counts local processes, and a scheduler has its own; give only one")
    learner = LearnFunction.of(learn)
    name = name or learner.name
    folder = folder_of(name, chosen, out)
    learner = learner.tried()
    own = {Path(file).name: own_task(file) for file in chosen if is_own(file)}
    played = own or {task: ALL_TASKS[task] for task in chosen}
    # Seed by seed, so that a fault on any task shows early.
    cells = [ScoreCell(learner, *task, seed, budget) for seed in numbers for task in played.items()]
    command = {
        "version": VERSION,
        "learn": learner.digest,
        "tasks": storage.to_json(own) or chosen,
        "seeds": list(numbers),
        "budget": budget,
    }
    with opened(folder, command, [cell.key for cell in cells], learner.files) as resumed:
        errors = run_missing(cells, RUN, folder, processes, scheduler)
        blanks = {c.key: ScoredRun(c.name, c.seed, error=errors.get(c.key)) for c in cells}
        runs = read_runs(folder, blanks, learner.files)
        runs.sort(key=lambda run: list(played).index(run.task))
        set_by_caller = tuple(place for place, _ in learner.settings.digests)
        card = Card(name, budget, tuple(runs), resumed, set_by_caller, own)
        write_card(folder, card)
    return card


def folder_of(name: str, tasks: Sequence[str], out: str | os.PathLike[str] | None) -> Path:
    if (task_set := set_of(tasks)) is not STANDARD:
        name = f"{name}-{task_set.name}"
    folder = RESULTS / re.sub(r"\W+", "-", name) if out is None else Path(out)
    if folder.is_file():
        raise InputError(f"out must be a folder, and {folder} is a file; choose another name")
    return folder


def chosen_tasks(given: Iterable[TaskName] | TaskName | None) -> list[str]:
    """The user's files, or else tasks in the protocol's order. A set stands for all its tasks."""
    chosen: list[str] = []
    for each in [STANDARD.name] if given is None else _listed("tasks", given):
        name = values.word(each) or each
        if isinstance(each, str | os.PathLike) and is_own(file := os.fspath(each).strip()):
            chosen.append(str(Path(file)))
        elif name in [*ALL_TASKS, *SETS]:
            chosen += SETS[name].tasks if name in SETS else [name]
        else:
            raise unknown("task", name, [*ALL_TASKS, *SETS, "a .toml file"])
    chosen = _each_once("task", chosen)
    if len({Path(file).name for file in chosen}) < len(chosen):
        raise InputError("a task is called after its file, and two have one name; rename one")
    return [name for name in set_of(chosen).tasks if name in chosen] or chosen


def _seeds(given: Any) -> Sequence[int]:
    if isinstance(given, Iterable) and not (isinstance(given, str) and values.items(given) is None):
        listed = (
            values.whole("each seed", seed, 0, limits.SEED) for seed in _listed("seeds", given)
        )
        return _each_once("seed", list(listed))
    return range(max(values.whole("seeds", given, 0, limits.SEED, also="a list or "), 1))


def _listed(what: str, given: Any) -> list[Any]:
    if isinstance(given, str | os.PathLike):
        return values.items(given) or [given]
    if not (isinstance(given, Iterable) and (entries := list(given))):
        raise values.refusal(what, "a list of one or more", given)
    return entries


def _each_once(kind: str, entries: list[Any]) -> list[Any]:
    for entry, count in collections.Counter(entries).items():
        if count > 1:
            warnings.warn(
                f"the {kind} {entry} is given {count} times, and counts once", stacklevel=4
            )
    return list(dict.fromkeys(entries))
