"""What the learner sees in training. None of it changes the environment's own reward."""

import collections
import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorWrapper
from gymnasium.vector.utils import batch_space

from mrsa_agents.encoding import Encoder, encode_all
from mrsa_agents.training.budget import LagrangeMultiplier
from mrsa_gym import DROP
from mrsa_gym.kernel.hidden import OF_NETWORK, OF_RELAY
from mrsa_gym.kernel.jit import compiled
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import ShapedReward

_OF_NETWORK, _OF_RELAY = len(OF_NETWORK), len(OF_RELAY)
CRITIC_COLUMNS = _OF_NETWORK + _OF_RELAY
# Columns, counted from the end.
SHARED, LACKING = (OF_RELAY.index(name) - _OF_RELAY for name in ("shared", "pool_lacking"))
_CLOCK_PHASES = 64
_CENTRING = 0.01


class TrainingView(VectorWrapper):
    """Rows for an actor and a centralised critic, and the reward, by default `shaped`.

    Row k is relay k's encoded row, followed by `CRITIC_COLUMNS` that no actor may read. The
    reward's running mean is taken off, so that the critic need learn only how states differ.
    """

    def __init__(
        self,
        env: RelayVectorEnv,
        encoder: Encoder | None = None,
        keep_budget: bool = True,
        shaped: bool = True,
    ) -> None:
        self._networks, self._shaped = env, ShapedReward(env) if shaped else None
        super().__init__(self._shaped or env)
        self.scenario = scenario = env.scenario
        self.encoder = encoder or Encoder.of(scenario)
        self.multiplier = LagrangeMultiplier.of(scenario) if keep_budget else None
        self._keeps_budget = keep_budget
        self.totals: collections.Counter[str] = collections.Counter()
        self._shape = (scenario.relays, self.encoder.width + CRITIC_COLUMNS)
        self.single_observation_space = Box(-np.inf, np.inf, self._shape, np.float32)
        self.observation_space = batch_space(self.single_observation_space, env.num_envs)
        self._memory = np.zeros(
            (env.num_envs, scenario.relays, self.encoder.memory_size), np.float32
        )
        self._scale = np.float32(min(1, 2 / scenario.buffer**0.5))
        self._steps, self._mean_reward = 0, 0.0

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        rows, info = self.env.reset(seed=seed, options=options)
        scenario = self._networks.scenario
        if scenario != self.scenario:  # A curriculum keeps the encoder.
            self.scenario = scenario
            self.multiplier = LagrangeMultiplier.of(scenario) if self._keeps_budget else None
        mask = (options or {}).get("reset_mask")
        self._memory[slice(None) if mask is None else mask] = 0
        return self._observe(self._stagger() if mask is None else rows), info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        sent = int(info["sent"].sum())
        self.totals.update(slots=self.num_envs, sent=sent, delivered=int(info["delivered"].sum()))
        if self.multiplier and self._shaped:
            self._shaped.price = self.multiplier.price_after(sent / self.num_envs)
        self._steps += 1
        self._mean_reward += max(_CENTRING, 1 / self._steps) * (rewards.mean() - self._mean_reward)
        observations = self._observe(self._next_rows(rows))
        return observations, rewards - self._mean_reward, terminated, truncated, info

    def _next_rows(self, rows: np.ndarray) -> np.ndarray:
        """What the relays see after a step that gave `rows`. A subclass may step in here."""
        return rows

    def _stagger(self) -> np.ndarray:
        """Set the clocks apart, or each batch would show only a few phases of frame and grants."""
        scenario = self.scenario
        period = scenario.period
        phases = -(-_CLOCK_PHASES // period) * period
        phase = np.arange(self.num_envs) * phases // self.num_envs
        for slot in range(phases):
            truncated = self.env.step(np.full((self.num_envs, scenario.relays), DROP))[3]
            rows, _ = self.env.reset(options={"reset_mask": truncated | (phase == slot)})
        if self.encoder.layout.waves.size:
            self._memory[..., -1] = (phases - 1 - phase)[:, None] % len(self.encoder.layout.waves)
        return rows

    def _observe(self, rows: np.ndarray) -> np.ndarray:
        observations = np.empty((self.num_envs, *self._shape), np.float32)
        arrays, relays = (rows, self._memory, observations), rows[..., 0].size
        encode_all(self.encoder.layout, *(a.reshape(relays, a.shape[-1]) for a in arrays))
        hidden = self._shaped.hidden if self._shaped else self._networks.state()
        _add_hidden(hidden, self._scale, observations)
        return observations


@compiled
def _add_hidden(hidden: np.ndarray, scale: np.float32, observations: np.ndarray) -> None:
    """Counts of packets are scaled. Any regime, which `hidden` holds last, is left out."""
    envs, relays, columns = observations.shape
    for env in range(envs):
        pending, stranded = hidden[env, 0], hidden[env, 1]
        for k in range(relays):
            out = observations[env, k, columns - CRITIC_COLUMNS :]
            own = hidden[env, _OF_NETWORK + k * _OF_RELAY :]
            out[0] = (pending - stranded) * scale / relays
            out[1] = math.log1p(stranded) if stranded else 0
            for i in range(_OF_RELAY):
                out[_OF_NETWORK + i] = own[i] * (scale if 0 < i < _OF_RELAY - 1 else 1)
