"""Cards as a table, with a row for each algorithm and notes on whatever is irregular."""

from collections.abc import Callable, Sequence

from mrsa_experiments.escaping import for_markdown
from mrsa_experiments.scoring.findings import Findings
from mrsa_experiments.scoring.tasks import VERSION
from mrsa_experiments.terminal import print_lines, print_table

_STATISTICS = "Intervals are 95% over seeds, and IQM is the interquartile mean of all runs."

Table = list[list[str]]
"""The header, and then the rows."""
Escape = Callable[[str], str]
"""What a user's text goes through."""


def markdown(cards: Sequence[Findings]) -> str:
    bullets = "".join(f"- {note}\n" for note in notes(cards, for_markdown))
    return f"{as_markdown(_table(cards, for_markdown))}\n{bullets}"


def as_markdown(table: Table) -> str:
    """Of cells that are Markdown already."""
    header, *rows = table
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, ["---"] * len(header), *rows))


def print_cards(cards: Sequence[Findings]) -> None:
    header, *rows = _table(cards, str)
    print_table(header, rows)
    print_lines("", *notes(cards))


def label(card: Findings, escape: Escape = str) -> str:
    return escape(card.name) + (" *" if card.departures else "")


def iqm_text(card: Findings) -> str:
    interval = card.iqm_interval
    ends = "" if interval is None else " [{:z.2f}, {:z.2f}]".format(*interval)
    return "-" if card.iqm is None else f"{card.iqm:z.2f}{ends}"


def notes(cards: Sequence[Findings], escape: Escape = str) -> list[str]:
    """Cards that depart alike share a note, and so do runs that fail alike."""
    names: dict[str, list[str]] = {}
    places: dict[str, dict[str, list[str]]] = {}
    for card in cards:
        if card.departures:
            names.setdefault("; ".join(card.departures), []).append(card.name)
        for run in card.failed:
            places.setdefault(str(run.error), {}).setdefault(run.task, []).append(str(run.seed))
    lines = [f"Version {VERSION}. {cards[0].task_set.scale}. {_STATISTICS}"]
    for how, who in names.items():
        lines.append("Departs from the protocol (*): " + escape(f"{', '.join(who)}: {how}."))
    for card in cards:
        if not card.is_reference:
            lines += [escape(f"{card.name}: {remark}.") for remark in _remarks(card)]
    for error, seeds in places.items():
        where = ", ".join(f"{task} (seed {', '.join(each)})" for task, each in seeds.items())
        lines.append(escape(f"Failed on {where}: {error}"))
    if places:
        lines.append("There is no IQM until every run has finished.")
    return lines


def _remarks(card: Findings) -> list[str]:
    found = []
    if card.resumed:
        found.append(
            f"{card.resumed} of its runs came from an earlier start, before any later change to "
            "data, variables or libraries"
        )
    if card.set_by_caller:
        found.append(f"the calling program's values were used for {', '.join(card.set_by_caller)}")
    if card.uncounted_slots:
        found.append(
            f"a run stepped up to {card.uncounted_slots:,} uncounted slots, in evaluations and "
            "for tuning"
        )
    for task, others in card.other_scenarios.items():
        found.append(f"on {task} it also stepped other scenarios: {'; '.join(others)}")
    if reasons := [run.not_stored_because for run in card.runs if run.not_stored_because]:
        found.append(f"{len(reasons)} of its policies are not stored ({reasons[0]})")
    return found


def _table(cards: Sequence[Findings], escape: Escape) -> Table:
    tasks = cards[0].tasks
    rows = [
        [
            label(card, escape),
            iqm_text(card),
            escape(_worst(card)),
            *(_cell(card, task) for task in tasks),
            _reward(card),
        ]
        for card in cards
    ]
    ceilings = (f"{cards[0].task(name).ceiling_score:.2f}" for name in tasks)
    header = ["algorithm", "IQM", "worst task", *map(escape, tasks), "learned from"]
    return [header, *rows, ["ceiling", "", "", *ceilings, ""]]


def _worst(card: Findings) -> str:
    task = card.worst_task
    estimate = card.mean(task) if task else None
    return "-" if estimate is None else f"{estimate.mean:z.2f} {task}"


def _reward(card: Findings) -> str:
    known = [run.shaped for run in card.runs if run.shaped is not None]
    if not known:
        return "not recorded"
    if all(known):
        return "shaped reward"
    return f"shaped in {sum(known)} of {len(known)}" if any(known) else "plain reward"


def _cell(card: Findings, task: str) -> str:
    if (estimate := card.mean(task)) is None:
        return "failed"
    mean, interval = estimate
    text = f"{mean:z.2f}" + (f" ± {interval[1] - mean:.2f}" if interval else "")
    if failed := card.scores[task].count(None):
        text += f" ({failed} failed)"
    if task in card.centralised:
        text += " (centralised)"
    return text
