"""Policies side by side on a family: an ordinary comparison on each of its held-out networks."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from mrsa_baselines import Entry
from mrsa_baselines.catalogue import MIDDLE, is_at_middle, usual_names
from mrsa_baselines.listings import LISTINGS
from mrsa_experiments.benchmark import comparison, entries
from mrsa_experiments.benchmark.records import Estimate, Results, Row
from mrsa_gym import Scenario
from mrsa_gym.evaluation.families import NETWORKS, held_out
from mrsa_gym.inputs import limits, values
from mrsa_gym.storage import Document

Contender = Entry | str
"""A name stands for a baseline that is fitted anew to each network."""
Told = Literal["each network", "the middle", "nothing"]

REFERENCE = "sfp"
_ALWAYS_THE_SAME = "forward-all", "code-all"
_OF_ONE_NETWORK = (
    "versus", "ceiling", "bounds_at_rate_used", "shares", "exact", "not_exact_because",
    "share_of_capacity", "share_of_room",
)  # fmt: skip


@dataclasses.dataclass(frozen=True)
class Summary:
    """One policy over all networks. The figures of `mean` are stored among its keys."""

    mean: Row
    told: Told | None
    """What it was fitted to. None for a user's policy, of which nobody can tell."""
    share_of_ceiling: float | None
    """The mean over the networks whose ceiling is above 0."""
    worst_share: float | None
    lead: Estimate | None
    """Its share less that of `sfp`, with the interval taken over networks."""
    beats_sfp: int
    """On so many networks."""

    def to_dict(self) -> Document:
        figures = {k: v for k, v in self.mean.to_dict().items() if k not in _OF_ONE_NETWORK}
        return figures | {key: value for key, value in vars(self).items() if key != "mean"}


@dataclasses.dataclass(frozen=True)
class FamilyResults:
    scenario: Scenario
    results: list[Summary]
    networks: list[Results]

    @property
    def mean_ceiling(self) -> float:
        return float(np.mean([network.ceiling.throughput for network in self.networks]))


def default_baselines(family: Scenario) -> list[str]:
    """Only `sfp` is told each network, since tuning a rule for each would take minutes."""
    rules = [name for name in usual_names(family.middle) if LISTINGS[name].kind == "rule"]
    fitted_once = (name if name in _ALWAYS_THE_SAME else name + MIDDLE for name in rules)
    return ["forward-all", REFERENCE, REFERENCE + MIDDLE, *fitted_once]


def fit(
    names: Sequence[str], family: Scenario, scenario_name: str | None, track: comparison.Tracker
) -> list[Contender]:
    told = [name for name in names if entries.is_baseline(name) and not is_at_middle(name)]
    for name in told:
        entries.check_baseline(name, family.middle)
    once = comparison.fit([n for n in names if n not in told], family, scenario_name, track)
    by_name = {entry.name: entry for entry in once}
    return [by_name.get(name, name) for name in dict.fromkeys(names)]


def compare(
    family: Scenario,
    contenders: Sequence[Contender],
    seed: int,
    slots: int,
    track: comparison.Tracker = comparison.untracked,
) -> FamilyResults:
    """The networks share the `slots`. `sfp` is always among the rows."""
    contenders = list(contenders) if REFERENCE in contenders else [REFERENCE, *contenders]
    seed = values.whole("seed", seed, 0, limits.SEED)
    slots_each = -(-values.whole("slots", slots, 1, limits.SLOTS) // NETWORKS)
    networks = {f"network {n + 1}": (n, each) for n, each in enumerate(held_out(family))}

    def on(title: str) -> Results:
        number, network = networks[title]
        own_seed = (seed * NETWORKS + number) % limits.SEED
        fitted = [_placed(contender, network) for contender in contenders]
        return comparison.compare(network, fitted, own_seed, slots_each, briefly=True)

    found: list[Results] = track("measuring", on, list(networks))
    by_policy = list(zip(*(results.results for results in found), strict=True))
    reference = by_policy[contenders.index(REFERENCE)]
    summaries = [
        _summary(contender, rows, reference, family)
        for contender, rows in zip(contenders, by_policy, strict=True)
    ]
    return FamilyResults(family, summaries, found)


def share_of(row: Row) -> float | None:
    """A policy that spends more than the budget is held to the ceiling at what it spends."""
    if row.overspends and row.ceiling and row.ceiling.throughput:
        return row.throughput / row.ceiling.throughput
    return row.share_of_ceiling


def _placed(contender: Contender, network: Scenario) -> Entry:
    if isinstance(contender, str):
        return entries.entry(contender, network)
    return Entry.of(contender.name, contender, network)


def _summary(
    contender: Contender, rows: Sequence[Row], reference: Sequence[Row], family: Scenario
) -> Summary:
    pairs = [(share_of(row), share_of(sfp)) for row, sfp in zip(rows, reference, strict=True)]
    shares = [share for share, _ in pairs if share is not None]
    leads = [share - sfp for share, sfp in pairs if share is not None and sfp is not None]
    wins = [row.beats(sfp) for row, sfp in zip(rows, reference, strict=True)]
    agent = None if isinstance(contender, str) else comparison.agent_of(contender)
    mean = dataclasses.replace(
        Row.mean(rows, most=family.relays),
        trained_with=agent.trained_with(family) if agent else {},
    )
    return Summary(
        mean=mean,
        told=_told(contender, mean),
        share_of_ceiling=float(np.mean(shares)) if shares else None,
        worst_share=min(shares, default=None),
        lead=Estimate.of(leads) if leads else None,
        beats_sfp=sum(wins),
    )


def _told(contender: Contender, row: Row) -> Told | None:
    if row.kind == "own":
        return None
    if row.kind == "agent" or entries.family(row.policy) in _ALWAYS_THE_SAME:
        return "nothing"
    return "each network" if isinstance(contender, str) else "the middle"
