"""An agent against the best rule, on tuning traffic that neither was fitted to."""

import numpy as np

from mrsa_agents.agent import Agent
from mrsa_baselines import Entry
from mrsa_baselines.held_out import is_record, parts_of, samples_of
from mrsa_gym import Scenario
from mrsa_gym.evaluation import half_width

_FAR = 0.015


def is_far_behind(agent: Agent, rule: Entry, scenario: Scenario) -> bool:
    own, rival = _race(agent, rule, scenario)
    return bool(own.mean() < (1 - _FAR) * rival.mean())


def beats(agent: Agent, rule: Entry, scenario: Scenario) -> bool:
    """By a standard error or so. On a log, where a network may learn it by heart, by two."""
    lead = np.subtract(*_race(agent, rule, scenario))
    return bool(lead.mean() > half_width(lead) / (1 if is_record(scenario) else 2))


def _race(agent: Agent, rule: Entry, scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    check = parts_of(scenario).check
    return samples_of(agent, check), samples_of(rule, check)
