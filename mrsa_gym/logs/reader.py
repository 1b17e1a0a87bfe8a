"""Recognises the format of a log by its content, and reads it."""

import contextlib
import io
import itertools
import os
import re
from collections.abc import Iterator, Mapping, Sequence

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values
from mrsa_gym.logs import files, limits
from mrsa_gym.logs.cells import printable
from mrsa_gym.logs.choice import SAMPLE_ROWS
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.csv_log import Table, find_table, read_csv
from mrsa_gym.logs.fields import OF_RECEPTION, meanings, named_columns
from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.json_log import JsonReader
from mrsa_gym.logs.merging import merge
from mrsa_gym.logs.plausibility import warn
from mrsa_gym.logs.report import NoLogError, Report, listing
from mrsa_gym.logs.text import lines, text_chunks, too_long
from mrsa_gym.logs.times import DATE_ORDERS

_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[\[\]{])")
_JSON_OBJECT = re.compile(r'\{\s*"[^"\n]{1,100}"\s*:')


def read_log(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    not_heard: tuple[float, ...] | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    columns: str | Mapping[str, str] | None = None,
) -> GatewayLog:
    """Read the log of a LoRaWAN network server, or a table of receptions in CSV or JSON.

    The options settle what a file leaves open, and an `InputError` names the one that is needed.
    A log that looks misread gives a `LogWarning`, which is also in its `warnings`.

    Args:
        path: A file, a folder, a zip or tar archive, or a list of them in any order.
        not_heard: The numbers that stand for "not heard", or () if all are real readings.
        encoding: The code page of a file that is not Unicode, such as "cp1252".
        dates: "day-first" or "month-first", for dates like 01/02/2024.
        columns: Which column or dotted JSON path holds a field, as "gateway=station,time=when"
            or as a mapping. The name "none" rules a field out.
    """
    log = read_quietly(path, not_heard=not_heard, encoding=encoding, dates=dates, columns=columns)
    warn(log.warnings)
    return log


def read_quietly(
    path: object,
    *,
    not_heard: tuple[float, ...] | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    columns: str | Mapping[str, str] | None = None,
) -> GatewayLog:
    """`read_log` for a caller that passes the log's warnings on by itself."""
    dates = None if dates is None else values.choice("--dates", dates, DATE_ORDERS)
    if encoding is not None:
        _check_encoding(encoding)
    paths = values.paths("log", path)
    found = files.on_disk(paths)
    whole = paths[0] + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    report = Report(whole, has_several_files=len(found) > 1)
    collector = Collector(not_heard, dates, named_columns(columns), report)
    try:
        with contextlib.closing(files.streams(found, report)) as streams:
            _collect((text_chunks(stream, encoding) for stream in streams), collector, whole)
        return merge(collector)
    except InputError as error:
        raise InputError(printable(f"{report.file}: {error}")) from None


def _check_encoding(encoding: str) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding).read()
        "".encode(encoding)
    except (LookupError, ValueError):
        raise values.refusal("--encoding", "a text encoding like cp1252", encoding) from None


def _collect(texts: Iterator[Iterator[str]], collector: Collector, whole: str) -> None:
    report, json_reader = collector.report, JsonReader(collector)
    others: dict[str, NoLogError] = {}
    headings: dict[str, None] = {}
    for chunks in texts:
        try:
            headings |= dict.fromkeys(_collect_file(chunks, collector, json_reader))
        except NoLogError as error:
            others[report.file] = error
    json_reader.flush()
    report.file = whole
    collector.settle_marks(zero_snr_is_doubtful=False)

    if not report.formats:
        if refusal := json_reader.refusal():
            raise refusal
        if others:
            report.file = max(others, key=lambda name: others[name].may_hold_packets)
            raise others[report.file]
    for field, name in collector.named:
        if not (values.is_none(name) or field in report.found):
            raise _unused(field, name, [*headings, *json_reader.fields_found])
    if not collector.record:
        raise _no_uplinks(report)
    if others:
        report.skip("files that hold no log", len(others))
        report.note(printable(f"files that hold no log: {listing(map(os.path.basename, others))}"))
    if missed := [name for name, error in others.items() if error.may_hold_packets]:
        more = f", like {len(missed) - 1} more," if len(missed) > 1 else ""
        report.warn(f"{missed[0]}{more} was left out: {others[missed[0]]}")


def _unused(field: str, name: str, found: list[str]) -> InputError:
    reason = f"the log has {listing(found)}"
    if any(min(meanings(each, ((field, name),)).get(field, (0,))) < 0 for each in found):
        reason = "the time has a day already" if field == "date" else "no uplink holds it"
        reason += " with a gateway's readings" if field in OF_RECEPTION else ""
    return InputError(f"--columns names {name!r} as the {field}, but {reason}")


def _collect_file(
    chunks: Iterator[str], collector: Collector, json_reader: JsonReader
) -> list[str]:
    """Read one file, and return its header if it has one."""
    start, line_count = "", 0
    for chunk in chunks:
        start += chunk
        line_count += chunk.count("\n")
        if line_count > SAMPLE_ROWS or len(start) > limits.LINE_CHARACTERS:
            break
    else:
        if not start.strip():
            raise NoLogError("the file is empty; export the log again")
    chunks = itertools.chain([start], chunks)

    first_lines = start.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    table = None
    if not _STARTS_AS_JSON.match(start):
        # Split at its commas, a line of JSON could pass for a header.
        plain = ["" if _JSON_OBJECT.search(line) else line for line in first_lines]
        table = find_table(plain, collector.named)
    if table and table.layout.is_log:
        read_csv(lines(chunks), table, collector)
        return table.header
    if _STARTS_AS_JSON.match(start) or _JSON_OBJECT.search(start):
        json_reader.read(chunks)
        return []
    for number, line in enumerate(first_lines, start=1):
        if len(line) > limits.LINE_CHARACTERS:
            raise NoLogError(str(too_long("line", number)))
    raise _no_log(table)


def _no_log(table: Table | None) -> NoLogError:
    problem = "this is neither JSON nor a CSV table of receptions"
    if table is None:
        return NoLogError(f"{problem}; export the log as one of them")
    columns = table.layout.choice.columns
    if len(columns) > 1:
        missing = "RSSI or SNR" if "gateway" in columns else "gateway"
        problem = f"the header on line {table.lines_above + 1} has no {missing} column"
    may_hold_packets = bool(columns.keys() & {"rssi", "snr", "counter"})
    advice = table.layout.advice()
    if "rssi" in columns and "gateway" not in columns:
        advice += "; if all rows are one gateway's, name its readings with --columns rssi=NAME"
    return NoLogError(f"{problem}; {advice}", may_hold_packets=may_hold_packets)


def _no_uplinks(report: Report) -> InputError:
    causes = [f"{reason}: {count}" for reason, count in report.skipped.items()]
    details = "; ".join([*causes, *report.notes()]) or "the file or folder has no records"
    return InputError(f"the log has no uplink that a gateway heard ({details}); export it again")
