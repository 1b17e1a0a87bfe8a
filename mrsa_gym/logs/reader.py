"""Recognises the format of a log by its content, and reads it."""

import contextlib
import dataclasses
import io
import itertools
import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any

from mrsa_gym.errors import InputError, printable
from mrsa_gym.inputs import values
from mrsa_gym.logs import advice, files, limits, lookalikes
from mrsa_gym.logs.cells import AmbiguityError
from mrsa_gym.logs.choice import SAMPLE_ROWS
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.csv_log import Table, find_table, lacks_header, read_csv
from mrsa_gym.logs.fields import Columns, Named, named_columns
from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.json_log import JsonReader
from mrsa_gym.logs.merging import merge
from mrsa_gym.logs.plausibility import filler, warn
from mrsa_gym.logs.refusals import ColumnsError, NoLogError
from mrsa_gym.logs.report import Report, listing
from mrsa_gym.logs.text import lines, text_chunks, too_long
from mrsa_gym.logs.times import DATE_ORDERS

_TRIED_FILES, _TRIED_CHUNKS = 20, 4  # how much of a log a suggested flag is tried on
_STARTS_AS_JSON = re.compile(r"\s*(\{|\[\s*[\[\]{])")
_JSON_OBJECT = re.compile(r'\{\s*"[^"\n]{1,100}"\s*:')


def read_log(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    not_heard: float | str | Collection[float] | None = None,
    encoding: str | None = None,
    dates: str | None = None,
    columns: Columns | None = None,
) -> GatewayLog:
    """Read the log of a LoRaWAN network server, or a table of receptions in CSV or JSON.

    The options settle what a file leaves open, and an `InputError` names the one that is needed.
    A log that looks misread gives a `LogWarning`, which is also in its `warnings`.

    Args:
        path: A file, a folder, a zip or tar archive, or a list of them in any order.
        not_heard: The number or numbers that stand for "not heard", or "none" or () if all are
            real readings.
        encoding: The code page of a file that is not Unicode, such as "cp1252".
        dates: "day-first" or "month-first", for dates like 01/02/2024.
        columns: Which column or dotted JSON path holds a field, as "gateway=station,time=when"
            or as a mapping. The name "none" rules a field out. `rssi` and `snr` also take a list
            with a column for each gateway, as "rssi=roof,mast" or {"rssi": ["roof", "mast"]}.
    """
    log = read_quietly(path, not_heard=not_heard, encoding=encoding, dates=dates, columns=columns)
    warn(log.warnings)
    return log


def read_quietly(path: object, **options: Any) -> GatewayLog:
    """`read_log` for a caller that passes the log's warnings on by itself."""
    not_heard, encoding, dates = map(options.get, ("not_heard", "encoding", "dates"))
    dates = None if dates is None else values.choice("--dates", dates, DATE_ORDERS)
    marks = None if not_heard is None else tuple(map(_mark, values.several(not_heard)))
    encoding = None if encoding is None else _checked_encoding(str(encoding))
    paths = values.paths("log", path)
    found = files.on_disk(paths)
    whole = paths[0] + (f" and {len(paths) - 1} more" if len(paths) > 1 else "")
    reading = _Reading(found, whole, marks, encoding, dates, named_columns(options.get("columns")))
    report = reading.new_report()
    try:
        files.check_packing(found, report)
        return reading.read(report)
    except InputError as error:
        raise InputError(printable(f"{report.file}: {reading.explain(error)}")) from None


@dataclasses.dataclass(frozen=True)
class _Reading:
    """The files of a log, and what the user said about them."""

    found: list[Path]
    whole: str  # the log's name in messages
    not_heard: tuple[float, ...] | None
    encoding: str | None
    dates: str | None
    named: Named

    def new_report(self) -> Report:
        return Report(self.whole, has_several_files=len(self.found) > 1)

    def read(self, report: Report, *, only_start: bool = False) -> GatewayLog:
        collector = Collector(self.not_heard, self.dates, self.named, report)
        with contextlib.closing(files.streams(self.found, report)) as streams:
            texts: Iterator[Iterator[str]] = (text_chunks(each, self.encoding) for each in streams)
            if only_start:
                texts = (_first_lines(text) for text in itertools.islice(texts, _TRIED_FILES))
            _collect(texts, collector, self.whole)
        return merge(collector)

    def explain(self, error: InputError) -> str:
        if not isinstance(error, ColumnsError) or error.choice is None:
            return str(error)
        if mistake := advice.misnamed(self.named, list(error.choice.names.values())):
            return mistake
        return f"{error}; {advice.remedy(error.choice, self.named, self._attempt)}"

    def _attempt(self, columns: str) -> advice.Trial | None:
        try:
            return dataclasses.replace(self, named=named_columns(columns))._trial()
        except InputError:
            return None

    def _trial(self) -> advice.Trial:
        try:
            log = self.read(self.new_report(), only_start=True)
        except AmbiguityError as error:
            if not error.not_heard:  # The columns are right, and only the user can tell the rest.
                return advice.Trial(is_plausible=True, not_heard=())
            marks = error.not_heard
        else:
            marks = filler(log) if self.not_heard is None else ()
            if not marks:
                is_plausible = len(log.gateways) > 1 and not log.warnings
                return advice.Trial(is_plausible, not_heard=())
        return dataclasses.replace(self, not_heard=marks)._trial()._replace(not_heard=marks)


def _first_lines(chunks: Iterator[str]) -> Iterator[str]:
    yield from itertools.islice(chunks, _TRIED_CHUNKS)
    yield next(chunks, "").partition("\n")[0] + "\n"


def _mark(value: object) -> float:
    if isinstance(value, float):  # Even NaN, which is how arrays say "not heard".
        return value
    return values.number("not_heard", value, -math.inf, math.inf)


def _checked_encoding(encoding: str) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding).read()
        "".encode(encoding)
    except (LookupError, ValueError):
        raise values.refusal("--encoding", "a text encoding like cp1252", encoding) from None
    return encoding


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
    if problem := advice.unused(collector.named, [*headings, *json_reader.fields_found], report):
        raise InputError(problem)
    if not collector.record:
        raise _no_uplinks(report)
    if others:
        report.skip("files that hold no log", len(others))
        report.note(printable(f"files that hold no log: {listing(map(os.path.basename, others))}"))
    if missed := [name for name, error in others.items() if error.may_hold_packets]:
        more = f", like {len(missed) - 1} more," if len(missed) > 1 else ""
        report.warn(f"{missed[0]}{more} was left out: {others[missed[0]]}")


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
    has_objects = _JSON_OBJECT.search(start)
    if not has_objects and (cause := lookalikes.cause(start)):
        raise NoLogError(cause, may_hold_packets=cause != lookalikes.MARKUP)
    if has_objects or _STARTS_AS_JSON.match(start):
        json_reader.read(chunks, start)
        return []
    for number, line in enumerate(first_lines, start=1):
        if len(line) > limits.LINE_CHARACTERS:
            raise NoLogError(str(too_long("line", number)))
    if lacks_header(first_lines):
        raise NoLogError(lookalikes.NO_HEADER, may_hold_packets=True)
    raise _no_log(table)


def _no_log(table: Table | None) -> NoLogError:
    problem = "this is neither JSON nor a CSV table of receptions"
    if table is None:
        return NoLogError(f"{problem}; export it as one, with commas, semicolons, tabs or bars")
    choice = table.layout.choice
    if not advice.resembles_log(choice):
        return NoLogError(problem, choice)
    missing = "RSSI or SNR" if "gateway" in choice.columns else "gateway"
    return NoLogError(
        f"the header on line {table.lines_above + 1} has no {missing} column by a known name",
        choice,
        may_hold_packets=choice.columns.keys() != {"gateway"},  # That would be an inventory.
    )


def _no_uplinks(report: Report) -> InputError:
    causes = [f"{reason}: {count}" for reason, count in report.skipped.items()]
    details = "; ".join([*causes, *report.notes()]) or "the file or folder has no records"
    return InputError(f"the log has no uplink that a gateway heard ({details}); export it again")
