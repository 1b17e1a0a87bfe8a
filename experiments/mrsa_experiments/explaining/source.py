"""A rule as a Python file that needs only numpy."""

import keyword
import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

from mrsa_baselines.rules import words
from mrsa_baselines.rules.describing import is_counted
from mrsa_experiments.explaining.branches import RELAY, Branch, Branches
from mrsa_experiments.explaining.readings import CLOCK, COLUMN, MEAN, Reading
from mrsa_gym import Features
from mrsa_gym.errors import printable

_TAKEN = "np", "rows", "state", "column", "columns_of", "branches", "policy", "fits", "chances"

_FILE = '''\
"""A forwarding rule for mrsa-gym, written by `mrsa explain`. The first branch that fits decides."""

{heading}

import numpy as np

COLUMNS = {columns}

# The readings that a row shows as 0 and as 1. Under another buffer, say, change them to match.
SPANS = {spans}
COUNTS = {counts}


def columns_of(rows):
    """Those that the rule reads, each in its own unit."""
    rows = np.asarray(rows, float)
    if rows.shape[1:] != (len(COLUMNS),):
        raise ValueError(f"this rule reads rows with the columns {{COLUMNS}}")
    column = {{}}
    for name, (low, high) in SPANS.items():
        column[name] = low + (high - low) * rows[:, COLUMNS.index(name)]
    for name in COUNTS:
        whole = np.rint(column[name])
        if not np.allclose(column[name], whole, atol=1e-4):
            raise ValueError(f"{{name}} is no whole number here; change SPANS to fit the scenario")
        column[name] = whole
    return column


def policy({parameters}):
    """{summary}"""
{body}
    fits = [np.broadcast_to(fit, len(rows)) for fit, _ in branches]
    chances = np.array([chances for _, chances in branches], float)
    return chances[np.argmax(fits, axis=0)]{state}


policy.column_spans = {{name: SPANS.get(name) for name in COLUMNS}}
'''


def source_of(rule: Branches, heading: Sequence[str], changes: dict[str, Any]) -> str:
    """`heading` becomes a comment, and `changes` are those that the rule needs in its scenario."""
    features, kept, places = Features(rule.scenario), rule.kept, rule.read
    columns = features.names
    spans = {name: span for name, span in rule.column_spans.items() if span}
    names = _variables(rule.readings, places)
    remembered = [names[j] for j in places if rule.readings[j].kind != COLUMN]

    body = ["column = columns_of(rows)"]
    for j in places:
        reading = rule.readings[j]
        if j == RELAY:
            body.append(f"relay = {_column(reading, columns)} + 1")
        elif reading.kind == COLUMN:
            body.append(f"{names[j]} = {_column(reading, columns)}")
        else:
            body += _comment(f"The {reading.name} {reading.meaning}.")
            before = f"state[:, {remembered.index(names[j])}]"
            body.append(f"{names[j]} = {_update(reading, columns, before)}")
    body += ["", "branches = ["]
    for branch in rule.branches:
        lines = _comment(f"{rule.when(branch)}: {words.choice(branch.chances)}")
        lines.append(f"({_condition(rule, branch, names)}, {_listed(branch.chances)}),")
        body += [f"    {line}" for line in lines]
    body.append("]")

    actions = ", ".join(words.ACTIONS[: rule.scenario.actions])
    text = _FILE.format(
        heading="\n".join(line for sentence in heading for line in _comment(sentence)),
        columns=_columns(columns),
        spans=_spans(spans),
        counts=[name for name in spans if is_counted(features, name)],
        parameters="rows, state" if kept else "rows",
        summary=f"Each row's chances to {actions}{'; and the next state' if kept else ''}.",
        body=textwrap.indent("\n".join(body), "    "),
        state=f", np.column_stack([{', '.join(remembered)}])" if kept else "",
    )
    if kept:
        text += f"policy.initial_state = lambda relays: np.zeros((relays, {len(kept)}))\n"
    if changes:
        text += f"policy.scenario_changes = {changes!r}\n"
    return text


def _comment(text: str) -> list[str]:
    """Names come from users' files, and no line break of theirs may end the comment."""
    return [f"# {line}" for line in textwrap.wrap(printable(text), 90)]


def _columns(names: Sequence[str]) -> str:
    return "[\n" + "".join(f"    {name!r},\n" for name in names) + "]"


def _spans(spans: dict[str, tuple[float, float]]) -> str:
    lines = (f"    {name!r}: ({low:.15g}, {high:.15g}),\n" for name, (low, high) in spans.items())
    return "{\n" + "".join(lines) + "}"


def _variables(readings: Sequence[Reading], places: Sequence[int]) -> dict[int, str]:
    names: dict[int, str] = {}
    for j in places:
        title = re.sub(r"^(\d+)-slot (.*)", r"\2 over \1", readings[j].name).replace("+", "and")
        name = re.sub(r"\W+", "_", title, flags=re.ASCII)
        is_free = name not in (*_TAKEN, "len", "float", *names.values())
        is_fine = is_free and name.isidentifier() and not keyword.iskeyword(name)
        names[j] = name if is_fine else f"reading_{j}"
    return names


def _column(reading: Reading, columns: Sequence[str]) -> str:
    text = f"column[{columns[reading.column]!r}]"
    return f"{text} + column[{columns[reading.other]!r}]" if reading.other >= 0 else text


def _update(reading: Reading, columns: Sequence[str], before: str) -> str:
    if reading.kind == MEAN:
        return f"{before} + ({_column(reading, columns)} - {before}) / {reading.slots}"
    if reading.kind == CLOCK:
        return f"({before} + 1) % {reading.slots}"
    step = f"column[{columns[reading.other]!r}]" if reading.other >= 0 else "1"
    return f"np.where(column[{columns[reading.column]!r}] > 0, 0, {before} + {step})"


def _condition(rule: Branches, branch: Branch, names: dict[int, str]) -> str:
    tests = []
    if branch.relays is not None:
        relays = sorted(k + 1 for k in branch.relays)
        tests.append(f"np.isin(relay, {relays})" if relays[1:] else f"(relay == {relays[0]})")
    for j in rule.in_order(branch):
        (low, high), reading = branch.bounds[j], rule.readings[j]
        if reading.is_flag:
            tests.append(f"({names[j]} == {int(high == math.inf)})")
        elif reading.is_count and high == max(low, 0) + 1:
            tests.append(f"({names[j]} == {high - 1:.0f})")
        else:
            ends = (">=", low), ("<", high)
            tests += [f"({names[j]} {sign} {end:.8g})" for sign, end in ends if math.isfinite(end)]
    if len(tests) == 1 and tests[0].startswith("("):
        return tests[0][1:-1]
    return " & ".join(tests) or "True"


def _listed(chances: Sequence[float]) -> str:
    return f"[{', '.join(f'{chance:.8g}' for chance in chances)}]"
