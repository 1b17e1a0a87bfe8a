"""How a learner keeps the budget of an average downlink."""

import dataclasses

from mrsa_agents.agent import Agent
from mrsa_baselines.tuning.budget import within_budget
from mrsa_gym import FORWARD, Scenario

_SMOOTHING, _DRIFT, _STIFFNESS = 0.02, 0.01, 12.0
_LARGEST_BIAS = 4.0


@dataclasses.dataclass
class LagrangeMultiplier:
    """The price of a transmission, which rises for as long as the budget is overspent.

    The best policy is indifferent to one class of packets, so a multiplier alone would make it
    swing between all and none of them. A term in proportion to the excess damps that.
    """

    budget: float
    value: float
    excess: float = 0.0

    def price_after(self, rate_used: float) -> float:
        self.excess += _SMOOTHING * (rate_used - self.budget - self.excess)
        # No packet is worth more than 1, so a price far above that only delays the way back.
        self.value = min(max(self.value + _DRIFT * self.excess, 0), 1.5)
        return max(self.value + _STIFFNESS * self.excess, 0)


def logit_bias_for_budget(agent: Agent, scenario: Scenario) -> float:
    """The price keeps the budget on average over training. This makes the final agent keep it."""
    return within_budget(lambda bias: biased(agent, bias), scenario, _LARGEST_BIAS, -_LARGEST_BIAS)


def biased(agent: Agent, logit_bias: float) -> Agent:
    logits = agent.weights["head.bias"].copy()
    logits[FORWARD] += logit_bias
    return dataclasses.replace(agent, weights=agent.weights | {"head.bias": logits})
