"""Networks that stand for a family."""

from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose, first_seed

NETWORKS = 32


def held_out(family: Scenario) -> tuple[Scenario, ...]:
    """Those on which policies are compared. They are always the same, and no training has them."""
    return _drawn(family, Purpose.EVALUATION)


def typical(family: Scenario) -> tuple[Scenario, ...]:
    """As many others, to which anything may be fitted."""
    return _drawn(family, Purpose.TUNING)


def _drawn(family: Scenario, purpose: Purpose) -> tuple[Scenario, ...]:
    return tuple(family.draw(first_seed(purpose, 0) + number) for number in range(NETWORKS))
