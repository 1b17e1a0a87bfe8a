"""Which column of a CSV table holds what."""

import dataclasses
import re
import statistics
from collections.abc import Sequence

from mrsa_gym.logs.cells import field_key, is_blank, name_key, number
from mrsa_gym.logs.fields import COLUMNS

Rows = Sequence[Sequence[str]]

_LONGEST_HEADING = 300
_UNIT = re.compile(
    r"[(\[](dbm?|[kmg]?hz|m?s|utc)[)\]]|[ _](dbm?|[kmg]?hz|m?s|utc)$|(?<=rssi)[ _]?dbm", re.I
)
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
_STRONGEST_RSSI = -35  # dBm; also lower than any SNR in dB


@dataclasses.dataclass
class Receiver:
    """The columns of one reception. The gateway is in the column `gateway`, or else is `name`."""

    name: str = ""
    gateway: int | None = None
    snr: int | None = None
    rssi: int | None = None


@dataclasses.dataclass(frozen=True)
class Layout:
    columns: dict[str, int]  # field -> column
    receivers: list[Receiver]
    row_per_reception: bool = False
    note: str = ""

    @property
    def recognised(self) -> int:
        return len(self.columns) + len(self.receivers)


def find_layout(header: Sequence[str], sample: Rows) -> Layout:
    """What `header` and the first rows below it describe. Without receivers it is no log."""
    names = [_UNIT.sub("", name[:_LONGEST_HEADING]).strip() for name in header]
    columns = _known_columns(names)
    others = {index: name for index, name in enumerate(names) if index not in columns.values()}
    receivers = _signal_columns(others)
    numbered = [receiver for receiver in receivers if _NUMBERED.fullmatch(receiver.name)]
    has_signal = "rssi" in columns or "snr" in columns
    has_count = not columns.keys().isdisjoint({"counter", "sequence", "packet_id"})
    if "gateway" in columns and len(numbered) < 2 and (has_signal or (has_count and not receivers)):
        only = Receiver("", columns["gateway"], columns.get("snr"), columns.get("rssi"))
        return Layout(columns, [only], row_per_reception=True)

    describes_packets = has_count or "time" in columns or "date" in columns
    note = ""
    if receivers:
        _attach_gateway_columns(numbered, others, sample)
    elif not has_signal:
        receivers, note = _bare_columns(others, sample, by_values=describes_packets)
    is_table = len(receivers) > 1 or describes_packets
    return Layout(columns, receivers if is_table else [], note=note)


def _known_columns(names: Sequence[str]) -> dict[str, int]:
    by_key: dict[str, int] = {}
    for index, name in enumerate(names):
        by_key.setdefault(field_key(name), index)
    for index, name in enumerate(names):
        # Flattened JSON has names like rxInfo.gatewayID; with a number it is one of several.
        if not re.search(r"\d", name) and name.count(".") and not _is_signal_of_gateway(name):
            by_key.setdefault(field_key(name.rpartition(".")[2]), index)
    return {
        field: by_key[key]
        for field, keys in COLUMNS.items()
        if (key := next((key for key in keys if key in by_key), None))
    }


def _is_signal_of_gateway(name: str) -> bool:
    """True for roof.rssi, and False for rxInfo.rssi."""
    return bool(_SIGNAL.search(name)) and not re.search("rx_?(info|metadata)|gws", name, re.I)


def _signal_columns(names: dict[int, str]) -> list[Receiver]:
    """Receivers from names like rssi_gw1, `roof SNR` and rxInfo.0.rssi."""
    receivers: dict[str, Receiver] = {}
    for index, name in names.items():
        signal = _SIGNAL.search(name)
        if not signal:
            continue
        parts = (
            part.strip(" _-.:/()[]") for part in (name[: signal.start()], name[signal.end() :])
        )
        label = " ".join(filter(None, parts))
        if label and not _is_other_quantity(label):
            receiver = receivers.setdefault(name_key(label), Receiver(label))
            if signal[1]:
                receiver.snr = index
            else:
                receiver.rssi = index
    return list(receivers.values())


def _is_other_quantity(label: str) -> bool:
    """True for `max` and `gw1_std`, and False for a place like `signal-hill`."""
    rest, words = _NO_GATEWAY.subn("", label)
    return words > 0 and (not field_key(rest) or bool(re.search(r"\d|^(gw|gateway)s?_$", rest)))


def _attach_gateway_columns(
    receivers: Sequence[Receiver], names: dict[int, str], sample: Rows
) -> None:
    """Pair rssi_2 with gateway_2, in tables that list the receptions of a packet side by side."""
    candidates = []
    for index, name in names.items():
        if place := _NUMBERED.fullmatch(name):
            key = field_key(name.replace(place[1], "").rstrip(".").rpartition(".")[2])
            key = key.removeprefix("rxinfo")
            if key in COLUMNS["gateway"] and not _holds_flags_or_readings(sample, index):
                candidates.append((COLUMNS["gateway"].index(key), place[1], index))
    preferred = {place: index for _, place, index in sorted(candidates, reverse=True)}
    for receiver in receivers:
        receiver.gateway = preferred.get(re.sub(r"\D", "", receiver.name))


def _holds_flags_or_readings(sample: Rows, column: int) -> bool:
    filled = _filled(sample, column)
    return bool(filled) and all(map(_FLAG_OR_READING.fullmatch, filled))


def _filled(sample: Rows, column: int) -> list[str]:
    return [row[column] for row in sample if column < len(row) and not is_blank(row[column])]


def _bare_columns(
    names: dict[int, str], sample: Rows, *, by_values: bool
) -> tuple[list[Receiver], str]:
    """Receivers from columns that are named after a gateway alone, and a note on the guess."""
    candidates = {index: name for index, name in names.items() if not _is_other_quantity(name)}
    named = [index for index, name in candidates.items() if _GATEWAY.fullmatch(name)]
    readings = {index: _readings(sample, index) for index in (candidates if by_values else named)}
    like_rssi = [
        index
        for index, values in readings.items()
        if field_key(names[index]) and values and _are_rssi(values)
    ]
    chosen = {*named, *like_rssi}
    if not named and len(like_rssi) < 2:
        return [], ""
    if not named:  # a gateway may hear nothing in the first rows
        chosen |= {index for index, values in readings.items() if values == [] and names[index]}

    values = [value for index in chosen for value in readings[index] or ()]
    is_snr = bool(values) and _STRONGEST_RSSI < statistics.median(values) < -_STRONGEST_RSSI
    receivers = [
        Receiver(names[index], snr=index) if is_snr else Receiver(names[index], rssi=index)
        for index in sorted(chosen)
    ]
    return receivers, f"{len(chosen)} columns were taken as one gateway's " + (
        "SNR each" if is_snr else "RSSI each"
    )


def _readings(sample: Rows, column: int) -> list[float] | None:
    """The numbers in a column, less the usual marks for "not heard"; None if it is mostly text."""
    filled = _filled(sample, column)
    numbers = [value for value in map(number, filled) if value is not None]
    if len(numbers) < len(filled) / 2:
        return None
    return [value for value in numbers if value != 0 and value > -170]


def _are_rssi(values: Sequence[float]) -> bool:
    return max(values) < 0 and statistics.median(values) <= _STRONGEST_RSSI
