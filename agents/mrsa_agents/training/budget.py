"""How a learner keeps the budget of an average downlink."""

import dataclasses

from mrsa_agents.agent import Agent
from mrsa_baselines.tuning.budget import within_budget
from mrsa_gym import FORWARD, Scenario
from mrsa_gym.seeds import Purpose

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
    scale: float  # Relays that decode more need far gentler feedback, or they never take roles.
    excess: float = 0.0

    @classmethod
    def of(cls, scenario: Scenario) -> "LagrangeMultiplier | None":
        if not scenario.has_budget:
            return None
        scenario = scenario.middle  # A family keeps its budget on average over its networks.
        heard = scenario.source.for_purpose(Purpose.TUNING).sample(scenario.relays).heard
        return cls(scenario.rate, scenario.price or 0, max(1, float((heard >= 0).sum(1).mean())))

    def price_after(self, rate_used: float) -> float:
        self.excess += _SMOOTHING * ((rate_used - self.budget) / self.scale**2 - self.excess)
        # No packet is worth more than 1, so a price far above that only delays the way back.
        self.value = min(max(self.value + _DRIFT * self.excess, 0), 1.5)
        return max(self.value + _STIFFNESS * self.excess / self.scale, 0)


def logit_bias_for_budget(agent: Agent, scenario: Scenario) -> float:
    """The price keeps the budget on average over training. This makes the final agent keep it."""
    return within_budget(lambda bias: biased(agent, bias), scenario, _LARGEST_BIAS, -_LARGEST_BIAS)


def biased(agent: Agent, logit_bias: float) -> Agent:
    logits = agent.weights["head.bias"].copy()
    logits[FORWARD] += logit_bias
    return dataclasses.replace(agent, weights=agent.weights | {"head.bias": logits})
