"""The lowest proven bound for a scenario's own buffers and split. The docs give the proofs."""

import functools
from typing import NamedTuple

from mrsa_baselines.ceilings.hindsight import hindsight
from mrsa_baselines.ceilings.shared_past import shared_past
from mrsa_baselines.ceilings.upper_bounds import bounds
from mrsa_gym import Scenario, Uplink, load_scenario
from mrsa_gym.scenario.loading import ScenarioLike


class Ceiling(NamedTuple):
    throughput: float
    method: str
    """'capacity', 'without coding', 'told the regime', 'shared past' or 'hindsight'."""


def ceiling(scenario: ScenarioLike = "code") -> Ceiling:
    """What no decentralised policy exceeds, with or without memory.

    >>> throughput, method = ceiling("tiny-buffer")
    >>> round(throughput, 4), method
    (0.3832, 'shared past')
    """
    scenario = load_scenario(scenario)
    return _lowest(scenario, scenario.source if scenario.log else None)


@functools.lru_cache(maxsize=64)
def _lowest(scenario: Scenario, log: Uplink | None) -> Ceiling:
    """`log` is in the cache's key because a file can change."""
    general, formulas = bounds(scenario), scenario.formulas
    found: dict[str, float | None] = {"capacity": general.capacity}
    if formulas and not scenario.field:
        found["told the regime" if formulas.switches else "without coding"] = general.uncoded
    if not scenario.has_budget:
        found |= {"shared past": shared_past(scenario), "hindsight": hindsight(scenario)}
        if found["hindsight"] is not None and not (formulas or log):
            found["capacity"] = scenario.rate  # What the relays collect is only an estimate here.
    proven = (Ceiling(value, method) for method, value in found.items() if value is not None)
    return min(proven, key=lambda bound: bound.throughput)
