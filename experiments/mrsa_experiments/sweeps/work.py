"""What a sweep needs of a cell, whatever the cell measures."""

import hashlib
import json
import threading
from collections.abc import Mapping
from typing import ClassVar, NamedTuple, Protocol

from mrsa_agents import Agent
from mrsa_gym import InputError

# Stable-Baselines3 draws from global generators, so two trainings in one process would mix.
_ONE_AT_A_TIME = threading.Lock()


class Outcome(NamedTuple):
    results: object = None
    agent: Agent | None = None
    error: str | None = None
    files: Mapping[str, bytes] | None = None
    """More to keep, by its path in the folder."""


class Work(Protocol):
    """A cell. It carries all that it needs, so workers share no disk."""

    needs_worker: ClassVar[bool]
    """Whether it gets a fresh process."""

    @property
    def key(self) -> str:
        """Differs wherever the result could."""

    def run(self) -> Outcome: ...


def run_cell(cell: Work) -> Outcome:
    """Never raises, so that one cell's failure does not end the others."""
    try:
        with _ONE_AT_A_TIME:
            return cell.run()
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        return Outcome(error=kind + str(error).partition("\n")[0])


def digest(parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()
