"""A JSON record or a table row in the terms of the collector."""

import re
from typing import NamedTuple

from mrsa_gym.logs.cells import number
from mrsa_gym.logs.choice import Choice, Row
from mrsa_gym.logs.times import lacks_day

_BAD_CRC = re.compile(r"bad.?crc|crc.?(bad|err|fail)", re.IGNORECASE)
_FAILED = re.compile(r"-1|false|bad|fail(ed)?|error", re.IGNORECASE)


class Reception(NamedTuple):
    """What one gateway measured, as the file spells it."""

    gateway: str
    snr: object
    rssi: object
    is_corrupt: bool


class Record(NamedTuple):
    """One JSON record or CSV row, as the file spells it. A missing field is None."""

    line: int
    content: str  # equal for a record and its repeats
    is_whole: bool  # False if other records may hold more receptions of the same packet
    is_simulated: bool
    receptions: list[Reception]
    device: object
    counter: object
    packet_id: object
    time: object
    frequency: object
    spreading_factor: object
    data_rate: object


def is_corrupt(choice: Choice, row: Row) -> bool:
    for column in choice.columns.get("crc", ()):
        verdict = str(row.get(column))
        # A plain status may be about anything, so it has to name the CRC.
        is_plain = choice.names[column].lower().rpartition(".")[2] == "status"
        if _BAD_CRC.match(verdict) or (_FAILED.fullmatch(verdict) and not is_plain):
            return True
    return False


def record(
    choice: Choice, row: Row, receptions: list[Reception], line: int, content: str, is_whole: bool
) -> Record:
    field = {name: choice.value(name, row) for name in choice.columns}.get
    counter, packet_id = field("counter"), field("packet_id") or field("sequence")
    # Among gateways' own times, a sequence number is better used as an id, which outweighs them.
    has_gateway_times = not is_whole and "time" in choice.columns
    if counter is None and not has_gateway_times and number(field("sequence")) is not None:
        counter, packet_id = field("sequence"), field("packet_id")
    if counter is None and packet_id is None and not is_whole:
        packet_id = field("payload")
    time, date = field("time"), field("date")
    if date and lacks_day(time):
        time = f"{date} {time}"
    return Record(
        line=line,
        content=content,
        is_whole=is_whole,
        is_simulated=str(field("simulated")).lower() in ("true", "1", "yes"),
        receptions=receptions,
        device=field("device"),
        counter=counter,
        packet_id=packet_id,
        time=time,
        frequency=field("frequency"),
        spreading_factor=field("spreading_factor"),
        data_rate=field("data_rate"),
    )
