"""Cards as one picture, with a row for each algorithm and a panel for each task."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure
from matplotlib.patheffects import withStroke

from mrsa_experiments.benchmark.records import Estimate
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.plotting import COLOURS, figure
from mrsa_experiments.scoring.card import Card
from mrsa_experiments.scoring.table import label

# A poor policy may score -30. Its bar is cut off, and its figure tells the rest.
_LOWEST, _HIGHEST = -0.9, 1.3
_ABOVE_ZERO, _BELOW_ZERO, _OWN_ROW, _QUIET = *COLOURS[:2], "#fdf0c8", "#555555"


def draw_cards(path: Path, groups: Sequence[Sequence[Card]], own: Card | None) -> None:
    """Each group has its own tasks, beneath the last. The row of the card `own` stands out."""
    columns = 1 + max(len(cards[0].tasks) for cards in groups)
    heights = [1.4 + 0.36 * len(cards) for cards in groups]
    with figure(path, size=(max(1.6 + 1.1 * columns, 6), sum(heights))) as drawing:
        parts = drawing.subfigures(len(groups), squeeze=False, height_ratios=heights)
        for part, cards in zip(parts.flat, groups, strict=True):
            _draw_group(part, cards, own)


def _draw_group(part: SubFigure, cards: Sequence[Card], own: Card | None) -> None:
    tasks, task_set = cards[0].tasks, cards[0].task_set
    shades = [_OWN_ROW if card is own else "white" for card in cards]
    panels = part.subplots(1, 1 + len(tasks), sharey=True)
    overall = [None if c.iqm is None else Estimate(c.iqm, c.iqm_interval) for c in cards]
    _draw_panel(panels[0], overall, shades)
    panels[0].set_title(f"{task_set.name} tasks\n(IQM)", weight="bold")
    for axes, task in zip(panels[1:], tasks, strict=True):
        _draw_panel(axes, [card.mean(task) for card in cards], shades)
        axes.set_title(for_picture(task), weight="bold")
        axes.set_xlabel(
            f"ceiling {cards[0].task(task).ceiling_score:.2f}", fontsize=8, color=_QUIET
        )
    panels[0].set_yticks(range(len(cards)), [for_picture(label(card)) for card in cards])
    panels[0].set_ylim(len(cards) - 0.5, -0.5)
    for name, card in zip(panels[0].get_yticklabels(), cards, strict=True):
        name.set_fontweight("bold" if card is own else "normal")
    caption = f"{task_set.scale}.\nLines are 95% intervals."
    if any(card.departures for card in cards):
        caption += " * departs from the protocol."
    part.supxlabel(caption, fontsize=9, color=_QUIET)


def _draw_panel(axes: Axes, estimates: Sequence[Estimate | None], shades: Sequence[str]) -> None:
    axes.set(xlim=(_LOWEST, _HIGHEST), xticks=[0, 1])
    axes.grid(False)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    axes.axvline(0, color="black", linewidth=0.8, zorder=3)
    axes.axvline(1, color="#888888", linewidth=0.8, linestyle=(0, (2, 2)), zorder=3)
    for row, (estimate, shade) in enumerate(zip(estimates, shades, strict=True)):
        axes.axhspan(row - 0.5, row + 0.5, color=shade, linewidth=0, zorder=0)
        if estimate is None:
            axes.text(0.08, row, "failed", va="center", fontsize=9, style="italic")
            continue
        mean, interval = estimate
        above = round(mean, 2) >= 0
        colour, end = _ABOVE_ZERO if above else _BELOW_ZERO, np.clip(mean, _LOWEST, _HIGHEST)
        if end == mean:
            axes.barh(row, mean, 0.6, color=colour, alpha=0.8)
        else:  # The bar ends in a point.
            neck, edges = end - 0.15 * np.sign(end), np.array([-0.3, -0.3, 0, 0.3, 0.3])
            axes.fill([0, neck, end, neck, 0], row + edges, color=colour, alpha=0.8, linewidth=0)
        if interval:
            axes.plot(interval, [row + 0.3] * 2, color="#222222", linewidth=1.3, zorder=4)
        text = f"{mean:z.{2 if abs(mean) < 10 else 0}f}".replace("-", "−")
        side, place = ("right", -0.08) if above else ("left", 0.08)
        written = axes.text(place, row, text, ha=side, va="center_baseline", fontsize=9)
        written.set(
            color=colour, zorder=5, path_effects=[withStroke(linewidth=3, foreground=shade)]
        )
