"""Two service classes: train our agent on a reward that favours urgent packets."""

import numpy as np
from gymnasium.vector import VectorWrapper

import mrsa_agents
import mrsa_baselines
import mrsa_experiments
import mrsa_gym


class TwoClasses(mrsa_gym.Uplink):
    """The paper's channel, on which a quarter of the packets are urgent. Their numbers are odd."""

    is_memoryless = True

    def __init__(self):
        self.senses = {"urgent": (0, 1)}

    def draw(self, random, slots, relays):
        sends = random.random((slots, 1, 10)) < 0.14
        reaches = sends & (random.random((slots, relays, 10)) > 0.3)
        sender, decoded = reaches.argmax(2), reaches.sum(2) == 1
        urgent = np.take_along_axis(random.random((slots, 10)) < 0.25, sender, axis=1) & decoded
        return mrsa_gym.Traffic(np.where(decoded, 2 * sender + urgent, -1), {"urgent": urgent})


SCENARIO = mrsa_gym.Scenario(uplink=TwoClasses(), rate=0.5, split="equal")


def worth(packets):
    """A delivery earns 1, or 5 if the packet is urgent and took at most 3 slots."""
    in_time = (packets["id"] % 2 == 1) & (packets["ended"] - packets["born"] <= 3)
    return (packets["fate"] == mrsa_gym.FATES.index("delivered")) * np.where(in_time, 5, 1)


class FavourUrgent(VectorWrapper):
    def step(self, actions):
        rows, _, terminated, truncated, info = self.env.step(actions)
        packets = self.unwrapped.ended_packets()
        rewards = np.bincount(packets["env"], worth(packets), minlength=self.num_envs)
        return rows, rewards, terminated, truncated, info


def reward(policy, seed=0):
    packets = mrsa_gym.trace(policy, SCENARIO, slots=4000, envs=100, seed=seed)
    return worth(packets).sum() / 400_000


def two_limits(plain, urgent):
    """Forward while the queue is shorter than the limit of the packet's class."""
    features = mrsa_gym.Features(SCENARIO)

    def policy(rows):
        limit = np.where(features.read(rows, "urgent"), urgent, plain)
        return np.eye(2)[(features.read(rows, "queue") < limit).astype(int)]

    return policy


def study(steps=2_000_000):
    names = "forward-all", "sfp", "threshold", "take-turns"
    policies = {name: mrsa_baselines.baseline(name, SCENARIO) for name in names}
    searched = [two_limits(plain, urgent) for plain in range(3) for urgent in range(1, 4)]
    policies["two limits, searched"] = max(searched, key=lambda policy: reward(policy, seed=1))
    policies["agent"] = mrsa_agents.train(SCENARIO, wrapper=FavourUrgent, steps=steps)
    return policies["agent"], {name: reward(policy) for name, policy in policies.items()}


if __name__ == "__main__":
    agent, rewards = study()
    for name, value in rewards.items():
        print(f"{name:<22}{value:.3f} a slot")
    print("", mrsa_experiments.explain(agent, SCENARIO, leaves=6, slots=400_000), sep="\n")
