"""What the learner sees in training. None of it changes the environment's own reward."""

import collections
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from mrsa_agents.encoding import Encoder
from mrsa_agents.price import PriceControl
from mrsa_gym import DROP
from mrsa_gym.kernel.hidden import OF_NETWORK, OF_RELAY
from mrsa_gym.vector_env import RelayVectorEnv

CRITIC_COLUMNS = len(OF_NETWORK) + len(OF_RELAY)
_CLOCK_PHASES = 64
_CENTRING = 0.01


class TrainingView(VectorWrapper):
    """Rows for an actor and a centralised critic, and a reward that counts losses as they happen.

    Row k is relay k's encoded row, followed by `CRITIC_COLUMNS` that no actor may read.

    The reward is deliveries, less the packets collected, plus the change in the packets that can
    still arrive. No action changes the second term and the third telescopes, so the best policy
    is the same; but a wrong action shows at once, and the luck of the uplink does not show at all.
    Its running mean is taken off, so that the critic need learn only how states differ.
    """

    env: RelayVectorEnv

    def __init__(self, env: RelayVectorEnv) -> None:
        super().__init__(env)
        scenario = env.scenario
        self.encoder = Encoder.of(scenario)
        self.control = PriceControl(scenario.rate, scenario.price or 0)
        self.totals: collections.Counter[str] = collections.Counter()
        self._shape = (scenario.relays, self.encoder.width + CRITIC_COLUMNS)
        self.single_observation_space = Box(-np.inf, np.inf, self._shape, np.float32)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._scale = np.float32(min(1, 2 / scenario.buffer**0.5))
        self._steps, self._mean_reward = 0, 0.0

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        rows, info = self.env.reset(seed=seed, options=options)
        return self._observe(rows if options else self._stagger()), info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rows, _, terminated, truncated, info = self.env.step(actions)
        underway_before = self._underway
        observations = self._observe(rows)
        rewards = info["delivered"] - info["collected"] + self._underway - underway_before
        sent = int(info["sent"].sum())
        self.totals.update(slots=self.num_envs, sent=sent, delivered=int(info["delivered"].sum()))
        if self.env.scenario.has_budget:
            rewards -= self.control.price_after(sent / self.num_envs) * info["sent"]
        self._steps += 1
        self._mean_reward += max(_CENTRING, 1 / self._steps) * (rewards.mean() - self._mean_reward)
        return observations, rewards - self._mean_reward, terminated, truncated, info

    def _stagger(self) -> np.ndarray:
        """Set the clocks apart, or each batch would show only a few phases of frame and grants."""
        scenario = self.env.scenario
        period = scenario.period
        phases = -(-_CLOCK_PHASES // period) * period
        phase = np.arange(self.num_envs) * phases // self.num_envs
        for slot in range(phases):
            truncated = self.env.step(np.full((self.num_envs, scenario.relays), DROP))[3]
            rows, _ = self.env.reset(options={"reset_mask": truncated | (phase == slot)})
        return rows

    def _observe(self, rows: np.ndarray) -> np.ndarray:
        envs, relays, features = rows.shape
        state = self.env.state()
        pending, stranded = state[:, 0], state[:, 1]
        self._underway = pending - stranded

        observations = np.empty((envs, *self._shape), np.float32)
        own, critic = observations[..., :-CRITIC_COLUMNS], observations[..., -CRITIC_COLUMNS:]
        own[:] = self.encoder(rows.reshape(-1, features)).reshape(own.shape)
        critic[..., 0] = (self._underway * self._scale / relays)[:, None]
        critic[..., 1] = np.log1p(stranded)[:, None]
        critic[..., 2:] = state[:, 2:].reshape(envs, relays, -1)
        critic[..., 3:-1] *= self._scale  # the counts of packets
        return observations
