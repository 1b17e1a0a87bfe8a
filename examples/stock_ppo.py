"""Stock Stable-Baselines3 on the plain environment.

Such a model reads all relays' rows at once, which no real relay can, so it counts as centralised.
"""

import gymnasium as gym
from stable_baselines3 import PPO

import mrsa_agents
import mrsa_gym

model = PPO("MlpPolicy", gym.make("mrsa/Forward-v0"), n_steps=512, seed=0).learn(1024)

policy = mrsa_agents.from_sb3(model, "forward")
result = mrsa_gym.evaluate(policy, "forward", slots=20_000)
print(f"{result.throughput:.3f} packets a slot, centralised: {result.centralised}")
