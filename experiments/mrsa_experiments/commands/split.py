"""Search for the best rate split across rates, and plot what it gains over the scenario's own.

The paper leaves this open for small buffers. For one scenario, see `mrsa bench --policy
sfp@best-split`. With --seeds, agents are trained too, with and without --learn-split.

examples:
  mrsa split --buffer 4
  mrsa split --buffer 8 --policy threshold --rates 0.45,0.55 --seeds 0
  mrsa split code --policy hybrid --policy learned
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from mrsa_baselines import bounds
from mrsa_experiments.benchmark.entries import is_baseline
from mrsa_experiments.benchmark.records import Row
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.plotting import RATE, THROUGHPUT, figure, style
from mrsa_experiments.sweeps.grid import AGENT
from mrsa_experiments.sweeps.views import over_seeds
from mrsa_experiments.terminal import print_table
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import values
from mrsa_gym.storage import Document, stamped, to_json

_MULTIPLES = (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3)  # of S_ul
_FAMILIES = ["sfp", "threshold", "rlc:25"]


class _Gain(NamedTuple):
    policy: str
    rate: float
    throughput: float
    best_throughput: float
    gain: float
    shares: tuple[float, ...]
    best_shares: tuple[float, ...]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "total rates, as in 0.4,0.5 (default: seven around S_ul)"
    parser.add_argument("--rates", metavar="LIST", help=meaning)
    meaning = f"a baseline, or learned; repeat it for several (default: {', '.join(_FAMILIES)})"
    parser.add_argument("--policy", action="append", metavar="NAME", help=meaning)
    sweep_flags.add(parser, out="results/split", seeds="none")
    flags.add_scenario(parser, default="forward")


def run(options: argparse.Namespace) -> Document:
    scenario, families = flags.scenario(options), options.policy or _FAMILIES
    searchable = (f == "learned" or (is_baseline(f) and "@" not in f) for f in families)
    if scenario.has_budget or not all(searchable):
        raise InputError("the search needs a stream or frame downlink, and baselines such as sfp")
    if options.learn_split is not None:
        raise InputError("agents are trained with and without --learn-split here; leave it out")
    chosen, collected = options.rates or options.rate, bounds(scenario).uplink_throughput
    if "learned" in families:  # The shipped agents know their own rate.
        chosen = chosen or str(scenario.rate)
    rates = flags.rates(chosen) if chosen else sorted({round(collected * m, 2) for m in _MULTIPLES})
    names = [name for family in families for name in (family, f"{family}@best-split")]
    points: list[dict[str, Any]] = [{"rate": rate} for rate in rates]
    if not values.is_none(options.seeds):
        points = [point | {"learn_split": learns} for point in points for learns in (False, True)]
        families = [*families, AGENT]
    found = sweep_flags.run(options, scenario, points, names)
    rows = {
        (
            row.policy + "@best-split" * (row.policy == AGENT and labels["learn_split"]),
            labels["rate"],
        ): row
        for labels, _, row, *_ in over_seeds(found.rows, list(points[0]))
    }
    gains = [
        _gain(rate, rows[family, rate], rows[f"{family}@best-split", rate])
        for family in families
        for rate in rates
        if {(family, rate), (f"{family}@best-split", rate)} <= rows.keys()
    ]
    print_table(
        ["policy", "rate", "own split", "best split", "gain", "shares"],
        (
            [
                gain.policy,
                f"{gain.rate:g}",
                f"{gain.throughput:.4f}",
                f"{gain.best_throughput:.4f}",
                f"{gain.gain:+.1%}",
                " ".join(f"{share:.2f}" for share in gain.best_shares),
            ]
            for gain in gains
        ),
    )
    _plot(options.out / "split.png", scenario, families, gains)
    print(f"\nsplit.png and sweep.csv are in {options.out}.")
    return stamped("sweep", found) | {"gains": to_json(gains)}


def _gain(rate: float, plain: Row, best: Row) -> _Gain:
    own, searched = (row.exact or row.throughput for row in (plain, best))
    gain = searched / own - 1 if own else 0
    return _Gain(plain.policy, rate, own, searched, gain, plain.shares or (), best.shares or ())


def _plot(path: Path, scenario: Scenario, families: list[str], gains: list[_Gain]) -> None:
    name = "paper's" if scenario.split == "paper" else "given"
    with figure(path, path.with_suffix(".pdf"), size=(10.5, 3.8)) as drawing:
        absolute, relative, shares = drawing.subplots(1, 3)
        for order, family in enumerate(families):
            own = [gain for gain in gains if gain.policy == family]
            rates = [gain.rate for gain in own]
            looks: tuple[tuple[str, str, dict[str, Any]], ...] = (
                ("", f"{name} split", {"linestyle": "--", "markerfacecolor": "white"}),
                ("best_", "best split", {}),
            )
            for prefix, title, look in looks:
                look = look | style(order)
                absolute.plot(
                    rates,
                    [getattr(gain, f"{prefix}throughput") for gain in own],
                    label=f"{family}, {title}",
                    **look,
                )
                shares.plot(rates, [getattr(gain, f"{prefix}shares")[0] for gain in own], **look)
            relative.plot(rates, [100 * gain.gain for gain in own], **style(order))
        absolute.set(xlabel=RATE, ylabel=THROUGHPUT)
        relative.set(xlabel=RATE, ylabel=f"gain over the {name} split (%)", ylim=(0, None))
        shares.set(xlabel=RATE, ylabel="share of relay 1")
        heading = f"buffer {scenario.buffer}, except where a policy names its frame"
        drawing.legend(loc="outside upper center", ncols=len(families), title=heading)
