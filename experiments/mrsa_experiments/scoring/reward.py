"""A policy's reward a slot in the steady state, with most of the traffic's noise taken out."""

import itertools

import numpy as np

from mrsa_baselines.theory.uplink import interferers
from mrsa_experiments.scoring.tasks import Window
from mrsa_gym import InputError, Scenario
from mrsa_gym.errors import failure_of
from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import Measurement
from mrsa_gym.policies import Policy, is_centralised
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

# The window fades in and out, since sharp edges would round all environments' grants alike.
_FADE = 100


def measure_reward(
    policy: Policy, scenario: Scenario, window: Window, seed: int
) -> tuple[float, float, bool]:
    """The reward, its standard error, and whether the policy is centralised.

    Under one `seed` all policies meet the same traffic. The packets that each relay decodes, and
    the distinct ones among them, serve as control variates: no policy changes them, and formulas
    give their means.
    """
    simulator = Simulator(scenario, window.envs, purpose=Purpose.EVALUATION)
    match = Match(simulator, Purpose.EVALUATION, seed)
    stretches, weights = _faded(window.slots)
    try:
        centralised = is_centralised(policy, scenario)
        measured = Measurement.of(match.start(policy, centralised), window.warm_up, stretches)
    except InputError:
        raise
    except Exception as error:
        raise failure_of("the policy", error) from error
    collected = weights @ measured.count("collected")
    decoded = np.tensordot(weights, measured.decoded, axes=1)
    controls = np.column_stack([collected, decoded]) - _expected_traffic(scenario)
    return *_intercept(weights @ measured.rewards, controls), centralised


def _faded(slots: int) -> tuple[list[int], np.ndarray]:
    """A window as stretches, and the weight of a slot in each."""
    by_slot = np.convolve(np.ones(slots, int), np.ones(_FADE, int))
    steps = [(len(list(run)), height) for height, run in itertools.groupby(by_slot.tolist())]
    lengths, heights = zip(*steps, strict=True)
    return list(lengths), np.array(heights) / by_slot.sum()


def _expected_traffic(scenario: Scenario) -> np.ndarray:
    """The distinct packets a slot, and then each relay's."""
    assert scenario.formulas is not None
    loads, erasures = scenario.formulas.loads, scenario.formulas.erasures
    packet = interferers(loads[:, None], erasures)  # by regime, relay and number of interferers
    by_any = 1 - (1 - packet.decoded).prod(axis=1, keepdims=True)
    chances = (packet.probability[:, :1] * np.hstack([by_any, packet.decoded])).sum(axis=2)
    return (loads[:, None] * chances).mean(axis=0)


def _intercept(samples: np.ndarray, controls: np.ndarray) -> tuple[float, float]:
    """By least squares, the mean of the samples where the controls are 0, and its error."""
    design = np.column_stack([np.ones(len(samples)), controls])
    inverse = np.linalg.pinv(design)
    residuals = samples - design @ (inverse @ samples)
    variance = residuals @ residuals / (len(samples) - design.shape[1])
    return float(inverse[0] @ samples), float(np.sqrt(variance * inverse[0] @ inverse[0]))
