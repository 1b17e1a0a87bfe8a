"""The flags of the commands that run a sweep."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from mrsa_experiments.commands import flags
from mrsa_experiments.sweeps.folder import job_count, run_sweep
from mrsa_experiments.sweeps.grid import Sweep
from mrsa_experiments.sweeps.records import Findings
from mrsa_experiments.sweeps.targets import Target
from mrsa_gym import Scenario
from mrsa_gym.evaluation.figures import INTERVALS
from mrsa_gym.inputs import values


def add(parser: argparse.ArgumentParser, out: str, seeds: str) -> None:
    meaning = f"training seeds, as in 0,1,2, or 'none' to train no agent (default {seeds})"
    parser.add_argument("--seeds", default=seeds, metavar="LIST", help=meaning)
    flags.add_hyperparameters(parser)
    add_workers(parser)
    flags.add_slots(parser)
    flags.add_out(parser, out, "folder for the results")


def add_targets(parser: argparse.ArgumentParser, what: str, default: str | None = None) -> None:
    meaning = (
        f"give each policy's least {what} that meets a limit with 95%% confidence, as in "
        f"loss_rate=0.01; for {', '.join(INTERVALS)}. Repeat it for several that must all hold"
    )
    meaning += f" (default {default})" if default else ""
    parser.add_argument("--target", action="append", metavar="FIGURE=X", help=meaning)
    parser.set_defaults(default_targets=[default] if default else [])


def targets(options: argparse.Namespace) -> list[Target]:
    return [Target.read(text) for text in options.target or options.default_targets]


def add_workers(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--jobs", metavar="N", help="local processes (default: one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def run(
    options: argparse.Namespace,
    scenario: Scenario,
    points: Sequence[Mapping[str, Any]],
    policies: Sequence[str] | None,
    finds_split: bool = False,
) -> Findings:
    listing = options.seeds
    seeds = [] if values.is_none(listing) else list(map(flags.seed, flags.listed(listing)))
    if seeds and not options.scheduler:
        flags.require("stable_baselines3")
    changes = flags.hyperparameter_changes(options)
    name = flags.scenario_name(options)
    jobs = job_count(options.jobs)
    sweep = Sweep(
        points, scenario, name, policies, seeds, changes, flags.slots(options), finds_split
    )
    flags.check_folder(options.out)
    return run_sweep(sweep, options.out, jobs, options.scheduler)
