"""A sweep's rows, with the training seeds summed up, as a table and as plots."""

import collections
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from mrsa_experiments.benchmark import Row, summary
from mrsa_experiments.plotting import BOUND, THROUGHPUT, figure, plain, spreads, style
from mrsa_experiments.tables import label, number, value_text, with_interval
from mrsa_experiments.terminal import print_table

_MOST_PANELS = 12


def grouped(rows: Sequence[Row], keys: Sequence[str]) -> dict[str, list[Row]]:
    """By the text of the settings in `keys`."""
    groups = collections.defaultdict(list)
    for row in rows:
        groups[", ".join(f"{key} {_text(row[key])}" for key in keys)].append(row)
    return groups


def over_seeds(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """One row for each point and policy. Several seeds give a mean, with its interval."""
    merged = []
    for group in grouped(rows, [*keys, "policy"]).values():
        row = group[0] | {
            "seeds": len(group),
            "ci95": [group[0]["ci95_low"], group[0]["ci95_high"]],
        }
        if len(group) > 1:
            row["ci95"] = summary([each["throughput"] for each in group])["ci95"]
            for column in "throughput", "rate_used", "delay":
                known = [each[column] for each in group if each[column] is not None]
                row[column] = float(np.mean(known)) if known else None
            row["overspends"] = any(each["overspends"] for each in group)
        merged.append(row)
    return merged


def print_sweep(rows: Sequence[Row], keys: Sequence[str]) -> None:
    print_table(
        [*keys, "policy", "throughput", "rate used", "delay", "capacity"],
        (
            [
                *(_text(row[key]) for key in keys),
                label(row) + f" ({row['seeds']} seeds)" * (row["seeds"] > 1),
                with_interval(row["throughput"], row["ci95"]),
                number(row["rate_used"]),
                number(row["delay"], ".1f"),
                number(row["capacity"]),
            ]
            for row in over_seeds(rows, keys)
        ),
        text_columns=len(keys) + 1,
    )


def plot_sweep(folder: Path, rows: Sequence[Row], keys: Sequence[str]) -> None:
    """Throughput against each setting, and against delay, with a panel for each of the others."""
    merged = over_seeds(rows, keys)
    policies = list(dict.fromkeys(row["policy"] for row in rows))
    for column, along in [*zip(keys, keys, strict=True), ("delay", keys[0] if keys else None)]:
        panels = list(grouped(merged, [key for key in keys if key != along]).items())[:_MOST_PANELS]
        across = min(len(panels), 3)
        down = -(-len(panels) // across)
        path = folder / f"throughput-{column}.png"
        with figure(path, size=(4.2 * across + 2.4, 3.4 * down + 0.6)) as drawing:
            handles: dict[str, Any] = {}
            for place, (title, panel) in enumerate(panels, start=1):
                axes = drawing.add_subplot(down, across, place, title=plain(title))
                draw_policies(axes, panel, column, policies)
                if column != "delay":
                    ceilings = {_place(panel, row, column): row["capacity"] for row in panel}
                    axes.plot(list(ceilings), list(ceilings.values()), label="capacity", **BOUND)
                axes.set(
                    xlabel="mean delay (slots)" if column == "delay" else column, ylabel=THROUGHPUT
                )
                handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
            drawing.legend(list(handles.values()), list(handles), loc="outside right upper")


def draw_policies(axes: Axes, rows: Sequence[Row], column: str, policies: Sequence[str]) -> None:
    for order, policy in enumerate(policies):
        own = [
            row
            for row in rows
            if row["policy"] == policy and (column != "delay" or row[column] is not None)
        ]
        if own:
            axes.errorbar(
                [_place(rows, row, column) for row in own],
                [row["throughput"] for row in own],
                spreads([row["ci95"] for row in own]),
                label=plain(label(own[0])),
                linewidth=1.2,
                **style(order),
            )


def _place(rows: Sequence[Row], row: Row, column: str) -> Any:
    """The value itself on an axis of numbers, and otherwise its text."""
    numeric = column == "delay" or all(isinstance(each[column], int | float) for each in rows)
    return row[column] if numeric else plain(_text(row[column]))


def _text(value: Any) -> str:
    return "none" if value is None else value_text(value, digits=9)
