"""An agent against its rivals, on tuning traffic: the best rule, and leaps of its own."""

import dataclasses
import functools

import numpy as np

from mrsa_agents.agent import Agent
from mrsa_baselines import Entry
from mrsa_baselines.tuning.held_out import is_record, parts_of
from mrsa_baselines.tuning.paired import beats as clearly_beats
from mrsa_baselines.tuning.paired import samples_of
from mrsa_baselines.tuning.search import Evaluator, hill_climb
from mrsa_gym import FORWARD, Scenario
from mrsa_gym.evaluation import SLOTS, half_width
from mrsa_gym.policies import Policy

LAST_LOOKS = (SLOTS, 4 * SLOTS)
_CLEAR_LEAD = 1.003
_SHARPNESS = 3
_DECISIVE = 1000.0  # a logit that outweighs all others


def sharpened(agent: Agent) -> Agent:
    """Without most of its exploration."""
    last = ("head.weight", "head.bias", "direct.weight")
    return _with(agent, {name: _SHARPNESS * agent.weights[name] for name in last})


def better_start(agent: Agent, rule: Entry | None, scenario: Scenario) -> Policy | None:
    """The agent with some relays held to one action if that gains, or the rule if it is unbeaten.

    A relay that codes only some of its packets may do worse than one that codes all or none, and
    no gradient leads across such a dip.
    """
    sharp = sharpened(agent)
    relays, actions = range(scenario.relays), range(FORWARD, scenario.actions)
    groups = [list(relays), *([k] for k in relays)]
    leaps = [functools.partial(_held, group, action) for group in groups for action in actions]
    track = Evaluator(scenario, simulate=True)
    leapt = hill_climb([sharp], [leaps], track)
    gains = track.score(leapt) > _CLEAR_LEAD * track.score(sharp)
    if rule and not beats(leapt if gains else sharp, rule, scenario):
        return rule
    return leapt if gains else None


def beats(
    agent: Agent,
    rival: Policy,
    scenario: Scenario,
    margin: float = 0.5,
    looks: tuple[int, ...] = (SLOTS,),
) -> bool:
    """By `margin` of the paired interval. On a log, which a network may learn by heart, clearly.

    A close call is measured again, over the next number of slots in `looks`.
    """
    check = parts_of(scenario).check
    if is_record(scenario):
        return clearly_beats(agent, rival, check)
    for slots in looks:
        lead = samples_of(agent, check, slots) - samples_of(rival, check, slots)
        if abs(lead.mean()) > half_width(lead):
            break
    return bool(lead.mean() > margin * half_width(lead))


def _held(relays: list[int], action: int, agent: Agent) -> Agent:
    direct, inputs = agent.weights["direct.weight"].copy(), agent.encoder.relay_inputs()[relays]
    direct[:, inputs] = _DECISIVE * (np.arange(len(direct)) == action)[:, None]
    return _with(agent, {"direct.weight": direct})


def _with(agent: Agent, weights: dict[str, np.ndarray]) -> Agent:
    return dataclasses.replace(agent, weights=agent.weights | weights)
