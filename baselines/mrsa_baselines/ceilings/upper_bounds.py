"""What no policy can exceed."""

from typing import NamedTuple

import numpy as np

from mrsa_baselines.rules.overlaps import told_overlaps
from mrsa_baselines.rules.program import optimal_plan
from mrsa_baselines.theory import optimal_sfp
from mrsa_gym import load_scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose


class Bounds(NamedTuple):
    uplink_throughput: float
    """S_ul, the distinct packets that the relays decode."""
    capacity: float
    """min(R, S_ul)."""
    uncoded: float | None
    """The most that relays deliver without coding, with unbounded buffers and a free split. Under
    weather they are told the regime. None on an uplink without formulas."""


def bounds(scenario: ScenarioLike = "code") -> Bounds:
    """The bounds that hold for any buffers and any split. `ceiling` is tighter.

    They come from formulas on the on-off and the switching uplink. Otherwise they are measured:
    for a log, on the part that is scored.

    Args:
        scenario: A `Scenario`, a name from the suite or a TOML file.

    Returns:
        `uplink_throughput`, the distinct packets that the relays decode; `capacity`, the smaller of
        that and the rate; and `uncoded`, the optimum without coding, or None without formulas.

    >>> np.round(bounds("code"), 4)
    array([0.545 , 0.545 , 0.5193])
    """
    scenario = load_scenario(scenario)
    uplink = scenario.source.for_purpose(Purpose.EVALUATION)
    collected = float(np.sum(uplink.added_throughput(scenario.relays)))
    uncoded = None
    if scenario.has_paper_uplink:
        optimum = optimal_sfp(scenario.rate, scenario.relays, scenario.sensing, *scenario.channel)
        uncoded = float(optimum.throughput)
    elif formulas := scenario.formulas:
        told = told_overlaps(formulas, scenario.sensing + 1)
        uncoded = optimal_plan(told, scenario.rate).throughput
    return Bounds(collected, min(scenario.rate, collected), uncoded)
