"""The paper's uplink: Poisson senders, on-off fading and destructive collisions."""

import functools
import math
from typing import Any

import numpy as np

from mrsa_gym.inputs import limits, ranges, values
from mrsa_gym.uplinks.base import Block, Feed, Traffic, Uplink
from mrsa_gym.uplinks.kind import Formulas, Kind, Settings
from mrsa_gym.uplinks.on_off_feed import OnOffFeed
from mrsa_gym.uplinks.on_off_tables import Tables, added_throughput

LOAD = "packets sent per slot (default 1 / (1 - erasure))"


class OnOffUplink(Uplink):
    """Each of Poisson(load) packets misses each relay with its erasure probability.

    A relay decodes when exactly one packet reaches it.
    """

    def __init__(self, formulas: Formulas, sensing: int) -> None:
        self.is_memoryless = not formulas.switches
        self._loads, self._erasures = formulas.loads[None], formulas.erasures[None]
        self._dwell, self._sensing = float(formulas.dwell), sensing
        self.senses = {"interference": (0, 1)}
        if sensing > 1:
            self.senses["interferers"] = (0, sensing)

    def draw(self, random: np.random.Generator, slots: int, relays: int) -> Traffic:
        feed, block = self._feed(1, relays), Block.empty(slots, 1, relays, len(self.senses))
        feed.seed(0, int(random.integers(2**63)))
        feed.fill(block, np.zeros((slots, 1), np.uint8), np.ones(1, bool))
        sensed = {
            name: block.sensed[:, 0, :, column] * high
            for column, (name, (_, high)) in enumerate(self.senses.items())
        }
        return Traffic(block.heard[:, 0], sensed, block.senders[:, 0])

    def added_throughput(self, relays: int) -> np.ndarray:
        return added_throughput(self._loads, self._erasures)[0]

    def _feed(self, envs: int, relays: int) -> Feed:
        return OnOffFeed(self._tables, self._dwell, self._sensing, envs)

    @functools.cached_property
    def _tables(self) -> Tables:
        return Tables.of(self._loads, self._erasures)


def _check(given: Settings, relays: int) -> dict[str, Any]:
    erasure = ranges.chances("erasure", given.get("erasure", 0.3), relays)
    if "load" in given:
        return {"erasure": erasure, "load": ranges.number("load", given["load"], 0, limits.LOAD)}
    highest = [
        ranges.ends_of(each)[1] for each in (erasure if isinstance(erasure, tuple) else [erasure])
    ]
    mean, varies = sum(highest) / len(highest), ranges.has_range(erasure)
    peak_load = 1 / (1 - mean) if mean < 1 else math.inf
    if mean == 1 and not varies:  # With every packet erased, all loads give the same.
        peak_load = 1.0
    load = values.number("load, by default 1 / (1 - erasure),", peak_load, 0, limits.LOAD)
    return {"erasure": erasure, "load": None if varies else load}


def _formulas(settings: Settings) -> Formulas:
    erasures = np.broadcast_to(settings["erasure"], (1, settings["relays"]))
    return Formulas(np.array([settings["load"]]), erasures)


KIND = Kind(
    keys={
        "erasure": "probability that a packet misses a relay, or one for each relay (default 0.3)",
        "load": LOAD,
    },
    check=_check,
    build=lambda settings: OnOffUplink(_formulas(settings), settings["sensing"]),
    formulas=_formulas,
    parameters=("load", "erasure"),
)
