"""From a name on the command line to a policy in a scenario."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import mrsa_agents
from mrsa_agents.agent import BEST_SPLIT, best_seed, shipped_seeds
from mrsa_baselines import Entry, baseline
from mrsa_baselines.catalogue import NAMES, listing_of, parse_name, usual_names
from mrsa_baselines.listings import LISTINGS
from mrsa_baselines.tuning.splits import best_split, own_split
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.errors import failure_of, unknown
from mrsa_gym.inputs.imports import import_object
from mrsa_gym.policies import Policy, Team, call, is_centralised, kernel_of
from mrsa_gym.scenario.batches import differing_key
from mrsa_gym.scenario.presets import FAMILIES, NAMED
from mrsa_gym.scenario.split import relay_rates

PAPER_POLICIES = [name for name, listing in LISTINGS.items() if listing.kind == "paper"]


class _OwnPolicy:
    """A user's policy by `module:name`. If it raises, that is told in one line."""

    def __init__(self, reference: str, policy: Policy) -> None:
        self._reference, self._policy = reference, policy

    def __call__(self, rows: np.ndarray, *state: Any) -> Any:
        try:
            return call(self._policy, rows, *state)
        except Exception as error:
            arguments = "rows, state" if state else "rows"
            raise failure_of(f"{self._reference}({arguments})", error) from error

    def __getattr__(self, name: str) -> Any:
        if name not in ("centralised", "initial_state", "scenario_changes"):
            raise AttributeError(name)
        return getattr(self._policy, name)


class TeamName(str):
    """What tables call a team, which also knows the name of each relay's policy."""

    members: tuple[str, ...]

    @classmethod
    def of(cls, members: Sequence[Any]) -> "TeamName":
        if not all(isinstance(member, str) for member in members):
            raise InputError("a team among `policies` is a list of names; give others in `own`")
        name = cls(f"team {', '.join(members)}")
        name.members = tuple(members)
        return name


def family(name: str) -> str:
    """`rlc:80@best-split` is of the family `rlc`."""
    return name.strip().lower().partition("@")[0].partition(":")[0]


def is_baseline(name: str) -> bool:
    return family(name) in NAMES


def default_baselines(scenario: Scenario) -> list[str]:
    names = usual_names(scenario)
    if scenario.has_buffers:
        own_rates = np.multiply(own_split(scenario), scenario.rate)
        if not np.allclose(own_rates, relay_rates(scenario)):
            names.insert(names.index("sfp") + 1, "sfp@own-split")
    return names


def searched_rule(scenario: Scenario) -> str:
    """The rule to compare with a policy that chooses its split."""
    if scenario.field:
        return "hybrid" + BEST_SPLIT
    return ("threshold" if scenario.anonymous else "take-turns") + BEST_SPLIT


def suite_name(scenario: Scenario) -> str | None:
    plain = scenario.replace(horizon=None)
    return next((name for name in NAMED if load_scenario(name, horizon=None) == plain), None)


def _family_like(scenario: Scenario) -> str | None:
    """The named family that has this structure."""
    for name in FAMILIES:
        if not differing_key(load_scenario(name, horizon=scenario.horizon), scenario):
            return name
    return None


def check_baseline(name: str, scenario: Scenario) -> None:
    """Refuse what `baseline` would, without the time that tuning takes."""
    kind, _ = parse_name(name)
    listing_of(kind).support.require(scenario, kind)


def shipped_names(name: str) -> list[str]:
    """Each seed once, the best first."""
    others = (seed for seed in shipped_seeds(name) if seed != best_seed(name))
    return ["learned", *(f"learned:{seed}" for seed in others)]


def entry(name: str, scenario: Scenario, scenario_name: str | None = None) -> Entry:
    if isinstance(name, TeamName):
        Team(name.members).check_size(scenario.relays)
        fitted = {
            each: entry(each, scenario, scenario_name) for each in dict.fromkeys(name.members)
        }
        return Entry.of(name, [fitted[member] for member in name.members], scenario)
    if is_baseline(name):
        return baseline(name, scenario)
    found = Entry.of(name, policy(name, scenario, scenario_name), scenario)
    if isinstance(found.policy, mrsa_agents.Agent):
        found.policy.check_fits(found.scenario)
    if not kernel_of(found):
        is_centralised(found, found.scenario)  # So that a mistake shows before long work.
    return found


def at_good_split(name: str, scenario: Scenario, scenario_name: str | None) -> Entry:
    """`entry` under the best split that a search finds, unless the policy names its own."""
    if is_baseline(name) and "@" not in name and family(name) != "best-relay":
        return dataclasses.replace(baseline(name + BEST_SPLIT, scenario), name=name)
    found = entry(name, scenario, scenario_name)
    if is_baseline(name) or found.changes or is_centralised(found, scenario):
        return found
    split = best_split(scenario, lambda at: (found.policy, at))
    return dataclasses.replace(
        found, scenario=scenario.replace(split=split), changes={"split": list(split)}
    )


def policy(name: str, scenario: Scenario, scenario_name: str | None) -> Policy:
    if family(name) == "learned":
        trained_on = suite_name(scenario) or scenario_name
        if trained_on not in NAMED and not (trained_on := _family_like(scenario)):
            raise InputError("agents are shipped for the named scenarios only; run `mrsa train`")
        ending = name.strip().lower().removeprefix("learned")
        if "@" in ending and ending != BEST_SPLIT:
            raise unknown("policy", name, ["learned", "learned:SEED", f"learned{BEST_SPLIT}"])
        return mrsa_agents.load(f"{trained_on}{ending}")
    if name.startswith("sb3:"):
        return mrsa_agents.load_sb3(name.removeprefix("sb3:"), scenario)
    if name.endswith(".py"):
        raise InputError(f"name the function too, as in --policy {name.removesuffix('.py')}:policy")
    if Path(name).exists():
        return mrsa_agents.load(Path(name))
    if ":" in name:
        is_ours = isinstance(found := import_object(name), mrsa_agents.Agent | Entry)
        return found if is_ours else _OwnPolicy(name, found)
    if "/" in name:
        raise InputError(f"there is no run folder {name}; `mrsa train --out {name}` makes one")
    raise unknown("policy", name, [*NAMES, "learned", "a run folder", "module:name", "sb3:FILE"])
