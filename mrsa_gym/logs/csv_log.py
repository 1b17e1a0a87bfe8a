"""Uplinks from a CSV table."""

import csv
import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from mrsa_gym.errors import InputError
from mrsa_gym.logs import limits
from mrsa_gym.logs.cells import field_key, is_blank, number, shown
from mrsa_gym.logs.collector import Collector, Reception, Record
from mrsa_gym.logs.csv_layout import Layout, find_layout
from mrsa_gym.logs.report import CUT_OFF, Report
from mrsa_gym.logs.text import too_long

SAMPLE_LINES = 200

_SEPARATORS = ",;\t|"
_TOTALS = re.compile(r"(grand |sub)?totals?:?|sum|average|mean", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Table:
    lines_above: int
    separator: str
    header: list[str]
    sample: list[list[str]]  # the first rows
    layout: Layout


def find_table(start: Sequence[str]) -> Table | None:
    """The header among the first lines: the line and separator that explain most columns."""
    best = None
    for separator in _SEPARATORS:
        rows = [_split(line, separator) for line in start]
        for index, header in enumerate(rows[: limits.LINES_ABOVE_HEADER + 1]):
            if len(header) < 2:
                continue
            layout = find_layout(header, rows[index + 1 :])
            rank = (bool(layout.receivers), layout.recognised)
            if layout.recognised and (best is None or rank > best[0]):
                best = rank, Table(index, separator, header, rows[index + 1 :], layout)
    return best[1] if best else None


def read_csv(lines: Iterator[str], table: Table, collector: Collector) -> str:
    """Collect every row of `table` from all `lines` of the file, and name the format."""
    layout, report = table.layout, collector.report
    _check_header(table)
    above = list(itertools.islice(lines, table.lines_above + 1))[:-1]
    report.skip("lines above the header", sum(any(_split(line, table.separator)) for line in above))
    if layout.note:
        report.note(layout.note)

    has_readings = layout.receivers[0].snr is not None or layout.receivers[0].rssi is not None
    has_gaps = False
    # Most cells of a large grid say "not heard"; these need not be read as numbers.
    marks = {f"{mark:{style}}" for mark in collector.not_heard or () for style in (".15g", "")}
    for count, (line, row) in enumerate(_data_rows(lines, table, report)):
        if count == SAMPLE_LINES and collector.not_heard is None:
            collector.settle_marks(zero_snr_is_doubtful=False)  # ask before a long wait
        record = _record(row, line, layout, marks)
        has_gaps = has_gaps or len(record.receptions) < len(layout.receivers)
        collector.add(record, needs_reading=has_readings)
    # A table with a cell for every gateway and no empty ones must mark "not heard" somehow.
    is_grid = layout.receivers[0].gateway is None
    collector.settle_marks(zero_snr_is_doubtful=is_grid and not has_gaps)
    return "CSV, one row per reception" if layout.row_per_reception else "CSV, columns per gateway"


def _check_header(table: Table) -> None:
    layout, where = table.layout, f"the header on line {table.lines_above + 1}"
    if layout.row_per_reception and layout.columns.keys().isdisjoint(
        {"counter", "sequence", "packet_id", "payload", "time", "date"}
    ):
        raise InputError(
            f"{where} does not tell which rows belong to one packet; "
            "add a column named fcnt, packet_id or time"
        )
    uses = Counter(table.header)
    for receiver in layout.receivers:
        for column in (receiver.gateway, receiver.snr, receiver.rssi):
            if column is not None and uses[table.header[column]] > 1:
                raise InputError(
                    f"{where} has the column {shown(table.header[column])} twice; "
                    "number them, as in gateway_1, rssi_1, gateway_2, rssi_2"
                )


def _split(line: str, separator: str) -> list[str]:
    try:
        return _trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True), []))
    except csv.Error:
        return []


def _trimmed(row: Iterable[str]) -> list[str]:
    return [cell.strip().strip("'") for cell in row]


def _rows(lines: Iterator[str], table: Table) -> Iterator[tuple[int, list[str], bool]]:
    """Each row that is not empty, after its line number and before whether a line end follows."""
    line = table.lines_above + 2
    taken: list[str] = []

    def feed() -> Iterator[str]:
        length = 0
        for text in lines:
            length = len(text) + (length if taken else 0)
            if length > limits.LINE_CHARACTERS + 1:
                raise too_long("row", line)
            taken.append(text)
            yield text

    def open_quote() -> InputError:
        return InputError(f"line {line}: a quotation mark is not closed; close or remove it")

    try:
        for cells in csv.reader(feed(), delimiter=table.separator, skipinitialspace=True):
            # A cell may hold a line break, but a stray quote would swallow whole rows.
            if len(taken) > 1 and any(
                cell.partition("\n")[2].count(table.separator) >= len(table.header) - 1
                for cell in cells
            ):
                raise open_quote()
            if any(row := _trimmed(cells)):
                yield line, row, taken[-1].endswith("\n")
            line += len(taken)
            taken.clear()
    except csv.Error:
        if len(taken) > 1:
            raise open_quote() from None
        raise InputError(
            f"line {line}: a cell is longer than the limit of {csv.field_size_limit():,} "
            "characters; remove it"
        ) from None


def _data_rows(
    lines: Iterator[str], table: Table, report: Report
) -> Iterator[tuple[int, list[str]]]:
    """The rows that hold data, each as wide as the header, after their line numbers."""
    width = max(column for column, name in enumerate(table.header) if name) + 1
    keys = [field_key(name) for name in table.header[:width]]
    headings = {name.lower() for name in table.header if name}
    rows_are_ragged = False
    for current, following in itertools.pairwise(itertools.chain(_rows(lines, table), [None])):
        assert current is not None
        line, row, has_line_end = current
        if sum(cell.lower() in headings for cell in row[:3]) > 1:
            if [field_key(cell) for cell in row[:width]] != keys:
                raise InputError(f"line {line} starts a table with other columns; split the file")
            report.skip("repeats of the header")
        elif _TOTALS.fullmatch(row[0]) or row[0].startswith(("# ", "```")):
            report.skip("rows of totals or comments")
        elif any(row[len(table.header) :]):
            report.skip_damaged("rows with more cells than the header", line)
        elif not has_line_end and _is_cut_short(row, table):
            report.skip(CUT_OFF)
        elif len(row) >= width:
            yield line, row
        elif following is None and not (rows_are_ragged and has_line_end):
            report.skip(CUT_OFF)
        else:
            rows_are_ragged = True
            report.flaw("rows with fewer cells than the header, filled with empty ones", line)
            yield line, row + [""] * (width - len(row))


def _is_cut_short(row: Sequence[str], table: Table) -> bool:
    """Whether the last cell is read, shorter than any other in its column, and the start of one."""
    last, layout = len(row) - 1, table.layout
    is_read = last in layout.columns.values() or any(
        last in (receiver.gateway, receiver.snr, receiver.rssi) for receiver in layout.receivers
    )
    others = [other[last] for other in table.sample if len(other) == len(row) and other != row]
    others = [cell for cell in others if cell] if row[last] else others
    is_shortest = all(len(row[last]) < len(cell) for cell in others)
    return is_read and is_shortest and any(cell.startswith(row[last]) for cell in others)


def _record(row: Sequence[str], line: int, layout: Layout, marks: set[str]) -> Record:
    def cell(column: int | None) -> str | None:
        return None if column is None else row[column] or None

    field = {name: row[column] or None for name, column in layout.columns.items()}.get
    receptions = []
    for receiver in layout.receivers:
        snr, rssi = cell(receiver.snr), cell(receiver.rssi)
        if (rssi or snr) in marks:
            continue
        if layout.row_per_reception or not (is_blank(snr) and is_blank(rssi)):
            name = receiver.name if receiver.gateway is None else row[receiver.gateway]
            receptions.append(Reception(name, snr, rssi))

    counter, packet_id = field("counter"), field("packet_id") or field("sequence")
    # Among gateways' own times, a sequence number is better used as an id, which outweighs them.
    has_gateway_times = layout.row_per_reception and "time" in layout.columns
    if counter is None and not has_gateway_times and number(field("sequence")) is not None:
        counter, packet_id = field("sequence"), field("packet_id")
    if counter is None and packet_id is None and layout.row_per_reception:
        packet_id = field("payload")
    time, date = field("time"), field("date")
    if date and time and re.match(r"\d\d?:\d\d", time):
        time = f"{date} {time}"
    return Record(
        line=line,
        content="\0".join(row).rstrip("\0"),
        is_whole=not layout.row_per_reception,
        receptions=receptions,
        device=field("device"),
        counter=counter,
        packet_id=packet_id,
        time=time if "time" in layout.columns else date,
        frequency=field("frequency"),
        spreading_factor=field("spreading_factor"),
        data_rate=field("data_rate"),
    )
