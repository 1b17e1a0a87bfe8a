"""Other ways to share the rate than the scenario's own."""

import functools
from collections.abc import Callable

import numpy as np

from mrsa_baselines.rules import fixed
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.overlaps import overlaps_of
from mrsa_baselines.tuning.search import Estimates, Evaluator, hill_climb
from mrsa_gym import Scenario
from mrsa_gym.policies import Policy
from mrsa_gym.scenario.split import shares_of, shares_of_rate

Shares = tuple[float, ...]


def own_split(scenario: Scenario) -> Shares:
    """In proportion to what each relay sends under the optimal SFP."""
    classes = classes_of(scenario)
    return shares_of(overlaps_of(scenario, classes).rates(fixed.free_table(scenario, classes)))


def best_split(scenario: Scenario, family: Callable[[Scenario], tuple[Policy, Scenario]]) -> Shares:
    """The shares at which `family`, which fits a policy to a scenario, delivers most.

    A local search from the best of the scenario's split, the SFP's own, the equal ones among the
    first 1, 2, ... relays, and a grid of shares for relay 1.
    """
    relays = np.arange(scenario.relays)
    starts = [shares_of_rate(scenario), own_split(scenario)]
    starts += [shares_of(1.0 * (relays <= last)) for last in relays]
    if scenario.relays == 2:
        starts += [(share / 10, 1 - share / 10) for share in range(6, 10)]
    movers = relays if scenario.relays > 2 else relays[1:]
    rounds = [
        [functools.partial(_move, relay, sign * step) for relay in movers for sign in (1, -1)]
        for step in (0.04, 0.02, 0.01)
    ]

    def evaluate(shares: Shares) -> Estimates:
        policy, played = family(scenario.replace(split=shares))
        return Evaluator(played)(policy)

    return hill_climb(dict.fromkeys(starts), rounds, evaluate)


def _move(relay: int, step: float, shares: Shares) -> Shares | None:
    """Change one relay's share, and the others' in proportion."""
    share = min(max(shares[relay] + step, 0), 1)
    if share == shares[relay]:
        return None
    others = np.insert(shares_of(np.delete(shares, relay)), relay, 0) * (1 - share)
    others[relay] = share
    return shares_of(others)
