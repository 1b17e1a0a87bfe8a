"""Say what a policy does as a short rule, and measure the two on the same fresh traffic.

The rule comes from a decision tree, which needs the extra `explain`. A baseline says its own limits
instead, and gets a tree only with --leaves or --out.

examples:
  mrsa explain code                              the shipped agent
  mrsa explain runs/a --policy runs/a --leaves 16 --out rule.py
  mrsa explain code-tight --policy hybrid
"""

import argparse
import shlex
from pathlib import Path

from mrsa_experiments.commands import flags
from mrsa_experiments.explaining.api import checked_leaves, explain_entry
from mrsa_experiments.terminal import print_lines, progress_bar
from mrsa_gym import InputError
from mrsa_gym.storage import Document, stamped, write_atomically


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_policy(parser)
    meaning = "the best tree of at most N leaves (default: the smallest that loses at most 0.3%%)"
    parser.add_argument("--leaves", metavar="N", help=meaning)
    flags.add_out(parser, None, "a .py file for the rule, whose `policy` needs only numpy")
    parser.add_argument("--overwrite", action="store_true", help="replace the file in --out")
    meaning = "seed of the fresh traffic (default 0)"
    parser.add_argument("--seed", metavar="N", default=0, help=meaning)
    flags.add_slots(parser)
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    leaves = checked_leaves(options.leaves)
    seed, slots = flags.seed(options.seed), flags.slots(options)
    path = options.out and _free(flags.out_file(options, ".py"), options.overwrite)
    with progress_bar("explaining") as report:
        report(0, 1, options.policy)
        found = explain_entry(flags.entry(options), leaves, bool(path), seed, slots, report)
    print(found)
    if path and found.source:
        write_atomically(_free(path, options.overwrite), found.source)  # One may have come since.
        name = shlex.quote(f"{path}:policy")
        print_lines("", f"The rule is in {path}; name it as --policy {name}.")
    return stamped("explanation", found) | {"file": path and str(path)}


def _free(path: Path, overwrite: bool) -> Path:
    if path.is_dir():
        raise InputError(f"--out must be a file, and {path} is a folder; choose another name")
    if (path.exists() or path.is_symlink()) and not overwrite:
        raise InputError(f"{path} already exists; choose another --out, or add --overwrite")
    return path
