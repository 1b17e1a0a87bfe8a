"""The info of a batch: as Gymnasium's dict of arrays, and as a list with a dict for each env."""

import functools
from typing import Any

import numpy as np

from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.simulator import counts

Info = dict[str, Any]

_KEYS = dict.fromkeys([*COUNTERS, *(f"_{name}" for name in COUNTERS)])


def batched(tallies: np.ndarray, mask: np.ndarray) -> Info:
    info = dict.fromkeys(_KEYS, mask)
    info.update(zip(COUNTERS, counts(tallies).T))  # noqa: B905 (`strict` is slow)
    return info


def finals(rows: np.ndarray, tallies: np.ndarray, ended: np.ndarray) -> Info:
    """What Gymnasium adds to the info when it resets in the same step."""
    observations = np.full(len(rows), None, object)
    for env in np.flatnonzero(ended):
        observations[env] = rows[env]
    last_tallies = tallies.copy()
    last_tallies[~ended] = 0
    return {
        "final_obs": observations,
        "_final_obs": ended.copy(),
        "final_info": batched(last_tallies, ended.copy()),
        "_final_info": ended.copy(),
    }


def as_list(info: Info, views: int) -> list[Info]:
    """A dict for each environment, where each network stands behind `views` of them in a row."""
    columns = np.array([info[name] for name in COUNTERS])[:, ::views].tolist()
    networks = list(map(_info_of, zip(*columns, strict=True)))
    infos = networks * views
    for view in range(views):
        infos[view::views] = map(dict.copy, networks)
    _hand_out({name: info[name] for name in info.keys() - _KEYS}, infos)
    return infos


@functools.lru_cache(maxsize=4096)
def _info_of(counted: tuple[int, ...]) -> Info:
    """The same few counts recur, and copying a dict is much quicker than making one."""
    return dict(zip(COUNTERS, counted, strict=True))


def _hand_out(added: Info, infos: list[Info]) -> None:
    """Put what wrappers added to a batch's info into the info of each environment."""
    for name, column in added.items():
        if name.startswith("_"):
            continue
        if isinstance(column, dict):
            column = [{} for _ in infos]
            _hand_out(added[name], column)
        for env in np.flatnonzero(added.get(f"_{name}", np.ones(len(infos)))).tolist():
            infos[env][name] = column[env]
