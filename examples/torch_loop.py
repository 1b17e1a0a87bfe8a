"""A policy gradient in plain torch, on the Gymnasium API. All relays share one network."""

import gymnasium as gym
import torch
from torch import nn

import mrsa_gym
from mrsa_experiments.benchmark import benchmark
from mrsa_gym.wrappers import PerRelay, ShapedReward


def train(updates: int = 600, slots: int = 32, gamma: float = 0.9) -> nn.Module:
    torch.manual_seed(0)
    envs = PerRelay(ShapedReward(gym.make_vec("mrsa/Code-v0", 128, autoreset_mode="SameStep")))
    features, choices = envs.single_observation_space.shape[0], envs.single_action_space.n
    policy = nn.Sequential(
        nn.Linear(features, 32), nn.Tanh(), nn.Linear(32, choices), nn.Softmax(1)
    )
    optimiser, player = torch.optim.Adam(policy.parameters(), 0.02), mrsa_gym.Player(policy, seed=0)

    rows, _ = envs.reset(seed=0)
    for _ in range(updates):
        steps = []
        for _ in range(slots):
            actions = player(rows)
            after, rewards, _, truncated, _ = envs.step(actions)
            steps.append([torch.tensor(each) for each in (rows, actions, rewards, truncated)])
            rows = after
        seen, taken, returns, ended = map(torch.stack, zip(*steps, strict=True))
        for slot in reversed(range(slots - 1)):
            returns[slot] += gamma * returns[slot + 1] * ~ended[slot]
        advantages = returns - returns.mean(1, keepdim=True)
        deciding = seen[..., 0] > 0  # A relay that decoded nothing has no choice to make.
        chosen = torch.distributions.Categorical(policy(seen[deciding])).log_prob(taken[deciding])
        optimiser.zero_grad()
        (-chosen * advantages[deciding]).mean().backward()
        optimiser.step()
    return policy


if __name__ == "__main__":
    for row in benchmark("code", ["sfp"], own={"mine": train()})["results"]:
        print(f"{row['policy']}: {row['throughput']:.4f} packets a slot")
