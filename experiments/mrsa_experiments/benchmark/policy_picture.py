"""What a policy does, by relay and by the readings that matter most to it."""

import itertools
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from mrsa_agents import Agent
from mrsa_experiments.benchmark.weather_picture import draw_weather
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.explaining.branches import RELAY
from mrsa_experiments.explaining.importance import Levels, most_telling
from mrsa_experiments.explaining.readings import COLUMN, Reading, readings_of
from mrsa_experiments.explaining.watching import Decisions, watch
from mrsa_experiments.plotting import COLOURS, figure
from mrsa_gym import Scenario
from mrsa_gym.policies import Policy, has_memory
from mrsa_gym.simulator.actions import ACTION_NAMES

_ACTION_COLOURS = ("#bdbdbd", COLOURS[0], COLOURS[4])
_MOST_READINGS, _MOST_PANELS, _MOST_TICKS = 3, 4, 5


def draw_policy(path: Path, policy: Policy, scenario: Scenario) -> None:
    """Mean action probabilities over the decisions that it meets. In weather, their course."""
    rule = policy.origin.get("fell_back_on") if isinstance(policy, Agent) else None
    title = rule and f"The rule {for_picture(rule)}, on which the run fell back"
    if (weather := scenario.middle.formulas) and weather.switches:
        draw_weather(path, policy, scenario, weather, title)
        return
    readings = readings_of(scenario, has_memory(policy))
    decisions = watch(policy, scenario, readings, settled=True)
    along, across = axes_of(decisions, readings)
    titles = across.words() if across else ["any packet"]
    panel = across.taken if across else np.zeros(len(decisions.rows), int)
    columns = list(itertools.product(along, range(len(titles))))
    relays = 1 if scenario.anonymous else scenario.relays
    with figure(path, size=(max(2.3 * len(columns), 4.6) + 0.6, 1.75 * relays + 1.3)) as drawing:
        grid = drawing.subplots(relays, len(columns), sharey=True, sharex="col", squeeze=False)
        for (k, column), axes in np.ndenumerate(grid):
            levels, number = columns[column]
            met = (decisions.values[:, RELAY] == k) & (panel == number)
            _draw_bars(axes, levels, levels.taken[met], decisions.chances[met])
            grid[0, column].set_title(textwrap.fill(for_picture(titles[number]), 24))
            grid[-1, column].set_xlabel(for_picture(levels.reading.name))
            who = "any relay" if scenario.anonymous else f"relay {k + 1}"
            grid[k, 0].set_ylabel(f"{who}\nprobability")
        handles = [
            Patch(color=c, label=n) for c, n in zip(_ACTION_COLOURS, ACTION_NAMES, strict=True)
        ]
        del handles[scenario.actions :]
        drawing.legend(handles=handles, loc="outside upper center", ncols=3, title=title)
        drawing.supxlabel("Pale bars are rare states; a gap is a state that never occurs.", size=9)


def axes_of(
    decisions: Decisions, readings: Sequence[Reading]
) -> tuple[list[Levels], Levels | None]:
    """The readings along the horizontal axes, and any that parts the panels."""
    chosen = most_telling(decisions, readings, _MOST_READINGS) if len(decisions.rows) else []
    if not chosen:  # Nothing matters but the relay, so one bar says all.
        nothing = Reading("whatever it sees", COLUMN, is_count=True)
        return [Levels(nothing, np.zeros(len(decisions.rows)), np.zeros(1))], None
    if len(chosen) == 1:
        return chosen, None
    coarsest = min(chosen, key=lambda levels: len(levels.lows))
    along = [levels for levels in chosen if levels is not coarsest]
    return along, Levels.of(coarsest.reading, coarsest.values, _MOST_PANELS)


def _draw_bars(axes: Axes, levels: Levels, bars: np.ndarray, table: np.ndarray) -> None:
    count = len(levels.lows)
    visits = np.bincount(bars, minlength=count)
    strength = np.clip(0.25 + 20 * visits / max(visits.max(), 1), 0, 1)
    bottom = np.zeros(count)
    for colour, shares in zip(_ACTION_COLOURS, table.T, strict=False):
        height = np.bincount(bars, shares, count) / np.maximum(visits, 1)
        colours = [(*to_rgb(colour), alpha) for alpha in strength]
        axes.bar(np.arange(count), height, 0.9, bottom, color=colours)
        bottom += height
    ticks = range(0, count, -(-count // _MOST_TICKS)) if count > 1 else range(0)
    axes.set_xticks(ticks, [f"{round(levels.lows[tick], 3):.3g}" for tick in ticks])
    axes.grid(False)
    axes.set(ylim=(0, 1), yticks=[0, 0.5, 1])
