"""A JSON record or a table row in the terms of the collector."""

import re
from collections.abc import Callable
from typing import NamedTuple

from mrsa_gym.logs.cells import is_blank, number
from mrsa_gym.logs.choice import Choice, Row
from mrsa_gym.logs.report import JOINS
from mrsa_gym.logs.times import lacks_day

_BAD_CRC = re.compile(r"bad.?crc|crc.?(bad|err|fail)", re.IGNORECASE)
_OTHER_TYPE = re.compile(r"(?i)(?P<join>(re)?join(.?(req|acc).*)?)|((un)?conf.*)?down(link)?")
_FAILED = re.compile(r"-1|false|bad|fail(ed)?|error", re.IGNORECASE)
_JOIN_FRAME = re.compile(r"A[A-P][\w+/]{29}=|00[\da-fA-F]{44}")  # 23 bytes, of which the first is 0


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
    other_kind: str  # what it is, if no data uplink on the air
    receptions: list[Reception]
    device: object
    address: object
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


def _other_kind(choice: Choice, row: Row, field: Callable[[str], object]) -> str:
    for column in choice.columns.get("type", ()):
        if row.get(column) in (0, "0", "000") and choice.names[column].lower().endswith("mtype"):
            return JOINS  # by LoRaWAN's own number
        if kind := _OTHER_TYPE.fullmatch(str(row.get(column))):
            return JOINS if kind["join"] else "downlinks"
    is_join_frame = field("device") is None and _JOIN_FRAME.fullmatch(str(field("payload")))
    if (is_join_frame or not is_blank(field("join"))) and is_blank(field("counter")):
        return JOINS
    return "simulated uplinks" if str(field("simulated")).lower() in ("true", "1", "yes") else ""


def record(
    choice: Choice, row: Row, receptions: list[Reception], line: int, content: str, is_whole: bool
) -> Record:
    field = {name: choice.value(name, row) for name in choice.columns}.get
    counter, packet_id = field("counter"), field("packet_id") or field("sequence")
    # Among gateways' own times, a sequence number is better used as an id, which outweighs them.
    has_gateway_times = not is_whole and "time" in choice.columns
    if counter is None and not has_gateway_times and number(field("sequence")) is not None:
        counter, packet_id = field("sequence"), field("packet_id")
    if "payload" in choice.forced or (counter is None and packet_id is None and not is_whole):
        packet_id = field("payload")
    time, date = field("time"), field("date")
    if date and (lacks_day(time) or ("date" in choice.forced and time is None)):
        time = f"{date} {time or ''}"
    return Record(
        line=line,
        content=content,
        is_whole=is_whole,
        other_kind=_other_kind(choice, row, field),
        receptions=receptions,
        device=field("device"),
        address=field("address"),
        counter=counter,
        packet_id=packet_id,
        time=time,
        frequency=field("frequency"),
        spreading_factor=field("spreading_factor"),
        data_rate=field("data_rate"),
    )
