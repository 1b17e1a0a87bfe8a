"""Train across rates, for two and three relays, and plot the agents on the conjectured curve.

It trains eight agents, each in about half a minute of one core.

example:
  mrsa conjecture --sensing 3 --out results/conjecture
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

import mrsa_agents
from mrsa_baselines import theory
from mrsa_baselines.exact.throughput import forwarding_table
from mrsa_baselines.support import is_papers_model
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.plotting import COLOURS, THROUGHPUT, figure, style
from mrsa_experiments.sweeps.folder import agent_path
from mrsa_experiments.sweeps.records import Finding
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import InputError, Scenario
from mrsa_gym.storage import Document, stamped, to_json

# Where the rates lie between S_sa, which one relay fills, and K S_sa, which all do.
_PLACES = (0.1, 0.25, 0.45, 0.7)
_MOST_CLASSES = 6


class _Learned(NamedTuple):
    relays: int
    rate: float
    seed: int | None
    table: list[list[float]]
    conjectured_table: list[list[float]]
    table_rate: float
    table_throughput: float
    optimum: float
    fell_back_on: str | None

    @property
    def name(self) -> str:
        return f"fell back on {self.fell_back_on}" if self.fell_back_on else "learned"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "budgets, as in 0.4,0.5 (default: four between S_sa and relays × S_sa)"
    parser.add_argument("--rates", metavar="LIST", help=meaning)
    sweep_flags.add(parser, out="results/conjecture", seeds="0")
    flags.add_scenario(parser, default="conjecture")


def run(options: argparse.Namespace) -> Document:
    base = flags.scenario(options)
    if not base.has_budget or not is_papers_model(base):
        raise InputError(
            "the conjecture needs a lossless average downlink, named relays and the paper's uplink"
        )
    single = float(theory.aloha_throughput(*base.channel))
    chosen = options.rates or options.rate
    points = [
        {"relays": relays, "rate": rate}
        for relays in ([base.relays] if options.relays else [2, 3])
        for rate in (flags.rates(chosen) if chosen else _rates(single, relays))
    ]
    found = sweep_flags.run(options, base, points, policies=[])
    learned = [_learned(finding, base, options.out) for finding in found.rows]
    if learned:
        _print(learned)
        _plot(options.out / "conjecture.png", base, learned)
        print_lines("", f"The figure, the data and the agents are in {options.out}.")
    rows = [to_json(row) | to_json(more) for row, more in zip(found.rows, learned, strict=True)]
    return stamped("sweep", found) | {"rows": rows}


def _learned(found: Finding, base: Scenario, folder: Path) -> _Learned:
    scenario = base.replace(**found.labels)
    table = forwarding_table(mrsa_agents.load(agent_path(folder, found.cell)), scenario)
    used = float(theory.table_value(table, *base.channel).rates.sum())
    settings = scenario.relays, base.sensing, *base.channel
    return _Learned(
        relays=scenario.relays,
        rate=scenario.rate,
        seed=found.seed,
        table=table.tolist(),
        conjectured_table=theory.optimal_sfp(scenario.rate, *settings).table.tolist(),
        table_rate=used,
        table_throughput=found.row.exact or found.row.throughput,
        optimum=float(theory.optimal_sfp(used, *settings).throughput),
        fell_back_on=found.row.fell_back_on,
    )


def _rates(single: float, relays: int) -> list[float]:
    return sorted({round(single * (1 + place * (relays - 1)), 3) for place in _PLACES})


def _print(rows: list[_Learned]) -> None:
    print_table(
        ["policy", "relays", "budget", "seed", "rate used", "throughput", "optimum there", "share"],
        (
            [
                *map(str, (row.name, row.relays, row.rate, row.seed)),
                *(f"{x:.4f}" for x in (row.table_rate, row.table_throughput, row.optimum)),
                f"{row.table_throughput / row.optimum:.2%}" if row.optimum else "-",
            ]
            for row in rows
        ),
    )
    print("\nThese are the agents' exact values; sweep.csv has the simulated ones.")


def _plot(path: Path, base: Scenario, rows: list[_Learned]) -> None:
    counts = sorted({row.relays for row in rows})
    with figure(path, size=(10, max(4.4, 2.2 * len(counts)))) as drawing:
        layout = [["curve", f"learned {n}", f"conjectured {n}"] for n in counts]
        panels = drawing.subplot_mosaic(layout, width_ratios=[2.4, 1, 1])  # type: ignore[arg-type]
        single = theory.aloha_throughput(*base.channel)
        used = [row.table_rate for row in rows]
        rates = np.linspace(0.85 * min(single, *used), max(single * max(counts), *used), 300)
        for order, relays in enumerate(counts):
            own = [row for row in rows if row.relays == relays]
            best = theory.optimal_sfp(rates, relays, base.sensing, *base.channel).throughput
            panels["curve"].plot(
                rates, best, color=COLOURS[order], label=f"conjectured, {relays} relays"
            )
            for name in dict.fromkeys(row.name for row in own):
                points = [(row.table_rate, row.table_throughput) for row in own if row.name == name]
                look = style(order)
                look["mfc"] = look["color"] if name == "learned" else "white"
                label = f"{name}, {relays} relays"
                panels["curve"].plot(*np.transpose(points), ls="", ms=7, label=label, **look)
            shown = own[(len(own) - 1) // 2]
            for kind, table in ("learned", shown.table), ("conjectured", shown.conjectured_table):
                _draw_table(
                    panels[f"{kind} {relays}"],
                    np.array(table),
                    f"{shown.name if kind == 'learned' else kind}, $R$ = {shown.rate:g}",
                )
        panels["curve"].set(xlabel="rate used (packets per slot)", ylabel=THROUGHPUT)
        panels["curve"].legend(loc="lower right")


def _draw_table(axes: Axes, table: np.ndarray, title: str) -> None:
    senders = [*map(str, range(1, table.shape[1])), f"{table.shape[1]}+"][:_MOST_CLASSES]
    table = table[:, :_MOST_CLASSES]
    axes.imshow(table, cmap="Blues", vmin=0, vmax=1.25, aspect="auto")
    for (relay, kind), share in np.ndenumerate(table):
        colour = "white" if share > 0.65 else "black"
        axes.text(kind, relay, f"{share:.2f}", ha="center", va="center", size=8, color=colour)
    axes.set_xticks(range(len(senders)), senders)
    axes.set_yticks(range(len(table)), [str(k + 1) for k in range(len(table))])
    axes.set(title=title, xlabel="senders", ylabel="relay, by rank")
    axes.grid(False)
