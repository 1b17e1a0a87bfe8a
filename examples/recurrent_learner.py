"""An actor-critic with memory, in plain torch. From the shell, in this folder:

mrsa score recurrent_learner:learn --tasks hard
"""

import gymnasium as gym
import torch
from torch import nn

from mrsa_gym.wrappers import PerRelay, ShapedReward

NETWORKS, ROLLOUT, UNITS = 64, 16, 16
LEARNING_RATE, GAMMA, LAMBDA, ENTROPY = 0.02, 0.8, 0.8, 0.01


class Relay(nn.Module):
    """All relays share these weights, and each has its own state."""

    def __init__(self, features, actions):
        super().__init__()
        self.memory = nn.GRUCell(features, UNITS)
        # The update gates start nearly shut, so that the state lasts some twenty slots.
        nn.init.constant_(self.memory.bias_hh[UNITS : 2 * UNITS], 3)
        self.actor, self.critic = nn.Linear(UNITS, actions), nn.Linear(UNITS, 1)

    def initial_state(self, n):
        return torch.zeros(n, UNITS)

    def forward(self, rows, state):
        state = self.memory(rows, state)
        return self.actor(state).softmax(1), state


def learn(scenario, seed, slots):
    torch.manual_seed(seed)
    networks = gym.make_vec(
        "mrsa/Forward-v0",  # Any of the ids will do, since `scenario` replaces all its settings.
        NETWORKS,
        scenario=scenario,
        purpose="training",
        autoreset_mode="SameStep",
    )
    # Without buffers a packet's fate shows at once, and needs no shaping.
    envs = PerRelay(ShapedReward(networks) if scenario.has_buffers else networks)
    relay = Relay(envs.single_observation_space.shape[0], envs.single_action_space.n)
    optimiser = torch.optim.Adam(relay.parameters(), LEARNING_RATE)
    updates = slots // (NETWORKS * ROLLOUT)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0, updates)

    rows = torch.tensor(envs.reset(seed=seed * NETWORKS)[0])  # Network i gets that seed + i.
    state = relay.initial_state(envs.num_envs)
    for _ in range(updates):
        steps, state = [], state.detach()  # The memory goes on, but no gradient goes further back.
        for _ in range(ROLLOUT):
            chances, state = relay(rows, state)
            choice = torch.distributions.Categorical(chances, validate_args=False)
            actions, value = choice.sample(), relay.critic(state)[:, 0]
            deciding = rows[:, 0]  # A relay that decoded nothing has no choice to make.
            rows, rewards, _, ended, _ = envs.step(actions.numpy())
            rows, rewards, goes_on = (torch.tensor(x).float() for x in (rows, rewards, ~ended))
            state = state * goes_on[:, None]
            taken, entropy = deciding * choice.log_prob(actions), deciding * choice.entropy()
            steps.append((taken, entropy, value, rewards, goes_on))
        taken, entropy, values, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))
        with torch.no_grad():
            last = relay.critic(relay(rows, state)[1])[:, 0]
            gains = advantages(rewards - rewards.mean(), values, last, goes_on)
            targets, gains = values + gains, (gains - gains.mean()) / (gains.std() + 1e-8)
        loss = (values - targets) ** 2 / 2 - gains * taken - ENTROPY * entropy
        optimiser.zero_grad()
        loss.mean().backward()
        optimiser.step()
        schedule.step()
    return relay


def advantages(rewards, values, next_value, goes_on):
    """Generalised advantage estimates. An episode's last slot has no next value, and gets 0."""
    gains, gain = torch.zeros_like(rewards), 0
    for slot in reversed(range(len(rewards))):
        surprise = rewards[slot] + GAMMA * next_value - values[slot]
        gains[slot] = gain = goes_on[slot] * (surprise + GAMMA * LAMBDA * gain)
        next_value = values[slot]
    return gains
