"""Compare policies on the same traffic, beside the bounds.

A rule is a hand-designed heuristic policy, and an agent a trained one. The ceiling is a proven
bound on every policy whose relays act on their own observations.

examples:
  mrsa bench code                     every baseline, and the shipped agent
  mrsa bench forward --rate 0.6 --policy sfp --policy my_file:policy --out results/mine
  mrsa bench code --policy runs/a --policy runs/b --policy hybrid
  mrsa bench code --team learned,sfp  the agent at relay 1, and sfp at relay 2
  mrsa bench any-forward              a family, on 32 networks that no training meets
  mrsa bench --suite                  every named scenario; takes some minutes
  mrsa bench --suite --policy sfp --policy my_file:policy --out results/suite
"""

import argparse

from mrsa_experiments.benchmark import api, entries, suite
from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines, tracked
from mrsa_gym import InputError
from mrsa_gym.scenario import KEYS
from mrsa_gym.storage import Document, stamped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_policies(parser, "all baselines that apply, and the shipped agent")
    meaning = "add a team: a policy for each relay, as in learned,sfp. Repeat it for several"
    parser.add_argument("--team", action="append", default=[], metavar="NAMES", help=meaning)
    parser.add_argument("--suite", action="store_true", help="run all named scenarios")
    meaning = "with --suite: add a rule and an agent at their best splits, and RLC with long frames"
    parser.add_argument("--full", action="store_true", help=meaning)
    parser.add_argument("--seed", metavar="N", default=0, help="seed of the traffic (default 0)")
    flags.add_slots(parser)
    flags.add_out(parser, None, "folder for the results as JSON, CSV, Markdown and plots")
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    seed, slots = flags.seed(options.seed), flags.slots(options)
    if options.suite and (options.scenario or flags.given(options, KEYS)):
        raise InputError("--suite runs the named scenarios as they are; leave the scenario out")
    if options.suite and options.team:
        raise InputError("a team is made for one number of relays; leave --suite out")
    if options.full and not options.suite:
        raise InputError(
            "--full belongs to --suite; for one scenario, try --policy hybrid@best-split"
        )
    if options.suite:
        flags.make_out(options)
        found = suite.run_suite(options.policy, seed, slots, options.full)
        suite.print_suite(found)
        if options.out:
            suite.write_suite(options.out, found)
        return stamped("suite", {"scenarios": found})

    scenario = flags.scenario(options)
    flags.make_out(options)
    named = entries.suite_name(scenario)
    shipped = entries.shipped_names(named)[:1] if named else []
    names = options.policy or api.default_baselines(scenario) + shipped
    teams = [entries.TeamName.of([n.strip() for n in team.split(",")]) for team in options.team]
    contenders = api.fit([*names, *teams], scenario, flags.scenario_name(options), tracked)
    results = api.compare(scenario, contenders, seed, slots, tracked)
    document = api.document_of(results)
    api.print_results(results)
    if options.out:
        api.write_results(options.out, results, document)
        print_lines("", f"The results and plots are in {options.out}.")
    return document
