"""Which relays decode the same packets, and the forwarding tables that follow from it."""

from typing import NamedTuple

import numpy as np

from mrsa_baselines.rules.classes import PRIOR_PACKETS, Classes
from mrsa_baselines.theory.forwarding import fill
from mrsa_baselines.theory.uplink import interferers
from mrsa_gym import Scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.uplinks.kind import Formulas


class Overlaps(NamedTuple):
    """Kinds of packet. The relays decode a packet of one kind independently."""

    frequency: np.ndarray  # (kinds,) packets per slot
    decoded: np.ndarray  # (kinds, relays) probability
    classes: np.ndarray  # (kinds, relays) the class in which each relay would see it
    class_count: int
    prior: float = 0  # packets per slot that pull a rare class's gain towards its relay's mean

    def by_class(self, relay: int, weights: np.ndarray | float = 1) -> np.ndarray:
        """(classes,) the packets per slot that a relay decodes, each times its kind's weight."""
        packets = self.frequency * self.decoded[:, relay] * weights
        return np.bincount(self.classes[:, relay], packets, self.class_count)

    def rates(self, table: np.ndarray) -> np.ndarray:
        """(relays,) the packets per slot that a table makes each relay send."""
        return np.array([self.by_class(relay) @ row for relay, row in enumerate(table)])

    def throughput(self, table: np.ndarray) -> float:
        """With unbounded buffers."""
        forwarded = self.decoded * table[np.arange(len(table)), self.classes]
        return float(self.frequency @ (1 - (1 - forwarded).prod(1)))

    def worth(self, relay: int, table: np.ndarray) -> np.ndarray:
        """(classes,) what a relay adds to the others' rows of `table` by forwarding each class."""
        others = np.arange(len(table)) != relay
        forwarded = self.decoded * table[np.arange(len(table)), self.classes]
        worth, cost = self.by_class(relay, (1 - forwarded[:, others]).prod(1)), self.by_class(relay)
        if self.prior and cost.any():
            return cost * (worth + self.prior * worth.sum() / cost.sum()) / (cost + self.prior)
        return worth

    def novelty(self, relay: int) -> np.ndarray:
        """(classes,) the share of a relay's packets that no earlier relay decodes."""
        earlier = np.zeros((self.decoded.shape[1], self.class_count))
        earlier[:relay] = 1
        return self.worth(relay, earlier) / np.maximum(self.by_class(relay), 1e-300)


class Kinds(NamedTuple):
    """The packets of an on-off channel, by the regime and the number of senders in their slot."""

    regime: np.ndarray
    senders: np.ndarray
    frequency: np.ndarray  # packets per slot, over all time
    decoded: np.ndarray  # (kinds, relays) probability


def kinds_of(formulas: Formulas) -> Kinds:
    loads = formulas.loads[:, None]
    number, probability, decoded = interferers(loads, formulas.erasures)
    frequency = loads * probability[:, 0] / len(loads)
    return Kinds(
        np.indices(frequency.shape)[0].ravel(),
        number[:, 0].ravel().astype(np.intp) + 1,
        frequency.ravel(),
        np.concatenate(decoded.swapaxes(1, 2)),
    )


def told_overlaps(formulas: Formulas, classes: int) -> Overlaps:
    """For relays that are told the regime: class c in regime r becomes `r * classes + c`."""
    regime, senders, frequency, decoded = kinds_of(formulas)
    labels = regime * classes + np.minimum(senders - 1, classes - 1)
    labels = labels[:, None].repeat(decoded.shape[1], 1)
    return Overlaps(frequency, decoded, labels, len(formulas.loads) * classes)


def overlaps_of(scenario: Scenario, classes: Classes) -> Overlaps:
    """By formula on the on-off uplink; otherwise measured, on traffic that no evaluation meets."""
    if scenario.formulas:
        _, senders, frequency, decoded = kinds_of(scenario.formulas)
        labels = np.minimum(senders - 1, classes.size - 1)[:, None].repeat(scenario.relays, 1)
        return Overlaps(frequency, decoded, labels, classes.size)
    heard, sensed, _ = scenario.source.for_purpose(Purpose.TUNING).sample(scenario.relays)
    slots, firsts = np.nonzero(heard == np.arange(scenario.relays))
    labels = np.where(heard[slots] == firsts[:, None], classes(sensed)[slots], -1)
    kinds, numbers = np.unique(labels, axis=0, return_counts=True)
    return Overlaps(
        numbers / len(heard), kinds >= 0, kinds.clip(0), classes.size, PRIOR_PACKETS / len(heard)
    )


def table_for_split(overlaps: Overlaps, rates: np.ndarray) -> np.ndarray:
    """Each relay in turn fills its own rate with the classes that add most, the last on a tie."""
    table = np.zeros((len(rates), overlaps.class_count))
    for relay, rate in enumerate(rates):
        cost, worth = overlaps.by_class(relay), overlaps.worth(relay, table)
        # Rates are rounded to 1e-9, and one that is meant to hold all its classes should.
        table[relay] = fill(rate + 1e-9 if rate else 0, cost[::-1], worth[::-1])[::-1]
    return table


def best_without_coding(overlaps: Overlaps, rate: float) -> float:
    """The optimum, if the relays are alike and all sense the same class."""
    return overlaps.throughput(table_for_budget(overlaps, rate))


def table_for_budget(overlaps: Overlaps, rate: float) -> np.ndarray:
    """Spend one budget on the pairs of relay and class that add most, one after another."""
    relays = range(overlaps.decoded.shape[1])
    cost = np.array([overlaps.by_class(relay) for relay in relays])
    table = np.zeros(cost.shape)
    while rate > 0 and (open_ := (table == 0) & (cost > 1e-15)).any():
        worth = np.array([overlaps.worth(relay, table) for relay in relays])
        gain = np.divide(worth, cost, out=np.full(cost.shape, -1.0), where=open_)
        best = np.unravel_index(gain.round(12).argmax(), gain.shape)
        table[best] = min(1, rate / cost[best])
        rate -= cost[best]
    return table
