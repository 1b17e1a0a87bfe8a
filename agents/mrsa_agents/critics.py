"""Centralised critics. They are used in training alone."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from mrsa_agents.encoding import Encoder
from mrsa_agents.training_view import CRITIC_COLUMNS, SHARED
from mrsa_gym import Features, Scenario


def plain_critic(inputs: int, width: int, outputs: int = 1) -> nn.Sequential:
    return nn.Sequential(
        nn.Flatten(),
        nn.Linear(inputs, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, width),
        nn.ReLU(inplace=True),
        nn.Linear(width, outputs),
    )


class Columns(NamedTuple):
    """Of a relay's row in a `TrainingView`."""

    buffers: list[int]  # those that this slot's arrivals do not change
    senses: list[int]

    @classmethod
    def of(cls, scenario: Scenario, encoder: Encoder) -> "Columns":
        features, end = Features(scenario), encoder.width + CRITIC_COLUMNS
        hidden = [column for column in range(encoder.width, end) if column != end + SHARED]
        senses = list(map(features.names.index, features.senses))
        return cls(encoder.buffer_inputs(len(senses)) + hidden, senses)


class LuckCritic(nn.Module):
    """A value in two parts: that of the buffers, and the luck of this slot's arrivals.

    The luck is linear in how the arrivals differ from their mean. Where slots are independent, it
    therefore averages to 0 whatever the relays did before, even while the critic is wrong. Taking
    it off the rewards leaves the gradient as it is, and removes most of its noise.
    """

    usual: Tensor
    seen: Tensor

    def __init__(self, relays: int, columns: int, width: int, of: Columns) -> None:
        super().__init__()
        self._senses = list(of.senses)
        self._read = (torch.arange(relays)[:, None] * columns + torch.tensor(of.buffers)).ravel()
        arrivals = relays * 2 * (1 + len(of.senses))
        self.layers = plain_critic(len(self._read), width, 1 + arrivals)
        self.register_buffer("usual", torch.zeros(arrivals))
        self.register_buffer("seen", torch.zeros(()))

    def forward(self, obs: Tensor) -> Tensor:
        return torch.add(*self.parts(obs))[:, None]

    def parts(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        out = self.layers(obs.flatten(1).index_select(1, self._read))
        return out[:, 0], (out[:, 1:] * (self._arrivals(obs) - self.usual)).sum(1)

    def count_in(self, obs: Tensor) -> None:
        """Update the mean of the arrivals."""
        self.seen += len(obs)
        self.usual += (self._arrivals(obs).mean(0) - self.usual) * len(obs) / self.seen

    def _arrivals(self, obs: Tensor) -> Tensor:
        """For each relay: a packet of its own, a shared one, and each times its senses."""
        shared = obs[..., SHARED]
        kinds = (obs[..., 0] + 1) / 2 - shared, shared
        sensed = [kind * obs[..., sense] for kind in kinds for sense in self._senses]
        return torch.cat([*kinds, *sensed], 1)
