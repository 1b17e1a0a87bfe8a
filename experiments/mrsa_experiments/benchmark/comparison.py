"""Policies side by side, on the same traffic."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from mrsa_agents import Agent
from mrsa_baselines import Entry, NoExactValue, bounds, exact_throughput
from mrsa_baselines.rule import Rule
from mrsa_baselines.splits import shares_of
from mrsa_experiments import entries
from mrsa_gym import Evaluation, InputError, Scenario, load_scenario
from mrsa_gym.evaluation import SLOTS, Plan, half_width, measure
from mrsa_gym.policies import Policy, is_centralised
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import relay_rates
from mrsa_gym.seeds import Purpose
from mrsa_gym.storage import stamped

Row = dict[str, Any]
Tracker = Callable[[str, Callable[[str], Any], Sequence[str]], dict[str, Any]]
BUDGET_TOLERANCE = 0.01


def untracked(title: str, work: Callable[[str], Any], names: Sequence[str]) -> dict[str, Any]:
    return {name: work(name) for name in names}


def benchmark(
    scenario: ScenarioLike = "code",
    policies: Iterable[str] | None = None,
    own: Mapping[str, Policy] | None = None,
    *,
    seed: int = 0,
    slots: int = SLOTS,
) -> dict[str, Any]:
    """What `mrsa bench --json` prints.

    `policies` are names as for `--policy`, by default the baselines that apply, and `own` adds
    functions by name.
    """
    name, scenario = str(scenario), load_scenario(scenario)
    policies = [policies] if isinstance(policies, str) else policies
    names = entries.default_baselines(scenario) if policies is None else list(policies)
    mine = [Entry.of(title, policy, scenario) for title, policy in (own or {}).items()]
    return compare(scenario, fit(names, scenario, name, untracked) + mine, seed, slots, untracked)


def fit(
    names: Sequence[str],
    scenario: Scenario,
    scenario_name: str | None,
    track: Tracker,
) -> list[Entry]:
    """Users' own policies are read first, so that a mistake shows before any tuning."""
    in_turn = sorted(dict.fromkeys(names), key=entries.is_baseline)
    found = track("fitting", lambda name: entries.entry(name, scenario, scenario_name), in_turn)
    return [found[name] for name in dict.fromkeys(names)]


def compare(
    scenario: Scenario,
    contenders: Sequence[Entry],
    seed: int,
    slots: int,
    track: Tracker,
) -> dict[str, Any]:
    by_name = {entry.name: entry for entry in contenders}
    if not contenders or len(by_name) < len(contenders):
        raise InputError("a benchmark needs one or more policies, each with a name of its own")
    centralised = {name: is_centralised(e.policy, e.scenario) for name, e in by_name.items()}
    plan = Plan.of([entry.scenario for entry in contenders], slots)
    measured: dict[str, Evaluation] = {}

    def row_of(name: str) -> Row:
        entry = by_name[name]
        measured[name] = measure(
            entry.policy, entry.scenario, plan, Purpose.EVALUATION, seed, centralised[name]
        )
        return _row(entry, measured[name])

    rows = list(track("measuring", row_of, list(by_name)).values())
    baselines = [row["policy"] for row in rows if row["kind"] in ("paper", "rule")]
    for row in rows:
        row["versus"] = {
            other: summary(measured[row["policy"]].samples - measured[other].samples)
            for other in baselines
            if other != row["policy"]
        }
    first = next(iter(measured.values()))
    trained = [row["throughput"] for row in rows if row["kind"] == "agent"]
    content = {
        "scenario": scenario.to_dict(),
        "bounds": _bounds(scenario, first),
        "method": {
            "seed": seed,
            "slots": first.slots,
            "warm_up": first.warm_up,
            "samples": len(first.samples),
            "logged_packets": scenario.source.for_purpose(Purpose.EVALUATION).length,
        },
        "results": rows,
        "agents": {"count": len(trained), **summary(trained)} if len(trained) > 1 else None,
    }
    return stamped("results", content)


def summary(samples: Sequence[float] | np.ndarray) -> dict[str, Any]:
    """The mean of independent samples, with its 95% interval if there are two or more."""
    mean, spread = float(np.mean(samples)), half_width(np.asarray(samples))
    return {"mean": mean, "ci95": [mean - spread, mean + spread] if len(samples) > 1 else None}


def best_of(rows: Iterable[Row], kind: str) -> Row | None:
    """The highest throughput of one kind of policy, among those that keep the budget."""
    fair = (row for row in rows if row["kind"] == kind and not row["overspends"])
    return max(fair, key=lambda row: row["throughput"], default=None)


def like_for_like(row: Row) -> bool:
    """False for a policy that was given a searched split or a frame length of its own."""
    return not ("@best-split" in row["policy"] or row["policy"].startswith("rlc:"))


def headline(results: dict[str, Any]) -> tuple[Row | None, Row | None, Row | None]:
    """The paper's best policy, the best rule, and the first agent."""
    rows = list(filter(like_for_like, results["results"]))
    agent = next((row for row in rows if row["kind"] == "agent"), None)
    return best_of(rows, "paper"), best_of(rows, "rule"), agent


def _row(entry: Entry, measured: Evaluation) -> Row:
    scenario, agent = entry.scenario, entry.policy if isinstance(entry.policy, Agent) else None
    figures = dataclasses.asdict(measured)
    for name in "samples", "slots", "warm_up":
        del figures[name]
    priced = scenario.has_budget
    limits = _bounds(scenario.replace(rate=measured.rate_used) if priced else scenario, measured)
    try:
        exact, reason = exact_throughput(entry.policy, scenario), None
    except NoExactValue as refusal:
        exact, reason = None, str(refusal)
    # The interval of the throughput stands in for that of the rate, which is about as wide.
    allowance = scenario.rate * (1 + BUDGET_TOLERANCE) + measured.ci95[1] - measured.throughput
    return {
        "policy": entry.name,
        "kind": _kind(entry),
        **figures,
        "ci95": list(measured.ci95),
        "exact": exact,
        "not_exact_because": reason,
        "share_of_capacity": measured.throughput / limits["capacity"]
        if limits["capacity"]
        else None,
        "lost": measured.dropped + measured.overflowed + measured.expired,
        "memory": entry.memory,
        "started_from": agent.origin.get("started_from") if agent else None,
        "trained_with": agent.trained_with(scenario) if agent else {},
        "shares": None if priced else list(shares_of(relay_rates(scenario))),
        "changes": entry.changes,
        "overspends": priced and measured.rate_used > allowance,
        "bounds_at_rate_used": limits if priced else None,
    }


def _kind(entry: Entry) -> str:
    if isinstance(entry.policy, Agent):
        return "agent"
    if not isinstance(entry.policy, Rule) or not entries.is_baseline(entry.name):
        return "own"
    return "paper" if entries.family(entry.name) in entries.PAPER_POLICIES else "rule"


def _bounds(scenario: Scenario, measured: Evaluation) -> dict[str, Any]:
    if scenario.formulas:
        return bounds(scenario)._asdict()
    # Without a formula, what was collected from this very traffic is the tightest figure.
    capacity = min(scenario.rate, measured.collected)
    return {"uplink_throughput": measured.collected, "capacity": capacity, "uncoded": None}
