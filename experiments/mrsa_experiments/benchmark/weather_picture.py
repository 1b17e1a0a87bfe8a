"""The weather over time, and what each relay's chance of forwarding does."""

import copy
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mrsa_experiments.plotting import COLOURS, figure
from mrsa_gym import DROP, Features, Scenario
from mrsa_gym.evaluation.match import Match
from mrsa_gym.features import DECODED
from mrsa_gym.policies import Policy, answer, initial_state, is_centralised
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator
from mrsa_gym.uplinks.kind import Formulas

_DWELLS, _FEWEST_SLOTS, _MOST_SLOTS = 7, 300, 20_000
_SKIES = ListedColormap(["#fff6d6", "#e3ecdf", "#d9dfe8", "#b9c4d4"])


def draw_weather(
    path: Path, policy: Policy, scenario: Scenario, weather: Formulas, heading: str | None
) -> None:
    slots = int(np.clip(_DWELLS * weather.dwell, _FEWEST_SLOTS, _MOST_SLOTS))
    regimes, chances = _watch(policy, scenario, slots)
    erasures = weather.erasures
    levels = np.unique(erasures)
    # Each relay's panel has the sky of its own erasure.
    shades = _SKIES(np.linspace(0, 1, len(levels)))
    colours = shades[levels.searchsorted(erasures)]  # (regimes, relays, 4)
    with figure(path, size=(8.4, 0.72 * scenario.relays + 1.3)) as drawing:
        panels = drawing.subplots(scenario.relays, sharex=True, squeeze=False)[:, 0]
        for k, axes in enumerate(panels):
            sky = colours[regimes, k][None]
            axes.imshow(sky, extent=(0, slots, -0.1, 1.1), aspect="auto", interpolation="nearest")
            axes.plot(chances[:, k], color=COLOURS[0], linewidth=1)
            axes.set(ylabel=f"relay {k + 1}", yticks=[0, 1])
            axes.grid(False)
        panels[-1].set_xlabel("slot")
        handles = [
            Patch(facecolor=shade, edgecolor="grey", label=_sky_name(weather, erasure))
            for shade, erasure in zip(shades, levels, strict=True)
        ]
        title = "The chance of forwarding a lone packet, under weather that no relay is told"
        title = f"{heading}\n{title}" if heading else title
        drawing.legend(handles=handles, loc="outside upper center", ncols=3, title=title)


def _sky_name(weather: Formulas, erasure: float) -> str:
    loads = np.unique(weather.loads[(weather.erasures == erasure).any(axis=1)])
    return f"load {' or '.join(f'{load:g}' for load in loads)}, erasure {erasure:g}"


def _watch(policy: Policy, scenario: Scenario, slots: int) -> tuple[np.ndarray, np.ndarray]:
    """For each slot the regime, and how each relay would answer a packet without interference."""
    simulator, features = Simulator(scenario, 1), Features(scenario)
    match = Match(simulator, Purpose.TUNING, 0).start(policy, is_centralised(policy, scenario))
    state = initial_state(policy, scenario.relays)
    regimes, chances = np.empty(slots, int), np.empty((slots, scenario.relays))
    for slot in range(slots):
        rows = match.out.rows[0].copy()
        lone = rows.copy()
        lone[:, DECODED], lone[:, -len(features.senses) :] = 1, 0
        chances[slot] = 1 - answer(policy, lone, copy.deepcopy(state))[0][:, DROP]
        regimes[slot], state = simulator.hidden_state()[0, -1], answer(policy, rows, state)[1]
        match.step()
    return regimes, chances
