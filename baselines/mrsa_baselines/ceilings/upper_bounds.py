"""What no policy can exceed."""

from typing import NamedTuple

import numpy as np

from mrsa_baselines.ceilings.capacity import capacity
from mrsa_baselines.ceilings.effort import program_is_small
from mrsa_baselines.ceilings.told_senders import best_sets
from mrsa_baselines.rules import contention
from mrsa_baselines.rules.overlaps import told_overlaps
from mrsa_baselines.rules.program import optimal_plan
from mrsa_baselines.support import CONTENDED, DOWNLINK_WEATHER, ORTHOGONAL, Support, is_papers_model
from mrsa_baselines.theory import optimal_sfp
from mrsa_gym import Scenario, load_scenario
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose

# Names only add to what relays can do, so a bound for named ones holds for nameless ones.
_SUPPORT = Support(
    ORTHOGONAL + CONTENDED,
    ("downlink_erasure", "feedback", "anonymous", "coder", "spare_grants", DOWNLINK_WEATHER),
)


class Bounds(NamedTuple):
    uplink_throughput: float
    """S_ul, the distinct packets that the relays decode."""
    capacity: float
    """The most that can reach the sink, at each relay's rate and over each link's erasures. In the
    paper's model, at its split or an equal one, that is min(R, S_ul)."""
    uncoded: float | None
    """The most that relays deliver without coding, with unbounded buffers and a free split. Under
    weather they are told the regime. None on an uplink without formulas, if the linear program
    is too large, or if packets wait for a downlink that has weather."""


def bounds(scenario: ScenarioLike = "code") -> Bounds:
    """The bounds that hold for any buffers. `ceiling` is tighter.

    They come from formulas on the on-off and the switching uplink. Otherwise they are measured:
    for a log, on the part that is scored.

    Args:
        scenario: A `Scenario`, a name from the suite or a TOML file.

    Returns:
        `uplink_throughput`, the distinct packets that the relays decode; `capacity`, the most of
        them that the downlink can carry, at each relay's rate and even under central control; and
        `uncoded`, the optimum without coding at the best split, or None without formulas or if the
        linear program is too large.

    >>> np.round(bounds("code"), 4)
    array([0.545 , 0.545 , 0.5193])
    """
    scenario = load_scenario(scenario)
    scenario.require_network("a bound")
    return Bounds(*collected_and_capacity(scenario), uncoded(scenario))


def collected_and_capacity(scenario: Scenario) -> tuple[float, float]:
    """It refuses what no bound supports."""
    _SUPPORT.require(scenario, "the bounds' formula")
    uplink = scenario.source.for_purpose(Purpose.EVALUATION)
    collected = float(np.sum(uplink.added_throughput(scenario.relays)))
    return collected, capacity(scenario, collected)


def has_program(scenario: Scenario) -> bool:
    """A packet that waits can outlast an outage, which the linear program does not allow for."""
    waits_for_weather = scenario.has_buffers and scenario.schedule.has_weather
    return scenario.formulas is not None and not waits_for_weather


def uncoded(scenario: Scenario) -> float | None:
    if not has_program(scenario):
        return None
    if is_papers_model(scenario):
        optimum = optimal_sfp(scenario.rate, scenario.relays, scenario.sensing, *scenario.channel)
        return float(optimum.throughput)
    if scenario.schedule.is_contended:
        return best_sets(contention.told_slots(scenario))
    told = told_overlaps(scenario)
    return optimal_plan(told, scenario.rate).throughput if program_is_small(told) else None
