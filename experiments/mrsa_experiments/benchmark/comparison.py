"""Policies side by side, on the same traffic."""

import contextlib
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mrsa_agents import Agent
from mrsa_baselines import Entry, NoExactValue, baseline, bounds, ceiling, exact_throughput
from mrsa_baselines.ceilings.capacity import capacity
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark import entries
from mrsa_experiments.benchmark.records import Agents, Estimate, Kind, Method, Results, Row
from mrsa_experiments.benchmark.starving import starving
from mrsa_gym import Evaluation, InputError, Scenario
from mrsa_gym.evaluation import measure
from mrsa_gym.evaluation.figures import objective_samples
from mrsa_gym.evaluation.measuring import SampleSize, warm_up_notice
from mrsa_gym.policies import is_centralised, kernel_of
from mrsa_gym.scenario.split import shares_of_rate
from mrsa_gym.seeds import Purpose

Tracker = Callable[[str, Callable[[str], Any], Sequence[str]], list[Any]]
BUDGET_TOLERANCE = 0.01
_LEAST_ROOM = 0.01  # of the ceiling


def untracked(title: str, work: Callable[[str], Any], names: Sequence[str]) -> list[Any]:
    return [work(name) for name in names]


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
    briefly: bool = False,
) -> Results:
    """`briefly` leaves out the exact values, and the search for a better split."""
    by_name = {entry.name: entry for entry in contenders}
    if not contenders or len(by_name) < len(contenders):
        raise InputError("a benchmark needs one or more policies, each with a name of its own")
    centralised = {name: is_centralised(e.policy, e.scenario) for name, e in by_name.items()}
    played = [entry.scenario for entry in contenders]
    size = SampleSize.of(played, slots)
    notice = warm_up_notice(played, size.warm_up)
    top = ceiling(scenario)

    def row_of(name: str) -> Row:
        entry = by_name[name]
        measured = measure(
            entry.policy, entry.scenario, size, Purpose.EVALUATION, seed, centralised[name]
        )
        row = _row(entry, measured, scenario.objective).under(top)
        return row if briefly else _with_exact_value(row, entry)

    def samples_of(row: Row) -> np.ndarray:
        return objective_samples(row.measured, scenario)

    def paired(row: Row) -> Row:
        versus = {
            other.policy: Estimate.of(samples_of(row) - samples_of(other))
            for other in rows
            if other.kind in ("paper", "rule") and other is not row
        }
        room = _share_of_room(row, scenario, floor)
        return dataclasses.replace(row, versus=versus, share_of_room=room)

    rows: list[Row] = track("measuring", row_of, list(by_name))
    first = rows[0].measured
    sfp = next((row.measured for row in rows if (row.policy, row.kind) == ("sfp", "paper")), None)
    floor = sfp or measure(baseline("sfp", scenario), scenario, size, Purpose.EVALUATION, seed)
    logged = scenario.source.for_purpose(Purpose.EVALUATION).length
    trained = [row.merit for row in rows if row.kind == "agent" and row.like_for_like]
    limits = _bounds(scenario, first)
    possible = (0 if scenario.objective == "throughput" else -np.inf), limits.capacity
    return Results(
        scenario,
        limits,
        Method(seed, first.slots, first.warm_up, len(first.samples), logged, notice),
        list(map(paired, rows)),
        Agents(len(trained), *Estimate.of(trained, possible)) if len(trained) > 1 else None,
        top,
        None if briefly else starving(scenario, floor, size, seed),
    )


def _row(entry: Entry, measured: Evaluation, objective: str) -> Row:
    scenario, agent = entry.scenario, agent_of(entry)
    priced = scenario.has_budget
    as_used = scenario.replace(rate=measured.rate_used) if priced else scenario
    limits = _bounds(as_used, measured)
    return Row(
        policy=entry.name,
        kind=_kind(entry),
        measured=measured,
        exact=None,
        not_exact_because=None,
        share_of_capacity=measured.throughput / limits.capacity if limits.capacity else None,
        memory=entry.memory,
        started_from=agent.origin.get("started_from") if agent else None,
        fell_back_on=agent.origin.get("fell_back_on") if agent else None,
        trained_with=agent.trained_with(scenario) if agent else {},
        shares=shares_of_rate(scenario) if scenario.has_buffers else None,
        changes=entry.changes,
        overspends=priced and measured.rate_used > scenario.rate + _leeway(scenario, measured),
        bounds_at_rate_used=limits if priced else None,
        ceiling=ceiling(as_used),
        short_warm_up=bool(warm_up_notice([scenario], measured.warm_up)),
        maybe_not_held_out=_maybe_not_held_out(entry),
        objective=objective,
    )


def _with_exact_value(row: Row, entry: Entry) -> Row:
    try:
        exact = exact_throughput(entry.policy, entry.scenario, quick=True)
    except NoExactValue as refusal:
        return dataclasses.replace(row, not_exact_because=str(refusal))
    return dataclasses.replace(row, exact=exact)


def _leeway(scenario: Scenario, measured: Evaluation) -> float:
    """How far the rate used may lie from the budget."""
    # The interval of the throughput stands in for that of the rate, which is about as wide.
    return scenario.rate * BUDGET_TOLERANCE + measured.ci95[1] - measured.throughput


def _share_of_room(row: Row, scenario: Scenario, sfp: Evaluation) -> float | None:
    """None unless the row has the same room as all others, and that room is clearly there."""
    floor, top = sfp.throughput, row.ceiling
    if scenario.has_budget:
        if abs(row.rate_used - scenario.rate) > _leeway(scenario, row.measured):
            return None
        as_used = scenario.replace(rate=row.rate_used)
        with contextlib.suppress(NoExactValue):
            floor = exact_throughput(baseline("sfp", as_used), as_used)
    if top is None or row.changes or row.objective != "throughput":
        return None
    room, noise = top.throughput - floor, sfp.ci95[1] - sfp.ci95[0]
    is_clear = room > max(_LEAST_ROOM * top.throughput, noise)
    return (row.throughput - floor) / room if is_clear else None


def _maybe_not_held_out(entry: Entry) -> bool:
    """Baselines and our trainer fit to a record's earlier part. Of others, nobody can tell."""
    if entry.scenario.source.for_purpose(Purpose.EVALUATION).length is None:
        return False
    if (agent := agent_of(entry)) is None:
        return _kind(entry) == "own"
    # The earlier part of another log may overlap the later part of this one.
    other_log = agent.trained_with(entry.scenario).get("log", "none") != "none"
    return other_log or "started_from" not in agent.origin


def agent_of(entry: Entry) -> Agent | None:
    """A subclass that answers in its own way is a user's policy, whatever it was made from."""
    return entry.policy if isinstance(entry.policy, Agent) and kernel_of(entry) else None


def _kind(entry: Entry) -> Kind:
    if agent_of(entry):
        return "agent"
    if not kernel_of(entry) or not entries.is_baseline(entry.name):
        return "own"
    return "paper" if entries.family(entry.name) in entries.PAPER_POLICIES else "rule"


def _bounds(scenario: Scenario, measured: Evaluation) -> Bounds:
    if scenario.formulas:
        return bounds(scenario)
    # Without a formula, what was collected from this very traffic is the tightest figure.
    return Bounds(measured.collected, capacity(scenario, measured.collected), None)
