"""PettingZoo: each relay is an agent, and here each runs the shipped network on its own row."""

import numpy as np

import mrsa_agents
import mrsa_gym

env, policy = mrsa_gym.parallel_env("code"), mrsa_agents.load("code")
random = np.random.default_rng(0)

rows, _ = env.reset(seed=0)
delivered = 0
while env.agents:
    actions = {relay: random.choice(3, p=policy(row[None])[0]) for relay, row in rows.items()}
    rows, rewards, *_ = env.step(actions)
    delivered += rewards["relay_0"]
print(f"{delivered / env.scenario.horizon:.3f} packets a slot")
