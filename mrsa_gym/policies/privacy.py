"""Whether a policy keeps to what its relay can know."""

import warnings
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.policies import states
from mrsa_gym.policies.calls import Policy, answer, as_numpy, initial_state, state_of, widened
from mrsa_gym.policies.teams import Team, as_policy
from mrsa_gym.scenario import Scenario
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.simulator import Simulator

_PROBED_ENVS, _PROBED_SLOTS = 16, 64
_RANDOM = (
    "this policy gives different answers to the same rows, so it draws its own random numbers or "
    "keeps notes outside its state. That hides whether it reads other relays' rows, so it is "
    "marked as centralised. Turn off its noise, as with eval(), and return probabilities"
)


def is_centralised(policy: Policy, scenario: Scenario) -> bool:
    """Whether the policy says so in a `centralised` attribute, or shows it.

    It shows it when its answer or next state for one relay changes with the other relays' rows or
    states, which are shuffled and thinned out to see. One that draws random numbers cannot be
    told from such a policy, so it counts as one, with a warning. A team is centralised if any
    member is.
    """
    if isinstance(team := as_policy(policy), Team):
        return max(is_centralised(member, scenario) for member in team.members)
    if not callable(policy):
        raise InputError(f"a policy is a function from rows to probabilities, not {policy!r}")
    if "__call__" in getattr(policy, "__dict__", ()):
        notice = "Python ignores a __call__ that is set on an instance; override it in a subclass"
        warnings.warn(notice, stacklevel=3)
    if getattr(policy, "centralised", False):
        return True
    random = np.random.default_rng(first_seed(Purpose.TUNING, 0))
    slots = _typical_rows(scenario, random)
    state = initial_state(policy, slots.shape[1])
    for rows in [np.concatenate(slots)] if state is None else slots:
        some = random.permutation(len(rows))[: len(rows) // 2]
        apart, own = answer(policy, rows[some], state_of(policy, state, len(rows), some))
        together, following = answer(policy, rows.copy(), states.copied(state))
        widened(together, scenario.actions)
        expected = together[some], state_of(policy, following, len(rows), some)
        if _differ(expected, (apart, own)):
            if _answers_differently(policy, rows, state):
                warnings.warn(_RANDOM, stacklevel=3)
            return True
        state = following
    return False


def _answers_differently(policy: Policy, rows: np.ndarray, state: Any) -> bool:
    """When it is asked the very same twice."""
    first = states.copied(answer(policy, rows.copy(), states.copied(state)))
    return _differ(first, answer(policy, rows.copy(), states.copied(state)))


def _typical_rows(scenario: Scenario, random: np.random.Generator) -> np.ndarray:
    """(slots, n, features)"""
    simulator = Simulator(scenario, _PROBED_ENVS, purpose=Purpose.TUNING)
    simulator.seed(dict.fromkeys(range(_PROBED_ENVS), random))
    out, seen = simulator.reset(), []
    for _ in range(_PROBED_SLOTS):
        simulator.step(random.integers(scenario.actions, size=out.rows.shape[:2]), out)
        seen.append(np.concatenate(out.rows))
    return np.array(seen)


def _differ(first: Any, second: Any) -> bool:
    ones, others = states.arrays(first), states.arrays(second)
    if ones.keys() != others.keys():
        return True
    return not all(_is_close(ones[name], others[name]) for name in ones)


def _is_close(first: Any, second: Any) -> bool:
    try:
        return np.allclose(as_numpy(first), as_numpy(second), rtol=1e-4, atol=1e-4, equal_nan=True)
    except TypeError:  # JAX's random keys are not numbers.
        return bool((first == second).all())
