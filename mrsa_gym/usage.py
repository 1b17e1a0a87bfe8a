"""What a learner has used of the environments, which a score card reports.

Each process counts in memory of its own, so a step takes no lock. While somebody is `counting`,
that memory is a file in a folder that child processes find through the environment.
"""

import contextlib
import hashlib
import json
import mmap
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from mrsa_gym import storage
from mrsa_gym.scenario import Scenario

_VARIABLE = "MRSA_USAGE_FOLDER"
_SLOTS, _UNCOUNTED, _SHAPED = range(3)
_ZEROS = bytes(24)  # three 64-bit numbers

_counts: memoryview | None = None
_is_ignoring = False


class Usage(NamedTuple):
    slots: int
    """Stepped to learn from, over all environments."""
    uncounted_slots: int
    """Stepped in evaluations, and in environments made for tuning."""
    shaped: bool
    """Whether any step returned the shaped reward."""
    scenarios: list[storage.Document]
    """The keys of each scenario that was played."""


def count_slots(slots: int, for_learning: bool = True) -> None:
    (_counts or _start())[_SLOTS if for_learning else _UNCOUNTED] += slots


def note_shaped_reward() -> None:
    (_counts or _start())[_SHAPED] = 1


def note_scenarios(scenarios: Iterable[Scenario]) -> None:
    if _is_ignoring or not (folder := _folder()):
        return
    for scenario in {id(each): each for each in scenarios}.values():
        keys = json.dumps(scenario.to_dict(), default=repr)
        file = folder / f"{hashlib.sha256(keys.encode()).hexdigest()}.json"
        with contextlib.suppress(FileExistsError), file.open("x") as opened:
            opened.write(keys)


@contextlib.contextmanager
def counting() -> Iterator[Callable[[], Usage]]:
    """Gives a function for the usage so far, by this process and those that it starts meanwhile."""
    with tempfile.TemporaryDirectory(prefix="mrsa-usage-", ignore_cleanup_errors=True) as folder:
        os.environ[_VARIABLE] = folder
        _forget()
        try:
            yield lambda: _total(Path(folder))
        finally:
            os.environ.pop(_VARIABLE, None)
            _forget()


@contextlib.contextmanager
def ignoring() -> Iterator[None]:
    """For the score's own evaluations, which are not the learner's."""
    global _is_ignoring
    counts = _counts or _start()
    before, _is_ignoring = counts[_UNCOUNTED], True
    try:
        yield
    finally:
        counts[_UNCOUNTED], _is_ignoring = before, False


def _total(folder: Path) -> Usage:
    # Another process may only just have made a file, which is then empty.
    each = [memoryview(path.read_bytes() or _ZEROS).cast("q") for path in folder.glob("*.counts")]
    slots, uncounted, shaped = (sum(counts[place] for counts in each) for place in range(3))
    notes = [path.read_text() for path in sorted(folder.glob("*.json"))]
    return Usage(slots, uncounted, shaped > 0, [json.loads(note) for note in notes if note])


def _folder() -> Path | None:
    folder = os.environ.get(_VARIABLE)
    return Path(folder) if folder and Path(folder).is_dir() else None


def _start() -> memoryview:
    global _counts
    if folder := _folder():
        descriptor, _ = tempfile.mkstemp(".counts", dir=folder)
        os.write(descriptor, _ZEROS)
        _counts = memoryview(mmap.mmap(descriptor, len(_ZEROS))).cast("q")
        os.close(descriptor)
    else:
        _counts = memoryview(bytearray(_ZEROS)).cast("q")
    return _counts


def _forget() -> None:
    global _counts
    _counts = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget)
