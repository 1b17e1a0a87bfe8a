"""Learning curves as one picture, with a panel for each task."""

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter

from mrsa_experiments.escaping import for_picture
from mrsa_experiments.plotting import COLOURS, figure
from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.table import label

_COLUMNS = 4
# An untrained policy may score -30, which would flatten all that matters.
_LOWEST = -1.5
_ONE_SEED: dict[str, Any] = {"linewidth": 0.6, "alpha": 0.4}
_BELOW: dict[str, Any] = {
    "marker": "v",
    "markersize": 7,
    "markerfacecolor": "white",
    "linestyle": "none",
}
_COLOURS = *COLOURS, "#a50f15", "#b5bd00", "#f000c8"
_MARKERS = "osD^P<X>*"  # None is the mark of a score below the axis.
_LETTER, _HANDLE, _LINE = 0.085, 0.7, 0.22  # in the legend, in inches


def draw_curves(path: Path, cards: Sequence[Card], own: Card | None) -> None:
    """An algorithm has one look on all tasks. The card `own` is black, and also shows each seed."""
    tasks = list(dict.fromkeys(task for card in cards for task in card.tasks))
    looks = _looks(cards, own)
    legend = {name: Line2D([], [], **look) for name, look in looks.items()}
    if any(curve[:, 1].min() < _LOWEST for card in cards for curve in _drawn(card, own)):
        legend[f"a score below −{-_LOWEST}"] = Line2D([], [], color="black", **_BELOW)
    columns, rows = min(len(tasks), _COLUMNS), -(-len(tasks) // _COLUMNS)
    entry = _HANDLE + _LETTER * max(map(len, legend))
    width = max(2.9 * columns, 6, 1.5 * entry)
    abreast = min(int(width / entry), len(legend))
    height = 0.5 + 2.4 * rows + _LINE * -(-len(legend) // abreast)
    with figure(path, size=(width, height)) as drawing:
        for place, task in enumerate(tasks, 1):
            axes = drawing.add_subplot(rows, columns, place)
            for card in cards:
                _draw_card(axes, card.curves(task), looks[_name(card, own)], card is own)
            axes.set_title(for_picture(task), weight="bold")
            axes.set_xlabel("slots stepped")
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
            axes.set_xlim(left=0)
            axes.axhline(0, color="black", linewidth=0.8)
            axes.axhline(1, color="#888888", linewidth=0.8, linestyle=(0, (2, 2)))
            if (place - 1) % columns == 0:
                axes.set_ylabel("score")
            axes.set_ylim(bottom=max(axes.get_ylim()[0], _LOWEST))
        drawing.legend(legend.values(), legend, loc="outside lower center", ncols=abreast)


def mean_curve(curves: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Seeds may yield at different slots, so each is interpolated once all have begun."""
    slots = np.unique(np.concatenate([curve[:, 0] for curve in curves]))
    slots = slots[slots >= max(curve[0, 0] for curve in curves)]
    return slots, np.mean([np.interp(slots, *curve.T) for curve in curves], axis=0)


def _name(card: Card, own: Card | None) -> str:
    return for_picture(label(card)) + (" (this card)" if card is own else "")


def _looks(cards: Sequence[Card], own: Card | None) -> dict[str, dict[str, Any]]:
    names = list(dict.fromkeys(_name(card, own) for card in cards if card is not own))
    colours: Sequence[Any] = _COLOURS
    if len(names) > len(colours):
        colours = colormaps["turbo"].resampled(len(names))(range(len(names))).tolist()
    looks = {
        _name(c, own): {"color": "black", "marker": "o", "zorder": 3} for c in cards if c is own
    }
    for name, colour, marker in zip(names, colours, itertools.cycle(_MARKERS), strict=False):
        looks[name] = {"color": colour, "marker": marker, "linewidth": 1.2}
    return looks


def _drawn(card: Card, own: Card | None) -> list[np.ndarray]:
    by_task = [curves for task in card.tasks if (curves := card.curves(task))]
    means = [np.column_stack(mean_curve(curves)) for curves in by_task]
    return [*means, *itertools.chain(*by_task)] if card is own else means


def _draw_card(axes: Axes, curves: list[np.ndarray], look: dict[str, Any], is_own: bool) -> None:
    for curve in curves if is_own else ():
        _draw_curve(axes, curve[:, 0], curve[:, 1], {"color": look["color"], **_ONE_SEED})
    if curves:
        _draw_curve(axes, *mean_curve(curves), look | {"markersize": 3})


def _draw_curve(axes: Axes, slots: np.ndarray, scores: np.ndarray, look: dict[str, Any]) -> None:
    below = scores < _LOWEST
    axes.plot(slots, np.maximum(scores, _LOWEST), markevery=~below, **look)
    if below.any():
        axes.plot(slots[below], np.full(below.sum(), _LOWEST), **look | _BELOW, clip_on=False)
