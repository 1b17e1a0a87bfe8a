"""Relays that are told the regime and the number of senders. The best of them go first."""

import numpy as np

from mrsa_baselines.rules import contention
from mrsa_baselines.rules.overlaps import Overlaps
from mrsa_baselines.theory.forwarding import fill


def pooled(packets: Overlaps, carried: float) -> float:
    """A bound without coding, if `carried` packets a slot reach the sink, duplicates included."""
    reaching = _best_first(packets)
    missed_by_earlier = np.cumprod(np.insert(1 - reaching[:, :-1], 0, 1, axis=1), axis=1)
    copies = packets.frequency[:, None] * reaching
    distinct = (copies * missed_by_earlier).ravel()
    return float(fill(carried, copies.ravel(), distinct) @ distinct)


def best_sets(slots: Overlaps) -> float:
    """The optimum on a contended downlink. Only a class with several kinds needs a search."""
    classes = slots.classes[:, 0]
    is_alone = np.bincount(classes)[classes] == 1
    alone, mixed = slots.only(is_alone), slots.only(~is_alone & slots.decoded.any(axis=1))
    reaching = _best_first(alone)
    sizes = range(1, reaching.shape[1] + 1)
    best = np.max([contention.none_and_one(reaching[:, :size])[1] for size in sizes], axis=0)
    searched = contention.throughput(mixed, contention.best_table(mixed))
    return float(best @ alone.frequency + searched)


def _best_first(overlaps: Overlaps) -> np.ndarray:
    return np.sort(overlaps.reaching, axis=1)[:, ::-1]
