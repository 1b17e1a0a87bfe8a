"""A channel of your own. From the shell, in this folder:

mrsa bench code --uplink own_uplink:Rain
"""

import numpy as np

import mrsa_gym
from mrsa_baselines import baseline


class Rain(mrsa_gym.Uplink):
    """One sender in half of the slots. The harder it rains, the more packets each relay misses."""

    def __init__(self) -> None:
        self.senses = {"rain": (0, 1)}

    def draw(self, random: np.random.Generator, slots: int, relays: int) -> mrsa_gym.Traffic:
        rain, sent = random.random((slots, 1)), random.random((slots, 1)) < 0.5
        heard = sent & (random.random((slots, relays)) > rain)
        return mrsa_gym.Traffic(packets=np.where(heard, 0, -1), sensed={"rain": rain})


if __name__ == "__main__":
    scenario = mrsa_gym.Scenario(uplink=Rain(), rate=0.35, buffer=8)
    for name in "agnostic", "sfp":
        result = mrsa_gym.evaluate(baseline(name, scenario), scenario, slots=200_000)
        print(f"{name}: {result.throughput:.3f} packets a slot")
