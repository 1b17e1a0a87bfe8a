"""Which column of a table holds what. Flat JSON records are a table too."""

import dataclasses
import functools
import math
import re
import statistics
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mrsa_gym.logs import fields, records
from mrsa_gym.logs.cells import POSSIBLE_RSSI, field_key, is_blank, name_key, number, shown
from mrsa_gym.logs.choice import JOINING, Choice, Row
from mrsa_gym.logs.fields import NAMES, OF_RECEPTION, UNIT, Named, meanings
from mrsa_gym.logs.refusals import ColumnsError
from mrsa_gym.logs.report import Report

_LONGEST_HEADING = 300
_COUNTS = {"counter", "sequence", "packet_id"}
_SIGNAL = re.compile(r"(?:lora[ _]?|(?<![a-z])l)?(snr)|(rssi)", re.IGNORECASE)
_NUMBERED = re.compile(r"\D*(\d+)\D*")
_GATEWAY = re.compile(
    r"(bs|gw|gateway|base ?station|relay)([ _#-]?\d+|[a-h]|[ _-].+)|g\d+|(eui-)?[0-9a-f]{16,32}",
    re.IGNORECASE,
)
# Words that mark a column as a summary or as another quantity, and not as one gateway.
_NO_GATEWAY = re.compile(
    r"(?<![a-z])(min|max|mean|avg|average|median|best|std|sd|channel|signal|count|num|total|margin"
    r"|noise|esp|id|lat|latitude|lon|lng|longitude|alt|altitude|temp|temperature|distance|time)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_FLAG_OR_READING = re.compile(r"[01]|true|false|yes|no|-[\d.,]+", re.IGNORECASE)
_ONE_GATEWAY = "no column names the gateway, so all rows were taken as one gateway's"
_MOST_MARKS = 2
_STRONGEST_RSSI = -35  # dBm; also lower than any SNR in dB


@dataclasses.dataclass
class Receiver:
    """The columns of one reception. The gateway is in the column `gateway`, or else is `name`."""

    name: str = ""
    gateway: Any = None
    snr: Any = None
    rssi: Any = None
    is_listed: bool = False  # by the user

    @property
    def is_guess(self) -> bool:
        """Whether only a part of a column's name, like the `roof` of rssi_roof, speaks for it."""
        return self.gateway is None and not (self.is_listed or _GATEWAY.fullmatch(self.name))


@dataclasses.dataclass(frozen=True)
class Layout:
    choice: Choice
    receivers: list[Receiver]  # empty if a row is one reception
    row_per_reception: bool = False
    note: str = ""

    @property
    def is_log(self) -> bool:
        return self.row_per_reception or bool(self.receivers)

    @property
    def name(self) -> str:
        return "one row per reception" if self.row_per_reception else "columns per gateway"

    @property
    def has_readings(self) -> bool:
        return bool(self.receivers or self.choice.columns.keys() & {"rssi", "snr"})

    @property
    def used(self) -> dict[str, list[Any]]:
        """The columns of each field."""
        return self.choice.columns | {
            field: [c for r in self.receivers if (c := getattr(r, field)) is not None]
            for field in (OF_RECEPTION if self.receivers else ())
        }

    def check(self, what: str) -> None:
        if self._lack:
            problem = f"{what} has {self._lack} to tell which rows belong to one packet"
            raise ColumnsError(problem, self.choice)

    @functools.cached_property
    def _lack(self) -> str:
        choice = self.choice
        joining = [columns[0] for field, columns in choice.columns.items() if field in JOINING]
        if not self.row_per_reception or (joining and choice.tells_packets_apart()):
            return ""
        unfit = [f" ({shown(choice.names[c])} is no clock)" for c in choice.dropped["time"]]
        unfit += [f" ({shown(choice.names[c])} repeats too often)" for c in joining]
        return f"no time, counter or packet_id{''.join(unfit)}"

    def tell(self, report: Report) -> None:
        self.choice.tell(report)
        for field in OF_RECEPTION if self.receivers else ():
            report.use(field, [self.choice.names[column] for column in self.used[field]])
        report.guessed |= {receiver.name for receiver in self.receivers if receiver.is_guess}
        if self.note:
            report.note(self.note)

    def record(
        self, row: Row, line: int, content: str, marks: Collection[str] = ()
    ) -> records.Record:
        """`marks` spell "not heard". Most cells of a large grid do, and need not be parsed."""
        is_corrupt = records.is_corrupt(self.choice, row)
        found = []
        if self.row_per_reception:
            found.append([self.choice.value(field, row) for field in ("gateway", "snr", "rssi")])
        for receiver in self.receivers:
            snr, rssi = row.get(receiver.snr), row.get(receiver.rssi)
            if (rssi or snr) not in marks and not (is_blank(snr) and is_blank(rssi)):
                name = receiver.name if receiver.gateway is None else row.get(receiver.gateway)
                found.append([name, snr, rssi])
        receptions = [
            records.Reception("" if name is None else str(name), snr, rssi, is_corrupt)
            for name, snr, rssi in found
        ]
        return records.record(self.choice, row, receptions, line, content, bool(self.receivers))


def find_layout(header: Mapping[Any, str], sample: Sequence[Row], named: Named) -> Layout:
    """What the names in `header` and the first rows below it describe."""
    named = fields.with_lists(named, list(header.values()))
    names = {column: _without_unit(name) for column, name in header.items()}
    others = {c: name for c, name in names.items() if not _is_field(header[c], named)}
    choice = Choice(header, sample, named, without=others)
    columns = choice.columns
    choice.weigh_table()
    if any(len(listed) > 1 for listed in fields.reception_names(named).values()):
        return _listed_layout(choice, others)
    receivers, note = _signal_columns(others), ""
    _attach_gateway_columns(receivers, others, choice)
    has_count = not _COUNTS.isdisjoint(columns)
    is_told = not choice.forced.isdisjoint(OF_RECEPTION)
    plain = Receiver(**{field: columns[field][0] for field in OF_RECEPTION if field in columns})
    if not (receivers or is_told or columns.keys() & {"rssi", "snr"}):
        receivers, note = _bare_columns(others, choice, by_values=has_count or "time" in columns)

    if "gateway" in columns and (is_told or not _are_gateways(receivers, choice, plain.gateway)):
        labelled = [] if note else receivers
        for field in {"rssi", "snr"} - dict(named).keys() - columns.keys():
            if (column := _own_reading(field, labelled, header)) is not None:
                columns[field] = [column]
        is_log = bool(columns.keys() & {"rssi", "snr"}) or ((has_count or is_told) and not labelled)
        if is_log:
            choice.weigh_receptions()
        return Layout(choice, [], row_per_reception=is_log)

    if is_told:  # The user named a reading, so the table may be one gateway's.
        plain.name, note = header[plain.snr if plain.rssi is None else plain.rssi], _ONE_GATEWAY
        is_several = "gateway" not in dict(named) and bool(choice.candidates("gateway"))
        receivers = [] if is_several else [plain]
    elif len(receivers) == 1 and receivers[0].is_guess and columns.keys() & {"rssi", "snr"}:
        receivers = []  # Beside the gateway's own RSSI, a single other one is the device's.
    elif _stem(header, plain.gateway) in {_stem(header, each.gateway) for each in receivers} - {""}:
        receivers.append(plain)  # as in gateway, rssi, gateway_2, rssi_2
    if len(receivers) < (1 if has_count or is_told or "time" in columns else 2):
        return Layout(choice, [])
    for field in OF_RECEPTION:
        columns.pop(field, None)  # Beside columns for each gateway, these name the best one.
    return Layout(choice, receivers, note=note)


def columns_like_rssi(choice: Choice) -> list[Any]:
    """Whatever they are called, and whichever number marks "not heard" in them."""
    used = {c for field, columns in choice.columns.items() if field != "rssi" for c in columns}
    readings, others = {}, {}
    for column, name in choice.names.items():
        if name and column not in used and not _is_other_quantity(name):
            numbers = [number(cell) for cell in choice.filled(column)]
            low, high = POSSIBLE_RSSI
            readings[column] = [n for n in numbers if n is not None and low <= n <= high]
            others[column] = set(numbers).difference(readings[column])  # None stands for text
    found = [c for c in readings if _is_rssi(readings[c]) and len(others[c]) <= _MOST_MARKS]
    if len(found) < 2:
        return found
    # A gateway may hear nothing in the first rows.
    marks = set().union(*(others[column] for column in found)) - {None}
    return found + [c for c in readings if not readings[c] and others[c] <= marks]


def _is_rssi(values: list[float]) -> bool:
    return bool(values) and max(values) < 0 and statistics.median(values) <= _STRONGEST_RSSI


def _listed_layout(choice: Choice, others: dict[Any, str]) -> Layout:
    """The user listed a column for each gateway. A file may lack some, as JSON leaves them out."""
    lists = fields.reception_names(choice.named)
    lengths = set(map(len, lists.values()))
    if len(lengths) > 1 or choice.forced.isdisjoint({"rssi", "snr"}):
        return Layout(choice, [])
    column_of: dict[str | None, Any] = {name: column for column, name in choice.names.items()}
    unlisted = {name_key(each.name): each for each in _signal_columns(others)}
    receivers = []
    for place in range(lengths.pop()):
        names = {field: listed[place] for field, listed in lists.items()}
        found = {f: fields.column_called(name, choice.names.values()) for f, name in names.items()}
        reading = "rssi" if "rssi" in names else "snr"
        name = _without_unit(found[reading] or names[reading])
        receiver = Receiver(_label(name) or name, is_listed=True)
        namesake = unlisted.get(name_key(receiver.name))
        for field in OF_RECEPTION:
            if field in found:
                setattr(receiver, field, column_of.get(found[field]))
            elif field not in dict(choice.named):  # snr_roof comes with a listed rssi_roof
                setattr(receiver, field, getattr(namesake, field, None))
        receivers.append(receiver)
    for field in OF_RECEPTION:
        choice.columns.pop(field, None)
    return Layout(choice, receivers)


def _without_unit(heading: str) -> str:
    return UNIT.sub("", heading[:_LONGEST_HEADING]).strip()


def _label(name: str) -> str:
    """The `roof` of rssi_roof, and nothing if the name speaks of no signal."""
    signal = _SIGNAL.search(name)
    if not signal:
        return ""
    parts = name[: signal.start()], name[signal.end() :]
    return " ".join(part.strip(" _-.:/()[]") for part in parts).strip()


def _stem(header: Mapping[Any, str], column: Any) -> str:
    return re.sub(r"\d", "", field_key(header.get(column, "")))


def _are_gateways(receivers: Sequence[Receiver], choice: Choice, gateway: Any) -> bool:
    """Whether there is evidence enough to outrank the column `gateway`, such as its own values."""
    ids = {name_key(str(cell)) for cell in choice.filled(gateway)}
    is_named = len(receivers) > 1 and any(name_key(each.name) in ids for each in receivers)
    has_ids = any(each.gateway is not None for each in receivers)
    return is_named or has_ids or sum(not each.is_guess for each in receivers) > 1


def _own_reading(field: str, receivers: Sequence[Receiver], header: Mapping[Any, str]) -> Any:
    """Beside a gateway column, the one column that is most plainly named after `field`."""
    found = [column for each in receivers if (column := getattr(each, field)) is not None]
    ranks = [meanings(header[column]).get(field, (math.inf,)) for column in found]
    return found[ranks.index(min(ranks))] if found and ranks.count(min(ranks)) == 1 else None


def _is_field(name: str, named: Named) -> bool:
    """False also for one of several, like rxInfo.0.gatewayID and roof.rssi, but not rxInfo.rssi."""
    ranks = meanings(name, named).values()
    is_labelled = _SIGNAL.search(name) and not re.search("(?i)rx_?(info|metadata)|gws", name)
    is_one_of_several = re.search("[./]", name) and (re.search(r"\d", name) or is_labelled)
    return bool(ranks) and (min(ranks)[0] < 0 or not is_one_of_several)


def _signal_columns(names: dict[Any, str]) -> list[Receiver]:
    """Receivers from names like rssi_gw1, `roof SNR` and rxInfo.0.rssi."""
    receivers: dict[str, Receiver] = {}
    for index, name in names.items():
        signal, label = _SIGNAL.search(name), _label(name)
        if signal and label and not _is_other_quantity(label):
            receiver = receivers.setdefault(name_key(label), Receiver(label))
            setattr(receiver, "snr" if signal[1] else "rssi", index)
    return list(receivers.values())


def _is_other_quantity(label: str) -> bool:
    """True for `max` and `gw1_std`, and False for a place like `signal-hill`."""
    rest, words = _NO_GATEWAY.subn("", label)
    return words > 0 and (not field_key(rest) or bool(re.search(r"\d|^(gw|gateway)s?_$", rest)))


def _attach_gateway_columns(
    receivers: Sequence[Receiver], names: dict[Any, str], choice: Choice
) -> None:
    """Pair rssi_2 with gateway_2, in tables that list the receptions of a packet side by side."""
    candidates = []
    for index, name in names.items():
        if place := _NUMBERED.fullmatch(name):
            key = field_key(re.split("[./]", name.replace(place[1], "").rstrip("./"))[-1])
            key, filled = key.removeprefix("rxinfo"), list(map(str, choice.filled(index)))
            holds_ids = not (filled and all(map(_FLAG_OR_READING.fullmatch, filled)))
            if key in NAMES["gateway"] and holds_ids:
                candidates.append((NAMES["gateway"].index(key), place[1], index))
    preferred = {place: index for _, place, index in sorted(candidates, reverse=True)}
    for receiver in receivers:
        if place := _NUMBERED.fullmatch(receiver.name):
            receiver.gateway = preferred.get(place[1])


def _bare_columns(
    names: dict[Any, str], choice: Choice, *, by_values: bool
) -> tuple[list[Receiver], str]:
    """Receivers from columns that are named after a gateway alone, and a note on the guess."""
    candidates = {index: name for index, name in names.items() if not _is_other_quantity(name)}
    named = [index for index, name in candidates.items() if _GATEWAY.fullmatch(name)]
    readings = {index: _readings(choice, index) for index in (candidates if by_values else named)}
    named = [index for index in named if readings[index] is not None]  # unlike gateway_model
    like_rssi = [c for c in readings if _is_rssi(readings[c] or []) and field_key(names[c])]
    chosen = {*named, *like_rssi}
    if not named and len(like_rssi) < 2:
        return [], ""
    if not named:  # a gateway may hear nothing in the first rows
        chosen |= {index for index, values in readings.items() if values == [] and names[index]}

    values = [value for index in chosen for value in readings[index] or ()]
    is_snr = bool(values) and _STRONGEST_RSSI < statistics.median(values) < -_STRONGEST_RSSI
    field = "snr" if is_snr else "rssi"
    receivers = [Receiver(names[index], **{field: index}) for index in sorted(chosen)]
    return receivers, f"{len(chosen)} columns were taken as one gateway's {field.upper()} each"


def _readings(choice: Choice, column: Any) -> list[float] | None:
    """The numbers in a column, less the usual marks for "not heard"; None if it is mostly text."""
    filled = choice.filled(column)
    numbers = [value for value in map(number, filled) if value is not None]
    if len(numbers) < len(filled) / 2:
        return None
    return [value for value in numbers if value != 0 and value > -170]
