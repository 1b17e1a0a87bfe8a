"""The ends of a scale that runs from `sfp` to the ceiling, for any scenario or family."""

import functools
import math
from collections.abc import Iterator
from pathlib import Path

from mrsa_baselines import NoExactValue, baseline, ceiling, exact_throughput
from mrsa_experiments.processes import fresh
from mrsa_experiments.scoring.reward import measure_reward
from mrsa_experiments.scoring.tasks import UNSEEN_WINDOW, Network, Task, Window
from mrsa_experiments.terminal import progress_bar
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.evaluation import SLOTS, held_out
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.inputs import limits

_DIGITS = 5
_LONGER = 4  # A simulated end is measured over so many windows.
# The ends must be this many standard errors of a measurement apart, and this share of the ceiling.
_LEAST_ERRORS, _LEAST_SHARE = 10, 0.005


def own_task(file: str) -> Task:
    """The scenario or family in a TOML file.

    A new process works it out, since this one may hold an older copy of the user's uplink.
    """
    return fresh.result(functools.partial(_own_task, file), f"finding the ends of {file}")


def _own_task(file: str) -> Task:
    scenario = load_scenario(file)
    if fault := _why_without_ends(scenario):
        raise InputError(f"{file} cannot be scored, since {fault}")
    window = _window(scenario)
    keys = {key: value for key, value in scenario.to_dict().items() if scenario.was_given(key)}
    networks = tuple(_with_ends(scenario, window, Path(file).name))
    task = Task.between(file, window, networks, keys)
    _, error, _ = measure_reward(
        baseline("sfp", scenario.middle), task.measured, window, limits.SEED
    )
    if task.one - task.zero <= max(_LEAST_ERRORS * error, _LEAST_SHARE * task.one):
        raise InputError(
            f"in {file}, sfp delivers {task.zero:.4f} packets a slot and the ceiling is "
            f"{task.one:.4f}, which is too close to tell scores apart; choose a scenario that "
            "leaves more to learn, such as one with a tighter rate or smaller buffers"
        )
    return task


def with_ends(scenario: Scenario, network: Scenario, window: Window) -> Network:
    """`network` is one of `scenario`, or the same."""
    sfp = baseline("sfp", network)
    try:
        zero = exact_throughput(sfp, network, quick=True)
    except NoExactValue:
        longer = window._replace(slots=_LONGER * window.slots)
        zero, _, _ = measure_reward(sfp, [network], longer, limits.SEED)
    ranges = scenario.to_dict()
    drawn = {k: v for k, v in network.to_dict().items() if scenario.was_given(k) and v != ranges[k]}
    return Network(drawn, round(zero, _DIGITS), round(ceiling(network).throughput, _DIGITS))


def _with_ends(scenario: Scenario, window: Window, name: str) -> Iterator[Network]:
    networks = held_out(scenario) if scenario.is_family else [scenario]
    with progress_bar(f"the ends of {name}") as report:
        for done, network in enumerate(networks, 1):
            yield with_ends(scenario, network, window)
            report(done, len(networks))


def _why_without_ends(scenario: Scenario) -> str | None:
    if scenario.has_budget:
        return "its ceiling holds only for a policy that keeps to the rate; choose another downlink"
    if scenario.objective == "reward":
        return "the ceiling bounds what is delivered, and its reward has a cost; leave that out"
    if scenario.middle.source.length is not None:
        return "learn could step the very packets that are scored; use `mrsa bench` on a log"
    return None


def _window(scenario: Scenario) -> Window:
    """That of the unseen tasks, but long enough for the buffers to settle, and in whole frames."""
    envs, warm_up, slots = UNSEEN_WINDOW
    warm_up = max(warm_up, SampleSize.of([scenario], SLOTS).warm_up)
    return Window(envs, warm_up, math.ceil(slots / scenario.period) * scenario.period)
