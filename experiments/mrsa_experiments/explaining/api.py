"""From a policy to its explanation."""

import dataclasses
import importlib.util
from typing import Any

import numpy as np

from mrsa_agents import Agent
from mrsa_baselines import Entry
from mrsa_baselines.rules import words
from mrsa_experiments.benchmark import entries
from mrsa_experiments.explaining.branches import branch_taken
from mrsa_experiments.explaining.explanation import Explanation, Line
from mrsa_experiments.explaining.search import (
    STAGES,
    TOLERANCE,
    USUAL_LEAVES,
    Found,
    Search,
    disagreement,
)
from mrsa_experiments.explaining.source import source_of
from mrsa_experiments.explaining.trees import MOST_LEAVES
from mrsa_experiments.explaining.watching import watch
from mrsa_experiments.terminal import Report
from mrsa_gym import InputError, evaluate, load_scenario
from mrsa_gym.evaluation import SLOTS
from mrsa_gym.inputs import limits, values
from mrsa_gym.policies import Policy, Team, is_centralised, kernel_of
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.seeds import Purpose

_STEPS = STAGES + 1
_OVERSPENDING = 1.01


def explain(
    policy: Policy | str = "learned",
    scenario: ScenarioLike = "code",
    *,
    leaves: int | None = None,
    tree: bool = False,
    seed: int = 0,
    slots: int = SLOTS,
) -> Explanation:
    """Say what a policy does as a short rule, and measure the two on the same fresh traffic.

    The rule comes from a decision tree, which needs the extra `explain`. It is fitted and chosen on
    tuning traffic. A baseline needs none, since it can say its own limits.

    Args:
        policy: A decentralised policy, with or without memory, or a name as for `--policy`.
        scenario: A name of the suite, an environment id, a TOML file or a `Scenario`.
        leaves: The most leaves that the tree may have, up to 64; the best such tree is taken. By
            default it is the smallest that loses at most 0.3%, or else the best of up to 16. A
            policy that was written as a short rule is given in full.
        tree: Fit a tree even to a baseline, as `leaves` does too.
        seed: Chooses the fresh traffic. The rule does not depend on it.
        slots: About how many slots to measure. Trees are compared on up to half as many.

    Returns:
        An `Explanation`, which prints as the command does. Its `rule` is a policy, and its `source`
        the text of `rule.py`.
    """
    name, scenario = str(scenario), load_scenario(scenario)
    if isinstance(policy, str):
        entry = entries.entry(policy, scenario, name)
    else:
        entry = Entry.of(
            policy.name if isinstance(policy, Entry) else "the policy", policy, scenario
        )
        if isinstance(entry.policy, Agent):
            entry.policy.check_fits(entry.scenario)
    return explain_entry(entry, leaves, tree, seed, slots, lambda done, total, note="": None)


def checked_leaves(leaves: Any) -> int | None:
    return None if leaves is None else values.whole("leaves", leaves, 1, MOST_LEAVES)


def explain_entry(
    entry: Entry, leaves: int | None, tree: bool, seed: int, slots: int, report: Report
) -> Explanation:
    leaves, seed = checked_leaves(leaves), values.whole("seed", seed, 0, limits.SEED)
    slots = values.whole("slots", slots, 1, limits.SLOTS)
    if isinstance(entry.policy, Team):
        raise InputError("one rule cannot stand for a team; explain each of its members")
    if is_centralised(entry.policy, entry.scenario):
        raise InputError(
            f"{entry.name} is centralised, or draws its own random numbers: its answer to a relay "
            "does not follow from that relay's rows, so no rule for one relay can stand for it"
        )
    own_words, notes = _own_words(entry)
    found = None
    if leaves or tree or not own_words:
        _require_trees()
        search = Search(entry.policy, entry.scenario, slots // 2, bool(_wrapper_of(entry)))
        found = search.run(leaves, lambda done, note: report(done, _STEPS, note))
    report(STAGES, _STEPS, "measuring")
    measured = evaluate(entry.policy, entry.scenario, seed=seed, slots=slots)
    explanation = Explanation(entry.name, entry.scenario, measured, own_words, notes=notes)
    if found:
        explanation = _with_rule(explanation, entry, found, seed, slots)
        notes += () if _wrapper_of(entry) else _warnings(explanation, leaves)
    report(_STEPS, _STEPS)
    return dataclasses.replace(explanation, notes=notes)


def _require_trees() -> None:
    if importlib.util.find_spec("sklearn") is None:
        advice = "in the project's folder, run: pip install '.[explain]'"
        raise ModuleNotFoundError(f"a tree needs the extra 'explain'; {advice}", name="sklearn")


def _wrapper_of(entry: Entry) -> str | None:
    return entry.policy.origin.get("wrapper") if isinstance(entry.policy, Agent) else None


def _own_words(entry: Entry) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A baseline's limits, and notes on them."""
    notes = []
    if entry.changes:
        changes = (f"{key} {value}" for key, value in entry.changes.items())
        notes.append(f"It plays with {words.listing(list(changes))}.")
    agent = entry.policy
    if wrapper := _wrapper_of(entry):
        notes.append(
            f"It learned from the reward of {wrapper}, which these figures do not show. So the "
            "rule is the one that most often does the same."
        )
    if isinstance(agent, Agent) and agent.fallback and kernel_of(agent):
        notes.append(f"Its run fell back on the rule {agent.origin.get('fell_back_on')}.")
        entry = dataclasses.replace(entry, policy=agent.fallback)
    return tuple(entry.describe()), tuple(notes)


def _with_rule(
    explanation: Explanation, entry: Entry, found: Found, seed: int, slots: int
) -> Explanation:
    rule, scenario = found.rule, entry.scenario
    met = watch(
        entry.policy,
        scenario,
        rule.readings,
        player=rule,
        settled=True,
        purpose=Purpose.EVALUATION,
        seed=seed,
    )
    taken, decisions = branch_taken(rule.branches, met.values), max(len(met.rows), 1)
    shares = np.bincount(taken, minlength=len(rule.branches)) / decisions
    explanation = dataclasses.replace(
        explanation,
        branches=tuple(
            Line(rule.when(branch), words.choice(branch.chances), branch.chances, float(share))
            for branch, share in zip(rule.branches, shares, strict=True)
        ),
        keeps={reading.name: reading.meaning for reading in rule.kept},
        leaves=found.leaves,
        rule=Entry("rule", rule, scenario, entry.changes, entry.memory),
        rule_measured=evaluate(rule, scenario, seed=seed, slots=slots),
        agreement=1 - float(disagreement(rule, met).sum()) / decisions,
    )
    assert explanation.rule_measured
    figures = explanation.rule_measured, explanation.measured
    own, original = (getattr(each, scenario.objective) for each in figures)
    did = f"earned {own:.4f}" if scenario.objective == "reward" else f"delivered {own:.4f} packets"
    heading = [
        f"It stands for {entry.name} in {scenario!r}.",
        f"There it {did} a slot, and {entry.name} {original:.4f}.",
    ]
    return dataclasses.replace(explanation, source=source_of(rule, heading, entry.changes))


def _warnings(explanation: Explanation, leaves: int | None) -> tuple[str, ...]:
    notes, rule = [], explanation.rule_measured
    assert rule
    if not leaves and (explanation.loss or 0) > TOLERANCE:
        notes.append(
            f"This rule loses more than {TOLERANCE:.1%}. The search stops at {USUAL_LEAVES} "
            f"leaves; with --leaves {2 * USUAL_LEAVES} it may come closer."
        )
    spent = explanation.measured.rate_used
    if explanation.scenario.has_budget and rule.rate_used > _OVERSPENDING * spent:
        notes.append("The rule spends more of the downlink than the policy, which flatters it.")
    return tuple(notes)
