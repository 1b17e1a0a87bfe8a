"""The classes into which a rule sorts the packets that a relay decodes."""

import itertools
from typing import NamedTuple

import numpy as np

from mrsa_gym import Features, Scenario
from mrsa_gym.seeds import Purpose

# A sense with more distinct readings than this is cut at its quartiles.
_MOST_LEVELS = 10
_MOST_SENSES = 2
# How many packets of average overlap are added to each class before it is believed.
PRIOR_PACKETS = 4


class Classes(NamedTuple):
    """A grid over some of a relay's senses. On the paper's uplink, the collision sizes."""

    columns: tuple[int, ...]  # counted from the end of the row, where the senses are
    edges: tuple[np.ndarray, ...]  # between the levels of each

    @property
    def size(self) -> int:
        return int(np.prod([len(edges) + 1 for edges in self.edges]))

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        classes = np.zeros(rows.shape[:-1], np.intp)
        for column, edges in zip(self.columns, self.edges, strict=True):
            classes = classes * (len(edges) + 1) + edges.searchsorted(rows[..., column])
        return classes


UNSENSED = Classes((), ())


def classes_of(scenario: Scenario) -> Classes:
    """Collision sizes or, on another uplink, the senses that best foretell a duplicate."""
    if scenario.sensing == 0:
        return UNSENSED
    if scenario.formulas:
        return Classes((-1,), ((np.arange(scenario.sensing) + 0.5) / scenario.sensing,))
    heard, sensed, _ = scenario.source.for_purpose(Purpose.TUNING).sample(scenario.relays)
    slots, relays = np.nonzero(heard >= 0)
    readings, duplicate = sensed[slots, relays], is_shared(heard)[slots, relays]
    columns = range(-len(Features(scenario).senses), 0) if len(slots) else ()
    edges = {column: _edges(readings[:, column]) for column in columns}
    candidates = (
        Classes(chosen, tuple(edges[column] for column in chosen))
        for size in range(_MOST_SENSES + 1)
        for chosen in itertools.combinations(columns, size)
    )
    return min(candidates, key=lambda classes: _error(classes(readings), relays, duplicate))


def is_shared(heard: np.ndarray) -> np.ndarray:
    """(slots, relays) whether another relay decoded the same packet."""
    return (heard >= 0) & ((heard[:, :, None] == heard[:, None, :]).sum(-1) > 1)


def _edges(readings: np.ndarray) -> np.ndarray:
    levels = np.unique(readings).astype(float)
    between = (levels[1:] + levels[:-1]) / 2
    if len(levels) <= _MOST_LEVELS:
        return between
    quartiles = np.quantile(readings, [0.25, 0.5, 0.75], method="lower")
    return np.unique(between[np.minimum(levels.searchsorted(quartiles), len(between) - 1)])


def _error(classes: np.ndarray, relays: np.ndarray, duplicate: np.ndarray) -> float:
    """Of foretelling duplicates in each half of the sample from the other half."""
    groups, error = classes * (relays.max(initial=0) + 1) + relays, 0.0
    earlier = np.arange(len(groups)) < len(groups) / 2
    for fitted in earlier, ~earlier:
        prior = np.bincount(relays, duplicate * fitted) / np.maximum(np.bincount(relays, fitted), 1)
        hits = np.bincount(groups, duplicate * fitted)[groups] + PRIOR_PACKETS * prior[relays]
        guess = hits / (np.bincount(groups, fitted)[groups] + PRIOR_PACKETS)
        error += np.square(guess - duplicate)[~fitted].sum()
    return round(error, 6)
