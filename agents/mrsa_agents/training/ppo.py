"""Stable-Baselines3's PPO with a faster way to collect rollouts. The update is the library's."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from torch import Tensor

from mrsa_agents.inference import Network, explore
from mrsa_agents.training.critics import Columns, ControlVariateCritic
from mrsa_agents.training.families import Visits
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.networks import RelayActorCritic, TurnPrior
from mrsa_agents.training.view import TrainingView

_CHUNK = 2048  # slots that the critic takes at once, so that they stay in the cache
_SMOOTHING = 0.02
_LARGEST_GRADIENT = 100  # Clipping would discount the rare slots in which many packets are lost.


class SlicedBuffer(RolloutBuffer):
    """A minibatch is a run of slots from all environments, which spares shuffling and copying."""

    def get(self, batch_size: int | None = None) -> Iterator[RolloutBufferSamples]:  # type: ignore[override]
        arrays = self.observations, self.actions, self.values, self.log_probs, self.advantages
        flat = [torch.from_numpy(array).flatten(0, 1) for array in (*arrays, self.returns)]
        slots = len(flat[0])
        size = batch_size or slots
        # The last one overlaps its neighbour, since a small remainder would be a noisy step.
        firsts = np.minimum(np.arange(0, slots, size), slots - size)
        for first in np.random.permutation(firsts):  # noqa: NPY002
            yield RolloutBufferSamples(*(each[first : first + size] for each in flat))


class RelayPPO(PPO):
    """For a `TrainingView` without an end. Schedules are left to the caller."""

    policy: RelayActorCritic
    _variance = 0.0

    def __init__(
        self, view: TrainingView, settings: Hyperparameters, columns: Columns | None, seed: int
    ) -> None:
        widths = "actor_width", "critic_width"
        super().__init__(
            RelayActorCritic,
            None,  # type: ignore[arg-type]
            n_steps=settings.shape[1],
            batch_size=min(settings.batch, settings.rollout_steps),
            n_epochs=settings.epochs,
            policy_kwargs={name: getattr(settings, name) for name in widths} | {"luck": columns},
            normalize_advantage=False,
            max_grad_norm=_LARGEST_GRADIENT,
            rollout_buffer_class=SlicedBuffer,
            seed=seed,
            device="cpu",
            _init_setup_model=False,
        )
        self._view, self.n_envs, self.action_space = view, view.num_envs, view.single_action_space
        self.observation_space = view.single_observation_space
        self._visits = Visits(self.n_envs, self.n_steps) if view.scenario.is_family else None
        self._setup_model()
        self.policy.turn_prior = TurnPrior.of(view.scenario)
        self.set_logger(Logger(None, []))

    def collect(self, rows: np.ndarray) -> np.ndarray:
        """Fill the buffer with a rollout from `rows` on, and return the rows that follow it."""
        buffer = self.rollout_buffer
        played = self._slots(rows, self.n_steps)
        for slot, (actions, likelihoods, rewards, following) in enumerate(played):
            buffer.observations[slot], buffer.actions[slot] = rows, actions
            buffer.log_probs[slot], buffer.rewards[slot] = np.log(likelihoods), rewards
            rows = following
        values = self._judge(*map(torch.from_numpy, (buffer.observations, rows, buffer.rewards)))
        buffer.values[:] = values[:-1]
        buffer.compute_returns_and_advantage(values[-1], np.zeros(self.n_envs, bool))
        self._normalise(buffer.advantages)
        if self._visits and (due := self._visits.end_rollout()).any():
            rows, _ = self._view.reset(options={"reset_mask": due})
        return rows

    def play(self, rows: np.ndarray, slots: int) -> np.ndarray:
        """Act for some slots without learning, and return the rows that follow them."""
        for *_, following in self._slots(rows, slots):
            rows = following
        return rows

    def _slots(self, rows: np.ndarray, slots: int) -> Iterator[tuple[np.ndarray, ...]]:
        """For each slot: the actions drawn, their joint chance, the rewards and the next rows."""
        envs, relays, _ = rows.shape
        weights, inputs = self.policy.actor_weights(), self._view.encoder.width
        network, chances = Network.of(weights, inputs), np.empty(len(weights["head.bias"]))
        actions, likelihoods = np.empty((envs, relays), np.int64), np.empty(envs)
        for key in np.random.randint(2**63, size=slots, dtype=np.uint64):  # noqa: NPY002
            explore(network, rows, (key, inputs), chances, actions, likelihoods)
            rows, rewards, *_ = self._view.step(actions)
            yield actions, likelihoods, rewards, rows

    def _normalise(self, advantages: np.ndarray) -> None:
        """By a running spread. That of a minibatch would discount the rare, large losses."""
        step = _SMOOTHING if self._variance else 1
        self._variance += step * (advantages.var() - self._variance)
        advantages -= advantages.mean()
        advantages /= self._variance**0.5 + 1e-8

    @torch.no_grad()
    def _judge(self, observations: Tensor, last: Tensor, rewards: Tensor) -> Tensor:
        """(slots + 1, envs) the values of a rollout and of what follows. It shapes `rewards`."""
        critic, chunks = self.policy.critic, (*observations.flatten(0, 1).split(_CHUNK), last)
        if self._visits:
            rewards -= self._visits.usual("reward", rewards[..., None])[:, 0]
        if not isinstance(critic, ControlVariateCritic):
            return torch.cat(list(map(critic, chunks))).view(-1, self.n_envs)
        arrivals = torch.cat([critic.arrivals(observations), critic.arrivals(last[None])])
        critic.count_in(arrivals[:-1].flatten(0, 1))
        plain, slopes = (
            torch.cat(part).unflatten(0, (-1, self.n_envs))
            for part in zip(*map(critic.parts, chunks), strict=True)
        )
        values = plain + (slopes * (arrivals - critic.usual)).sum(2)
        usual = self._visits.usual("arrivals", arrivals[:-1]) if self._visits else critic.usual
        variate = (slopes * (arrivals - usual)).sum(2)
        rewards += critic.backlog.shaping(observations, last, rewards) - self.gamma * variate[1:]
        return values

    def _update_learning_rate(self, optimizers: Any) -> None:
        pass
