"""The records and receptions of a log in compact columns, in the order of the file."""

import math
from array import array
from collections import Counter
from collections.abc import Callable

from mrsa_gym.logs import cells
from mrsa_gym.logs.cells import POSSIBLE_RSSI, POSSIBLE_SNR, AmbiguityError
from mrsa_gym.logs.fields import Named
from mrsa_gym.logs.records import Reception, Record
from mrsa_gym.logs.report import NO_GATEWAY_ID, NO_RECEPTIONS, Report, not_heard_flag
from mrsa_gym.logs.times import Clock


class Collector:
    def __init__(
        self, not_heard: tuple[float, ...] | None, dates: str | None, named: Named, report: Report
    ) -> None:
        self.report = report
        self.not_heard = not_heard
        self.named = named
        self.gateway_names: list[str] = []  # one for each spelling
        # (records,)
        self.clock = Clock(dates, report)
        self.content = array("q")
        self.origin = array("q")  # records of one origin number their packets alike
        self.is_whole = array("b")
        self.device = array("q")  # 0 for none
        self.address = array("q")  # 0 for none
        self.counter = array("d")
        self.packet_id = array("q")  # 0 for none
        self.frequency = array("d")
        self.spreading_factor = array("f")
        self.rate_index = array("f")
        # (receptions,)
        self.record = array("i")
        self.gateway = array("i")
        self.snr = array("f")
        self.rssi = array("f")

        self._gateways: dict[str, int] = {}
        self._devices = {"None": 0}
        self._doubtful: Counter[float] = Counter()
        self._first_doubt: dict[float, str] = {}
        self._lone_zero_snr = ""  # the first place where an SNR of 0 is all that a gateway has

    def add(self, record: Record, *, needs_reading: bool, server: str = "") -> None:
        """Keep `record` if a gateway heard it.

        With `needs_reading`, as in a table, a gateway without RSSI and SNR has not heard it.
        A `server` gives a packet the same id in every file.
        """
        line, before = record.line, len(self.record)
        if record.other_kind:
            self.report.skip(record.other_kind)
            return
        sound = [reception for reception in record.receptions if not reception.is_corrupt]
        corrupt = len(record.receptions) - len(sound)
        self.report.skip("receptions with a bad CRC", corrupt)
        for reception in sound:
            self._add_reception(reception, line, needs_reading)
        if len(self.record) == before:
            lacks_id = any(not each.gateway and cells.number(each.rssi) for each in sound)
            if not corrupt:
                self.report.skip(NO_GATEWAY_ID if lacks_id else NO_RECEPTIONS)
            return
        self.clock.add(record.time, line)
        self.content.append(hash(record.content))
        self.is_whole.append(record.is_whole)
        self.device.append(self._device(record.device))
        self.address.append(self._device(record.address))
        self.counter.append(self._read(cells.number, "counters", record.counter, line))
        has_id = not cells.is_blank(record.packet_id)
        self.origin.append(hash(server if server and has_id else self.report.file))
        self.packet_id.append(hash(f"id {record.packet_id}".lower()) if has_id else 0)
        self.frequency.append(self._read(cells.megahertz, "frequencies", record.frequency, line))
        factor, rate = record.spreading_factor, record.data_rate
        if isinstance(rate, str) and "sf" in rate.lower():
            factor, rate = rate, None
        self.spreading_factor.append(self._read(cells.spreading_factor, "data rates", factor, line))
        self.rate_index.append(self._read(cells.rate_index, "data rates", rate, line))

    def settle_marks(self, *, zero_snr_is_doubtful: bool) -> None:
        """Ask about numbers in a table that may stand for "not heard", unless the user has said."""
        if zero_snr_is_doubtful and self._lone_zero_snr and self.not_heard is None:
            self._doubt("SNR", 0, self._lone_zero_snr)
        marks = [mark for mark, _ in self._doubtful.most_common(3)]
        if not marks:
            return
        where = self._first_doubt[marks[0]]
        if self.not_heard is None:
            raise AmbiguityError(
                f'{where} may mean "not heard"; if so give {not_heard_flag(marks)}, '
                "or --not-heard none if every number is a real reading",
                not_heard=tuple(marks),
            )
        if self.not_heard:
            self.report.note(f"{where} was taken as a real reading; see --not-heard")

    def _add_reception(self, reception: Reception, line: int, needs_reading: bool) -> None:
        snr = self._read(cells.number, "SNR values", reception.snr, line)
        rssi = self._read(cells.number, "RSSI values", reception.rssi, line)
        marks = self.not_heard or ()
        # The RSSI decides, since 0 dB is an ordinary SNR.
        reading = snr if math.isnan(rssi) else rssi
        if reading in marks or (needs_reading and math.isnan(reading)):
            return
        if cells.is_blank(reception.gateway):
            self.report.flaw("receptions without a gateway id, left out", line)
            return
        if abs(snr) > POSSIBLE_SNR[1] and snr in marks:
            snr = math.nan
        if needs_reading:
            if rssi < POSSIBLE_RSSI[0] or rssi > POSSIBLE_RSSI[1]:
                self._doubt("RSSI", rssi, self.report.place(line))
            if snr < POSSIBLE_SNR[0] or snr > POSSIBLE_SNR[1]:
                self._doubt("SNR", snr, self.report.place(line))
            if snr == 0 and math.isnan(rssi):
                self._lone_zero_snr = self._lone_zero_snr or self.report.place(line)
        self.record.append(len(self.content))
        self.gateway.append(self._gateway(reception.gateway))
        self.snr.append(snr)
        self.rssi.append(rssi)

    def _doubt(self, field: str, value: float, place: str) -> None:
        if value not in self._first_doubt:
            self._first_doubt[value] = f"the {field} of {value:g} on {place}"
        self._doubtful[value] += 1

    def _read(
        self, reader: Callable[[object], float | None], what: str, value: object, line: int
    ) -> float:
        result = None if value is None else reader(value)
        if result is None and not cells.is_blank(value):
            self.report.flaw(f"unreadable {what}, left unknown", line, value)
        return math.nan if result is None else result

    def _gateway(self, spelling: str) -> int:
        if spelling not in self._gateways:
            decoded = cells.as_windows_1252(spelling)
            if decoded != spelling:
                self.report.note(
                    "gateway names are not UTF-8 and were read as Windows-1252; "
                    "if they look wrong, give --encoding"
                )
            self._gateways[spelling] = len(self.gateway_names)
            self.gateway_names.append(cells.plain_name(decoded))
        return self._gateways[spelling]

    def _device(self, value: object) -> int:
        if (spelling := str(value)) not in self._devices:
            name = "" if cells.is_blank(value) else cells.plain_name(spelling)
            self._devices[spelling] = hash(cells.name_key(name)) if name else 0
        return self._devices[spelling]
