"""A sweep's figures against its keys, fit to print."""

import math
import textwrap
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mrsa_experiments import plotting
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.sweeps.limits import LIMITS, UPLINK
from mrsa_experiments.sweeps.records import Finding
from mrsa_experiments.sweeps.views import grouped, over_seeds, policy_labels
from mrsa_experiments.sweeps.words import (
    NUMBERS,
    axis_text,
    is_number,
    label_text,
    setting_text,
)

_MOST_PANELS, _MOST_TICKS = 12, 10
_WIDTH_OF_ONE, _WIDTH_OF_SEVERAL = 4.8, 7.2  # inches; the second is a page's
_LETTERS_PER_INCH, _HANDLE_LETTERS = 14, 9
_WIDE_LOSSES, _WIDE_KEY = 20, 100  # The ratio of an axis's ends that makes it logarithmic.
_SMOOTH_KEYS, _SMOOTH_POINTS = ("load", "erasure"), 100
_NONE_LOST = "no loss seen: upper end of the 95% interval"

Look = dict[str, Any]
Place = Callable[[Finding], float]
_THIN: Look = {"linewidth": 0.9}
_BROAD: Look = {"linewidth": 2.5, "alpha": 0.35}


class Plot(NamedTuple):
    figure: str
    against: str
    """A key, "policy" or another figure."""
    curves: str
    """The key, or "policy", that tells the curves of a panel apart."""
    panels: list[str]
    """The keys that tell the panels apart."""


def plot_sweep(
    folder: Path,
    findings: Sequence[Finding],
    keys: Sequence[str],
    figures: Sequence[str],
    curves: str | None = None,
) -> list[str]:
    """Each figure against each key, as PNG and PDF. Returns remarks on what they leave out."""
    merged, remarks = over_seeds(findings, keys), []
    along, curves = [key for key in keys if key != curves], curves or "policy"
    settings = [key for key in (*keys, "policy") if key != curves]
    for figure in figures:
        if all(getattr(found.row, figure) is None for found in merged):
            remarks.append(f"No cell has a value of {figure}, so there is no plot of it.")
            continue
        if figure.startswith("delay") and not any(found.scenario.has_buffers for found in merged):
            remarks.append(f"No packet waits without buffers, so there is no plot of {figure}.")
            continue
        plots = [
            Plot(figure, key, curves, [other for other in settings if other != key])
            for key in along or ["policy"]
        ]
        if figure == "throughput" and any(found.row.delay for found in merged):
            plots.append(plots[0]._replace(against="delay"))
        for plot in plots:
            path = folder / f"{figure}-{plot.against}.png"
            if (panels := _draw(path, plot, merged)) > _MOST_PANELS:
                remarks.append(f"{path.name} shows the first {_MOST_PANELS} of {panels} panels.")
    return remarks


def draw_curve(
    axes: Axes, line: Sequence[Finding], place: Place, figure: str, look: Look
) -> dict[str, Any]:
    """With its 95% intervals. Returns what the legend needs beside the curve's own entry."""
    places = np.array([place(found) for found in line], float)
    means = np.array([getattr(found.row, figure) for found in line], float)
    ends = np.array([found.row.interval(figure) or (None, None) for found in line], float)
    # A logarithmic axis has no place for 0.
    is_zero = (means == 0) & (axes.get_yscale() == "log")
    means[is_zero] = np.nan
    errors = np.nan_to_num(np.abs(ends.T - means))
    axes.errorbar(places, means, errors, elinewidth=0.8, **look)
    if not is_zero.any():
        return {}
    limit: Look = {"linestyle": "", "marker": r"$\downarrow$", "markersize": 8}
    axes.plot(places[is_zero], ends[is_zero, 1], color=look["color"], **limit)
    return {_NONE_LOST: Line2D([], [], color="black", **limit)}


def _draw(path: Path, plot: Plot, findings: Sequence[Finding]) -> int:
    """Returns how many panels it would take to show all."""
    all_panels = grouped(findings, plot.panels)
    panels, policies = all_panels[:_MOST_PANELS], policy_labels(findings)
    shown = [found for panel in panels for found in panel]

    def words(found: Finding, key: str) -> str:
        value = found.setting(key)
        if key == "policy" == plot.curves:
            return for_picture(policies[value])
        return for_picture(setting_text(key, policies[value] if key == "policy" else value))

    names = [words(line[0], plot.curves) for line in grouped(shown, [plot.curves])]
    looks = {name: plotting.curve_style(order, len(names)) for order, name in enumerate(names)}
    across = 2 if len(panels) == 4 else min(len(panels), 3)
    down = math.ceil(len(panels) / across)
    width, height = (_WIDTH_OF_ONE, 3.3) if across == 1 else (_WIDTH_OF_SEVERAL, 2.3 * down + 0.5)
    with plotting.figure(*plotting.with_pdf(path), size=(width, height)) as drawing:
        grid = list(drawing.subplots(down, across, sharex=True, sharey=True, squeeze=False).flat)
        place, is_ordered = _set_x_axis(grid[0], plot.against, shown)
        if _spans_decades(plot.figure, shown):
            grid[0].set_yscale("log")
        if not is_ordered:
            looks = {name: look | {"linestyle": ""} for name, look in looks.items()}
        legend = {name: Line2D([], [], **look) for name, look in looks.items()}
        for axes, panel in zip(grid, panels, strict=False):
            title = (_fitted(words(panel[0], key), across) for key in plot.panels)
            axes.set_title("\n".join(title), fontsize=9)
            for line in grouped(panel, [plot.curves]):
                look = looks[words(line[0], plot.curves)]
                legend |= draw_curve(axes, _in_order(line, plot, place), place, plot.figure, look)
                if plot.curves != "policy":
                    legend |= _draw_bounds(axes, line, plot, place, is_ordered, look["color"])
            if plot.curves == "policy":
                legend |= _draw_bounds(axes, panel, plot, place, is_ordered, "black")
        _label_axes(drawing, grid, len(panels), across, plot)
        _add_legend(drawing, legend)
    return len(all_panels)


def _in_order(line: Sequence[Finding], plot: Plot, place: Place) -> Sequence[Finding]:
    """Against another figure, a curve follows the grid, and may turn back."""
    return line if plot.against in NUMBERS else sorted(line, key=place)


def _set_x_axis(axes: Axes, against: str, findings: Sequence[Finding]) -> tuple[Place, bool]:
    """Returns where each finding lies, and whether that is on a scale of numbers."""
    if against in NUMBERS:
        return lambda found: getattr(found.row, against), True
    settings = [found.setting(against) for found in findings]
    if not all(map(is_number, settings)):
        names = list(dict.fromkeys(map(label_text, settings)))
        slant: Look = {"rotation": 30, "ha": "right"} if len("".join(names)) > 20 else {}
        for each in axes.figure.axes:
            each.set_xticks(range(len(names)), map(for_picture, names), **slant)
        axes.set_xlim(-0.5, len(names) - 0.5)
        return lambda found: names.index(label_text(found.setting(against))), False
    numbers = sorted(set(settings))
    are_whole = all(isinstance(number, int) for number in numbers)
    if 0 < _WIDE_KEY * numbers[0] <= numbers[-1]:
        axes.set_xscale("log")
    elif are_whole and numbers[-1] - numbers[0] < _MOST_TICKS:
        axes.set_xticks(range(numbers[0], numbers[-1] + 1))
    elif are_whole:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    return lambda found: found.setting(against), True


def _spans_decades(figure: str, findings: Sequence[Finding]) -> bool:
    """Only a loss rate does. Where none was lost, the upper end of the interval stands in."""
    if not figure.endswith("loss_rate"):
        return False
    rows = [found.row for found in findings]
    shown = [getattr(row, figure) or (row.interval(figure) or (0, 0))[1] for row in rows]
    return any(shown) and max(shown) >= _WIDE_LOSSES * min(filter(None, shown))


def _draw_bounds(
    axes: Axes, line: Sequence[Finding], plot: Plot, place: Place, is_ordered: bool, colour: str
) -> dict[str, Any]:
    """Solid and without markers, as no measured curve is. Returns their entries in the legend."""
    if plot.against in NUMBERS:
        return {}
    points = sorted({place(found): found for found in line}.values(), key=place)
    legend = {}
    for name, (places, heights, shade) in _bounds(axes, points, plot, place, is_ordered).items():
        look: Look = shade if is_ordered and len(points) > 1 else shade | plotting.LEVEL
        if axes.get_yscale() == "log":
            # A bound far below the curves would squash them.
            heights = np.where(heights > _lowest_loss(line, plot.figure) / 100, heights, np.nan)
        if not np.isnan(heights).all():
            axes.plot(places, heights, color=colour, zorder=1.8, **look)
            legend[name] = Line2D([], [], color="black", **look)
    return legend


def _lowest_loss(line: Sequence[Finding], figure: str) -> float:
    return min(filter(None, (getattr(found.row, figure) for found in line)), default=0)


def _bounds(
    axes: Axes, points: Sequence[Finding], plot: Plot, place: Place, is_ordered: bool
) -> dict[str, tuple[np.ndarray, np.ndarray, Look]]:
    """By their names: the places, the heights and the look."""
    places, bounds = np.array([place(found) for found in points]), {}
    looser, visible = np.zeros(len(points)), 1.15 if axes.get_yscale() == "log" else 1.02
    for limit in LIMITS.get(plot.figure, ()):
        heights = np.array([limit.at(found) for found in points], float)
        if limit is UPLINK:
            scenario, looser = points[0].scenario, heights
            name = limit.name + (" (Proposition 2)" if scenario.has_paper_uplink else "")
            bounds[name] = places, heights, _THIN
            if is_ordered and plot.against in _SMOOTH_KEYS and scenario.formulas:
                fine = _spread(places)
                networks = (scenario.replace(**{plot.against: float(value)}) for value in fine)
                between = [limit.at(points[0]._replace(scenario=each)) for each in networks]
                bounds[name] = fine, np.array(between, float), _THIN
        elif not plot.figure.endswith("loss_rate"):
            bounds[limit.name] = places, heights, _THIN
        elif (heights > visible * looser + 1e-6).any():  # Otherwise it would only blur that.
            bounds[limit.name] = places, heights, _BROAD
    return bounds


def _spread(places: np.ndarray) -> np.ndarray:
    """As many points between each two of `places`, so that a logarithmic axis is filled too."""
    steps = np.linspace(0, len(places) - 1, _SMOOTH_POINTS)
    return np.interp(steps, np.arange(len(places)), places)


def _label_axes(
    drawing: Figure, grid: Sequence[Axes], panels: int, across: int, plot: Plot
) -> None:
    size = 9 if across > 1 else None
    for number, axes in enumerate(grid):
        if number >= panels:
            drawing.delaxes(axes)
        elif number + across >= panels:  # No panel is beneath it.
            axes.tick_params(labelbottom=True)
            axes.set_xlabel(_fitted(axis_text(plot.against), across), fontsize=size)
        if number % across == 0:
            axes.set_ylabel(axis_text(plot.figure), fontsize=size)


def _fitted(text: str, across: int) -> str:
    """In lines that do not run into those of the next panel."""
    letters = int(_WIDTH_OF_SEVERAL * _LETTERS_PER_INCH / across)
    return textwrap.fill(text, letters, break_long_words=False, break_on_hyphens=False)


def _add_legend(drawing: Figure, legend: dict[str, Any]) -> None:
    """Beneath the panels, which keep their size."""
    width, height = drawing.get_size_inches()
    lengths = np.array([len(name) + _HANDLE_LETTERS for name in legend])
    for columns in range(len(legend), 0, -1):
        if sum(map(max, np.array_split(lengths, columns))) <= width * _LETTERS_PER_INCH:
            break
    drawing.set_size_inches(width, height + 0.22 * math.ceil(len(legend) / columns))
    drawing.legend(
        legend.values(), legend, loc="outside lower center", ncols=columns, handlelength=3.2
    )
