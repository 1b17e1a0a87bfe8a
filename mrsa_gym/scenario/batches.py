"""A scenario for each environment. All share a structure, and may differ in their parameters."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.scenario.settings import KEYS, Scenario

Scenarios = ScenarioLike | Sequence[ScenarioLike]
"""One for all environments, or one for each."""


def load_each(source: Any, /, **changes: Any) -> Scenario | list[Scenario]:
    """`load_scenario`, also of each entry in a list."""
    if values.is_list(source):
        return [load_scenario(each, **changes) for each in source]
    return load_scenario(source, **changes)


def check_length(entries: Sequence[Any], name: str, envs: int) -> None:
    if len(entries) != envs:
        raise InputError(
            f"a list for {name} needs one entry for each of {envs} environments, not {len(entries)}"
        )


def differing_key(one: Scenario, other: Scenario) -> str | None:
    """The first key in which their structures differ."""
    structure = (key for key in KEYS if key not in one._columns.keys)
    return next((key for key in structure if getattr(one, key) != getattr(other, key)), None)


def cover(scenarios: Iterable[Scenario]) -> Scenario:
    """The one scenario that all are, or else the smallest family that holds them all."""
    first, *others = {id(each): each for each in scenarios}.values()
    if all(other == first for other in others):
        return first
    columns = first._columns
    for other in others:
        if key := differing_key(first, other):
            raise InputError(
                f"{key} is {getattr(first, key)!r} in a part of the batch and "
                f"{getattr(other, key)!r} in another, but these environments can differ only in "
                f"{', '.join(columns.keys)}; set and reset all of them together"
            )
    ends = np.array([each._ends for each in (first, *others)])
    lowest, highest = columns.at(ends, 0).min(axis=0), columns.at(ends, 1).max(axis=0)
    return first.replace(**columns.settings(lowest, highest))
