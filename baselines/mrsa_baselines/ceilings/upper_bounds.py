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
    """The optimal SFP with unbounded buffers and a free split, for relays that are alike on an
    on-off uplink. Where that switches, they are told the regime."""


def bounds(scenario: ScenarioLike = "code") -> Bounds:
    """By formula on the on-off uplink. Otherwise measured: for a log, on the part that is scored.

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
