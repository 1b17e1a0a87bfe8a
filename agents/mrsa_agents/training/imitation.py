"""Starting from a rule. Coding pays only when a relay does enough of it, so it can be missed."""

from typing import Any

import numpy as np
import torch

from mrsa_agents.encoding import Encoder
from mrsa_agents.training.networks import Actor
from mrsa_gym import Scenario
from mrsa_gym.evaluation.match import Match
from mrsa_gym.features import DECODED
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

_ENVS, _SLOTS, _EVERY = 64, 1500, 7
# The imitation keeps a little of every action, or nothing else would ever be tried.
_DOUBT = 0.03


class _Lecturer:
    """A teacher that is shown all rows in their order, even those of nameless relays."""

    centralised = True

    def __init__(self, teacher: Policy) -> None:
        self._teacher = teacher

    def __call__(self, rows: np.ndarray, *state: Any) -> Any:
        return self._teacher(rows, *state)

    @property
    def initial_state(self) -> Any:
        return self._teacher.initial_state  # type: ignore[attr-defined]


def imitate(actor: Actor, encoder: Encoder, teacher: Policy, scenario: Scenario) -> None:
    """Fit the actor to the teacher, on the rows that the teacher meets."""
    simulator = Simulator(scenario, _ENVS, purpose=Purpose.TRAINING)
    match = Match(simulator, Purpose.TRAINING, 0).start(_Lecturer(teacher), centralised=True)
    memory = np.zeros((_ENVS * scenario.relays, encoder.memory_size), np.float32)
    lessons = []
    for slot in range(_SLOTS):
        rows, table = match.step()
        encoded, decoded = encoder(rows, memory), rows[:, DECODED] > 0
        if slot % _EVERY == 0:
            lessons.append((encoded[decoded], table[decoded].astype(np.float32)))
    inputs, targets = (torch.tensor(np.concatenate(part)) for part in zip(*lessons, strict=True))
    if not len(inputs):
        return
    optimizer = torch.optim.Adam(actor.parameters(), 0.01)
    for batch in torch.randint(len(inputs), (400, 512)):
        logits = actor(inputs[batch])
        loss = torch.nn.functional.cross_entropy(logits, targets[batch], label_smoothing=_DOUBT)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
