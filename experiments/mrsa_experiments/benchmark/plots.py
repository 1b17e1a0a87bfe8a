"""The plots of one benchmark and of one training run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mrsa_agents.training.checkpoints import CurvePoint
from mrsa_baselines.theory import optimal_sfp
from mrsa_experiments.benchmark.records import Results, best_of
from mrsa_experiments.plotting import BOUND, COLOURS, THROUGHPUT, figure, plain, spreads, style

_WIDE = (7.6, 4.2)


def plot_results(folder: Path, results: Results) -> None:
    scenario = results.scenario
    with figure(folder / "throughput-delay.png", size=_WIDE) as drawing:
        axes = drawing.subplots()
        _draw_points(axes, results, "delay")
        _draw_ceiling(axes, results)
        axes.set(xlabel="mean delay (slots)", ylabel=THROUGHPUT)
        drawing.legend(loc="outside right upper")

    with figure(folder / "throughput-rate.png", size=_WIDE) as drawing:
        axes = drawing.subplots()
        _draw_points(axes, results, "rate_used")
        used = [scenario.rate, *(row.rate_used for row in results.results)]
        rates = np.linspace(0.9 * min(used), 1.1 * max(used), 200)
        collected = results.bounds.uplink_throughput
        axes.plot(rates, np.minimum(rates, collected), label="capacity", **BOUND)
        if scenario.has_paper_uplink:
            best = optimal_sfp(rates, scenario.relays, scenario.sensing, *scenario.channel)
            axes.plot(rates, best.throughput, "--", label="bound without coding", **BOUND)
        axes.set(xlabel="rate used (packets per slot)", ylabel=THROUGHPUT)
        drawing.legend(loc="outside right upper")


def plot_learning(
    path: Path, curve: Sequence[CurvePoint], results: Results, took_memory_at: int | None = None
) -> None:
    with figure(path, size=_WIDE) as drawing:
        axes = drawing.subplots()
        steps = np.array([point.steps for point in curve]) / 1e6
        throughput = np.array([point.throughput for point in curve])
        last_plain = took_memory_at or np.inf
        starts = np.array(
            [point.started_from + ", with memory" * (point.steps > last_plain) for point in curve]
        )
        for start in dict.fromkeys(starts.tolist()):
            part, alpha = starts == start, 1 if start == starts[-1] else 0.35
            name = f"training from {plain(start)}"
            axes.plot(steps[part], throughput[part], color=COLOURS[0], alpha=alpha, label=name)

        rows = results.results
        plain_rows = [row for row in rows if row.policy in ("sfp", "forward-all")]
        bests = [best for kind in ("rule", "paper") if (best := best_of(rows, kind))]
        shown = {row.policy: row for row in bests + plain_rows if not row.overspends}
        for number, (name, row) in enumerate(shown.items(), start=1):
            axes.axhline(row.throughput, color=COLOURS[number], linewidth=1.2, label=name)
        for row in (row for row in rows if row.kind == "agent"):
            axes.plot(
                steps[-1], row.throughput, "*", color="black", markersize=10, label="final agent"
            )
        _draw_ceiling(axes, results)

        # The first, clumsy steps would squeeze everything of interest into a corner.
        levels = [np.quantile(throughput, 0.2), *(row.throughput for row in shown.values())]
        low, high = min(levels), max(results.ceiling.throughput, *throughput)
        margin = max(high - low, 1e-3)
        axes.set(ylim=(low - 0.5 * margin, high + 0.1 * margin))
        axes.set(xlabel="training steps (millions)", ylabel=THROUGHPUT)
        drawing.legend(loc="outside right upper")


def plot_suite(path: Path, scenarios: dict[str, Results]) -> None:
    """As shares of the room, so that all fit one axis. A scenario without room is left out."""
    shares = {
        f"{name}, up to {results.ceiling.throughput:.3f}": [
            100 * row.share_of_room if row and row.share_of_room is not None else np.nan
            for row in results.headline
        ]
        for name, results in scenarios.items()
        if any(row.share_of_room is not None for row in results.results)
    }
    with figure(path, size=(7.6, 4.4)) as drawing:
        axes = drawing.subplots()
        looks: dict[str, dict[str, Any]] = {
            "paper's best policy": {"marker": "s", "color": COLOURS[1], "s": 34},
            "best rule": {"marker": "o", "facecolor": "none", "edgecolor": COLOURS[2], "s": 90},
            "learned agent": {"marker": "o", "color": COLOURS[0], "s": 24},
        }
        for column, (name, look) in enumerate(looks.items()):
            places = [each[column] for each in shares.values()]
            axes.scatter(places, np.arange(len(shares)), label=name, zorder=3, **look)
        axes.axvline(100, label="ceiling", **BOUND)
        axes.set_yticks(np.arange(len(shares)), list(shares))
        axes.invert_yaxis()
        axes.set(xlabel="share of the room from sfp up to the ceiling (%)")
        drawing.legend(loc="outside upper center", ncols=4)


def _draw_points(axes: Axes, results: Results, column: str) -> None:
    for number, row in enumerate(results.results):
        if (place := getattr(row, column)) is not None:
            spread, name = spreads([row]), plain(row.label)
            axes.errorbar(place, row.throughput, spread, ls="", ms=7, label=name, **style(number))


def _draw_ceiling(axes: Axes, results: Results) -> None:
    axes.axhline(results.ceiling.throughput, label=f"ceiling ({results.ceiling.method})", **BOUND)
