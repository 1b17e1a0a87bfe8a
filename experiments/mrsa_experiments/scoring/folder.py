"""A card's folder. A stopped card goes on in it, and any other makes way and is kept."""

import contextlib
import io
import itertools
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from mrsa_experiments.scoring import own_files, policy_files, table
from mrsa_experiments.scoring.card import Card, references
from mrsa_experiments.scoring.findings import CARD_FILE
from mrsa_experiments.scoring.own_files import File
from mrsa_experiments.scoring.records import KeptRun, ScoredRun
from mrsa_experiments.scoring.tasks import is_task
from mrsa_experiments.sweeps.folder import cell_path
from mrsa_experiments.terminal import print_lines
from mrsa_gym import InputError, storage

RUN = "scored run"
_UNFINISHED = "unfinished.json"
_CARD_FILES = "card.md", "card.png", "curves.png", "scores.npy", CARD_FILE


@contextlib.contextmanager
def opened(
    folder: Path, command: storage.Document, keys: Sequence[str], files: dict[str, File]
) -> Iterator[int]:
    """Within this, the folder holds no runs but those that may go on the card of `command`.

    Gives their number. `keys` are the card's runs, and `files` those that loading `learn` imports.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with _alone_in(folder):
        kept = _whole_runs(folder, keys) if _stopped_under(folder, command) else None
        if kept is None or not all(run.is_current(files) for run in kept):
            _put_aside(folder)
            storage.write_json(folder / _UNFINISHED, "unfinished score", {"command": command})
            kept = []
        yield len(kept)


def read_runs(
    folder: Path, blanks: Mapping[str, ScoredRun], files: dict[str, File]
) -> list[ScoredRun]:
    """The run of each key in place of its blank, unless the blank holds an error.

    A run fails after all if it imported other bytes than `files`, or than an earlier run.
    """
    runs, known = dict(blanks), dict(files)
    for key in (key for key, blank in blanks.items() if blank.error is None):
        runs[key], imported, _ = _read(folder, key)
        if change := own_files.first_change(known, imported):
            cell_path(folder, key).unlink()
            runs[key] = blanks[key]._replace(error=change)
        else:
            known |= imported
    return list(runs.values())


def write_card(folder: Path, card: Card) -> None:
    storage.write_json(folder / CARD_FILE, "score", card)
    np.save(matrix := io.BytesIO(), card.matrix)
    storage.write_atomically(folder / "scores.npy", matrix.getvalue())
    write_views(folder, [[card, *references(card)]], card)
    if not card.failed:  # Last, so that a stop before this costs no run.
        (folder / _UNFINISHED).unlink(missing_ok=True)


def write_views(
    folder: Path, groups: Sequence[Sequence[Card]], own: Card | None = None, more: str = ""
) -> None:
    """The cards of a group have the same tasks. `more` is Markdown to go beneath the tables."""
    from mrsa_experiments.scoring import curves, picture  # Matplotlib is slow to import.

    picture.draw_cards(folder / "card.png", groups, own)
    if with_curves := [card for cards in groups for card in cards if card.has_curves]:
        curves.draw_curves(folder / "curves.png", with_curves, own)
    else:
        (folder / "curves.png").unlink(missing_ok=True)
    storage.write_atomically(folder / "card.md", "\n".join(map(table.markdown, groups)) + more)


def holds_a_score(folder: Path) -> bool:
    return (folder / CARD_FILE).exists() or (folder / _UNFINISHED).exists()


def _tell(line: str) -> None:
    print_lines(line, file=sys.stderr)


def _read(folder: Path, key: str) -> KeptRun:
    path = cell_path(folder, key)
    try:
        return KeptRun.read(storage.read_json(path, RUN))
    except (KeyError, TypeError):
        raise storage.damaged(path, RUN) from None


def _whole_runs(folder: Path, keys: Sequence[str]) -> list[KeptRun]:
    """One with a damaged file is removed, so that it is made again."""
    whole = []
    for key in (key for key in keys if cell_path(folder, key).exists()):
        with contextlib.suppress(InputError):
            kept = _read(folder, key)
            if all(file.is_unchanged(folder) for file in kept.policy):
                whole.append(kept)
                continue
        _tell(f"A file of the run {key} is damaged, so the run is made again.")
        cell_path(folder, key).unlink()
    return whole


def _stopped_under(folder: Path, command: storage.Document) -> bool:
    try:
        return storage.read_json(folder / _UNFINISHED, "unfinished score").get("command") == command
    except InputError:
        return False


def _put_aside(folder: Path) -> None:
    """Only a score's own files move, since the folder may hold a sweep or the user's code too."""
    runs = [path for path in sorted(folder.glob("cells/*.json")) if _is_run(path)]
    policies = [path for path in folder.glob(f"{policy_files.FOLDER}/*") if _is_policy(path)]
    card = [folder / name for name in _CARD_FILES if (folder / name).exists()]
    if not (runs or policies or card):
        return
    places = (folder / "earlier" / str(number) for number in itertools.count(1))
    place = next(place for place in places if not place.exists())
    # The marker goes first, so that a stop halfway leaves nothing to go on from.
    for path in *folder.glob(_UNFINISHED), *runs, *policies, *card:
        target = place / path.relative_to(folder)
        target.parent.mkdir(parents=True, exist_ok=True)
        path.rename(target)
    _tell(f"Every run is made anew. What {folder} held is now in {place}.")


def _is_run(path: Path) -> bool:
    if is_task(path.stem.rpartition("-")[0]):
        return True
    try:
        return bool(storage.read_json(path, RUN))  # Earlier releases named it by a hash.
    except InputError:
        return False


def _is_policy(path: Path) -> bool:
    match = policy_files.NAME.fullmatch(path.name)
    return match is not None and is_task(match["task"])


@contextlib.contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """Two scores at once would take each other's runs for their own, so the second waits."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # Some network file systems have no locks.
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                _tell(f"Waiting for another score in {folder} to end.")
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        with contextlib.suppress(OSError):  # A fork of this process would keep the lock.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)
