"""What the learner sees in training. None of it changes the environment's own reward."""

import collections
import math
from typing import Any, cast

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from mrsa_agents.encoding import Encoder, encode_all
from mrsa_agents.training.budget import LagrangeMultiplier
from mrsa_gym import DROP, Scenario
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


def row_width(scenario: Scenario, encoder: Encoder) -> int:
    return encoder.width + len(scenario._ranges) + CRITIC_COLUMNS


def actor_columns(space: Any) -> int:
    """Of a view's single observation space, in which only the parameters are bounded."""
    return int(np.isinf(space.high[0]).sum()) - CRITIC_COLUMNS


class TrainingView(VectorWrapper):
    """Rows for an actor and a centralised critic, and the reward, by default `shaped`.

    Row k is relay k's encoded row, followed by what no actor may read: each parameter that a
    family draws, from -1 to 1 over its range, and then `CRITIC_COLUMNS`. The reward's running mean
    is taken off, so that the critic need learn only how states differ.
    """

    def __init__(
        self,
        env: VectorEnv,
        encoder: Encoder | None = None,
        keep_budget: bool = True,
        shaped: bool = True,
    ) -> None:
        self._networks = cast(RelayVectorEnv, env.unwrapped)
        self._shaped = ShapedReward(env) if shaped else None
        super().__init__(self._shaped or env)
        self.scenario = scenario = self._networks.scenario
        self.encoder = encoder or Encoder.of(scenario)
        self.multiplier = LagrangeMultiplier.of(scenario) if keep_budget else None
        self._keeps_budget = keep_budget
        self.totals: dict[str, float] = collections.defaultdict(float)
        self._shape = (scenario.relays, row_width(scenario, self.encoder))
        self._first_scenario, self._drawn = scenario, slice(self.encoder.width, -CRITIC_COLUMNS)
        high = np.full(self._shape, np.inf, np.float32)
        high[:, self._drawn] = 1
        self.single_observation_space = Box(-high, high)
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
        if (mask := (options or {}).get("reset_mask")) is None:
            self._memory[:] = 0
            rows = self._stagger()
            self._parameters = self._scaled_parameters()
            return self._observe(rows), info
        # The others have taken in this slot already.
        others, memory, observations = ~np.asarray(mask), self._memory, self._observations
        self._memory, self._parameters = np.zeros_like(memory), self._scaled_parameters()
        self._observe(rows)
        self._memory[others], self._observations[others] = memory[others], observations[others]
        return self._observations, info

    def step(self, actions: np.ndarray) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        rows, rewards, terminated, truncated, info = self.env.step(actions)
        sent = int(info["sent"].sum())
        self.totals["sent"] += sent
        self.totals["delivered"] += int(info["delivered"].sum())
        self.totals["reward"] += float((self._shaped.unshaped if self._shaped else rewards).sum())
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
        observations[..., self._drawn] = self._parameters
        self._observations = observations
        return observations

    def _scaled_parameters(self) -> np.ndarray:
        """(envs, relays, keys) for the keys that had ranges when the view was made."""
        family, values = self._first_scenario, self._networks._simulator.networks.values
        (low, high), columns = family._ends, family._columns
        scaled = np.clip((2 * values - low - high) / np.maximum(high - low, 1e-9), -1, 1)
        parameters = np.empty((self.num_envs, family.relays, len(family._ranges)), np.float32)
        for place, key in enumerate(family._ranges):
            parameters[..., place] = columns.read(scaled, key)
        return parameters


@compiled
def _add_hidden(hidden: np.ndarray, scale: np.float32, observations: np.ndarray) -> None:
    """Counts of packets are scaled. Any regime and parameters, which come last, are left out."""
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
