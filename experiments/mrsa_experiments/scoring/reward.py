"""A policy's reward a slot in the steady state, with most of the traffic's noise taken out."""

import itertools
from collections.abc import Sequence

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
    policy: Policy, networks: Sequence[Scenario], window: Window, seed: int
) -> tuple[float, float, bool]:
    """The mean reward over the networks, its standard error, and whether the policy is centralised.

    Under one `seed` all policies meet the same traffic. The packets that each relay decodes, and
    the distinct ones among them, serve as control variates where formulas give their means: no
    policy changes them.
    """
    network_of = np.arange(window.envs) % len(networks)
    played = [networks[each] for each in network_of.tolist()]
    simulator = Simulator(played, window.envs, purpose=Purpose.EVALUATION)
    match = Match(simulator, Purpose.EVALUATION, seed)
    stretches, weights = _faded(window.slots)
    try:
        centralised = is_centralised(policy, simulator.scenario)
        measured = Measurement.of(match.start(policy, centralised), window.warm_up, stretches)
    except InputError:
        raise
    except Exception as error:
        raise failure_of("the policy", error) from error
    controls = np.empty((window.envs, 0))
    if networks[0].formulas:
        collected = weights @ measured.count("collected")
        decoded = np.tensordot(weights, measured.decoded, axes=1)
        expected = np.array([_expected_traffic(network) for network in networks])
        controls = np.column_stack([collected, decoded]) - expected[network_of]
    return *_mean_intercept(weights @ measured.rewards, network_of, controls), centralised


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


def _mean_intercept(
    samples: np.ndarray, groups: np.ndarray, controls: np.ndarray
) -> tuple[float, float]:
    """By least squares, the mean of the groups' means where the controls are 0, and its error."""
    count = groups.max() + 1
    design = np.column_stack([np.eye(count)[groups], controls])
    inverse = np.linalg.pinv(design)
    residuals = samples - design @ (inverse @ samples)
    variance = residuals @ residuals / (len(samples) - design.shape[1])
    weights = inverse[:count].mean(axis=0)
    return float(weights @ samples), float(np.sqrt(variance * weights @ weights))
