"""Throughput against delay, for rules that are tuned to an ever higher cost of delay.

python delay_cost.py draws delay-cost.png. It takes about a minute.
"""

from pathlib import Path

import mrsa_baselines
import mrsa_gym
from mrsa_experiments.plotting import THROUGHPUT, curve_style, figure, style

COSTS = 0, 0.01, 0.04, 0.1, 0.2, 0.4


def measure(name, cost, slots=1_000_000):
    """The delay and the throughput."""
    scenario = mrsa_gym.load_scenario("code", delay_cost=cost)
    found = mrsa_gym.evaluate(mrsa_baselines.baseline(name, scenario), scenario, slots=slots)
    return found.delay, found.throughput


def draw(path, curves, sfp):
    with figure(path, size=(6.4, 3.8)) as drawing:
        axes = drawing.subplots()
        for number, (name, points) in enumerate(curves.items()):
            look = curve_style(number, len(curves))
            axes.plot(*zip(*points.values(), strict=True), label=name, **look)
        for cost, point in curves["hybrid"].items():
            axes.annotate(
                f"{cost:g}", point, (2, 6), textcoords="offset points", ha="right", size=8
            )
        axes.plot(*sfp, linestyle="", label="sfp, at any cost", **style(2))
        axes.set(xlabel="mean delay (slots)", ylabel=THROUGHPUT, xlim=(0, None))
        axes.margins(y=0.1)
        axes.legend(loc="lower right")


if __name__ == "__main__":
    curves = {name: {c: measure(name, c) for c in COSTS} for name in ("hybrid", "threshold")}
    draw(Path("delay-cost.png"), curves, measure("sfp", 0))
