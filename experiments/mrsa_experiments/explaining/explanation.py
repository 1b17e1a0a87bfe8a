"""What `explain` finds, for people and as JSON."""

import dataclasses
import textwrap
from typing import NamedTuple

from mrsa_baselines.rules import words
from mrsa_experiments.benchmark.records import Estimate
from mrsa_gym import Evaluation, Scenario
from mrsa_gym.errors import printable
from mrsa_gym.evaluation.figures import INTERVALS, SAMPLES, objective_samples
from mrsa_gym.policies import Policy
from mrsa_gym.storage import Document, to_json


class Line(NamedTuple):
    when: str
    does: str
    chances: tuple[float, ...]
    share: float


@dataclasses.dataclass(frozen=True)
class Explanation:
    """A policy in words. Print it to read it. What needs a tree is empty or None without one.

    Attributes:
        policy: The policy's name.
        scenario: The one that it runs in.
        measured: The policy's figures on fresh traffic.
        limits: A baseline's own words for its settings.
        branches: The rule, in which the first branch that fits decides. Each has `when` and `does`
            in words, the `chances` of the actions, and the `share` of the decisions that it makes.
        keeps: What the rule remembers, by name.
        leaves: Of the tree, before its branches were merged.
        rule: The rule as a policy.
        source: The same as the text of a Python file, which needs only numpy.
        rule_measured: The rule's figures on the same traffic.
        agreement: The share of the rule's decisions in which the policy would do the same.
        notes: What else a reader should know.
    """

    policy: str
    scenario: Scenario
    measured: Evaluation
    limits: tuple[str, ...] = ()
    branches: tuple[Line, ...] = ()
    keeps: dict[str, str] = dataclasses.field(default_factory=dict)
    leaves: int | None = None
    rule: Policy | None = dataclasses.field(default=None, repr=False)
    source: str | None = dataclasses.field(default=None, repr=False)
    rule_measured: Evaluation | None = None
    agreement: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def difference(self) -> Estimate | None:
        """The rule's throughput less the policy's, paired: its `mean` and `ci95`.

        With costs, this and `loss` are of the reward.
        """
        if self.rule_measured is None:
            return None
        of_rule = objective_samples(self.rule_measured, self.scenario)
        return Estimate.of(of_rule - objective_samples(self.measured, self.scenario))

    @property
    def loss(self) -> float | None:
        """The share of the policy's throughput that the rule loses."""
        if self.difference is None:
            return None
        return 0 - self.difference.mean / (
            abs(getattr(self.measured, self.scenario.objective)) or 1
        )

    def to_dict(self) -> Document:
        """What `mrsa explain --json` prints."""
        plain = "policy", "scenario", "limits", "branches", "keeps", "leaves", "agreement"
        document = {name: getattr(self, name) for name in (*plain, "difference", "loss", "notes")}
        for name in "measured", "rule_measured":
            figures = getattr(self, name)
            document[name] = figures and {
                k: v for k, v in vars(figures).items() if k not in SAMPLES
            }
        return to_json(document)

    def __str__(self) -> str:
        parts = []
        if self.limits:
            parts.append([f"What {self.policy} does:", *(f"  {line}" for line in self.limits)])
        if self.branches:
            parts.append(self._rule_lines())
        if self.keeps:
            kept = (f"  {name}: {meaning}" for name, meaning in self.keeps.items())
            parts.append(["Each relay keeps:", *kept])
        parts.append(self._figure_lines())
        parts += [textwrap.wrap(note, 100) for note in self.notes]
        return "\n\n".join("\n".join(map(printable, part)) for part in parts)

    def _rule_lines(self) -> list[str]:
        leaves = "1 leaf" if self.leaves == 1 else f"{self.leaves} leaves"
        return [
            f"A rule for {self.policy}, from a tree of {leaves}. The first line that fits decides.",
            "   taken",
            *(f"  {line.share:6.1%}  {line.when}: {line.does}" for line in self.branches),
        ]

    def _figure_lines(self) -> list[str]:
        objective = self.scenario.objective
        lines = [f"{objective.capitalize()} on {self.measured.slots:,} fresh slots:"]
        for name, measured in ("policy", self.measured), ("rule", self.rule_measured):
            if measured:
                rate = (
                    f"  at a rate of {measured.rate_used:.4f}" if self.scenario.has_budget else ""
                )
                figure = getattr(measured, objective), getattr(measured, INTERVALS[objective])
                lines.append(f"  {name:<12}{_figure(*figure)}{rate}")
        if self.difference and self.loss is not None and self.agreement is not None:
            lines.append(f"  {'difference':<12}{_figure(*self.difference)}  ({-self.loss:+z.2%})")
            share = words.percent(round(self.agreement, 3))
            lines.append(f"The policy would do the same in {share} of the rule's decisions.")
        return lines


def _figure(mean: float, ci95: tuple[float, float] | None) -> str:
    spread = f" ± {max(ci95[1] - mean, mean - ci95[0]):.4f}" if ci95 else ""
    return f"{mean:z7.4f}{spread}"
