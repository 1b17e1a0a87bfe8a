"""PettingZoo: each relay is an agent, and here each runs the shipped network on its own row."""

import mrsa_agents
import mrsa_gym

env, policy = mrsa_gym.parallel_env("code"), mrsa_agents.load("code")
players = {relay: mrsa_gym.Player(policy, seed) for seed, relay in enumerate(env.possible_agents)}

rows, _ = env.reset(seed=0)
delivered = 0
while env.agents:
    rows, rewards, *_ = env.step({relay: players[relay](row) for relay, row in rows.items()})
    delivered += rewards["relay_0"]
print(f"{delivered / env.scenario.horizon:.3f} packets a slot")
