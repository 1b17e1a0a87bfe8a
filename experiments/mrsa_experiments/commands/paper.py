"""Redraw the paper's six result figures, and print each of its claims beside the value found.

The theory is drawn as lines and this simulator's results as points with 95% intervals. Each figure
is written as PNG, PDF and CSV. It takes two or three minutes.
"""

import argparse

from mrsa_experiments.benchmark.tables import markdown_table
from mrsa_experiments.commands import flags
from mrsa_experiments.paper.claims import check_claims
from mrsa_experiments.paper.figures import FIGURES
from mrsa_experiments.terminal import print_lines, print_table, progress_bar
from mrsa_gym.storage import Document, stamped, write_atomically

_HEADER = ("claim", "found", "taken to mean", "holds")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_out(parser, "results/paper", "folder for the figures")
    flags.add_slots(parser, default=2_000_000)


def run(options: argparse.Namespace) -> Document:
    slots, charts = flags.slots(options), []
    flags.make_out(options)
    with progress_bar("figures") as report:
        for done, make in enumerate(FIGURES):
            report(done, len(FIGURES) + 1, make.__name__.replace("_", " "))
            charts.append(make(slots))
            charts[-1].save(options.out)
        report(len(FIGURES), len(FIGURES) + 1, "claims")
        claims = check_claims(charts, slots)
        report(1, 1)
    lines = [[*claim[:-1], "yes" if claim.holds else "no"] for claim in claims]
    print_table(_HEADER, lines, text_columns=len(_HEADER))
    write_atomically(options.out / "claims.md", markdown_table(_HEADER, lines))
    print_lines("", f"The figures and their data are in {options.out}.")
    content = {"figures": [chart.name for chart in charts], "claims": [c._asdict() for c in claims]}
    return stamped("paper", content)
