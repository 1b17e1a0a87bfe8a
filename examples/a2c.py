"""Another algorithm through the same adapter: A2C, with one actor that sees one relay's row."""

from stable_baselines3 import A2C

import mrsa_agents
import mrsa_gym

env = mrsa_agents.training_env("tiny-buffer", envs=256)
model = A2C(mrsa_agents.RelayActorCritic, env, learning_rate=0.003, gae_lambda=0.8, seed=0)
model.learn(400_000)

agent = mrsa_agents.from_sb3(model, "tiny-buffer")
result = mrsa_gym.evaluate(agent, "tiny-buffer", slots=200_000)
print(f"{result.throughput:.3f} packets a slot, centralised: {result.centralised}")
