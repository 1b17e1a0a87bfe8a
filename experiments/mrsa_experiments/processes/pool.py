"""The pool of local workers, which the suite, the sweeps and the score share."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from joblib import Parallel, delayed

from mrsa_experiments.processes.lifetime import end_with_parent

Item = TypeVar("Item")
Result = TypeVar("Result")
ALL_CORES = -1


def as_finished(
    work: Callable[[Item], Result],
    items: Sequence[Item],
    jobs: int = ALL_CORES,
    backend: str | None = None,
) -> Iterator[tuple[int, Result]]:
    """The place of each item and its result. Items start in their order. `backend` is joblib's."""
    pool = Parallel(
        jobs,
        backend=backend,
        batch_size=1,
        pre_dispatch="n_jobs",
        return_as="generator_unordered",
        initializer=end_with_parent,
        initargs=(os.getpid(),),
    )
    folder = Path.cwd()
    yield from pool(delayed(_run)(work, item, place, folder) for place, item in enumerate(items))


def _run(
    work: Callable[[Item], Result], item: Item, place: int, folder: Path
) -> tuple[int, Result]:
    return place, run_in(folder, work, item)


def run_in(folder: Path, work: Callable[[Item], Result], item: Item) -> Result:
    os.chdir(folder)  # A worker outlives a command, and the next may name files of another folder.
    return work(item)
