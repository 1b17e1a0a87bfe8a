"""Plot the share of packets delivered against the backhaul spent, for each policy.

Policies are fitted on the earlier 70% of a log and scored on the rest. It works on any uplink.
Each policy gets a split of the rate that suits it, unless --split names one. Each rate takes
about two minutes of one core, with 2,000,000 steps of training by default.

examples:
  mrsa backhaul --log uplinks.ndjson.gz --relays 4
  mrsa backhaul --log uplinks.csv --relays 3 --buffer 16 --rates 1,1.2,1.5 --seeds none
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mrsa_baselines.ceilings.capacity import scored_packets, scored_slots
from mrsa_baselines.listings import supported
from mrsa_baselines.rules import contention
from mrsa_baselines.rules.classes import UNSENSED
from mrsa_baselines.rules.overlaps import overlaps_of
from mrsa_experiments.benchmark.records import Row
from mrsa_experiments.benchmark.tables import (
    held_out_remarks,
    log_remarks,
    markdown_table,
    with_interval,
)
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.plotting import BOUND, curve_style, figure, with_pdf
from mrsa_experiments.sweeps.plots import draw_curve
from mrsa_experiments.sweeps.records import Finding
from mrsa_experiments.sweeps.targets import advice_lines, advise
from mrsa_experiments.sweeps.views import grouped, over_seeds, policy_labels, starving_remarks
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import Scenario
from mrsa_gym.seeds import Purpose
from mrsa_gym.storage import Document, stamped, to_json, write_atomically

_POLICIES = ["forward-all", "best-relay", "sfp", "hybrid"]
# Multiples of what the relays collect: the least backhaul that could deliver all of it.
_MULTIPLES = (0.8, 1, 1.15, 1.35, 1.7, 2.2)
_NEARLY_ALL = "relay_loss_rate=0.01"
# A log is bursty if a queue that is emptied this much faster than it fills still loses this share.
_HEADROOM, _BURSTY_LOSS = 2, 0.1


class _Units(NamedTuple):
    slot: str
    style: str  # of what is delivered in one


_OF_LOG, _OF_CHANNEL = _Units("logged packet", ".1%"), _Units("slot", ".3f")


class _Unlimited(NamedTuple):
    """Forwarding everything, at a rate that is no limit."""

    spent: float
    delivered: float

    @classmethod
    def of(cls, scenario: Scenario) -> "_Unlimited":
        packets, sends = scored_packets(scenario).through(scenario), np.ones((scenario.relays, 1))
        if scenario.schedule.repeats:  # A dead link would be tried without end.
            sends[scenario.schedule.mean_erasures == 1] = 0
        delivered = packets.throughput(sends)
        if scenario.schedule.is_contended:
            delivered = contention.throughput(scored_slots(scenario).through(scenario), sends)
        return cls(float(packets.rates(sends).sum()), float(delivered))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "backhaul packets per slot, as in 1,1.5 (default: up to one for each relay)"
    parser.add_argument("--rates", metavar="LIST", help=meaning)
    sweep_flags.add_targets(parser, "rate", default=_NEARLY_ALL)
    flags.add_policies(parser, ", ".join(_POLICIES))
    sweep_flags.add(parser, out="results/backhaul", seeds="0")
    parser.set_defaults(steps="2000000")
    flags.add_scenario(parser, default="code-8")


def run(options: argparse.Namespace) -> Document:
    scenario, targets = flags.scenario(options), sweep_flags.targets(options)
    scenario.require_network("a dimensioning")
    chosen = options.rates or options.rate
    rates = flags.rates(chosen) if chosen else _default_rates(scenario)
    usual = [name for name in _POLICIES if name in supported(scenario)]
    finds_split = scenario.has_buffers and scenario.relays > 1 and not scenario.was_given("split")
    points = [{"rate": rate} for rate in rates]
    found = sweep_flags.run(options, scenario, points, options.policy or usual, finds_split)
    if not found.rows:
        return stamped("sweep", found)
    findings, units = over_seeds(found.rows, ["rate"]), _OF_LOG if scenario.log else _OF_CHANNEL
    scored = scenario.source.for_purpose(Purpose.EVALUATION)
    gateways = getattr(scored, "gateways", None)
    if gateways:
        print_lines(f"Relays, in order: {', '.join(gateways)}.")
    print(f"Packets delivered, and in brackets backhaul packets spent, per {units.slot}:\n")
    tables = [_table(findings, rates, lambda row: _cell(row, units.style))]
    print_table(*tables[0])
    if finds_split:
        print("\nThe split that each policy was given, as for --split:\n")
        tables.append(_table(findings, rates, _split_text))
        print_table(*tables[1])
    write_atomically(options.out / "backhaul.md", "\n".join(markdown_table(*t) for t in tables))
    unlimited, warnings = _Unlimited.of(scenario), _bursts(scenario)
    advice = advise(found.rows, ["rate"], targets)
    print_lines(
        "",
        *log_remarks(scenario),
        *held_out_remarks(each.row for each in findings),
        *_fallbacks(found.rows),
        *starving_remarks(findings),
        _hearing(findings[0].row.collected, unlimited, scenario, units),
        "",
        *advice_lines(advice, targets),
    )
    for warning in warnings:
        print_lines("", f"WARNING: {warning}")
    _plot(options.out / "backhaul.png", findings, unlimited, units)
    print_lines("", f"backhaul.png and sweep.csv are in {options.out}.")
    more = {"gateways": gateways, "unlimited_rate": unlimited.spent, "warnings": warnings}
    return stamped("sweep", found) | more | to_json({"targets": targets, "advice": advice})


def _bursts(scenario: Scenario) -> list[str]:
    """A warning if the log's timing, which replay leaves out, would overflow a buffer."""
    seconds = getattr(scenario.source, "seconds", None)
    if seconds is None or not scenario.has_buffers:
        return []
    places = max(scenario.buffer, 1)
    if (lost := _queue_loss(seconds, places)) < _BURSTY_LOSS:
        return []
    return [
        f"these figures for a fixed rate are too good, because the log is bursty and replay gives "
        f"each packet one slot. With the logged times, a buffer of {places} that is emptied at "
        f"{_HEADROOM} times the mean packet rate would lose {lost:.0%}. Use --downlink average "
        "--field none, whose cost by the packet does not depend on timing, or export only a busy "
        "stretch and size the rate for that."
    ]


def _queue_loss(seconds: np.ndarray, places: int) -> float:
    """The share of packets, arriving at these sorted times, that find a queue full."""
    stray = len(seconds) // 100  # A few times may come from a clock that was not set.
    moments, counts = np.unique(seconds[stray : len(seconds) - stray], return_counts=True)
    if len(moments) < 2:
        return 0
    # A coarse clock gives many packets one time, so they are spread over its tick.
    tick = np.diff(moments).min()
    arrivals = np.concatenate(
        [moment + tick * np.arange(n) / n for moment, n in zip(moments, counts, strict=True)]
    )
    gaps = np.diff(arrivals)
    waiting, lost = 1.0, 0
    for sent in (_HEADROOM * gaps / gaps.mean()).tolist():
        waiting = max(waiting - sent, 0)
        if waiting > places:
            lost += 1
        else:
            waiting += 1
    return lost / len(arrivals)


def _default_rates(scenario: Scenario) -> list[float]:
    if "rate" in scenario.schedule.fixed:
        return [scenario.rate]
    everything = overlaps_of(scenario, UNSENSED).rates(np.ones((scenario.relays, 1))).sum()
    collected = scenario.source.for_purpose(Purpose.TUNING).added_throughput(scenario.relays).sum()
    rates = [collected * multiple for multiple in _MULTIPLES if collected * multiple < everything]
    # Traffic comes in bursts, so forwarding all takes more than its mean: up to a grant each slot.
    rates += [1.1 * everything, scenario.relays]
    return sorted({round(float(rate), 2) for rate in rates})


def _table(
    findings: list[Finding], rates: list[float], text: Callable[[Row], str]
) -> tuple[list[str], list[list[str]]]:
    rows = {(found.labels["rate"], found.row.policy): found.row for found in findings}
    policies = policy_labels(findings)
    cells = {place: text(row) for place, row in rows.items()}
    lines = [[f"{rate:g}", *(cells.get((rate, name), "-") for name in policies)] for rate in rates]
    return ["rate allowed", *policies.values()], lines


def _cell(row: Row, style: str) -> str:
    spent = f"{row.rate_used:.2f}"
    if row.overspends:
        spent += ", overspends"
    return f"{with_interval(row.throughput, row.ci95, style)} ({spent})"


def _split_text(row: Row) -> str:
    """In hundredths that sum to 1."""
    hundredths = np.diff(np.rint(100 * np.cumsum(row.shares or ())), prepend=0)
    return ",".join(f"{share / 100:g}" for share in hundredths)


def _fallbacks(findings: list[Finding]) -> list[str]:
    return [
        f"At rate {labels['rate']:g}, the agent of seed {seed} fell back on {row.fell_back_on}."
        for labels, seed, row, *_ in findings
        if row.fell_back_on
    ]


def _hearing(heard: float, unlimited: _Unlimited, scenario: Scenario, units: _Units) -> str:
    text = (
        f"The relays hear {heard:{units.style}}, and forwarding all without a limit spends "
        f"{unlimited.spent:.2f}"
    )
    if scenario.schedule.repeats:
        text += ", retransmissions included"
        text += ", on the links that work" if scenario.schedule.mean_erasures.max() == 1 else ""
    if scenario.schedule.is_lossy or scenario.schedule.is_contended:
        text += f", to deliver {unlimited.delivered:{units.style}}"
    return f"{text}."


def _plot(path: Path, findings: list[Finding], unlimited: _Unlimited, units: _Units) -> None:
    with figure(*with_pdf(path), size=(7.2, 4.6)) as drawing:
        axes, heard = drawing.subplots(), findings[0].row.collected
        labels, lines = policy_labels(findings), grouped(findings, ["policy"])
        for order, line in enumerate(lines):
            name = for_picture(labels[line[0].row.policy])
            look = curve_style(order, len(lines)) | {"label": name}
            draw_curve(axes, line, lambda found: found.row.rate_used, "throughput", look)
        left, right = axes.get_xlim()
        # Far from the rest, this one point would squeeze them into a corner.
        is_near = unlimited.spent < 1.5 * right - 0.5 * left
        place, marker = (unlimited.spent, "k*") if is_near else (right, "k>")
        name = f"forward-all without a limit, at {unlimited.spent:.2f}"
        axes.plot(place, unlimited.delivered, marker, markersize=9, label=name)
        limits, bottom = axes.get_xlim(), max(axes.get_ylim()[0], 0)
        spent = np.linspace(*limits, 300)
        arriving = spent * (1 - findings[0].scenario.schedule.erasures_by_regime.min())
        axes.plot(spent, np.minimum(arriving, heard), label="bound for any code and split", **BOUND)
        axes.set(xlim=limits, ylim=(bottom, heard + 0.06 * (heard - bottom) + 1e-6))
        axes.set_xlabel(f"backhaul packets spent per {units.slot}")
        axes.set_ylabel(f"delivered per {units.slot}")
        axes.yaxis.set_major_formatter(f"{{x:{units.style}}}")
        drawing.legend(loc="outside upper center", ncols=2, handlelength=3.2)
