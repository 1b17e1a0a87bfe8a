"""Policies side by side, on the same traffic."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from mrsa_agents import Agent
from mrsa_baselines import Entry, NoExactValue, baseline, bounds, ceiling, exact_throughput
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark import entries
from mrsa_experiments.benchmark.records import Agents, Estimate, Kind, Method, Results, Row
from mrsa_gym import Evaluation, InputError, Scenario, load_scenario
from mrsa_gym.evaluation import SLOTS, Plan, measure, warm_up_notice
from mrsa_gym.playing import kernel_of
from mrsa_gym.policies import Policy, is_centralised
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.split import shares_of_rate
from mrsa_gym.seeds import Purpose
from mrsa_gym.storage import Document, stamped

Tracker = Callable[[str, Callable[[str], Any], Sequence[str]], list[Any]]
BUDGET_TOLERANCE = 0.01
_LEAST_ROOM = 1e-4


def untracked(title: str, work: Callable[[str], Any], names: Sequence[str]) -> list[Any]:
    return [work(name) for name in names]


def benchmark(
    scenario: ScenarioLike = "code",
    policies: Iterable[str] | None = None,
    own: Mapping[str, Policy] | None = None,
    *,
    seed: int = 0,
    slots: int = SLOTS,
) -> Document:
    """What `mrsa bench --json` prints.

    `policies` are names as for `--policy`, by default the baselines that apply, and `own` adds
    functions by name.
    """
    name, scenario = str(scenario), load_scenario(scenario)
    policies = [policies] if isinstance(policies, str) else policies
    names = entries.default_baselines(scenario) if policies is None else list(policies)
    mine = [Entry.of(title, policy, scenario) for title, policy in (own or {}).items()]
    return stamped("results", compare(scenario, fit(names, scenario, name) + mine, seed, slots))


def fit(
    names: Sequence[str], scenario: Scenario, scenario_name: str | None, track: Tracker = untracked
) -> list[Entry]:
    """Users' own policies are read first, so that a mistake shows before any tuning."""
    in_turn = sorted(dict.fromkeys(names), key=entries.is_baseline)
    found = track("fitting", lambda name: entries.entry(name, scenario, scenario_name), in_turn)
    return sorted(found, key=lambda entry: names.index(entry.name))


def compare(
    scenario: Scenario,
    contenders: Sequence[Entry],
    seed: int,
    slots: int,
    track: Tracker = untracked,
) -> Results:
    by_name = {entry.name: entry for entry in contenders}
    if not contenders or len(by_name) < len(contenders):
        raise InputError("a benchmark needs one or more policies, each with a name of its own")
    centralised = {name: is_centralised(e.policy, e.scenario) for name, e in by_name.items()}
    played = [entry.scenario for entry in contenders]
    plan = Plan.of(played, slots)
    notice = warm_up_notice(played, plan.warm_up)
    measured: dict[str, Evaluation] = {}

    def row_of(name: str) -> Row:
        entry = by_name[name]
        measured[name] = measure(
            entry.policy, entry.scenario, plan, Purpose.EVALUATION, seed, centralised[name]
        )
        return _row(entry, measured[name])

    def paired(row: Row) -> Row:
        versus = {
            other.policy: Estimate.of(measured[row.policy].samples - measured[other.policy].samples)
            for other in rows
            if other.kind in ("paper", "rule") and other is not row
        }
        return _with_room(dataclasses.replace(row, versus=versus), by_name[row.policy], floor)

    rows: list[Row] = track("measuring", row_of, list(by_name))
    first = measured[rows[0].policy]
    if any((row.policy, row.kind) == ("sfp", "paper") for row in rows):
        floor = measured["sfp"].throughput
    else:
        sfp = baseline("sfp", scenario)
        floor = measure(sfp, scenario, plan, Purpose.EVALUATION, seed).throughput
    logged = scenario.source.for_purpose(Purpose.EVALUATION).length
    trained = [row.throughput for row in rows if row.kind == "agent" and row.like_for_like]
    limits = _bounds(scenario, first)
    return Results(
        scenario,
        limits,
        Method(seed, first.slots, first.warm_up, len(first.samples), logged, notice),
        list(map(paired, rows)),
        Agents(len(trained), *Estimate.of(trained, (0, limits.capacity)))
        if len(trained) > 1
        else None,
        ceiling(scenario),
    )


def _row(entry: Entry, measured: Evaluation) -> Row:
    scenario, agent = entry.scenario, _agent(entry)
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
    return Row(
        policy=entry.name,
        kind=_kind(entry),
        **figures,
        exact=exact,
        not_exact_because=reason,
        share_of_capacity=measured.throughput / limits.capacity if limits.capacity else None,
        lost=measured.dropped + measured.overflowed + measured.expired,
        memory=entry.memory,
        started_from=agent.origin.get("started_from") if agent else None,
        fell_back_on=agent.origin.get("fell_back_on") if agent else None,
        trained_with=agent.trained_with(scenario) if agent else {},
        shares=None if priced else shares_of_rate(scenario),
        changes=entry.changes,
        overspends=priced and measured.rate_used > allowance,
        bounds_at_rate_used=limits if priced else None,
    )


def _with_room(row: Row, entry: Entry, floor: float) -> Row:
    """`floor` is what `sfp` delivered. In an average downlink, both ends follow the rate used."""
    scenario = entry.scenario
    if scenario.has_budget:
        scenario = scenario.replace(rate=row.rate_used)
        with contextlib.suppress(NoExactValue):
            floor = exact_throughput(baseline("sfp", scenario), scenario)
    top = ceiling(scenario)
    room = top.throughput - floor
    share = (row.throughput - floor) / room if room > _LEAST_ROOM else None
    return dataclasses.replace(row, ceiling=top, share_of_room=share)


def _agent(entry: Entry) -> Agent | None:
    """A subclass that answers in its own way is a user's policy, whatever it was made from."""
    return entry.policy if isinstance(entry.policy, Agent) and kernel_of(entry) else None


def _kind(entry: Entry) -> Kind:
    if _agent(entry):
        return "agent"
    if not kernel_of(entry) or not entries.is_baseline(entry.name):
        return "own"
    return "paper" if entries.family(entry.name) in entries.PAPER_POLICIES else "rule"


def _bounds(scenario: Scenario, measured: Evaluation) -> Bounds:
    if scenario.formulas:
        return bounds(scenario)
    # Without a formula, what was collected from this very traffic is the tightest figure.
    return Bounds(measured.collected, min(scenario.rate, measured.collected), None)
