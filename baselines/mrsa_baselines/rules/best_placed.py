"""A rule for a contended downlink under weather: send if you believe that you are well placed.

Relays that were told the regime would let its best set forward. Each relay keeps the Bayes
posterior of being in that set, from what it decodes and from any feedback.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from mrsa_baselines.rules import contention, words
from mrsa_baselines.rules.filtering import leaving_chance, likelihoods
from mrsa_baselines.rules.overlaps import Overlaps
from mrsa_gym import DROP, FORWARD, Features, Scenario
from mrsa_gym.features import DECODED
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.policies import Kernel, plays_kernel

_RAREST = 1e-12  # No evidence rules anything out for good.
_DOUBT = 0.05  # The others are not told the regime, so no feedback is certain.


class Roles(NamedTuple):
    """What each relay would meet in each regime.

    A nameless relay does not know which of the roles is its own, so its belief covers them all.
    Those that differ only in the numbering of the regimes count as one.
    """

    likelihood: np.ndarray  # (roles, classes, 2, regimes) of a class, and of decoding or not
    chosen: np.ndarray  # (roles, classes, regimes) the chance of being in the best set
    acked: np.ndarray  # (roles, regimes) the chance that a transmission gets through
    prior: np.ndarray  # (roles,) or (1,) where a relay knows its own
    leaving: float  # the chance of moving to one given other regime

    @classmethod
    def of(cls, scenario: Scenario) -> "Roles":
        slots = contention.told_slots(scenario)
        table = _told_table(scenario, slots)
        chosen = table.reshape(scenario.relays, -1, scenario.sensing + 1).swapaxes(1, 2).copy()
        acked = np.array([_chance_of_ack(scenario, slots, table, k) for k in range(len(table))])
        roles = cls(likelihoods(scenario), chosen, acked, np.ones(1), leaving_chance(scenario))
        return roles._merged() if scenario.anonymous else roles

    def _merged(self) -> "Roles":
        tables = [array.copy() for array in (self.likelihood, self.chosen, self.acked)]
        relays, regimes = self.acked.shape
        traits = np.hstack([table.reshape(relays, -1, regimes) for table in tables]).round(9)
        for k in range(relays):
            order = np.lexsort(traits[k])
            for array in *tables, traits:
                array[k] = array[k][..., order]
        _, first, counts = np.unique(traits, axis=0, return_index=True, return_counts=True)
        likelihood, chosen, acked = (table[first] for table in tables)
        return Roles(likelihood, chosen, acked, counts / relays, self.leaving)


def _told_table(scenario: Scenario, slots: Overlaps) -> np.ndarray:
    """(relays, regimes * classes). Nameless relays that are alike in a regime share its places."""
    assert scenario.formulas
    table = contention.best_table(slots)
    if not scenario.anonymous:
        return table
    by_regime = np.hsplit(table, len(scenario.formulas.loads))
    downlink, shared = scenario.schedule.erasures, []
    for places, uplink in zip(by_regime, scenario.formulas.erasures, strict=True):
        alike = np.equal.outer(uplink, uplink) & np.equal.outer(downlink, downlink)
        shared.append(alike @ places / alike.sum(axis=1, keepdims=True))
    return np.hstack(shared)


def _chance_of_ack(
    scenario: Scenario, slots: Overlaps, table: np.ndarray, relay: int
) -> np.ndarray:
    """(regimes,) if the other relays follow the told table."""
    all_quiet = contention.none_and_one(np.delete(slots.passed_on(table), relay, axis=1))[0]
    alone = slots.by_class(relay, all_quiet).reshape(-1, scenario.sensing + 1).sum(axis=1)
    decoded = slots.by_class(relay).reshape(-1, scenario.sensing + 1).sum(axis=1)
    chance = (1 - scenario.schedule.erasures[relay]) * alone / np.maximum(decoded, 1e-300)
    return chance.clip(_DOUBT, 1 - _DOUBT)


class _Settings(NamedTuple):
    relay: int  # columns
    ack: int  # or -1
    nack: int
    bar: float
    above: float
    below: float
    replies: np.ndarray  # (roles, 3, regimes) the weight of silence, of an ack and of a nack


@dataclasses.dataclass(frozen=True, eq=False)
class BestPlaced:
    features: tuple[str, ...]
    roles: Roles
    bar: float
    """On the posterior of being in the best set."""
    above: float
    """The chance of forwarding when the posterior is above the bar."""
    below: float
    trust: float
    """The power to which the likelihood of feedback is raised, since its model is rough."""

    @classmethod
    def of(cls, scenario: Scenario) -> "BestPlaced":
        names, roles = Features(scenario).names, Roles.of(scenario)
        return cls(names, roles, bar=0.5, above=1, below=0, trust=0.5)

    def describe(self, scenario: Scenario) -> list[str]:
        lines = ["Each relay keeps the Bayes posterior of being among the regime's best senders."]
        if scenario.has_feedback:
            lines.append(
                f"The likelihood of an ack or a nack is raised to the power {self.trust:g}."
            )
        return [
            *lines,
            f"posterior above {self.bar:g}: {words.forwarding(self.above)}",
            f"otherwise: {words.forwarding(self.below)}",
        ]

    def initial_state(self, relays: int) -> np.ndarray:
        regimes = self.roles.acked.shape[1]
        belief = self.roles.prior.repeat(regimes) / regimes
        return np.tile(belief.astype(np.float32), (relays, 1))

    @plays_kernel
    def __call__(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.kernel.remember(rows, state)

    @property
    def kernel(self) -> Kernel:
        names, acked = self.features, self.roles.acked
        ack, nack = (names.index(name) if name in names else -1 for name in ("ack", "nack"))
        settings = _Settings(
            relay=names.index("relay"),
            ack=ack,
            nack=nack,
            bar=float(self.bar),
            above=float(self.above),
            below=float(self.below),
            replies=np.stack([np.ones_like(acked), acked, 1 - acked], axis=1) ** self.trust,
        )
        cells = len(self.roles.prior) * acked.shape[1]
        return Kernel(decide, (self.roles, settings), names, actions=2, memory_size=cells)


@compiled
def decide(
    parameters: tuple[Roles, _Settings],
    rows: np.ndarray,
    beliefs: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    roles, settings = parameters
    for i in indices(0, len(rows)):
        _update(roles, settings, rows[i], beliefs[i])
    for i in indices(0, len(asked)):
        row, belief = rows[np.uint64(asked[i])], beliefs[np.uint64(asked[i])]
        first, kind = _first_role(roles, settings, row), _level(row[-1], roles.chosen.shape[1])
        posterior, regimes = 0.0, roles.acked.shape[1]
        for role in range(len(roles.prior)):
            for regime in range(regimes):
                posterior += (
                    belief[role * regimes + regime] * roles.chosen[first + role, kind, regime]
                )
        out[i, FORWARD] = settings.above if posterior > settings.bar else settings.below
        out[i, DROP] = 1 - out[i, FORWARD]


@inlined
def _update(roles: Roles, settings: _Settings, row: np.ndarray, belief: np.ndarray) -> None:
    first, kind = _first_role(roles, settings, row), _level(row[-1], roles.chosen.shape[1])
    reply = 0
    if settings.ack >= 0:
        reply = 1 if row[settings.ack] > 0 else 2 if row[settings.nack] > 0 else 0
    regimes, total = roles.acked.shape[1], 0.0
    staying = 1 - regimes * roles.leaving
    for role in range(len(roles.prior)):
        own = belief[role * regimes : (role + 1) * regimes]
        replied = settings.replies[first + role, reply]
        seen = roles.likelihood[first + role, kind, np.uint8(row[DECODED] > 0)]
        mass = 0.0
        for regime in indices(0, regimes):
            own[regime] *= replied[regime]  # The reply is to the slot before.
            mass += own[regime]
        for regime in indices(0, regimes):
            own[regime] = max(staying * own[regime] + roles.leaving * mass, _RAREST) * seen[regime]
            total += own[regime]
    for cell in indices(0, len(belief)):
        belief[cell] /= total


@inlined
def _first_role(roles: Roles, settings: _Settings, row: np.ndarray) -> int:
    """A named relay's own. For a nameless one, the first of all."""
    return _level(row[settings.relay], len(roles.acked) - len(roles.prior) + 1)


@inlined
def _level(reading: float, levels: int) -> int:
    return min(max(int(reading * (levels - 1) + 0.5), 0), levels - 1)
