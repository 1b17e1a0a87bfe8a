"""A figure of the paper as data, and how it is drawn and saved."""

import dataclasses
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.lines import Line2D

from mrsa_experiments.plotting import figure, style
from mrsa_gym.storage import write_csv


class Point(NamedTuple):
    x: float
    y: float
    low: float
    high: float


@dataclasses.dataclass
class Series:
    name: str
    line: tuple[np.ndarray, np.ndarray] | None = None
    """Theory."""
    points: list[Point] = dataclasses.field(default_factory=list)
    """Simulation, with 95% intervals."""
    look: dict[str, Any] = dataclasses.field(default_factory=dict)


@dataclasses.dataclass
class Chart:
    name: str
    title: str
    series: list[Series]
    axes: dict[str, Any]
    """Arguments of matplotlib's `Axes.set`."""

    def simulated(self, series: str) -> dict[float, float]:
        (found,) = (each for each in self.series if each.name == series)
        return {point.x: point.y for point in found.points}

    def save(self, folder: Path) -> None:
        write_csv(folder / f"{self.name}.csv", self._rows())
        with figure(
            folder / f"{self.name}.png", folder / f"{self.name}.pdf", size=(7.4, 4.2)
        ) as drawing:
            axes, handles = drawing.subplots(), []
            for order, series in enumerate(self.series):
                look: dict[str, Any] = (
                    style(order) | {"linestyle": "-", "linewidth": 1.3} | series.look
                )
                if series.line is None:
                    look |= {"linestyle": ":", "linewidth": 0.9}  # only to guide the eye
                else:
                    axes.plot(*series.line, **look)[0].set_marker("")
                if series.points:
                    x, y, low, high = np.transpose(series.points)
                    joined: dict[str, Any] = {} if series.line is None else {"linestyle": ""}
                    axes.errorbar(x, y, [y - low, high - y], **look | joined)
                marker: dict[str, Any] = {} if series.points else {"marker": ""}
                handles.append(Line2D([], [], label=series.name, **look | marker))
            axes.set(title=self.title, **self.axes)
            title = "lines: theory\npoints: simulation"
            drawing.legend(
                handles=handles, loc="outside right center", title=title, title_fontsize=9
            )

    def _rows(self) -> list[dict[str, Any]]:
        columns = ("series", "source", "x", "y", "ci95_low", "ci95_high")
        rows: list[tuple[Any, ...]] = []
        for series in self.series:
            name = series.name.replace("$", "")
            rows += [
                (name, "theory", x, y, None, None) for x, y in zip(*series.line or (), strict=True)
            ]
            rows += [(name, "simulation", *point) for point in series.points]
        return [dict(zip(columns, row, strict=True)) for row in rows]
