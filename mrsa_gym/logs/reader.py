"""Recognises the format of a log by its content, and reads it."""

import contextlib
import io
import itertools
import os
import re
from collections.abc import Iterator
from pathlib import Path

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values
from mrsa_gym.logs import limits
from mrsa_gym.logs.cells import printable, shown
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.csv_log import SAMPLE_LINES, Table, find_table, read_csv
from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.json_log import read_json
from mrsa_gym.logs.merging import merge
from mrsa_gym.logs.report import Report
from mrsa_gym.logs.text import lines, text_chunks, too_long
from mrsa_gym.logs.times import DATE_ORDERS

_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[\[\]{])")
_JSON_OBJECT = re.compile(r'\{\s*"[^"\n]{1,100}"\s*:')


def read_log(
    path: str | os.PathLike[str],
    *,
    not_heard: tuple[float, ...] | None = None,
    encoding: str | None = None,
    dates: str | None = None,
) -> GatewayLog:
    """Read a log of ChirpStack, The Things Stack or LORIOT, or a CSV table, plain or gzipped.

    The options settle what a file leaves open, and an `InputError` names the one that is needed.

    Args:
        not_heard: The numbers that stand for "not heard", or () if all are real readings.
        encoding: The code page of a file that is not Unicode.
        dates: "day-first" or "month-first", for dates like 01/02/2024.
    """
    if dates is not None:
        dates = values.choice("--dates", dates, DATE_ORDERS)
    if encoding is not None:
        _check_encoding(encoding)
    if "\0" in os.fspath(path):
        raise InputError(f"{shown(os.fspath(path))} is no file name")
    collector = Collector(not_heard, dates, Report())
    try:
        with contextlib.closing(text_chunks(Path(path), encoding, collector.report)) as chunks:
            format_name = _collect(chunks, collector)
        if not collector.record:
            raise _no_uplinks(collector.report)
        return merge(collector, format_name)
    except InputError as error:
        raise InputError(printable(f"{os.fspath(path)}: {error}")) from None


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding).read()
        "".encode(encoding)
    except (LookupError, ValueError):
        raise values.refusal("--encoding", "a text encoding like cp1252", encoding) from None


def _collect(chunks: Iterator[str], collector: Collector) -> str:
    start, line_count = "", 0
    for chunk in chunks:
        start += chunk
        line_count += chunk.count("\n")
        if line_count > SAMPLE_LINES or len(start) > limits.LINE_CHARACTERS:
            break
    else:
        if not start.strip():
            raise InputError("the file is empty; export the log again")
    chunks = itertools.chain([start], chunks)

    first_lines = start.split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
    table = None
    if not _STARTS_AS_JSON.match(start):
        # Split at its commas, a line of JSON could pass for a header.
        table = find_table(["" if _JSON_OBJECT.search(line) else line for line in first_lines])
    if table and table.layout.receivers:
        return read_csv(lines(chunks), table, collector)
    if _STARTS_AS_JSON.match(start) or _JSON_OBJECT.search(start):
        return read_json(chunks, collector)
    for number, line in enumerate(first_lines, start=1):
        if len(line) > limits.LINE_CHARACTERS:
            raise too_long("line", number)
    raise _no_log(table)


def _no_log(table: Table | None) -> InputError:
    advice = "name the columns gateway, rssi and snr, or one for each gateway like rssi_gw1"
    if table is None or table.layout.recognised < 2:
        return InputError(
            "this is neither JSON from ChirpStack, The Things Stack or LORIOT nor a CSV table of "
            f"receptions; in a table, {advice}"
        )
    missing = "RSSI or SNR" if "gateway" in table.layout.columns else "gateway"
    return InputError(
        f"the header on line {table.lines_above + 1} has no {missing} column; {advice}"
    )


def _no_uplinks(report: Report) -> InputError:
    causes = [f"{reason}: {count}" for reason, count in report.skipped.items()]
    details = "; ".join([*causes, *report.notes()]) or "it has no records"
    return InputError(f"the log has no uplink that a gateway heard ({details}); export it again")
