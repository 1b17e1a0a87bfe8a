"""The look that all figures share. No window is opened and no global style is changed."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from mrsa_gym.storage import write_atomically

# Okabe and Ito's palette, which stays distinct under colour blindness, and three more.
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
    "#7b5ea7", "#8c6d31", "#7f7f7f",
)  # fmt: skip
MARKERS = "osD^vP<X>*"
THROUGHPUT = "throughput (packets per slot)"
RATE = "downlink rate $R$ (packets per slot)"
BOUND: dict[str, Any] = {"color": "black", "linewidth": 1}
LEVEL: dict[str, Any] = {"linestyle": "", "marker": "_", "markersize": 22}
"""A bound at points that no line may join."""
# None is solid, which is kept for bounds.
_DASHES = (5, 2), (1, 1.5), (6, 1.5, 1, 1.5), (2.5, 2.5), (6, 1.5, 1, 1.5, 1, 1.5), (9, 2), (1, 3.5)

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.markersize": 4.5,
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,
}


@contextlib.contextmanager
def figure(*paths: Path, size: tuple[float, float] = (6.4, 4.2)) -> Iterator[Figure]:
    """A figure that is saved to each path, in the format of its suffix, when the block ends."""
    with mpl.rc_context(_STYLE):
        drawing = Figure(size, layout="constrained")
        yield drawing
        for path in paths:
            data = io.BytesIO()
            drawing.savefig(data, format=path.suffix[1:], dpi=150)
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, data.getvalue())


def with_pdf(path: Path) -> tuple[Path, Path]:
    """A figure that may go into print gets a PDF beside its PNG."""
    return path, path.with_suffix(".pdf")


def style(number: int) -> dict[str, Any]:
    return {"color": COLOURS[number % len(COLOURS)], "marker": MARKERS[number % len(MARKERS)]}


def nested_style(number: int, count: int) -> dict[str, Any]:
    """Hollow markers that shrink from series to series, so that equal points hide nothing."""
    size = 4 + min(2, 8 / count) * (count - 1 - number)
    return style(number) | {"markersize": size, "markerfacecolor": "none"}


def curve_style(number: int, count: int) -> dict[str, Any]:
    """Curves differ in marker and dashes, so that they can be told apart without colour."""
    dashes = _DASHES[number % len(_DASHES)]
    size = 4.5 + min(1, 5 / count) * (count - 1 - number)
    return nested_style(number, count) | {
        "markersize": size,
        "linestyle": (0, dashes),
        "linewidth": 1.1,
    }


def spreads(rows: Sequence[Any]) -> list[list[float]]:
    """The error bars below and above the `throughput` of each row."""
    return [[abs(row.ci95[end] - row.throughput) for row in rows] for end in (0, 1)]
