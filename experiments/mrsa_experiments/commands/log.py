"""Say what a gateway log holds: its packets, its gateways, their overlap, and what was skipped.

It reads JSON from network servers such as ChirpStack, The Things Stack, LORIOT, ThingPark and
Helium, and tables in CSV or JSON, from files, folders and zip or tar archives.

examples:
  mrsa log uplinks.ndjson.gz
  mrsa log may.zip june/
  mrsa log export.json --columns gateway=station,time=when,rssi=radio.power
  mrsa log survey.csv --columns rssi=roof,mast,tower --not-heard=-120
"""

import argparse
import shlex

import numpy as np

from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines, print_table
from mrsa_gym.inputs import limits
from mrsa_gym.logs.reader import read_quietly
from mrsa_gym.storage import Document
from mrsa_gym.uplinks.replay import READING_KEYS, reading_options

_SHOWN_OVERLAPS = 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="+", help="the log: files, folders or archives, in any order")
    flags.add_keys(parser, READING_KEYS)


def run(options: argparse.Namespace) -> Document:
    given = flags.given(options, READING_KEYS)
    paths = options.file if len(options.file) > 1 else options.file[0]
    log = read_quietly(paths, **reading_options(given))
    best = log.gateways[: limits.RELAYS]
    heard = log.receptions(best)[0]
    together = np.array([heard[column].sum(0) for column in heard.T])
    covered = np.logical_or.accumulate(heard, axis=1).sum(0)

    print(f"{log.format}: {log.packets:,} packets, heard by {len(log.gateways):,} gateways.")
    print_lines(f"Columns: {log.columns_text}", "")
    cumulative = [f"{count / log.packets:.1%}" for count in covered] + [""] * len(log.gateways)
    print_table(
        ["", "gateway", "heard", "share", "with those above"],
        (
            [str(rank + 1), gateway, f"{count:,}", f"{count / log.packets:.1%}", cumulative[rank]]
            for rank, (gateway, count) in enumerate(zip(log.gateways, log.heard, strict=True))
        ),
        text_columns=2,
    )
    shown = together[:_SHOWN_OVERLAPS, :_SHOWN_OVERLAPS]
    print("\nOf the packets that a row's gateway heard, the share that a column's heard too:\n")
    print_table(
        ["", *(str(rank + 1) for rank in range(len(shown)))],
        ([str(k + 1), *(f"{n / row[k]:.0%}" for n in row)] for k, row in enumerate(shown)),
    )
    skipped = [f"Skipped {count:,}: {reason}." for reason, count in log.skipped.items()]
    notes = [f"Note: {note}" for note in log.notes]
    print_lines("", *(skipped or ["Nothing was skipped."]), *notes)
    for warning in log.warnings:
        print_lines("", f"WARNING: {warning}")
    words = ["mrsa", "backhaul", "--log", ",".join(options.file)]
    words += ["--relays", str(min(4, len(best)))]
    # With a space in between, a value like -120,-200 would be taken for a flag.
    words += [f"{flags.flag(key)}={value}" for key, value in given.items()]
    print_lines("", f"Next: {shlex.join(words)}")
    return {
        "format": log.format,
        "packets": log.packets,
        "gateways": [
            {"id": gateway, "heard": count}
            for gateway, count in zip(log.gateways, log.heard.tolist(), strict=True)
        ],
        "heard_by_both": together.tolist(),
        "heard_by_best": covered.tolist(),
        "skipped": dict(log.skipped),
        "notes": list(log.notes),
        "columns": {field: list(names) for field, names in log.columns.items()},
        "warnings": list(log.warnings),
    }
