"""The one form of a policy, and how actions are drawn from it."""

import itertools
import reprlib
from collections.abc import Callable, Iterator

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import limits
from mrsa_gym.kernel.jit import compiled
from mrsa_gym.kernel.random import random_fraction
from mrsa_gym.kernel.state import Outputs
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator

Policy = Callable[[np.ndarray], np.ndarray]
"""Rows of shape (n, features) to action probabilities of shape (n, actions)."""

# Loose enough for single precision, and for thirds written as 0.333.
_TOLERANCE = 2e-3


def scenario_for(policy: Policy, source: ScenarioLike) -> Scenario:
    """With the changes that a baseline needs, such as the frames of `rlc`."""
    return load_scenario(source, **getattr(policy, "scenario_changes", {}))


def probabilities(policy: Policy, rows: np.ndarray, actions: int) -> np.ndarray:
    """`policy(rows)`, checked for its shape. A policy that never codes may leave `CODE` out."""
    answer = policy(rows)
    try:
        table = np.asarray(answer, np.float64, order="C")
    except (TypeError, ValueError):
        table = np.empty(())
    if table.shape == (len(rows), 2) and actions == 3:
        return np.column_stack([table, np.zeros(len(rows))])
    if table.shape != (len(rows), actions):
        raise InputError(
            f"a policy must return probabilities of shape (rows, actions) = "
            f"{(len(rows), actions)}, not {table.shape or reprlib.repr(answer)}"
        )
    return table


def play(
    policy: Policy, simulator: Simulator, purpose: Purpose, seed: int, centralised: bool
) -> Iterator[Outputs]:
    """Run a policy without end. Each step overwrites the outputs of the one before.

    Under one seed, all policies meet the same traffic and draw with the same random numbers.
    Only a centralised policy is shown the rows of relays that decoded nothing.
    """
    first = first_seed(purpose, seed)
    simulator.seed({env: np.random.default_rng(first + env) for env in range(simulator.envs)})
    key = np.random.default_rng(first + limits.ENVS).integers(2**63, dtype=np.uint64)
    out = simulator.reset()
    rows = out.rows.reshape(-1, out.rows.shape[-1])
    action_count = simulator.scenario.actions
    for drawn in itertools.count(0, len(rows)):
        asked = np.arange(len(rows)) if centralised else (rows[:, 0] > 0).nonzero()[0]
        actions = np.zeros(len(rows), np.int64)
        if len(asked):
            table = probabilities(policy, rows.take(asked, axis=0), action_count)
            if (wrong := _draw(table, asked, key, drawn, actions)) >= 0:
                raise InputError(
                    "a policy's probabilities must be non-negative and sum to 1 in each row, "
                    f"not {table[wrong].tolist()}"
                )
        simulator.step(actions, out, actions.shape)
        yield out


def is_centralised(policy: Policy, scenario: Scenario) -> bool:
    """Whether the policy says so in a `centralised` attribute, or shows it.

    It shows it when its answer for one relay's row changes with the other relays' rows.
    """
    if not callable(policy):
        raise InputError(f"a policy is a function from rows to probabilities, not {policy!r}")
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
