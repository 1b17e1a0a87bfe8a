"""The one form of a policy, and how actions are drawn from it."""

from collections.abc import Callable

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.kernel.jit import compiled
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator

Policy = Callable[[np.ndarray], np.ndarray]
"""Rows of shape (n, features) to action probabilities of shape (n, actions)."""

# Loose enough for single precision, and for thirds written as 0.333.
_TOLERANCE = 2e-3


def probabilities(policy: Policy, rows: np.ndarray, actions: int) -> np.ndarray:
    """`policy(rows)`, checked for its shape. A policy that never codes may leave `CODE` out."""
    answer = policy(rows)
    try:
        table = np.asarray(answer, np.float64, order="C")
    except (TypeError, ValueError):
        table = np.empty(0)
    if table.shape == (len(rows), 2) and actions == 3:
        return np.column_stack([table, np.zeros(len(rows))])
    if table.shape != (len(rows), actions):
        raise InputError(
            f"a policy must return probabilities of shape (rows, actions) = "
            f"{(len(rows), actions)}, not {table.shape}"
        )
    return table


class Player:
    """Draws a policy's actions. Under one key, all policies use the same random numbers."""

    def __init__(self, policy: Policy, actions: int, key: int, centralised: bool) -> None:
        self._policy = policy
        self._actions = actions
        self._key = np.uint64(key)
        self._drawn = 0
        self._centralised = centralised

    def act(self, observations: np.ndarray) -> np.ndarray:
        """(envs, relays, features) to (envs, relays)."""
        rows = observations.reshape(-1, observations.shape[-1])
        asked = np.arange(len(rows)) if self._centralised else np.flatnonzero(rows[:, 0] > 0)
        chosen = np.zeros(len(rows), np.int64)
        if len(asked):
            table = probabilities(self._policy, rows.take(asked, axis=0), self._actions)
            wrong = _draw(table, asked, self._key, self._drawn, chosen)
            if wrong >= 0:
                raise InputError(
                    "a policy's probabilities must be non-negative and sum to 1 in each row, "
                    f"not {table[wrong].tolist()}"
                )
        self._drawn += len(rows)
        return chosen.reshape(observations.shape[:-1])


def is_centralised(policy: Policy, scenario: Scenario) -> bool:
    """Whether the policy says so in a `centralised` attribute, or shows it.

    It shows it when its answer for one relay's row changes with the other relays' rows.
    """
    if getattr(policy, "centralised", False):
        return True
    random = np.random.default_rng(first_seed(Purpose.TUNING, 0))
    simulator = Simulator(scenario, 16, purpose=Purpose.TUNING)
    simulator.seed(dict.fromkeys(range(16), random))
    out, seen = simulator.reset(), []
    for _ in range(64):
        simulator.step(random.integers(scenario.actions, size=(16, scenario.relays)), out)
        seen.append(out.rows.copy())
    rows = np.concatenate(seen).reshape(-1, out.rows.shape[-1])
    order = random.permutation(len(rows))
    together = probabilities(policy, rows.copy(), scenario.actions)
    apart = probabilities(policy, rows[order], scenario.actions)
    return not np.allclose(together[order], apart, rtol=0, atol=1e-4, equal_nan=True)


@compiled
def _draw(
    table: np.ndarray, places: np.ndarray, key: np.uint64, drawn: int, chosen: np.ndarray
) -> int:
    """Returns the first row that is no distribution, or -1."""
    for row in range(len(table)):
        total = lowest = 0.0
        for action in range(table.shape[1]):
            total += table[row, action]
            lowest = min(lowest, table[row, action])
        if not (abs(total - 1) <= _TOLERANCE and lowest >= -_TOLERANCE):
            return row
        left = random_fraction(key, drawn + places[row]) * total
        for action in range(table.shape[1] - 1):
            left -= table[row, action]
            chosen[places[row]] += left >= 0
    return -1
