"""Training on a family: ever new networks, and what is usual in each of them."""

import numpy as np
import torch
from torch import Tensor

NETWORK_SLOTS = 4096
"""How long an environment keeps a network. Each start from nothing is thus rare, but is learned."""


class Visits:
    """The environments take turns at drawing a new network, always between two rollouts.

    So no return spans two networks.
    """

    def __init__(self, envs: int, rollout: int) -> None:
        self._period = max(NETWORK_SLOTS // rollout, 1)
        self._turns = np.arange(envs) * self._period // envs
        self._rollouts = 0
        self._lengths = torch.zeros(envs, 1)  # in rollouts
        self._means: dict[str, Tensor] = {}

    def usual(self, name: str, rollout: Tensor) -> Tensor:
        """(envs, n) each network's mean so far, given this rollout's (slots, envs, n) values.

        Networks differ far more than actions do, so a mean over all of them would hide those.
        """
        latest = rollout.mean(0)
        self._means[name] = self._means.get(name, latest).lerp(latest, 1 / (self._lengths + 1))
        return self._means[name]

    def end_rollout(self) -> np.ndarray:
        """(envs,) which are due for a new network."""
        self._rollouts += 1
        due = self._turns == self._rollouts % self._period
        self._lengths += 1
        self._lengths[due] = 0
        return due
