"""Train an agent with PPO, write a run folder, and compare the agent with the baselines.

examples:
  mrsa train                          the `code` scenario, in about a minute
  mrsa train forward --buffer 8 --seed 1 --out runs/a
  mrsa train forward --learn-split    choose the split of the rate too
  mrsa train any-forward              one agent for a whole family of networks
  mrsa train --resume runs/a          go on after Ctrl-C or a kill
"""

import argparse
import contextlib
import dataclasses
import functools
import itertools
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.own_reward import name_of
from mrsa_agents.training.plan import BEST_RULE, SHORT_RUN
from mrsa_agents.training.runs import TrainingRun
from mrsa_baselines.catalogue import Entry, clocked_names
from mrsa_experiments.benchmark import api as benchmark
from mrsa_experiments.benchmark import entries
from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines, progress_bar, tracked
from mrsa_gym import InputError
from mrsa_gym.inputs.imports import import_object
from mrsa_gym.scenario import KEYS
from mrsa_gym.storage import Document
from mrsa_gym.uplinks import is_built_in

if TYPE_CHECKING:
    from mrsa_agents.training.api import Status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seed", metavar="N", help="training seed (default 0)")
    flags.add_out(parser, None, "run folder (default: a new one under runs/)")
    existing = parser.add_mutually_exclusive_group()
    meaning = "go on with the run in FOLDER, or in --out; a larger --steps extends it"
    existing.add_argument("--resume", nargs="?", const=True, metavar="FOLDER", help=meaning)
    existing.add_argument("--overwrite", action="store_true", help="replace the run in --out")
    parser.add_argument("--tensorboard", action="store_true", help="also log for TensorBoard")
    meaning = "module:name of a wrapper that gives a reward of your own; --resume needs it again"
    parser.add_argument("--wrapper", metavar="NAME", help=meaning)
    flags.add_policies(parser, "compare with all baselines that apply")
    flags.add_slots(parser)
    flags.add_scenario(parser)
    flags.add_hyperparameters(parser)


def run(options: argparse.Namespace) -> Document:
    slots = flags.slots(options)
    job, folder = _resumed(options) if options.resume else _new(options)
    figure = "reward" if job.wrapper else job.scenario.objective
    names = options.policy or _baseline_names(job)
    from mrsa_agents.training import api  # Torch is slow to import, so mistakes are reported first.
    from mrsa_experiments.benchmark import plots, policy_picture

    print(*_plan_lines(job), "", sep="\n", flush=True)
    baselines = benchmark.fit(names, job.scenario, flags.scenario_name(options), tracked)
    write_point = _tensorboard() if options.tensorboard else lambda folder, point: None
    if options.resume:
        trainer = api.go_on(job, folder)
    else:
        folder = folder if options.out else _claim(folder)
        trainer = api.begin(job, folder, options.overwrite)
    try:
        with progress_bar("training") as report:

            def watch(status: "Status") -> None:
                note = f"{status.stage}: {getattr(status, figure):.3f} a slot"
                report(status.steps, status.total_steps, note)
                write_point(folder, status)

            agent = api.finish(trainer, job, folder, watch)
        trained = Entry.of("agent", agent, job.scenario)
        results = benchmark.compare(job.scenario, [*baselines, trained], 0, slots, tracked)
    except KeyboardInterrupt:
        again = shlex.join(
            [
                "mrsa",
                "train",
                "--resume",
                str(folder),
                *_uplink_flags(job),
                *_wrapper_flags(options),
            ]
        )
        raise KeyboardInterrupt(f"stopped and saved; go on with: {again}") from None

    benchmark.print_results(results)  # First, so that a full disk does not lose them.
    print_lines(*_origin_lines(agent.origin))
    document = benchmark.document_of(results) | {"run": {"folder": str(folder), **agent.origin}}
    benchmark.write_results(folder, results, document)
    curve, took_memory_at = list(trainer.progress.curve), agent.origin.get("took_memory_at")
    plots.plot_learning(
        folder / "learning-curve.png", curve, results, took_memory_at, job.wrapper_name
    )
    policy_picture.draw_policy(folder / "policy.png", agent, trained.scenario)
    print_lines("", f"The run is in {folder}: see learning-curve.png and policy.png.")
    return document


def _origin_lines(origin: Document) -> Iterator[str]:
    yield f"The agent learned from {origin['started_from']}, in {origin['steps']:,} steps."
    if step := origin.get("took_memory_at"):
        yield f"The rule was unbeaten at step {step:,}, so it tried again with memory."
    if rule := origin.get("fell_back_on"):
        yield f"It did not clearly beat the rule {rule} on tuning traffic, and fell back on it."


def _baseline_names(job: TrainingRun) -> list[str]:
    """The usual ones, and those that may do what this agent may."""
    names = benchmark.default_baselines(job.scenario)
    if job.plan.falls_back and job.plan.stages[-1].memory:
        names += clocked_names(job.scenario)
    if job.settings.learn_split:
        names.append(entries.searched_rule(job.scenario))
    return names


def _plan_lines(job: TrainingRun) -> Iterator[str]:
    plan = job.plan
    yield "Plan:"
    for number, stage in enumerate(plan.stages, 1):
        parts = [f"{stage.name} from {stage.start}"]
        if stage.start == BEST_RULE:
            parts.insert(0, "if the best rule is still unbeaten")
        if stage.memory:
            parts.append("with memory")
        if stage.split_at:
            parts.append("moving the split")
        yield f"  {number}. {', '.join(parts)}, up to step {stage.end:,}"
    if plan.falls_back:
        yield "  Then keep the best actor, or fall back on the best rule if that is unbeaten."
    elif plan.meets_budget:
        yield "  Then shift the actor until it spends the budget."
    elif job.settings.steps < SHORT_RUN:
        yield f"  Then keep the last actor: under {SHORT_RUN:,} steps, a run selects nothing."
    else:
        yield f"  Then keep the {'best' if plan.stages[-1].keep_at else 'last'} actor."


def _new(options: argparse.Namespace) -> tuple[TrainingRun, Path]:
    name, seed = flags.scenario_name(options), flags.seed(options.seed or 0)
    changes = flags.hyperparameter_changes(options)
    words = ["mrsa", "train", name, "--seed", str(seed), *_wrapper_flags(options)]
    for key, value in (flags.given(options, KEYS) | changes).items():
        words += flags.words(key, value)
    job = TrainingRun.new(
        flags.scenario(options),
        Hyperparameters.of(changes),
        seed,
        shlex.join(words),
        changes,
        _wrapper(options),
    )
    if options.out:
        flags.check_folder(options.out)
        job.check_free(options.out, options.overwrite)
    elif options.overwrite:
        raise InputError("--overwrite needs --out, to say which run to replace")
    return job, options.out or Path("runs", f"{Path(name).stem}-seed{seed}")


def _claim(wanted: Path) -> Path:
    """The first of runs/x, runs/x-2, ... that no other run, finished or starting, has taken."""
    wanted.parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        folder = wanted if number == 1 else wanted.with_name(f"{wanted.name}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


def _resumed(options: argparse.Namespace) -> tuple[TrainingRun, Path]:
    folder = options.out if options.resume is True else Path(options.resume)
    if folder is None or options.out not in (None, folder):
        raise InputError("name one run folder to go on with, as in --resume runs/code-seed0")
    job = TrainingRun.open(folder)
    if _uplink_flags(job) and options.uplink != job.scenario.uplink:
        raise InputError(
            f"this run imports the uplink {job.scenario.uplink!r}; if you trust that code, "
            f"add {shlex.join(_uplink_flags(job))}"
        )
    changes = flags.given(options, KEYS)
    asked = flags.scenario(options) if options.scenario else job.scenario.replace(**changes)
    settings = Hyperparameters.of(vars(job.settings) | flags.hyperparameter_changes(options))
    seed = job.seed if options.seed is None else flags.seed(options.seed)
    wrapper = _wrapper(options)
    again = TrainingRun(asked, settings, seed, None, wrapper, wrapper and name_of(wrapper))
    return dataclasses.replace(job.going_on_as(again, folder), scenario=job.scenario), folder


def _wrapper(options: argparse.Namespace) -> Any:
    return import_object(options.wrapper) if options.wrapper else None


def _wrapper_flags(options: argparse.Namespace) -> list[str]:
    return ["--wrapper", options.wrapper] if options.wrapper else []


def _uplink_flags(job: TrainingRun) -> list[str]:
    uplink = str(job.scenario.uplink)
    return [] if is_built_in(uplink) else ["--uplink", uplink]


def _tensorboard() -> Callable[[Path, "Status"], None]:
    flags.require("tensorboard")
    from mrsa_experiments.event_files import EventFile

    file_of = functools.cache(lambda folder: EventFile(folder / "tensorboard"))

    def write_point(folder: Path, point: "Status") -> None:
        names = "throughput", "rate_used", "price", "reward"
        file_of(folder).add(point.steps, {name: getattr(point, name) for name in names})

    return write_point
