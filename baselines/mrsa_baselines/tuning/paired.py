"""The one test by which tuning and training choose between two policies."""

import functools

import numpy as np

from mrsa_baselines.tuning.held_out import is_record
from mrsa_gym import Scenario
from mrsa_gym.evaluation import SLOTS, half_width, measure
from mrsa_gym.evaluation.figures import objective_samples
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.policies import Policy, scenario_for
from mrsa_gym.seeds import Purpose

SLIVER = 0.003
"""A relative gain that is too small to take a risk for."""
_FRESH_SEED = 1  # Searches run on seed 0.


def samples_of(policy: Policy, scenario: Scenario, slots: int = SLOTS) -> np.ndarray:
    """Of the objective, on tuning traffic that no search has met, to be compared in pairs."""
    bare = getattr(policy, "policy", policy)  # An entry is made anew each time, but not its rule.
    return _samples(bare, scenario_for(policy, scenario), SampleSize.of([scenario], slots))


@functools.lru_cache(maxsize=16)
def _samples(policy: Policy, scenario: Scenario, size: SampleSize) -> np.ndarray:
    return objective_samples(measure(policy, scenario, size, Purpose.TUNING, _FRESH_SEED), scenario)


def beats(
    policy: Policy,
    rival: Policy,
    scenario: Scenario,
    second_look: bool = False,
    *,
    slots: int = SLOTS,
    by: float = 0,
) -> bool:
    """Whether the lead on common traffic is more than half of its 95% interval's half-width.

    It must also pass the share `by` of the rival's figure. With `second_look`, a close call is
    measured again over four times the `slots`. A log's traffic may change, so there the lead must
    pass the whole half-width, and a `SLIVER`.
    """
    theirs = samples_of(rival, scenario, slots)
    lead = samples_of(policy, scenario, slots) - theirs
    if is_record(scenario):
        return bool(lead.mean() > max(half_width(lead), SLIVER * abs(theirs.mean())))
    if second_look and abs(lead.mean()) <= half_width(lead):
        lead = samples_of(policy, scenario, 4 * slots) - samples_of(rival, scenario, 4 * slots)
    return bool(lead.mean() > max(half_width(lead) / 2, by * abs(theirs.mean())))
