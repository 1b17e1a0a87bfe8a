"""A rule for weather: each relay keeps the Bayes posterior of the regime, and acts on it."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mrsa_baselines.rules.describing import table_lines
from mrsa_baselines.rules.overlaps import kinds_of, told_overlaps
from mrsa_baselines.rules.rule import Rule, RuleWithMemory, Tables, class_of, relay_of, respond
from mrsa_gym import Scenario
from mrsa_gym.features import DECODED
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.policies import Kernel

# Around the bar, one rule fades into the other over this range, so that any budget can be met.
_RAMP = 0.01
_RAREST = 1e-12  # No evidence rules a regime out for good.


class Model(NamedTuple):
    """What a relay knows of the channel."""

    likelihood: np.ndarray  # (relays, classes, 2, regimes) of a class, and of decoding or not
    novelty: np.ndarray  # (relays, classes, regimes) the chance that no earlier relay decoded too
    leaving: float  # the chance of moving to one given other regime

    @classmethod
    def of(cls, scenario: Scenario) -> "Model":
        told, classes = told_overlaps(scenario), scenario.sensing + 1
        novelty = np.array([told.novelty(k).reshape(-1, classes).T for k in range(scenario.relays)])
        return cls(likelihoods(scenario), novelty, leaving_chance(scenario))


def likelihoods(scenario: Scenario) -> np.ndarray:
    """(relays, classes, 2, regimes) in proportion to the chance of a class, decoded or not."""
    assert scenario.formulas
    told, regimes = told_overlaps(scenario), len(scenario.formulas.loads)
    occurring = told.frequency / kinds_of(scenario.formulas).senders
    slots = np.bincount(told.classes[:, 0], occurring, told.class_count).reshape(regimes, -1)
    slots[:, 0] = 1 / regimes - slots[:, 1:].sum(1)  # It holds the slots without a sender too.
    decoded = np.array([told.by_class(k).reshape(regimes, -1) for k in range(scenario.relays)])
    return np.maximum(np.stack([slots - decoded, decoded]).transpose(1, 3, 0, 2), _RAREST).copy()


def leaving_chance(scenario: Scenario) -> float:
    """Of moving to one given other regime in a slot."""
    assert scenario.formulas
    return 1 / scenario.formulas.dwell / max(len(scenario.formulas.loads) - 1, 1)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Filter(RuleWithMemory):
    """A relay follows one rule if a packet's expected novelty is below the bar, another above it.

    The tables have two entries for each class: low, then high.
    """

    model: Model
    bar: float

    @classmethod
    def around(cls, low: Rule, high: Rule, model: Model, bar: float) -> "Filter":
        tables: dict[str, Any] = {
            name: np.stack([getattr(low, name), getattr(high, name)], 2).reshape(
                len(high.mix), -1, *getattr(high, name).shape[2:]
            )
            for name in ("mix", "queue_limit", "pool_limit")
        }
        return cls(**vars(high) | tables, model=model, bar=float(bar))

    def describe(self, scenario: Scenario) -> list[str]:
        cells = np.arange(self.mix.shape[1]).reshape(-1, 2).T
        low, high = (table_lines(self, scenario, half[None]) for half in cells)
        return [
            "Each relay keeps the Bayes posterior of the regime.",
            f"If the chance that no earlier relay decoded the packet is above {self.bar:.3g}:",
            *(f"  {line}" for line in high),
            "If it is below:",
            *(f"  {line}" for line in low),
        ]

    def initial_state(self, relays: int) -> np.ndarray:
        regimes = self.model.novelty.shape[-1]
        return np.full((relays, regimes), 1 / regimes, np.float32)

    @property
    def kernel(self) -> Kernel:
        plain = super().kernel
        parameters, regimes = (plain.parameters, self.model, self.bar), self.model.novelty.shape[-1]
        return plain._replace(decide=decide, parameters=parameters, memory_size=regimes)


@compiled
def decide(
    parameters: tuple[Tables, Model, float],
    rows: np.ndarray,
    beliefs: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    tables, model, bar = parameters
    for i in indices(0, len(rows)):
        of_class = model.likelihood[relay_of(tables, rows[i]), class_of(tables, rows[i])]
        seen = of_class[np.uint8(rows[i, DECODED] > 0)]
        _update(beliefs[i], seen, model.leaving)
    for i in indices(0, len(asked)):
        row, belief = rows[np.uint64(asked[i])], beliefs[np.uint64(asked[i])]
        k, kind, novelty = relay_of(tables, row), class_of(tables, row), 0.0
        for regime in indices(0, len(belief)):
            novelty += belief[regime] * model.novelty[k, kind, regime]
        weight = min(max((novelty - bar) / _RAMP + 0.5, 0), 1)
        low = respond(tables, row, kind + kind)
        high = respond(tables, row, kind + kind + np.uint64(1))
        for action in range(out.shape[1]):
            out[i, action] = low[action] + weight * (high[action] - low[action])


@inlined
def _update(belief: np.ndarray, likelihood: np.ndarray, leaving: float) -> None:
    total, staying = 0.0, 1 - len(belief) * leaving
    for regime in indices(0, len(belief)):
        belief[regime] = max(staying * belief[regime] + leaving, _RAREST) * likelihood[regime]
        total += belief[regime]
    for regime in indices(0, len(belief)):
        belief[regime] /= total
