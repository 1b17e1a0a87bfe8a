"""A sweep's findings in groups, with the training seeds summed up, and as a table."""

import collections
from collections.abc import Sequence

from mrsa_experiments.benchmark.records import Row, label_of
from mrsa_experiments.benchmark.tables import (
    held_out_remarks,
    number,
    starving_remark,
    with_interval,
)
from mrsa_experiments.sweeps.records import Finding
from mrsa_experiments.sweeps.words import label_text, point_text
from mrsa_experiments.terminal import print_lines, print_table

# The figures of every table, with their styles.
_STYLES = {
    "throughput": ".4f",
    "share_of_ceiling": ".1%",
    "rate_used": ".4f",
    "delay": ".2f",
    "delay_p95": ".0f",
    "loss_rate": "#.4g",
}
_MOST_REMARKS = 3


def grouped(findings: Sequence[Finding], keys: Sequence[str]) -> list[list[Finding]]:
    """Those together that agree in `keys`, of which one may be "policy"."""
    groups = collections.defaultdict(list)
    for found in findings:
        groups[tuple(label_text(found.setting(key)) for key in keys)].append(found)
    return list(groups.values())


def over_seeds(findings: Sequence[Finding], keys: Sequence[str]) -> list[Finding]:
    """One for each point and policy. Several seeds give a mean, with its interval."""
    return [_mean(group) for group in grouped(findings, [*keys, "policy"])]


def policy_labels(findings: Sequence[Finding]) -> dict[str, str]:
    """For each policy, the one label that is true of all its findings."""
    rows = ([found.row for found in group] for group in grouped(findings, ["policy"]))
    return {own[0].policy: label_of(own) for own in rows}


def print_sweep(findings: Sequence[Finding], keys: Sequence[str], more: Sequence[str]) -> None:
    """`more` are figures to show beside the usual ones."""
    figures = list(dict.fromkeys([*_STYLES, *more]))
    headings = [name.removeprefix("share_").replace("_", " ") for name in figures]
    lines = (
        [
            *(label_text(found.labels[key]) for key in keys),
            f"{found.row.label} ({found.seeds} seeds)" if found.seeds > 1 else found.row.label,
            *(figure_text(found.row, name) for name in figures),
            number(found.ceiling.throughput),
        ]
        for found in over_seeds(findings, keys)
    )
    print_table([*keys, "policy", *headings, "ceiling"], lines, text_columns=len(keys) + 1)
    remarks = held_out_remarks(found.row for found in findings) + starving_remarks(findings)
    if names := dict.fromkeys(found.row.policy for found in findings if found.row.changes):
        remarks.append(
            f"The ceiling does not bind a policy that changes the settings: {', '.join(names)}. "
            "See changes in sweep.csv."
        )
    if remarks:
        print_lines("", *remarks)


def figure_text(row: Row, figure: str) -> str:
    value, interval = getattr(row, figure), row.interval(figure)
    style = _STYLES.get(figure.removeprefix("relay_"), ".4f")
    if value is None or interval is None or interval[0] == interval[1]:
        return number(value, style)
    if figure.endswith("loss_rate"):  # Its digits shift with its size, and its ends are uneven.
        return f"{value:{style}} [{interval[0]:{style}}, {interval[1]:{style}}]"
    return with_interval(value, interval, style)


def starving_remarks(findings: Sequence[Finding]) -> list[str]:
    starved = {point_text(found.labels): found.starving for found in findings if found.starving}
    lines = [
        f"At {point}: {starving_remark(found)}" if point else starving_remark(found)
        for point, found in list(starved.items())[:_MOST_REMARKS]
    ]
    if (others := len(starved) - len(lines)) > 0:
        lines.append(f"It does so at {others} more of the points; see better_split in sweep.csv.")
    return lines


def _mean(group: Sequence[Finding]) -> Finding:
    # Two spellings of one value, such as 0 and 0.0, are the same cell and no second seed.
    rows = list({found.cell: found.row for found in group}.values())
    if len(rows) == 1:
        return group[0]
    return group[0]._replace(row=Row.mean(rows, group[0].bounds.capacity), seeds=len(rows))
