"""How a learner keeps the budget of an average downlink."""

import dataclasses

import numpy as np

from mrsa_agents.agent import Agent
from mrsa_baselines.tuning.budget import within_budget
from mrsa_gym import FORWARD, Scenario

_SMOOTHING = 0.02
_DRIFT = 0.01
_STIFFNESS = 12.0
_MOST_KEENNESS = 4.0


@dataclasses.dataclass
class PriceControl:
    """The method of multipliers: the price rises for as long as the budget is overspent.

    The best policy is indifferent to one class of packets, so a multiplier alone would make it
    swing between all and none of them. A term in proportion to the excess damps that.
    """

    budget: float
    multiplier: float
    excess: float = 0.0

    def price_after(self, rate_used: float) -> float:
        self.excess += _SMOOTHING * (rate_used - self.budget - self.excess)
        # No packet is worth more than 1, so a price far above that only delays the way back.
        self.multiplier = min(max(self.multiplier + _DRIFT * self.excess, 0), 1.5)
        return max(self.multiplier + _STIFFNESS * self.excess, 0)


def keenness_for_budget(agent: Agent, scenario: Scenario) -> float:
    """The price keeps the budget on average over training. This makes the final agent keep it."""

    def keener(keenness: float) -> Agent:
        return dataclasses.replace(agent, weights=made_keener(agent.weights, keenness))

    return within_budget(keener, scenario, _MOST_KEENNESS, -_MOST_KEENNESS)


def made_keener(weights: dict[str, np.ndarray], keenness: float) -> dict[str, np.ndarray]:
    logits = weights["head.bias"].copy()
    logits[FORWARD] += keenness
    return weights | {"head.bias": logits}
