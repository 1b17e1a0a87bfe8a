"""One actor that all relays share, and a centralised critic."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from mrsa_agents.training.critics import Columns, ControlVariateCritic, plain_critic
from mrsa_agents.training.view import actor_columns
from mrsa_gym import DROP, Features, Scenario
from mrsa_gym.features import DECODED


class Actor(nn.Module):
    """One relay's encoded row to its logits. `inference` has its compiled twin."""

    def __init__(self, inputs: int, width: int, actions: int) -> None:
        super().__init__()
        self.first = nn.Linear(inputs, width)
        self.second = nn.Linear(width, width)
        self.head = nn.Linear(width, actions)
        # A direct path lets a table by relay and class be learned before any subtlety.
        self.direct = nn.Linear(inputs, actions, bias=False)
        for layer, gain in (self.first, 1), (self.second, 1), (self.head, 0.01), (self.direct, 0):
            nn.init.orthogonal_(layer.weight, gain)
        nn.init.zeros_(self.head.bias)

    def forward(self, rows: Tensor) -> Tensor:
        rows = rows[..., : self.first.in_features]  # The rest is the critic's.
        return self.head(self.second(self.first(rows).tanh()).tanh()) + self.direct(rows)


class TurnPrior(NamedTuple):
    """The entropy bonus draws a relay towards keeping a packet on its turn, and not to even odds.

    Relays that explore independently gain as much at first from dropping on their turn as from
    keeping, so chance would choose between the two. But dropping silences only one relay of many,
    and is a poor optimum with no way out. The prior fades with the bonus, so rewards decide last.
    """

    column: int  # of `turn`
    log_odds: float  # of any other action against dropping

    @classmethod
    def of(cls, scenario: Scenario) -> "TurnPrior | None":
        # For two relays, both ways are the same. Without buffers, fixed roles do as well.
        # Nameless relays have no turn.
        if scenario.relays <= 2 or not scenario.has_buffers or scenario.anonymous:
            return None
        return cls(Features(scenario).names.index("turn"), math.log(scenario.relays - 1))


class RelayActorCritic(ActorCriticPolicy):
    """A Stable-Baselines3 policy for `training_env`, for PPO or A2C.

    The actor sees one relay's row at a time. Only relays that decoded a packet count in the
    log-probability and the entropy, since the others decide nothing.

    `actor_width` and `critic_width` are the units in each of two hidden layers. `luck` has the
    columns of our trainer's control variate. Other `arguments` and `options` go to the base class.
    """

    turn_prior: TurnPrior | None = None  # Only our trainer sets it.

    def __init__(
        self,
        *arguments: Any,
        actor_width: int = 32,
        critic_width: int = 64,
        luck: Columns | None = None,
        **options: Any,
    ) -> None:
        self._own: Any = {"actor_width": actor_width, "critic_width": critic_width, "luck": luck}
        if options.get("optimizer_class", torch.optim.Adam) is torch.optim.Adam:
            given = options.get("optimizer_kwargs") or {}
            fastest = {} if {"foreach", "differentiable"} & given.keys() else {"fused": True}
            options["optimizer_kwargs"] = {"eps": 1e-6} | fastest | given
        super().__init__(*arguments, **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._own

    def _build(self, lr_schedule: Schedule) -> None:
        relays, columns = self.observation_space.shape  # type: ignore[misc]
        actor_width, width, variate = self._own.values()
        actions = int(self.action_space.nvec[0])  # type: ignore[attr-defined]
        self.actor = Actor(actor_columns(self.observation_space), actor_width, actions)
        self.critic = (
            ControlVariateCritic(relays, columns, width, variate)
            if variate
            else plain_critic(relays * columns, width)
        )
        groups = [{"params": part.parameters()} for part in (self.actor, self.critic)]
        self.optimizer = self.optimizer_class(groups, lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        deciding, log_probs = self._decisions(obs)
        # The largest of these is a draw from the distribution (the Gumbel trick).
        noise = 0 if deterministic else torch.empty_like(log_probs).exponential_().log()
        chosen = (log_probs - noise).max(0).indices
        actions = chosen.new_zeros(obs.shape[:2])
        actions.view(-1)[deciding] = chosen
        taken = log_probs.gather(0, chosen[None])[0]
        return actions, self.critic(obs), _sum_by_env(taken, deciding, obs)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        deciding, log_probs = self._decisions(obs)
        taken = log_probs.gather(0, actions.reshape(-1)[deciding].long()[None])[0]
        chances = log_probs.exp()
        entropy = -(chances * log_probs).sum(0)
        if self.turn_prior:
            on_turn = obs[..., self.turn_prior.column].flatten()[deciding] > 0
            entropy = entropy - torch.where(on_turn, self.turn_prior.log_odds * chances[DROP], 0)
        return self.critic(obs), *(_sum_by_env(each, deciding, obs) for each in (taken, entropy))  # type: ignore[return-value]

    def predict_values(self, obs: Any) -> Tensor:
        return self.critic(obs)

    def get_distribution(self, obs: Any) -> Distribution:
        return self.action_dist.proba_distribution(self.actor(obs).flatten(1))

    def actor_weights(self) -> dict[str, np.ndarray]:
        return _arrays(self.actor.state_dict())

    def snapshot(self) -> dict[str, np.ndarray]:
        """The weights and the optimiser's memory."""
        moments = {
            f"adam.{number}.{name}": tensor
            for number, state in self.optimizer.state_dict()["state"].items()
            for name, tensor in state.items()
        }
        return _arrays(self.state_dict() | moments)

    def restore(self, snapshot: dict[str, np.ndarray]) -> None:
        weights, optimizer = {}, self.optimizer.state_dict()
        for key, array in snapshot.items():
            if key.startswith("adam."):
                _, number, name = key.split(".")
                optimizer["state"].setdefault(int(number), {})[name] = torch.tensor(array)
            else:
                weights[key] = torch.tensor(array)
        self.load_state_dict(weights)
        self.optimizer.load_state_dict(optimizer)

    def _decisions(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """The rows that hold a decision, and their log-probabilities as (actions, decisions)."""
        rows = obs.flatten(0, 1)
        deciding = (rows[:, DECODED] > 0).nonzero()[:, 0]
        logits = self.actor(rows.index_select(0, deciding))
        return deciding, logits.T.log_softmax(0)  # Far faster than along a last axis of 3.


def _arrays(tensors: dict[str, Tensor]) -> dict[str, np.ndarray]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in tensors.items()}


def _sum_by_env(values: Tensor, deciding: Tensor, obs: Tensor) -> Tensor:
    envs, relays = obs.shape[:2]
    return values.new_zeros(envs).index_add(0, deciding // relays, values)
