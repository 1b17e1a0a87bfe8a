"""What a benchmark finds. As JSON, these records are the stored format."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mrsa_baselines.ceilings import Ceiling
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_experiments.benchmark.entries import family
from mrsa_experiments.benchmark.starving import Starving
from mrsa_gym import Evaluation, Scenario
from mrsa_gym.evaluation import half_width, interval
from mrsa_gym.evaluation.figures import FIGURES, INTERVALS, SAMPLES
from mrsa_gym.evaluation.intervals import Interval
from mrsa_gym.kernel.state import LOSSES
from mrsa_gym.storage import Document

Kind = Literal["paper", "rule", "agent", "own"]
Settings = dict[str, Any]
"""Some keys of a scenario, with their values."""
# `Method` has the others once for all rows.
ROW_FIGURES = tuple(name for name in FIGURES if name not in ("slots", "warm_up", *SAMPLES))


class Estimate(NamedTuple):
    mean: float
    ci95: Interval | None

    @classmethod
    def of(
        cls, samples: Sequence[float] | np.ndarray, possible: Interval = (-math.inf, math.inf)
    ) -> "Estimate":
        """The mean of independent samples, with its 95% interval if there are two or more."""
        mean, spread = float(np.mean(samples)), half_width(np.asarray(samples))
        return cls(mean, interval(mean, spread, *possible) if len(samples) > 1 else None)


@dataclasses.dataclass(frozen=True)
class Row:
    """What was measured of one policy, and how to judge it.

    The figures of `measured` read as the row's own attributes, and are stored among its keys.
    """

    policy: str
    kind: Kind
    measured: Evaluation
    exact: float | None
    not_exact_because: str | None
    share_of_capacity: float | None
    memory: int | None
    """The buffer that a relay needs, in packets. The name is that of the stored key."""
    started_from: str | None
    trained_with: Settings
    shares: tuple[float, ...] | None
    changes: Settings
    overspends: bool
    bounds_at_rate_used: Bounds | None
    versus: dict[str, Estimate] = dataclasses.field(default_factory=dict)
    """The paired difference to each baseline."""
    fell_back_on: str | None = None
    ceiling: Ceiling | None = None
    """For the scenario that it runs in and, in an average downlink, the rate that it uses."""
    share_of_ceiling: float | None = None
    """Of the table's ceiling, which is the same for all rows. None if it overspends."""
    share_of_room: float | None = None
    """How far it comes from `sfp` to the table's ceiling. None where that means nothing."""
    maybe_not_held_out: bool = False
    """Whether it may have been fitted to the part of a log that is scored."""
    short_warm_up: bool = False
    objective: str = "throughput"
    """The figure by which rows are compared, as in `versus`. With costs it is the reward."""
    seeds: tuple["Row", ...] = ()
    """The rows of which this is the mean, if it is one."""

    def __getattr__(self, name: str) -> Any:
        if name not in ROW_FIGURES:
            raise AttributeError(name)
        return getattr(self.measured, name)

    def to_dict(self) -> Document:
        head = {"policy": self.policy, "kind": self.kind}
        figures = {name: getattr(self, name) for name in (*ROW_FIGURES, "lost")}
        rest = {key: value for key, value in vars(self).items() if key not in ("measured", "seeds")}
        return head | figures | rest

    @classmethod
    def read(cls, results: Document) -> Iterator["Row"]:
        """The rows of stored results, from any release.

        They keep no samples, and a figure that their release did not know is None.
        """
        size = {name: results["method"][name] for name in ("slots", "warm_up")}
        for stored in results["results"]:
            fields = {key: value for key, value in stored.items() if key != "lost"}
            figures = {name: fields.pop(name) for name in ROW_FIGURES if name in fields}
            bounds, ceiling = stored["bounds_at_rate_used"], stored.get("ceiling")
            fields |= {
                "trained_with": stored.get("trained_with", {}),
                "measured": Evaluation(**figures, **size, samples=np.empty(0)),
                "bounds_at_rate_used": bounds and Bounds(**bounds),
                "ceiling": ceiling and Ceiling(**ceiling),
                "versus": {name: Estimate(**pair) for name, pair in stored["versus"].items()},
            }
            top = results.get("ceiling")
            yield cls(**fields).under(Ceiling(**top)) if top else cls(**fields)

    @classmethod
    def mean(cls, rows: Sequence["Row"], most: float) -> "Row":
        """Over training seeds, with the throughput's interval kept below `most`."""

        def of(name: str) -> Any:
            known = [value for row in rows if (value := getattr(row, name)) is not None]
            return float(np.mean(known)) if known else None

        others = ("centralised", *INTERVALS.values())
        means = {name: of(name) for name in ROW_FIGURES if name not in others}
        for name in INTERVALS:
            means[INTERVALS[name]] = _interval_of_mean(rows, name)
        low, high = means["ci95"]
        means["ci95"] = low, min(high, max(most, means["throughput"]))
        overspends = any(row.overspends for row in rows)
        return dataclasses.replace(
            rows[0],
            measured=dataclasses.replace(rows[0].measured, **means),
            exact=None,
            share_of_ceiling=None if overspends else of("share_of_ceiling"),
            overspends=overspends,
            seeds=tuple(rows),
        )

    def under(self, ceiling: Ceiling) -> "Row":
        """With its share of the table's ceiling."""
        counts = ceiling.throughput and not self.overspends
        share = self.throughput / ceiling.throughput if counts else None
        return dataclasses.replace(self, share_of_ceiling=share)

    def beats(self, other: "Row") -> bool:
        """Within the budget, if there is one."""
        return not self.overspends and self.merit > other.merit

    def interval(self, figure: str) -> Interval | None:
        """None if the figure has none, or if the release that stored the row had none for it."""
        return getattr(self, INTERVALS[figure]) if figure in INTERVALS else None

    @property
    def merit(self) -> float:
        return float(getattr(self, self.objective))

    @property
    def lost(self) -> float:
        """Collected packets a slot that never arrive."""
        return sum(getattr(self, loss) or 0 for loss in LOSSES)

    @property
    def label(self) -> str:
        return label_of([self])

    @property
    def caveats(self) -> str:
        """What its label adds to its name."""
        return self.label.removeprefix(self.policy)

    @property
    def like_for_like(self) -> bool:
        """False for a policy that was given a searched split or a frame length of its own."""
        chose_split = self.kind == "agent" and "split" in self.changes
        return not (chose_split or "@best-split" in self.policy or self.policy.startswith("rlc:"))

    @property
    def is_users(self) -> bool:
        """Whether it is neither a baseline nor a shipped agent."""
        return self.kind == "own" or (self.kind == "agent" and family(self.policy) != "learned")


def _interval_of_mean(rows: Sequence[Row], figure: str) -> Interval | None:
    """Over training seeds. They all met the same traffic, so its noise does not average out."""
    measured = [row for row in rows if getattr(row, figure) is not None]
    ends = [row.interval(figure) for row in measured]
    if not ends or None in ends:
        return None
    values = np.array([getattr(row, figure) for row in measured])
    between_seeds = half_width(values) if len(values) > 1 else 0
    below, above = np.hypot(np.array(ends).mean(axis=0) - values.mean(), between_seeds)
    least = -math.inf if figure == "reward" else 0.0
    most = 1.0 if figure.endswith("loss_rate") else math.inf
    return max(float(values.mean() - below), least), min(float(values.mean() + above), most)


def label_of(rows: Sequence[Row]) -> str:
    """The name of a policy in tables and plots, with all that a reader of its rows must know."""
    runs = [run for row in rows for run in row.seeds or [row]]
    rules = [run.fell_back_on for run in runs if run.fell_back_on]
    some = f" in {len(rules)} of {len(runs)} runs" if len(rules) < len(runs) else ""
    caveats = {
        f"fell back on {', '.join(dict.fromkeys(rules))}{some}": bool(rules),
        "centralised": any(run.centralised for run in runs),
        "overspends": all(row.overspends for row in rows),
        "overspends at times": len({row.overspends for row in rows}) > 1,
        "short warm-up": any(run.short_warm_up for run in runs),
        "maybe not held out": any(run.maybe_not_held_out for run in runs),
    }
    return rows[0].policy + "".join(f" ({text})" for text, holds in caveats.items() if holds)


class Method(NamedTuple):
    seed: int
    slots: int
    warm_up: int
    samples: int
    logged_packets: int | None
    warm_up_notice: str | None = None
    """Says so if the limit on the warm-up cut it short."""


class Agents(NamedTuple):
    """The mean over several agents."""

    count: int  # type: ignore[assignment]
    mean: float
    ci95: Interval | None


class Headline(NamedTuple):
    paper: Row | None
    rule: Row | None
    agent: Row | None


@dataclasses.dataclass(frozen=True)
class Results:
    scenario: Scenario
    bounds: Bounds
    method: Method
    results: list[Row]
    agents: Agents | None
    ceiling: Ceiling
    starving: Starving | None = None

    @property
    def headline(self) -> Headline:
        """The paper's best policy, the best rule, and the first shipped agent."""
        rows = [row for row in self.results if row.like_for_like]
        agent = next((row for row in rows if row.kind == "agent" and not row.is_users), None)
        return Headline(best_of(rows, "paper"), best_of(rows, "rule"), agent)


def best_of(rows: Iterable[Row], kind: str) -> Row | None:
    """The best of one kind of policy, among those that keep the budget."""
    fair = (row for row in rows if row.kind == kind and not row.overspends)
    return max(fair, key=lambda row: row.merit, default=None)
