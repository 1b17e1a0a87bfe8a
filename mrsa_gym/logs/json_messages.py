"""The uplinks in a JSON value, found by what they hold, and flattened to dotted paths."""

import functools
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from mrsa_gym.errors import InputError
from mrsa_gym.logs import limits, times
from mrsa_gym.logs.fields import IN_LIST, RECEPTIONS_KEY, Named, meanings
from mrsa_gym.logs.json_objects import decode

Object = dict[str, Any]

# MongoDB and Protocol Buffers put an object around a plain value.
_BOXES = frozenset({"$date", "$numberLong", "$numberInt", "$numberDouble", "seconds", "_seconds"})
_NUMBERS = frozenset({"counter", "sequence"})
_OF_ONE_PACKET = _NUMBERS | {"packet_id", "payload", "time"}
_ONE_PACKET_SECONDS = 2
_SOME_ITEMS = 20


class Message(NamedTuple):
    row: Object
    receptions: list[Object]  # empty in a flat record
    is_uplink: bool = True
    is_whole: bool = True

    def stands_alone(self, named: Named) -> bool:
        """Whether a flat record is an uplink beyond doubt, and no status or downlink."""
        found = _fields(self.row, named)
        return self.is_uplink and {"device", "rssi"} <= found and not found.isdisjoint(_NUMBERS)


def messages(value: Object, line: int, named: Named) -> list[Message]:
    """The uplinks in `value` and the events listed beside them, or else `value` as an event."""
    return _find(value, line, named, depth=0) or [_event(value)]


def field_rows(value: object, depth: int = 0) -> list[Object]:
    """Some of the objects in `value`, by the paths that `--columns` could name."""
    if isinstance(value, list) and depth < limits.NESTING:
        return [row for item in value[:_SOME_ITEMS] for row in field_rows(item, depth + 1)]
    if not isinstance(value, dict):
        return []
    return [_flat(value), *(row for item in _lists(value) for row in field_rows(item, depth))]


def _lists(value: Object) -> list[list[Any]]:
    inner = [found for item in value.values() if isinstance(item, dict) for found in _lists(item)]
    return [item for item in value.values() if isinstance(item, list)] + inner


def _event(value: object) -> Message:
    return Message(_flat(value) if isinstance(value, dict) else {}, [], is_uplink=False)


def _flat(value: Object, prefix: str = "", without: str | None = None) -> Object:
    row = {}
    for key, item in value.items():
        while (kind := type(item)) is dict and not _BOXES.isdisjoint(item):
            item = item[min(_BOXES.intersection(item))]
        if kind is not dict and kind is not list:
            row[prefix + key] = item
        elif kind is dict and key != without:
            row |= _flat(item, f"{prefix}{key}.")
    return row


def _fields(row: Iterable[str], named: Named) -> frozenset[str]:
    return _fields_of_names(tuple(row), named)


@functools.lru_cache(maxsize=256)
def _fields_of_names(names: tuple[str, ...], named: Named) -> frozenset[str]:
    return frozenset(field for name in names for field in meanings(name, named))


def _is_reception(row: Object, named: Named) -> bool:
    found = _fields(row, named)
    return "gateway" in found and ("gateway" in dict(named) or bool(found & {"rssi", "snr"}))


def _find(value: object, line: int, named: Named, depth: int) -> list[Message]:
    if depth > limits.NESTING:
        return []
    if isinstance(value, str) and value.startswith("{"):
        try:
            value, _ = decode(value, line)
        except InputError:
            raise
        except ValueError:
            return []
    if isinstance(value, list):
        inside = [_find(item, line, named, depth + 1) for item in value]
        pairs = zip(inside, value, strict=True) if any(inside) else ()
        return [message for found, item in pairs for message in found or [_event(item)]]
    if not isinstance(value, dict):
        return []
    for key, item in value.items():
        if isinstance(item, list | dict) and (message := _with_receptions(value, key, named)):
            return [message]

    found = [(key, m) for key, item in value.items() for m in _find(item, line, named, depth + 1)]
    if not found:
        row = _flat(value)
        return [Message(row, [])] if _is_reception(row, named) else []
    key, inner = found[0]
    needed = {"device", "time"} if inner.receptions else {"device", "time", "counter"}
    is_complete = not named and needed <= _fields(inner.row, named)
    if len(found) > 1 or isinstance(value[key], list) or is_complete:
        return [message for _, message in found]
    # The object around it tells the rest, as it does for The Things Stack's uplink_message.
    row = _flat(value, without=key) | _flat(inner.row, f"{key}.")
    row.pop(key, None)
    receptions = [_flat(entry, f"{key}.") for entry in inner.receptions]
    return [inner._replace(row=row, receptions=receptions)]


def _with_receptions(value: Object, key: str, named: Named) -> Message | None:
    """`value` as an uplink, if its member `key` lists the receptions of one packet."""
    listed, is_usual = value[key], RECEPTIONS_KEY.fullmatch(f'"{key}"')
    is_whole = True
    if isinstance(listed, dict):
        if not is_usual:
            return None
        # A gateway bridge publishes each reception by itself. Others list them by their ids.
        is_whole = all(isinstance(entry, dict) for entry in listed.values())
        listed = [{"id": name} | entry for name, entry in listed.items()] if is_whole else [listed]
    entries = [_flat(entry, key + IN_LIST) for entry in listed if isinstance(entry, dict)]
    if not entries:
        return None
    row = _flat(value, without=key)
    if not is_usual or key.lower() in ("gateways", "hotspots"):
        # It may as well be an inventory of gateways, or a page of flat records.
        if not any(_is_reception(entry, named) for entry in entries):
            return None
        own = _fields(_flat(next(entry for entry in listed if isinstance(entry, dict))), named)
        parent = _fields(row, named) & _OF_ONE_PACKET
        stand_alone = own & _NUMBERS or (own & _OF_ONE_PACKET and not parent)
        # A page has no counter, and lists its gateways again and again, not by a stray copy.
        strays = len(entries) / 3 if parent else 0
        is_page = parent <= {"time"} and _later_entries(entries, named) > strays
        if (stand_alone and not is_usual) or is_page:
            return None
    return Message(row, entries, is_whole=is_whole)


def _later_entries(entries: list[Object], named: Named) -> int:
    """How often a gateway is listed again at another moment, which its antennas cannot explain."""
    column = {field: name for name in entries[0] for field in meanings(name, named)}
    moments = defaultdict(list)
    for entry in entries:
        moments[entry.get(column.get("gateway", ""))].append(entry.get(column.get("time", "")))
    return sum(
        abs(times.roughly(listed[0]) - times.roughly(moment)) > _ONE_PACKET_SECONDS
        for listed in moments.values()
        for moment in listed[1:]
    )
