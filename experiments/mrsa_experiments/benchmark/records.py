"""What a benchmark finds. As JSON, these records are the stored format."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from mrsa_baselines.ceilings import Ceiling
from mrsa_baselines.ceilings.upper_bounds import Bounds
from mrsa_gym import Scenario
from mrsa_gym.evaluation import half_width, interval
from mrsa_gym.storage import Document

Interval = tuple[float, float]
Kind = Literal["paper", "rule", "agent", "own"]
Settings = dict[str, Any]
"""Some keys of a scenario, with their values."""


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
    """One policy's figures. `Evaluation` explains those that are measured."""

    policy: str
    kind: Kind
    throughput: float
    ci95: Interval
    rate_used: float
    collected: float
    duplicate: float
    dropped: float
    overflowed: float
    expired: float
    idle_grants: float
    stored: float
    delay: float | None
    centralised: bool
    exact: float | None
    not_exact_because: str | None
    share_of_capacity: float | None
    lost: float
    memory: int | None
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
    share_of_room: float | None = None
    """How far it comes from `sfp` to that ceiling. None where there is no room."""

    @classmethod
    def read(cls, stored: Document) -> "Row":
        bounds, ceiling = stored["bounds_at_rate_used"], stored.get("ceiling")
        records: Document = {
            "bounds_at_rate_used": bounds and Bounds(**bounds),
            "ceiling": ceiling and Ceiling(**ceiling),
            "versus": {name: Estimate(**pair) for name, pair in stored["versus"].items()},
        }
        return cls(**stored | records)

    @property
    def label(self) -> str:
        return self.policy + " (centralised)" * self.centralised + " (overspends)" * self.overspends

    @property
    def like_for_like(self) -> bool:
        """False for a policy that was given a searched split or a frame length of its own."""
        chose_split = self.kind == "agent" and "split" in self.changes
        return not (chose_split or "@best-split" in self.policy or self.policy.startswith("rlc:"))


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

    @property
    def headline(self) -> Headline:
        """The paper's best policy, the best rule, and the first agent."""
        rows = [row for row in self.results if row.like_for_like]
        agent = next((row for row in rows if row.kind == "agent"), None)
        return Headline(best_of(rows, "paper"), best_of(rows, "rule"), agent)


def best_of(rows: Iterable[Row], kind: str) -> Row | None:
    """The highest throughput of one kind of policy, among those that keep the budget."""
    fair = (row for row in rows if row.kind == kind and not row.overspends)
    return max(fair, key=lambda row: row.throughput, default=None)
