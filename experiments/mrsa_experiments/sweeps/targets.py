"""Dimensioning: the least value of a key at which a policy surely meets a target."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mrsa_experiments.benchmark.records import Row, Settings, label_of
from mrsa_experiments.sweeps.limits import LIMITS, UPLINK
from mrsa_experiments.sweeps.records import Finding
from mrsa_experiments.sweeps.views import figure_text, grouped, over_seeds
from mrsa_experiments.sweeps.words import figure_named, in_words, label_text, point_text
from mrsa_gym.evaluation.figures import INTERVALS
from mrsa_gym.inputs import values

_THE_MORE_THE_BETTER = "throughput", "reward"


class Target(NamedTuple):
    figure: str
    limit: float

    @classmethod
    def read(cls, text: str) -> "Target":
        """
        >>> Target.read("loss-rate=1%")
        Target(figure='loss_rate', limit=0.01)
        """
        name, _, number = text.partition("=")
        number = number.strip()
        limit = values.to_float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
        if not math.isfinite(limit):
            raise values.refusal("target", "a figure and its limit, as in loss_rate=0.01", text)
        figure = figure_named(name, INTERVALS)
        if figure.endswith("loss_rate") and not 0 < limit < 1:
            raise values.refusal(f"a target for {figure}", "above 0 and below 1", number)
        if figure != "reward" and limit < 0:
            raise values.refusal(f"a target for {figure}", "0 or more", number)
        return cls(figure, limit)

    def __str__(self) -> str:
        side = "least" if self.figure in _THE_MORE_THE_BETTER else "most"
        return f"a {in_words(self.figure)} of at {side} {self.limit:g}"

    def excess(self, value: float | None) -> float:
        """How far a value is on the wrong side of the limit."""
        if value is None:
            return math.inf
        return self.limit - value if self.figure in _THE_MORE_THE_BETTER else value - self.limit

    def is_met(self, row: Row) -> bool:
        """By the whole of its 95% interval."""
        return all(self.excess(end) <= 0 for end in row.interval(self.figure) or [None])

    def seems_met(self, row: Row) -> bool:
        return self.excess(_mean(row, self.figure)) <= 0


class Advice(NamedTuple):
    """For one policy, at one setting of the other keys."""

    policy: str
    label: str
    settings: Settings
    key: str
    least: float | None
    """The least value of `key` that meets every target. None if none does."""
    meeting: list[float]
    rate_used: float | None
    reason: str
    """What was measured at `least`, or why no value will do."""


def advise(
    findings: Sequence[Finding], keys: Sequence[str], targets: Sequence[Target]
) -> list[Advice]:
    """On the first of `keys`, whose values are numbers."""
    key, *others = keys
    groups = grouped(over_seeds(findings, keys), [*others, "policy"])
    in_order = (sorted(group, key=lambda found: found.labels[key]) for group in groups)
    return [_advice(group, key, targets) for group in in_order]


def advice_lines(advice: Sequence[Advice], targets: Sequence[Target]) -> list[str]:
    wanted = " and ".join(map(str, targets))
    lines = [f"The least {advice[0].key} tried that gives {wanted}, with 95% confidence:"]
    for each in advice:
        who = ", ".join(filter(None, [each.label, point_text(each.settings)]))
        value = "none" if each.least is None else f"{each.key} {label_text(each.least)}"
        lines.append(f"  {who}: {value}. {each.reason}")
    return lines


def _advice(line: Sequence[Finding], key: str, targets: Sequence[Target]) -> Advice:
    fair = [found for found in line if not found.row.overspends]
    meeting = [found for found in fair if all(target.is_met(found.row) for target in targets)]
    likely = [found for found in fair if all(target.seems_met(found.row) for target in targets)]
    least, good = meeting[0] if meeting else None, [found.labels[key] for found in meeting]
    if least:
        sentences = [_measured(least.row, targets)]
        tried = (found.labels[key] for found in line)
        if missing := [value for value in tried if value > good[0] and value not in good]:
            listing = ", ".join(map(label_text, missing))
            sentences.append(f"It is not shown to hold at {key} {listing}.")
    else:
        sentences = [] if likely else [_obstacle(line, fair, key, targets)]
    if likely and likely[0] is not least:
        sentences.append(_doubt(likely[0], key, targets))
    return Advice(
        policy=line[0].row.policy,
        label=label_of([found.row for found in ([least] if least else line)]),
        settings={name: value for name, value in line[0].labels.items() if name != key},
        key=key,
        least=least.labels[key] if least else None,
        meeting=good,
        rate_used=least.row.rate_used if least else None,
        reason=" ".join(sentences),
    )


def _measured(row: Row, targets: Sequence[Target]) -> str:
    figures = [target.figure for target in targets]
    # A delay is that of the delivered packets, so dropping the others would pass for success.
    if all(name.startswith("delay") for name in figures) and row.loss_rate is not None:
        figures.append("loss_rate")
    parts = (f"the {in_words(name)} is {figure_text(row, name)}" for name in dict.fromkeys(figures))
    return f"There it sends {row.rate_used:.3g} a slot, and {' and '.join(parts)}."


def _doubt(found: Finding, key: str, targets: Sequence[Target]) -> str:
    """For a point whose means meet the targets, and whose intervals do not."""
    row, start = found.row, f"The mean meets it at {key} {label_text(found.labels[key])}"
    figure = next(target.figure for target in targets if not target.is_met(row))
    if row.interval(figure) is None and found.is_of_earlier_release:
        return f"{start}, but that cell has no interval; choose another --out to measure it anew."
    more = "a longer log" if found.scenario.log else "more --slots"
    if row.interval(figure) is None:
        return f"{start}, but too little was delivered for an interval; {more} may tell."
    more += " or more --seeds" if found.seeds > 1 else ""
    return f"{start}, but the interval of {figure_text(row, figure)} does not; {more} may tell."


def _obstacle(
    line: Sequence[Finding], fair: Sequence[Finding], key: str, targets: Sequence[Target]
) -> str:
    """Why not even a mean meets the targets: the most basic cause first."""
    for target in targets:
        if cause := _out_of_reach(line, target):
            return cause
    if not fair or any(all(target.seems_met(found.row) for target in targets) for found in line):
        return "It spends more than the rate allows."
    for target in targets:
        best = min(fair, key=lambda found: target.excess(_mean(found.row, target.figure)))
        name, value = in_words(target.figure), _mean(best.row, target.figure)
        if value is None and best.is_of_earlier_release:
            return f"Its cells have no {name}; choose another --out to measure them anew."
        if value is None:
            return f"It has no {name}, since no packet was counted for one."
        if not target.seems_met(best.row):
            return f"Its best {name} is {value:.3g}, at {key} {label_text(best.labels[key])}."
    return f"No {key} meets all the targets at once."


def _out_of_reach(line: Sequence[Finding], target: Target) -> str | None:
    """A bound that rules the target out at every point, whatever the policy does."""
    has_own_ceiling = any(found.row.changes for found in line)
    for limit in LIMITS.get(target.figure, ()):
        if has_own_ceiling and limit is not UPLINK:
            continue
        bounds = [limit.at(found) for found in line]
        if None not in bounds and target.excess(nearest := min(bounds, key=target.excess)) > 0:
            return f"{limit.reason} {nearest:.3g}."
    return None


def _mean(row: Row, figure: str) -> float | None:
    value: float | None = getattr(row, figure)
    if value is None and figure == "relay_loss_rate" and row.collected:  # An earlier release's.
        return max(1 - row.throughput / row.collected, 0)
    return value
