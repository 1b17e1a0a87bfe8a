"""How the downlink's rate is divided among the relays."""

import numpy as np

from mrsa_gym.kernel.state import GRANT
from mrsa_gym.scenario.settings import Scenario


def relay_rates(scenario: Scenario) -> np.ndarray:
    """(relays,) grants per slot of each relay.

    >>> relay_rates(Scenario(rate=0.545)).round(4)
    array([0.3679, 0.1771])
    """
    return rate_units(scenario) / GRANT


def rate_units(scenario: Scenario) -> np.ndarray:
    """The same in whole 1e-9 grants."""
    return scenario.schedule.rates


def shares_of_rate(scenario: Scenario) -> tuple[float, ...]:
    return shares_of(relay_rates(scenario))


def shares_of(weights: np.ndarray) -> tuple[float, ...]:
    weights = weights if weights.any() else np.ones(len(weights))
    return tuple((weights / weights.sum()).round(9).tolist())
