"""Which relays decode the same packets, and what a forwarding table therefore delivers."""

from typing import NamedTuple

import numpy as np

from mrsa_baselines.rules.classes import PRIOR_PACKETS, Classes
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
    # (kinds, relays) or (relays,) the chance that a packet taken reaches the sink
    arriving: np.ndarray | float = 1.0
    attempts: np.ndarray | float = 1.0  # (relays,) the transmissions that it takes

    def through(self, scenario: Scenario) -> "Overlaps":
        """With the erasures of the scenario's downlink, which cost either packets or attempts.

        Under weather, a packet that is sent once meets the regime that it came in.
        """
        downlink = scenario.schedule
        passing = 1 - downlink.mean_erasures
        if not downlink.repeats:
            return self._replace(arriving=passing_by_kind(scenario))
        is_dead = passing == 0
        attempts = 1 / np.where(is_dead, 1, passing)
        return self._replace(arriving=np.where(is_dead, 0.0, 1.0), attempts=attempts)

    @property
    def reaching(self) -> np.ndarray:
        """(kinds, relays) the chance that a willing relay gets such a packet to the sink."""
        return self.decoded * self.arriving

    @property
    def costs(self) -> np.ndarray:
        """(relays, classes) the transmissions per slot that it takes to send all of a class."""
        return (self.arrivals.T * self.attempts).T

    @property
    def common_classes(self) -> np.ndarray | None:
        """(kinds,) the class of each kind, if all relays that decode it see the same one."""
        seen = np.where(self.decoded > 0, self.classes, 0).max(1)
        return seen if ((self.classes == seen[:, None]) | (self.decoded == 0)).all() else None

    @property
    def arrivals(self) -> np.ndarray:
        """(relays, classes) the packets per slot that each relay decodes."""
        return np.array([self.by_class(relay) for relay in range(self.decoded.shape[1])])

    def without_rare_kinds(self) -> "Overlaps":
        return self.only(self.frequency * self.decoded.max(1) > 1e-6)

    def only(self, kinds: np.ndarray) -> "Overlaps":
        """Those of a mask."""
        return self._replace(
            frequency=self.frequency[kinds],
            decoded=self.decoded[kinds],
            classes=self.classes[kinds],
            arriving=np.broadcast_to(self.arriving, self.decoded.shape)[kinds],
        )

    def by_class(self, relay: int, weights: np.ndarray | float = 1) -> np.ndarray:
        """(..., classes) the packets per slot that a relay decodes, times (..., kinds) weights."""
        packets = self.frequency * self.decoded[:, relay] * weights
        sums = np.zeros((self.class_count, *packets.shape[:-1]))
        np.add.at(sums, self.classes[:, relay], np.moveaxis(packets, -1, 0))
        return np.moveaxis(sums, 0, -1)

    def rates(self, table: np.ndarray) -> np.ndarray:
        """(relays,) the transmissions per slot that a table makes each relay send."""
        return (self.costs * table).sum(-1)

    def throughput(self, table: np.ndarray) -> np.ndarray:
        """(...) of (..., relays, classes) tables, with unbounded buffers."""
        return (1 - (1 - self.passed_on(table)).prod(-1)) @ self.frequency

    def worth(self, relay: int, table: np.ndarray) -> np.ndarray:
        """(..., classes) what a relay adds to the other rows of `table` by taking each class."""
        missed = 1 - self.passed_on(table)
        missed[..., relay] = 1
        arriving = np.broadcast_to(self.arriving, self.decoded.shape)[:, relay]
        worth = self.by_class(relay, arriving * missed.prod(-1))
        if self.prior and (cost := self.by_class(relay)).any():
            mean = worth.sum(-1, keepdims=True) / cost.sum()
            return cost * (worth + self.prior * mean) / (cost + self.prior)
        return worth

    def novelty(self, relay: int) -> np.ndarray:
        """(classes,) the share of a relay's packets that no earlier relay decodes."""
        earlier = np.zeros((self.decoded.shape[1], self.class_count))
        earlier[:relay] = 1
        return self.worth(relay, earlier) / np.maximum(self.by_class(relay), 1e-300)

    def passed_on(self, table: np.ndarray) -> np.ndarray:
        """(..., kinds, relays) the chance that a relay gets a packet to the sink, under tables."""
        return self.reaching * table[..., np.arange(table.shape[-2]), self.classes]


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


def passing_by_kind(scenario: Scenario) -> np.ndarray:
    """The chance that a link passes a packet that is sent at once: (relays,), and under a
    downlink's weather (kinds, relays)."""
    passing = 1 - scenario.schedule.erasures_by_regime
    if not (scenario.schedule.has_weather and scenario.formulas):
        return passing[0]
    return passing[kinds_of(scenario.formulas).regime]


def told_overlaps(scenario: Scenario) -> Overlaps:
    """For relays that are told the regime: class c in regime r becomes `r * classes + c`."""
    formulas, classes = scenario.formulas, scenario.sensing + 1
    assert formulas
    regime, senders, frequency, decoded = kinds_of(formulas)
    labels = regime * classes + np.minimum(senders - 1, classes - 1)
    labels = labels[:, None].repeat(decoded.shape[1], 1)
    return Overlaps(frequency, decoded, labels, len(formulas.loads) * classes).through(scenario)


def overlaps_of(scenario: Scenario, classes: Classes) -> Overlaps:
    """By formula on the on-off uplink; otherwise measured, on traffic that no evaluation meets."""
    if scenario.formulas:
        _, senders, frequency, decoded = kinds_of(scenario.formulas)
        sensed = np.minimum(senders - 1, scenario.sensing) / max(scenario.sensing, 1)
        labels = classes(sensed[:, None])[:, None].repeat(scenario.relays, 1)
        return Overlaps(frequency, decoded, labels, classes.size).through(scenario)
    heard, sensed, _ = scenario.source.for_purpose(Purpose.TUNING).sample(scenario.relays)
    slots, firsts = np.nonzero(heard == np.arange(scenario.relays))
    labels = np.where(heard[slots] == firsts[:, None], classes(sensed)[slots], -1)
    return counted(labels, classes.size, len(heard)).through(scenario)


def counted(labels: np.ndarray, class_count: int, slots: int) -> Overlaps:
    """From (n, relays) classes in so many slots, with -1 where a relay decoded nothing."""
    kinds, numbers = np.unique(labels, axis=0, return_counts=True)
    return Overlaps(numbers / slots, kinds >= 0, kinds.clip(0), class_count, PRIOR_PACKETS / slots)
