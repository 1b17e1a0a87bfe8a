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

import numpy as np

from mrsa_baselines import bounds
from mrsa_experiments.benchmark.entries import is_baseline
from mrsa_experiments.benchmark.records import Row, label_of
from mrsa_experiments.benchmark.tables import with_interval
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.plotting import RATE, THROUGHPUT, figure, spreads, style, with_pdf
from mrsa_experiments.sweeps.grid import AGENT
from mrsa_experiments.sweeps.views import over_seeds
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import values
from mrsa_gym.storage import Document, stamped, to_json

_MULTIPLES = (0.7, 0.8, 0.9, 1, 1.1, 1.2, 1.3)  # of S_ul
_FAMILIES = ["sfp", "threshold", "rlc:25"]
_SHOWN_GAIN = 0.01


class _Gain(NamedTuple):
    rate: float
    plain: Row
    best: Row

    @property
    def gain(self) -> float:
        return _value(self.best) / _value(self.plain) - 1 if _value(self.plain) else 0

    def to_dict(self) -> Document:
        return {
            "policy": self.plain.policy,
            "rate": self.rate,
            "throughput": _value(self.plain),
            "best_throughput": _value(self.best),
            "gain": self.gain,
            "shares": self.plain.shares,
            "best_shares": self.best.shares,
        }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "total rates, as in 0.4,0.5 (default: seven around S_ul)"
    parser.add_argument("--rates", metavar="LIST", help=meaning)
    meaning = f"a baseline, or learned; repeat it for several (default: {', '.join(_FAMILIES)})"
    parser.add_argument("--policy", action="append", metavar="NAME", help=meaning)
    sweep_flags.add(parser, out="results/split", seeds="none")
    flags.add_scenario(parser, default="forward")


def run(options: argparse.Namespace) -> Document:
    scenario, families = flags.scenario(options), options.policy or _FAMILIES
    scenario.require_network("the search for a split")
    searchable = (f == "learned" or (is_baseline(f) and "@" not in f) for f in families)
    if not scenario.has_buffers or not all(searchable):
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
    rows = {}
    for labels, _, row, *_ in over_seeds(found.rows, list(points[0])):
        chose_split = row.policy == AGENT and labels["learn_split"]
        rows[f"{AGENT}@best-split" if chose_split else row.policy, labels["rate"]] = row
    gains = [
        _Gain(rate, rows[family, rate], rows[f"{family}@best-split", rate])
        for family in families
        for rate in rates
        if {(family, rate), (f"{family}@best-split", rate)} <= rows.keys()
    ]
    given = "paper's split" if scenario.split == "paper" else "given split"
    print_table(["policy", "rate", given, "best split", "gain", "shares"], map(_cells, gains))
    if gains:
        _plot(options.out / "split.png", scenario, given, gains)
    print_lines("", f"split.png and sweep.csv are in {options.out}.")
    return stamped("sweep", found) | {"gains": to_json(gains)}


def _value(row: Row) -> float:
    return row.exact or row.throughput


def _cells(gain: _Gain) -> list[str]:
    pair = gain.plain, gain.best
    return [
        label_of(pair),
        f"{gain.rate:g}",
        *(with_interval(_value(row), None if row.exact else row.ci95) for row in pair),
        f"{gain.gain:+.1%}",
        " ".join(f"{share:.2f}" for share in gain.best.shares or ()),
    ]


def _plot(path: Path, scenario: Scenario, given: str, gains: list[_Gain]) -> None:
    """A column for each policy, since many of their curves coincide."""
    policies = list(dict.fromkeys(gain.plain.policy for gain in gains))
    size = (max(3.2 * len(policies) + 0.6, 5.5), 5.6)
    with figure(*with_pdf(path), size=size) as drawing:
        grid = drawing.subplots(
            2, len(policies), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 2]
        )
        for policy, (above, below) in zip(policies, grid.T, strict=True):
            own = [gain for gain in gains if gain.plain.policy == policy]
            rates, plains, bests = zip(*own, strict=True)
            for order, (name, rows) in enumerate({given: plains, "best split": bests}.items()):
                look = style(order) | ({} if order else {"ls": "--", "ms": 9, "mfc": "none"})
                errors = np.multiply(spreads(rows), [not row.exact for row in rows])
                above.errorbar(rates, list(map(_value, rows)), errors, label=name, **look)
                below.plot(rates, [row.shares[0] for row in rows], **look)
            for gain in (gain for gain in own if gain.gain >= _SHOWN_GAIN):
                point, offset = (gain.rate, _value(gain.best)), {"textcoords": "offset points"}
                above.annotate(f"{gain.gain:+.0%}", point, (0, 8), size=8, ha="center", **offset)
            above.set_title(for_picture(label_of(plains + bests)).replace(" (", "\n("))
            above.margins(0.09)
            below.set_xlabel(RATE)
        grid[0, 0].set_ylabel(THROUGHPUT)
        grid[1, 0].set_ylabel("share of relay 1")
        heading = f"buffer {scenario.buffer}, except where a policy names its frame"
        legend = grid[0, 0].get_legend_handles_labels()
        drawing.legend(*legend, loc="outside upper center", ncols=2, title=heading)
