"""The plots of one benchmark and of one training run."""

import collections
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from mrsa_agents.training.checkpoints import CurvePoint
from mrsa_baselines.ceilings import Ceiling
from mrsa_experiments.benchmark.families import REFERENCE, FamilyResults, share_of
from mrsa_experiments.benchmark.records import Results, Row, best_of
from mrsa_experiments.escaping import for_picture
from mrsa_experiments.plotting import BOUND, COLOURS, THROUGHPUT, figure, spreads, style, with_pdf

_WIDE = (7.6, 4.2)
_HEADLINE = "paper's policy", "best rule", "agent"


def plot_results(folder: Path, results: Results) -> None:
    scenario = results.scenario
    if scenario.has_buffers:  # Without them, no packet waits.
        with figure(*with_pdf(folder / "throughput-delay.png"), size=_WIDE) as drawing:
            axes = drawing.subplots()
            _draw_points(axes, results, "delay")
            _draw_ceiling(axes, results.ceiling)
            axes.set(xlabel="mean delay (slots)", ylabel=THROUGHPUT)
            drawing.legend(loc="outside right upper")

    with figure(*with_pdf(folder / "throughput-rate.png"), size=_WIDE) as drawing:
        axes = drawing.subplots()
        _draw_points(axes, results, "rate_used")
        if scenario.has_budget:
            # Each rate has a ceiling of its own.
            tops = {
                (row.rate_used, row.ceiling.throughput) for row in results.results if row.ceiling
            }
            tops.add((scenario.rate, results.ceiling.throughput))
            name = "ceiling at that rate"
            axes.plot(*zip(*tops, strict=True), "_", markersize=16, label=name, **BOUND)
        else:
            _draw_ceiling(axes, results.ceiling)
        axes.set(xlabel="rate used (packets per slot)", ylabel=THROUGHPUT)
        drawing.legend(loc="outside right upper")


def plot_networks(path: Path, results: FamilyResults) -> None:
    """Each policy's share on each network, with those that `sfp` finds hardest on the left."""
    names = [summary.mean.policy for summary in results.results]
    rows = [network.results for network in results.networks]
    shares = 100 * np.array([[share_of(row) for row in each] for each in rows], float)
    shares = shares[np.argsort(shares[:, names.index(REFERENCE)])]
    with figure(*with_pdf(path), size=(8.6, 4.4)) as drawing:
        axes = drawing.subplots()
        for number, summary in enumerate(results.results):
            name = for_picture(summary.mean.label)
            name += ", told each network" if summary.told == "each network" else ""
            look = style(number)
            look["linestyle"] = "-" if names[number] == REFERENCE else ""
            if summary.mean.kind in ("agent", "own"):
                look |= {"markersize": 6, "zorder": 3}
            elif names[number] != REFERENCE:
                look |= {"markerfacecolor": "none"}
            axes.plot(np.arange(len(shares)) + 1, shares[:, number], label=name, **look)
        axes.axhline(100, label="ceiling", **BOUND)
        axes.set_xlabel(f"held-out networks, in the order of the share that {REFERENCE} gets")
        axes.set_ylabel("share of the network's ceiling (%)")
        drawing.legend(loc="outside right upper")


def plot_learning(
    path: Path,
    curve: Sequence[CurvePoint],
    results: Results | FamilyResults,
    took_memory_at: int | None = None,
    wrapper: str | None = None,
) -> None:
    """Of what the run learned from. The reward of a `wrapper` is known for no other policy."""
    objective = "reward" if wrapper else results.scenario.objective
    steps = np.array([point.steps for point in curve]) / 1e6
    learned = np.array([getattr(point, objective) for point in curve], float)
    starts = np.array([_start_of(point, took_memory_at or np.inf) for point in curve])
    with figure(path, size=_WIDE) as drawing:
        axes = drawing.subplots()
        for start in dict.fromkeys(starts.tolist()):
            part, alpha = starts == start, 1 if start == starts[-1] else 0.35
            name = f"training from {for_picture(start)}"
            axes.plot(steps[part], learned[part], color=COLOURS[0], alpha=alpha, label=name)
        levels = [] if wrapper else _draw_levels(axes, results, steps[-1])

        # The first, clumsy steps would squeeze everything of interest into a corner.
        known = learned[np.isfinite(learned)]
        levels += [np.quantile(known, 0.2), known.max()] if known.size else []
        low, high = min(levels), max(levels)
        margin = max(high - low, 1e-3)
        axes.set(ylim=(low - 0.5 * margin, high + 0.1 * margin))
        reward = f"reward of {for_picture(wrapper)} per slot" if wrapper else "reward per slot"
        axes.set_xlabel("training steps (millions)")
        axes.set_ylabel(reward if objective == "reward" else THROUGHPUT)
        drawing.legend(loc="outside right upper")


def _draw_levels(axes: Axes, results: Results | FamilyResults, last_step: float) -> list[float]:
    """What a learning curve is held against. Returns the heights."""
    if isinstance(results, FamilyResults):
        rows = [summary.mean for summary in results.results]
        ceiling = Ceiling(results.mean_ceiling, "mean of the held-out networks")
    else:
        rows, ceiling = results.results, results.ceiling
    plain_rows = [row for row in rows if row.policy in ("sfp", "forward-all")]
    bests = [best for kind in ("rule", "paper") if (best := best_of(rows, kind))]
    shown = {row.policy: row for row in bests + plain_rows if not row.overspends}
    for number, (name, row) in enumerate(shown.items(), start=1):
        axes.axhline(row.merit, color=COLOURS[number], linewidth=1.2, label=name)
    agents = [row for row in rows if row.kind == "agent"]
    for row in agents:
        ends = row.interval(row.objective) or (row.merit, row.merit)
        point = last_step, row.merit, [[abs(end - row.merit)] for end in ends]
        name = f"final {for_picture(row.label)}"
        axes.errorbar(*point, fmt="*", color="black", markersize=10, label=name)
    levels = [row.merit for row in (*shown.values(), *agents)]
    if results.scenario.objective == "reward":  # The ceiling is of another figure.
        return levels
    _draw_ceiling(axes, ceiling)
    return [*levels, ceiling.throughput]


def plot_suite(path: Path, scenarios: dict[str, Results]) -> None:
    """As shares of each scenario's ceiling, so that all fit one axis."""
    series: dict[str, dict[int, Row]] = collections.defaultdict(dict)
    for place, results in enumerate(scenarios.values()):
        users = [(row.policy, row) for row in results.results if row.is_users]
        for name, row in [*zip(_HEADLINE, results.headline, strict=True), *users]:
            if row and row.share_of_ceiling is not None:
                series[name + row.caveats][place] = row
    ceilings = np.array([results.ceiling.throughput for results in scenarios.values()])
    with figure(*with_pdf(path), size=(7.6, 1.4 + 0.33 * len(scenarios))) as drawing:
        axes = drawing.subplots()
        for number, (name, rows) in enumerate(series.items()):
            scale = 100 / ceilings[list(rows)]
            shares = scale * [row.throughput for row in rows.values()]
            errors = scale * spreads(list(rows.values()))
            # Side by side within a scenario's line, since equal shares would hide each other.
            places = np.array(list(rows)) + 0.7 * ((number + 0.5) / len(series) - 0.5)
            axes.errorbar(
                shares, places, xerr=errors, ls="", label=for_picture(name), **style(number)
            )
        axes.axvline(100, label="ceiling", **BOUND)
        names = (f"{name} ({each.ceiling.throughput:.3f})" for name, each in scenarios.items())
        axes.set_yticks(range(len(scenarios)), names)
        axes.set_yticks(np.arange(len(scenarios) + 1) - 0.5, minor=True)
        axes.grid(False, axis="y")
        axes.grid(True, axis="y", which="minor")
        axes.tick_params(axis="y", which="both", length=0)
        axes.set(xlabel="share of the ceiling (%), with 95% intervals", ylabel="scenario (ceiling)")
        axes.invert_yaxis()
        drawing.legend(loc="outside upper center", ncols=3 if len(series) > 3 else 4)


def _start_of(point: CurvePoint, last_plain: float) -> str:
    return f"{point.started_from}, with memory" if point.steps > last_plain else point.started_from


def _draw_points(axes: Axes, results: Results, column: str) -> None:
    for number, row in enumerate(results.results):
        if (place := getattr(row, column)) is not None:
            spread, name = spreads([row]), for_picture(row.label)
            axes.errorbar(place, row.throughput, spread, ls="", ms=7, label=name, **style(number))


def _draw_ceiling(axes: Axes, ceiling: Ceiling) -> None:
    axes.axhline(ceiling.throughput, label=f"ceiling ({ceiling.method})", **BOUND)
