"""Draw a policy's action probabilities by relay, and by the columns that matter most to it.

On the switching uplink, draw the weather and each relay's chance of forwarding over time.

examples:
  mrsa picture code --policy learned --out policy.png
  mrsa picture weather --policy filter
"""

import argparse

from mrsa_experiments.benchmark.policy_picture import draw_policy
from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines
from mrsa_gym.storage import Document


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_policy(parser)
    flags.add_out(parser, "policy.png", "a .png, .pdf or .svg file")
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    path = flags.out_file(options, ".png", ".pdf", ".svg")
    entry = flags.entry(options)
    draw_policy(path, entry.policy, entry.scenario)
    print_lines(f"The picture of {entry.name} is in {path}.")
    return {"policy": entry.name, "file": str(path)}
