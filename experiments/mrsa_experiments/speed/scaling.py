"""How the time and memory of a step grow with each setting."""

import tracemalloc
from collections.abc import Iterator
from typing import Any, NamedTuple

import gymnasium

from mrsa_experiments.speed.timing import speeds, stepping

_USUAL_ENVS = 256
_OF_STREAMS: list[dict[str, Any]] = [
    {},
    {"num_envs": 2560},
    {"buffer": 40},
    {"horizon": 10_000},
    *({"relays": relays} for relays in (4, 8, 16)),
]
_CHANGES = {
    "mrsa/Forward-v0": _OF_STREAMS,
    "mrsa/Code-v0": _OF_STREAMS,
    "mrsa/Frame-v0": [{}, {"buffer": 250}],
}


class Cost(NamedTuple):
    scenario: str
    change: str
    nanoseconds: float
    """For one step of one environment."""
    bytes: float
    """Allocated for one environment. The system hands over only the pages that are touched."""


def costs(seconds: float) -> Iterator[Cost]:
    for env_id, changes in _CHANGES.items():
        settings: list[dict[str, Any]] = [{"num_envs": _USUAL_ENVS} | change for change in changes]
        works = [stepping(gymnasium.make_vec(env_id, **each)) for each in settings]
        for change, each, speed in zip(changes, settings, speeds(works, seconds / 2), strict=True):
            text = ", ".join(f"{key} {value}" for key, value in change.items()) or "none"
            yield Cost(env_id, text, 1e9 / speed, _bytes_per_env(env_id, each))


def _bytes_per_env(env_id: str, settings: dict[str, Any]) -> float:
    """The peak over a whole episode."""
    tracemalloc.start()
    try:
        env = gymnasium.make_vec(env_id, **settings)
        env.reset(seed=0)
        for _ in range(settings.get("horizon", 1000)):
            env.step(env.action_space.sample())
        return tracemalloc.get_traced_memory()[1] / env.num_envs
    finally:
        tracemalloc.stop()
