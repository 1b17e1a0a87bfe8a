"""Uplinks from JSON: records that list their receptions, and flat ones, which are table rows."""

import functools
import itertools
import re
import statistics
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mrsa_gym.errors import InputError
from mrsa_gym.logs import lookalikes, records
from mrsa_gym.logs.cells import field_key
from mrsa_gym.logs.choice import SAMPLE_ROWS, Choice, Row
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.fields import IN_LIST, OF_RECEPTION, SERVER_CLOCK, meanings
from mrsa_gym.logs.json_messages import Message, Object, field_rows, messages
from mrsa_gym.logs.json_objects import ObjectStream
from mrsa_gym.logs.layout import find_layout
from mrsa_gym.logs.refusals import ColumnsError
from mrsa_gym.logs.report import JOINS, NO_RECEPTIONS


class _Server(NamedTuple):
    """Fields are found without regard to the server. It only says what a missing one means."""

    name: str
    mark: str  # in the paths of a reception
    omits_zeros: bool = False


_V3 = _Server("ChirpStack v3", r"(?i:rx_?info)\[\]\.(gatewayID|mac|(?i:lora_?snr))\b")
_SERVERS = (
    _V3,
    _Server("ChirpStack v4", r"(?i)rx_?info\[", omits_zeros=True),
    _Server("The Things Stack", r"(?i)rx_?metadata\[", omits_zeros=True),
    _Server("LORIOT", r"(?i)gws\["),
    _Server("ThingPark", r"(?i)lrr\["),
    _Server("JSON with a list of gateways", ""),
)


class JsonReader:
    """Reads all JSON files of a log in batches, since one file may hold too little to judge by."""

    def __init__(self, collector: Collector) -> None:
        self._collector = collector
        self._report = collector.report
        self._named = collector.named
        self._batch: list[tuple[str, int, Message]] = []  # file, line, message
        self._nested = Choice({}, [], self._named)
        self._flat = find_layout({}, [], self._named)
        self._first_rows: list[Row] = []  # for a message, should the log be refused
        self._files_with_lists: set[str] = set()
        self._saw_loriot_rx = False
        self._saw_array_rows = False

    def read(self, chunks: Iterator[str], start: str) -> None:
        self._saw_array_rows |= bool(lookalikes.ARRAYS_IN_TURN.search(start))
        keys = ["rssi", *(name.rpartition(".")[2] for _, name in self._named)]
        for line, value in ObjectStream(chunks, self._report, keys):
            for message in messages(value, line, self._named):
                self._batch.append((self._report.file, line, message))
            if len(self._first_rows) < SAMPLE_ROWS:
                self._first_rows += field_rows(value)
            if len(self._batch) >= SAMPLE_ROWS:
                self.flush()

    def flush(self) -> None:
        report, current = self._report, self._report.file
        self._files_with_lists |= {file for file, _, message in self._batch if message.receptions}
        batch, self._batch = self._batch, []
        # Among a server's uplinks, a flat record may be another event, such as a gateway's status.
        for place, (file, line, message) in enumerate(batch):
            is_beside = not message.receptions and file in self._files_with_lists
            if is_beside and not message.stands_alone(self._named):
                batch[place] = file, line, Message({}, [], message.is_uplink)
        self._choose([message for _, _, message in batch if message.row or message.receptions])
        layout = self._flat
        for report.file, line, message in batch:
            if message.receptions:
                self._add_nested(message, line)
            elif message.is_uplink and not (message.row and layout.is_log):
                report.skip_damaged("flat records that could not be matched to a packet", line)
            elif message.row and (message.is_uplink if layout.row_per_reception else layout.is_log):
                layout.check("the JSON")
                report.formats.add(f"JSON, {layout.name}")
                record = layout.record(message.row, line, repr(sorted(message.row.items())))
                self._collector.add(record, needs_reading=layout.has_readings)
            else:
                self._saw_loriot_rx |= message.row.get("cmd") == "rx"
                report.skip(NO_RECEPTIONS)
        report.file = current

    @property
    def fields_found(self) -> list[str]:
        return list(dict.fromkeys(itertools.chain.from_iterable(self._first_rows)))

    def refusal(self) -> InputError | None:
        """Why no record was an uplink, if there were any."""
        if self._saw_loriot_rx:
            return InputError("LORIOT's rx messages name no gateways; export its gw messages")
        names = self.fields_found
        if self._saw_array_rows and not any("rssi" in meanings(name) for name in names):
            return InputError(lookalikes.ARRAY_ROWS)
        if names:
            layout = find_layout({name: name for name in names}, self._first_rows, self._named)
            problem = "no JSON record has a gateway beside its RSSI or SNR, by known names"
            return ColumnsError(problem, layout.choice)
        return None

    def _choose(self, batch: Sequence[Message]) -> None:
        """Choose anew if the batch brings new fields, but with the first rows still in view."""
        nested = [message for message in batch if message.receptions]
        rows = [row for message in nested for row in (message.row, *message.receptions)]
        if not self._known(rows).keys() <= self._nested.names.keys():
            joined = [m.row | entry for m in nested for entry in m.receptions]
            sample = [*self._nested.sample[:SAMPLE_ROWS], *joined]
            self._nested = Choice(self._known(sample), sample, self._named)
            self._nested.weigh_values()
            self._nested.tell(self._report)

        rows = [message.row for message in batch if message.is_uplink and not message.receptions]
        if not (rows or self._nested.names or self._flat.row_per_reception):
            rows = [message.row for message in batch]  # These may have fields for each gateway.
        if not set().union(*rows) <= self._flat.choice.names.keys():
            sample = [*self._flat.choice.sample[:SAMPLE_ROWS], *rows]
            names = {name: name for row in sample for name in row}
            layout = find_layout(names, sample, self._named)
            # An event that names a gateway and a counter, such as a downlink, is no reception.
            has_rows = any(message.is_uplink and not message.receptions for message in batch)
            is_wide = len(layout.receivers) > 1 and not layout.note
            if has_rows if layout.row_per_reception else is_wide:
                self._flat = layout
                layout.tell(self._report)

    def _known(self, rows: Sequence[Row]) -> dict[str, str]:
        """The paths that may hold a field. A reading outside the list is only the best one."""
        return {
            name: name
            for name in dict.fromkeys(itertools.chain.from_iterable(rows))
            if meanings(name, self._named).keys() - (() if IN_LIST in name else OF_RECEPTION)
        }

    def _add_nested(self, message: Message, line: int) -> None:
        choice, listed = self._nested, message.receptions
        server = _server(tuple(listed[0]))
        if server is _V3 and _is_join(tuple(message.row)):
            self._report.skip(JOINS)
            return
        self._report.formats.add(server.name)
        receptions = []
        for entry in listed:
            gateway, snr = choice.value("gateway", entry), choice.value("snr", entry)
            if server.omits_zeros and entry.keys().isdisjoint(choice.columns.get("snr", ())):
                snr = 0
            name = str(gateway) if isinstance(gateway, str | int) else ""
            rssi, is_corrupt = choice.value("rssi", entry), records.is_corrupt(choice, entry)
            receptions.append(records.Reception(name, snr, rssi, is_corrupt))

        row = message.row | listed[0] | self._time(message)
        record = records.record(choice, row, receptions, line, "", message.is_whole)
        if server.omits_zeros and record.counter is None and record.device is not None:
            record = record._replace(counter=0)
        record = record._replace(content=repr((record[1:], message.row.get("data"))))
        self._collector.add(record, needs_reading=False, server=server.name)

    def _time(self, message: Message) -> Object:
        """The best time of a message. Of its gateways' the middle one, as one is often wrong."""
        for column in self._nested.columns.get("time", ()):
            rows = message.receptions if IN_LIST in column else [message.row]
            if known := [str(row[column]) for row in rows if row.get(column) not in (None, "")]:
                if IN_LIST in column and not field_key(column).endswith(SERVER_CLOCK):
                    self._report.note("the gateways' clocks stand in where the server gave no time")
                return {column: statistics.median_low(known)}
        return {}


@functools.lru_cache(maxsize=256)
def _server(paths: tuple[str, ...]) -> _Server:
    return next(server for server in _SERVERS if re.search(server.mark, " ".join(paths)))


@functools.lru_cache(maxsize=256)
def _is_join(paths: tuple[str, ...]) -> bool:
    keys = {field_key(path.rpartition(".")[2]) for path in paths}
    return "devaddr" in keys and keys.isdisjoint({"fcnt", "fport", "data"})
