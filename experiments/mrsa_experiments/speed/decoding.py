"""Frames of RLC, decoded by the simulator's sink and by galois."""

import itertools

import galois
import gymnasium
import numpy as np

from mrsa_experiments.speed.timing import Work, batch_stepping
from mrsa_gym import CODE, Scenario
from mrsa_gym.scenario.split import relay_rates

_ENVS = 256
_LARGEST_BATCH = 16_000  # slots in all the frames that are decoded at once
_MATRICES = 8


def framed(slots: int, field: int) -> Scenario:
    """With enough rate that most packets are recovered."""
    return Scenario(downlink="frame", buffer=slots, field=field, rate=0.65, horizon=10**9)


def by_sink(scenario: Scenario) -> Work:
    """The `step` of a frame's last slot, which also draws the coefficients."""
    envs = min(_ENVS, _LARGEST_BATCH // scenario.buffer)
    env = gymnasium.make_vec("mrsa/Frame-v0", envs, scenario=scenario)
    env.reset(seed=0)
    actions = np.full((envs, scenario.relays), CODE)
    collecting = batch_stepping(env, [actions] * (scenario.buffer - 1))
    return Work(batch_stepping(env, [actions]).do, prepare=collecting.do)


def by_galois(scenario: Scenario) -> Work:
    """On coefficient matrices that are drawn beforehand, as the relays would draw them."""
    random, elements = np.random.default_rng(0), galois.GF(scenario.field or 2)
    matrices = itertools.cycle([elements(_matrix(scenario, random)) for _ in range(_MATRICES)])

    def work() -> float:
        next(matrices).row_reduce()
        return 1

    return Work(work)


def _matrix(scenario: Scenario, random: np.random.Generator) -> np.ndarray:
    """(combinations, packets)"""
    relays = np.arange(scenario.relays)
    heard = scenario.source.draw(random, scenario.buffer, scenario.relays).packets
    slots, first = np.nonzero(heard == relays)
    in_pool = first == heard[slots].T  # (relays, packets)
    sender = np.repeat(relays, (relay_rates(scenario) * scenario.buffer).round().astype(int))
    return random.integers(scenario.field or 2, size=(len(sender), len(slots))) * in_pool[sender]
