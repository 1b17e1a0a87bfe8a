"""Centralised critics. They are used in training alone."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from mrsa_agents.encoding import Encoder
from mrsa_agents.training.view import LACKING, SHARED, row_width
from mrsa_gym import Features, Scenario
from mrsa_gym.features import DECODED

_LEAK = 0.1  # Without one, most units die at our learning rate.
_SMOOTHING, _RIDGE, _DISCOUNT = 0.04, 1e-3, 0.9997


def plain_critic(inputs: int, width: int, outputs: int = 1, leak: float = 0) -> nn.Sequential:
    return nn.Sequential(
        nn.Flatten(),
        nn.Linear(inputs, width),
        nn.LeakyReLU(leak, inplace=True),
        nn.Linear(width, width),
        nn.LeakyReLU(leak, inplace=True),
        nn.Linear(width, outputs),
    )


class Columns(NamedTuple):
    """Of a relay's row in a `TrainingView`."""

    buffers: list[int]  # those that this slot's arrivals do not change
    senses: list[int]
    backlogs: list[int]  # counts of packets that can build up over a long time

    @classmethod
    def of(cls, scenario: Scenario, encoder: Encoder) -> "Columns":
        features, end = Features(scenario), row_width(scenario, encoder)
        hidden = [column for column in range(encoder.width, end) if column != end + SHARED]
        senses = list(map(features.names.index, features.senses))
        backlogs = [features.names.index("queue")]
        backlogs += [features.names.index("uncovered"), end + LACKING] if scenario.field else []
        buffers = encoder.buffer_inputs(len(senses)) + hidden
        return cls(buffers, senses, backlogs if scenario.is_stream else [])


class BacklogCost(nn.Module):
    """A potential that is quadratic in each backlog, by least-squares temporal differences.

    A long queue fills over thousands of slots. A network that learns from a few dozen at a time
    finds its cost only after the relays have learned to take everything. This solves for it.
    """

    moments: Tensor
    returns: Tensor

    def __init__(self, relays: int, columns: list[int]) -> None:
        super().__init__()
        self._columns, terms = list(columns), 2 * relays * len(columns)
        self.register_buffer("moments", torch.zeros(terms, terms))
        self.register_buffer("returns", torch.zeros(terms))

    def shaping(self, obs: Tensor, last: Tensor, rewards: Tensor) -> Tensor:
        """(slots, envs) the potential's change in each slot of a rollout, once fitted to it too."""
        counts = torch.cat([each[..., self._columns] for each in (obs, last[None])]).flatten(2)
        terms = torch.cat([counts, counts**2], 2)
        first, final = (each - each.mean(0) for each in terms[[0, -1]])
        fall = first - _DISCOUNT ** len(obs) * final
        self.moments.lerp_(first.T @ fall / len(first), _SMOOTHING)
        self.returns.lerp_(first.T @ rewards.sum(0) / len(first), _SMOOTHING)
        ridge = _RIDGE * torch.eye(len(self.returns))
        changes = (terms @ torch.linalg.solve(self.moments + ridge, self.returns)).diff(dim=0)
        return changes - changes.mean()


class ControlVariateCritic(nn.Module):
    """A value in two parts: that of the buffers, and a control variate for this slot's arrivals.

    That is linear in how the arrivals differ from their mean. Where slots are independent, it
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
        self.layers = plain_critic(len(self._read), width, 1 + arrivals, _LEAK)
        self.backlog = BacklogCost(relays, of.backlogs)
        self.register_buffer("usual", torch.zeros(arrivals))
        self.register_buffer("seen", torch.zeros(()))

    def forward(self, obs: Tensor) -> Tensor:
        plain, slopes = self.parts(obs)
        return (plain + (slopes * (self.arrivals(obs) - self.usual)).sum(1))[:, None]

    def parts(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """The value under the `usual` arrivals, and what each of them adds to it."""
        out = self.layers(obs.flatten(1).index_select(1, self._read))
        return out[:, 0], out[:, 1:]

    def count_in(self, arrivals: Tensor) -> None:
        """Update their mean."""
        self.seen += len(arrivals)
        self.usual += (arrivals.mean(0) - self.usual) * len(arrivals) / self.seen

    def arrivals(self, obs: Tensor) -> Tensor:
        """For each relay: a packet of its own, a shared one, and each times its senses."""
        shared = obs[..., SHARED]
        kinds = (obs[..., DECODED] + 1) / 2 - shared, shared
        sensed = [kind * obs[..., sense] for kind in kinds for sense in self._senses]
        return torch.cat([*kinds, *sensed], -1)
