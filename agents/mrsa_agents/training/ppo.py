"""Stable-Baselines3's PPO with a faster way to collect rollouts. The update is the library's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from mrsa_agents.inference import Network, explore
from mrsa_agents.training.critics import LuckCritic
from mrsa_agents.training.networks import RelayActorCritic
from mrsa_agents.training.view import CRITIC_COLUMNS

_CHUNK = 2048  # slots that the critic takes at once, so that they stay in the cache
_SMOOTHING = 0.02


class SlicedBuffer(RolloutBuffer):
    """A minibatch is a run of slots from all environments, which spares shuffling and copying."""

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        arrays = self.observations, self.actions, self.values, self.log_probs, self.advantages
        flat = [torch.from_numpy(array).flatten(0, 1) for array in (*arrays, self.returns)]
        size = batch_size or len(flat[0])
        for first in np.random.permutation(len(flat[0]) // size) * size:  # noqa: NPY002
            yield RolloutBufferSamples(*(each[first : first + size] for each in flat))


class RelayPPO(PPO):
    """For a `TrainingView` without an end. The learning rates are left to the caller."""

    policy: RelayActorCritic
    _variance = 0.0

    def collect_rollouts(self, env: Any, callback: Any, buffer: Any, n_rollout_steps: int) -> bool:
        envs, relays, columns = self._last_obs.shape  # type: ignore[union-attr]
        weights, inputs = self.policy.actor_weights(), columns - CRITIC_COLUMNS
        network, chances = Network.of(weights, inputs), np.empty(len(weights["head.bias"]))
        actions, likelihoods = np.empty((envs, relays), np.int64), np.empty(envs)
        keys = np.random.randint(2**63, size=n_rollout_steps, dtype=np.uint64)  # noqa: NPY002
        for slot, key in enumerate(keys):
            explore(network, self._last_obs, (key, inputs), chances, actions, likelihoods)  # type: ignore[arg-type]
            buffer.observations[slot], buffer.actions[slot] = self._last_obs, actions
            buffer.log_probs[slot] = np.log(likelihoods)
            self._last_obs, buffer.rewards[slot], *_ = env.env.step(actions)
        self.num_timesteps += envs * n_rollout_steps

        values = self._judge(*map(torch.from_numpy, (buffer.observations, buffer.rewards)))
        buffer.values[:] = values[:-1]
        buffer.compute_returns_and_advantage(values[-1], np.zeros(envs, bool))
        self._normalise(buffer.advantages)
        return True

    def _normalise(self, advantages: np.ndarray) -> None:
        """By a running spread. That of a minibatch would discount the rare, large losses."""
        step = _SMOOTHING if self._variance else 1
        self._variance += step * (advantages.var() - self._variance)
        advantages -= advantages.mean()
        advantages /= self._variance**0.5 + 1e-8

    @torch.no_grad()
    def _judge(self, observations: torch.Tensor, rewards: torch.Tensor) -> torch.Tensor:
        """(slots + 1, envs) the values of a rollout and of what follows. It shapes `rewards`."""
        critic, last = self.policy.critic, torch.as_tensor(self._last_obs)
        chunks = *observations.flatten(0, 1).split(_CHUNK), last
        if not isinstance(critic, LuckCritic):
            return torch.cat(list(map(critic, chunks))).view(-1, self.n_envs)
        critic.count_in(observations.flatten(0, 1))
        plain, luck = (
            torch.cat(part).view(-1, self.n_envs)
            for part in zip(*map(critic.parts, chunks), strict=True)
        )
        rewards += critic.backlog.shaping(observations, last, rewards) - self.gamma * luck[1:]
        return plain + luck

    def _update_learning_rate(self, optimizers: Any) -> None:
        pass
