"""The plots of one benchmark and of one training run."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mrsa_agents.runs import CurvePoint
from mrsa_baselines.theory import optimal_sfp
from mrsa_baselines.upper_bounds import Bounds
from mrsa_experiments.benchmark.records import Results, best_of
from mrsa_experiments.plotting import BOUND, COLOURS, THROUGHPUT, figure, plain, spreads, style

_WIDE = (7.6, 4.2)


def plot_results(folder: Path, results: Results) -> None:
    scenario = results.scenario
    with figure(folder / "throughput-delay.png", size=_WIDE) as drawing:
        axes = drawing.subplots()
        _draw_points(axes, results, "delay")
        _draw_bounds(axes, results.bounds)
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


def plot_learning(path: Path, curve: Sequence[CurvePoint], results: Results) -> None:
    with figure(path, size=_WIDE) as drawing:
        axes = drawing.subplots()
        steps = np.array([point.steps for point in curve]) / 1e6
        throughput = np.array([point.throughput for point in curve])
        starts = np.array([point.started_from for point in curve])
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
        _draw_bounds(axes, results.bounds)

        # The first, clumsy steps would squeeze everything of interest into a corner.
        levels = [np.quantile(throughput, 0.2), *(row.throughput for row in shown.values())]
        low, high = min(levels), max(results.bounds.capacity, *throughput)
        margin = max(high - low, 1e-3)
        axes.set(ylim=(low - 0.5 * margin, high + 0.1 * margin))
        axes.set(xlabel="training steps (millions)", ylabel=THROUGHPUT)
        drawing.legend(loc="outside right upper")


def plot_suite(path: Path, scenarios: dict[str, Results]) -> None:
    """As shares of each scenario's capacity, so that all fit one axis."""
    with figure(path, size=(7.2, 4.4)) as drawing:
        axes = drawing.subplots()
        looks: dict[str, dict[str, Any]] = {
            "paper's policy": {"marker": "s", "color": COLOURS[1], "s": 34},
            "best rule": {"marker": "o", "facecolor": "none", "edgecolor": COLOURS[2], "s": 90},
            "learned agent": {"marker": "o", "color": COLOURS[0], "s": 24},
        }
        shares = np.array(
            [
                [100 * (row.share_of_capacity or 0) if row else np.nan for row in results.headline]
                for results in scenarios.values()
            ]
        )
        for column, (name, look) in zip(shares.T, looks.items(), strict=True):
            axes.scatter(column, np.arange(len(shares)), label=name, zorder=3, **look)
        axes.axvline(100, **BOUND)
        axes.set_yticks(np.arange(len(shares)), list(scenarios))
        axes.invert_yaxis()
        axes.set(xlabel="throughput (% of capacity)")
        drawing.legend(loc="outside upper center", ncols=3)


def _draw_points(axes: Axes, results: Results, column: str) -> None:
    for number, row in enumerate(results.results):
        if (place := getattr(row, column)) is not None:
            spread, name = spreads([row.ci95]), plain(row.label)
            axes.errorbar(place, row.throughput, spread, ls="", ms=7, label=name, **style(number))


def _draw_bounds(axes: Axes, bounds: Bounds) -> None:
    axes.axhline(bounds.capacity, label="capacity", **BOUND)
    if bounds.uncoded is not None:
        axes.axhline(bounds.uncoded, linestyle="--", label="bound without coding", **BOUND)
