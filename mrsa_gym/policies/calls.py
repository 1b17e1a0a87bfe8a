"""The two forms of a policy, and calling one."""

import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.features import Features
from mrsa_gym.kernel import rollout
from mrsa_gym.policies import states, torch_calls
from mrsa_gym.policies.teams import Team, as_policy
from mrsa_gym.scenario import Scenario
from mrsa_gym.scenario.loading import ScenarioLike, load_scenario

Policy = Callable[..., Any]
"""Rows of shape (n, features) to action probabilities of shape (n, actions).

One with memory has `initial_state(n)`, and maps `(rows, state)` to `(probabilities, state)`.
"""
Policies = Policy | Sequence[Policy]
"""One for all relays, or one for each."""


def scenario_for(policy: Policy, source: ScenarioLike) -> Scenario:
    """With the changes that a policy needs, such as the frames of `rlc`."""
    if isinstance(team := as_policy(policy), Team):
        return _scenario_of_team(team, load_scenario(source))
    scenario = load_scenario(source, **getattr(policy, "scenario_changes", {}))
    if spans := getattr(policy, "column_spans", None):
        _check_spans(spans, Features(scenario))
    return scenario


def _scenario_of_team(team: Team, asked: Scenario) -> Scenario:
    team.check_size(asked.relays)
    needed = [scenario_for(member, asked) for member in team.members]
    if all(each == needed[0] for each in needed):
        return needed[0]
    k = next(k for k, each in enumerate(needed) if each != asked)
    keys = ", ".join(team.members[k].scenario_changes)
    raise InputError(
        f"the policy of relay {k} changes the scenario's {keys}, and the team's other members "
        "do not agree; make that change for all of them"
    )


def _check_spans(spans: Mapping[str, tuple[float, float] | None], features: Features) -> None:
    """A rule that `explain` found has each column's span, or None where it does not read one."""
    if tuple(spans) != features.names:
        raise InputError(
            f"this rule reads rows with the columns {', '.join(spans)}, but here they are "
            f"{', '.join(features.names)}; give the scenario that it was made for"
        )
    for name, span in spans.items():
        if span and not np.allclose(span, here := features.span(name)):
            raise InputError(
                f"this rule takes `{name}` to run from {span[0]:g} to {span[1]:g}, but here it "
                f"runs from {here[0]:g} to {here[1]:g}; give the scenario that it was made for, "
                "or change SPANS in its file"
            )


def has_memory(policy: Policy) -> bool:
    return hasattr(policy, "initial_state")


def initial_state(policy: Any, relays: int) -> Any:
    """None for a policy without memory."""
    if not has_memory(policy):
        return None
    return states.checked(policy.initial_state(relays), relays, "initial_state(n)")


def state_of(policy: Any, state: Any, relays: int, chosen: np.ndarray) -> Any:
    """Of a state for so many relays, a copy for those with the `chosen` indices."""
    if state is None:
        return None
    if not states.arrays(state):  # It fills as it is read, as a defaultdict does, for its own n.
        return initial_state(policy, len(chosen))
    return states.taken(state, states.relay_axes(state, relays, policy.initial_state), chosen)


def answer(policy: Policy, rows: np.ndarray, state: Any = None) -> tuple[np.ndarray, Any]:
    """The probabilities, checked for their shape, and the next state."""
    if state is None:
        table = call(policy, rows)
    else:
        both = call(policy, rows, state)
        if not (isinstance(both, tuple | list) and len(both) == 2):
            raise InputError("a policy with initial_state must return (probabilities, state)")
        table, state = both[0], states.checked(both[1], len(rows), "the state that it returns")
    return _probabilities(table, len(rows)), state


def _probabilities(table: Any, rows: int) -> np.ndarray:
    try:
        array = np.asarray(as_numpy(table), np.float64, order="C")
    except (TypeError, ValueError, RuntimeError):  # The last is for tensors with gradients.
        array = np.empty(())
    if array.shape in [(rows, 2), (rows, 3)]:
        return array
    if isinstance(table, tuple) and len(table) != rows:
        found = (
            f"a tuple of {len(table)}; return the probabilities alone, and no action, "
            "log-probability or value (a policy that returns a state needs initial_state)"
        )
    else:
        found = str(array.shape or reprlib.repr(table))
    raise InputError(
        f"a policy must return probabilities of shape (rows, actions), here {rows} by 2 "
        f"or with coding 3, not {found}"
    )


def widened(table: np.ndarray, actions: int) -> np.ndarray:
    """With a column for each action. A policy that never codes may leave `CODE` out."""
    if table.shape[1] > actions:
        raise InputError(
            f"a policy must return probabilities of shape (rows, actions) = "
            f"{(len(table), actions)}, not {table.shape}; CODE needs a field"
        )
    return table if table.shape[1] == actions else np.column_stack([table, np.zeros(len(table))])


def call(policy: Any, *arguments: Any) -> Any:
    """A policy from torch that takes no numpy arrays gets tensors."""
    if torch_calls.is_scripted(policy):
        return torch_calls.call_with_tensors(policy, arguments)
    if torch_calls.is_module(policy):
        return torch_calls.call_module(policy, arguments)
    return policy(*arguments)


def as_numpy(array: Any) -> Any:
    if not hasattr(array, "detach"):
        return array
    tensor = array.detach().cpu()
    return (tensor if tensor.is_complex() else tensor.double()).numpy()


def draw_actions(
    table: np.ndarray, asked: np.ndarray, key: np.uint64, drawn: int, out: np.ndarray
) -> None:
    if (wrong := rollout.draw(table, asked, key, drawn, out)) >= 0:
        raise InputError(
            "a policy's probabilities must be non-negative and sum to 1 in each row, "
            f"not {table[wrong].tolist()}"
        )
