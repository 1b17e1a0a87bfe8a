"""Train and benchmark over a grid of settings and seeds, and write one tidy CSV with its plots.

Finished cells are kept in --out, so the same command goes on after a stop, and another --plot,
--curves or --target runs no cell again.

examples:
  mrsa sweep code --grid rate=0.5,0.6,0.7 --grid buffer=4,8 --seeds 0,1,2
  mrsa sweep forward --grid rate=0.4,0.5,0.6 --grid buffer=2,8 --seeds none --curves buffer
  mrsa sweep forward --grid rate=0.5,0.7,0.9 --seeds none --plot delay --target delay=3
  mrsa sweep code --grid entropy=0.01,0.04 --scheduler tcp://127.0.0.1:8786
"""

import argparse
import math

from mrsa_agents.training.hyperparameters import MEANINGS
from mrsa_experiments.commands import flags, sweep_flags
from mrsa_experiments.sweeps.grid import grid
from mrsa_experiments.sweeps.plots import plot_sweep
from mrsa_experiments.sweeps.targets import advice_lines, advise
from mrsa_experiments.sweeps.views import print_sweep
from mrsa_experiments.sweeps.words import NUMBERS, figure_named, name_of
from mrsa_experiments.terminal import print_lines
from mrsa_gym import InputError
from mrsa_gym.inputs import values
from mrsa_gym.scenario import KEYS
from mrsa_gym.storage import Document, stamped, to_json

_USUAL_PLOTS = "throughput", "loss_rate"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = (
        "values of a scenario key or a hyperparameter; a list goes in brackets, as in "
        "split=equal,[0.6,0.4]. Repeat it for more axes"
    )
    parser.add_argument("--grid", action="append", default=[], metavar="KEY=A,B", help=meaning)
    meaning = (
        f"a figure to draw against each key: {', '.join(NUMBERS)}. Repeat it for several "
        f"(default: {' and '.join(_USUAL_PLOTS)})"
    )
    parser.add_argument("--plot", action="append", default=[], metavar="FIGURE", help=meaning)
    meaning = "a key of the grid to draw as curves in one panel; each policy then gets a panel"
    parser.add_argument("--curves", metavar="KEY", help=meaning)
    sweep_flags.add_targets(parser, "value of the first --grid")
    flags.add_policies(parser, "all baselines that apply")
    sweep_flags.add(parser, out="results/sweep", seeds="0")
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    axes, targets = _axes(options), sweep_flags.targets(options)
    keys, curves = list(axes), _curves(options.curves, list(axes))
    asked = [figure_named(name) for text in options.plot for name in flags.listed(text)]
    figures = list(dict.fromkeys(asked or _USUAL_PLOTS))
    if targets and not (keys and all(math.isfinite(values.to_float(x)) for x in axes[keys[0]])):
        raise InputError(
            "--target looks for the least value of the first --grid, so that needs numbers, "
            "as in --grid rate=0.5,0.7,0.9"
        )
    found = sweep_flags.run(options, flags.scenario(options), grid(axes), options.policy)
    document = stamped("sweep", found)
    if not found.rows:
        return document
    print_sweep(found.rows, keys, [*figures, *(target.figure for target in targets)])
    if targets:
        advice = advise(found.rows, keys, targets)
        print_lines("", *advice_lines(advice, targets))
        document |= {"targets": to_json(targets), "advice": to_json(advice)}
    remarks = plot_sweep(options.out, found.rows, keys, figures, curves)
    print_lines("", *remarks, f"sweep.csv and the plots are in {options.out}.")
    return document


def _curves(text: str | None, keys: list[str]) -> str | None:
    if text is None or name_of(text) == "policy":
        return None
    if name_of(text) not in keys:
        raise values.refusal("curves", f"a key of the grid ({', '.join(keys) or 'none'})", text)
    if len(keys) < 2:
        raise InputError("--curves needs a second --grid, for the axis")
    return name_of(text)


def _axes(options: argparse.Namespace) -> dict[str, list[str]]:
    axes: dict[str, list[str]] = {}
    for text in options.grid:
        key, _, listing = text.partition("=")
        key = name_of(key)
        entries = _entries(listing)
        if not entries:
            raise values.refusal("grid", "a key and its values, as in rate=0.5,0.6", text)
        if key in axes:
            raise InputError(f"{key} is in the grid twice; list its values once")
        if flags.given(options, {key} & (KEYS.keys() | MEANINGS.keys())):
            raise InputError(f"{key} is in the grid, so leave {flags.flag(key)} out")
        if key in MEANINGS and values.is_none(options.seeds):
            raise InputError(f"{key} only matters in training; give --seeds, as in 0,1,2")
        axes[key] = list(dict.fromkeys(entries))
    return axes


def _entries(listing: str) -> list[str]:
    """Parted at the commas outside brackets, since a value may be a list of lists."""
    entries, depth = [""], 0
    for character in listing:
        if character == "," and depth <= 0:
            entries.append("")
            continue
        entries[-1] += character
        depth += {"[": 1, "]": -1}.get(character, 0)
    return [entry.strip() for entry in entries if entry.strip()]
