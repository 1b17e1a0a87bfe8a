"""Starting from a rule. Coding pays only when a relay does enough of it, so it can be missed."""

import numpy as np
import torch

from mrsa_agents.encoding import Encoder
from mrsa_agents.networks import Actor
from mrsa_baselines.search import Track
from mrsa_baselines.tuning import coding_starts
from mrsa_gym import Scenario
from mrsa_gym.playing import Match
from mrsa_gym.policies import Policy
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

_CLEAR_LEAD = 1.015
# The imitation keeps a little of every action, or nothing else would ever be tried.
_DOUBT = 0.03


def rule_ahead_of(policy: Policy, scenario: Scenario) -> Policy | None:
    """The best plain coding rule, if it clearly delivers more than `policy`."""
    score = Track(scenario, simulate=True).score
    scores = [(score(rule), rule) for rule in coding_starts(scenario)]
    highest, best = max(scores, key=lambda pair: pair[0])
    return best if highest > _CLEAR_LEAD * score(policy) else None


def imitate(actor: Actor, teacher: Policy, scenario: Scenario) -> None:
    """Fit the actor to the teacher, on the rows that the teacher meets."""
    simulator = Simulator(scenario, 64, purpose=Purpose.TRAINING)
    match = Match(simulator, Purpose.TRAINING, 0).start(teacher)
    rows, table = map(np.concatenate, zip(*[match.step() for _ in range(1500)][::7], strict=True))
    if not len(rows):
        return
    inputs = torch.tensor(Encoder.of(scenario)(rows))
    targets = torch.tensor(table, dtype=torch.float32)
    optimizer = torch.optim.Adam(actor.parameters(), 0.01)
    for batch in torch.randint(len(rows), (400, 512)):
        logits = actor(inputs[batch])
        loss = torch.nn.functional.cross_entropy(logits, targets[batch], label_smoothing=_DOUBT)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
