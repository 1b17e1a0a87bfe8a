"""The uplinks in a JSON value, found by what they hold, and flattened to dotted paths."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from mrsa_gym.errors import InputError
from mrsa_gym.logs import fields, limits, times
from mrsa_gym.logs.fields import IN_LIST, RECEPTIONS_KEY, Named, meanings
from mrsa_gym.logs.json_objects import decode

Object = dict[str, Any]

# MongoDB and Protocol Buffers put an object around a plain value.
_BOXES = frozenset({"$date", "$numberLong", "$numberInt", "$numberDouble", "seconds", "_seconds"})
_NUMBERS = frozenset({"counter", "sequence"})
_OF_ONE_PACKET = _NUMBERS | {"packet_id", "payload", "time"}
_ONE_PACKET_SECONDS = 2
_SOME_ITEMS = 20
_ZIPPED = ""  # the key of a list of receptions that was made of lists side by side


class Message(NamedTuple):
    row: Object
    receptions: list[Object]  # empty in a flat record
    is_uplink: bool = True
    is_whole: bool = True

    def stands_alone(self, named: Named) -> bool:
        """Whether a flat record is an uplink beyond doubt, and no status or downlink."""
        found = _fields(tuple(self.row), named)
        return self.is_uplink and {"device", "rssi"} <= found and not found.isdisjoint(_NUMBERS)


def messages(value: Object, line: int, named: Named) -> list[Message]:
    """The uplinks in `value` and the events listed beside them, or else `value` as an event."""
    return _find(value, line, named, depth=0) or list(map(_event, _rows_in(value, named)))


def field_rows(value: object, depth: int = 0) -> list[Object]:
    """Some of the objects in `value`, by the paths that `--columns` could name."""
    if isinstance(value, list) and depth < limits.NESTING:
        return [row for item in value[:_SOME_ITEMS] for row in field_rows(item, depth + 1)]
    if not isinstance(value, dict):
        return []
    plain = [{path: item} for path, items in _lists(value) for item in items if _is_plain(item)]
    inner = [row for _, items in _lists(value) for row in field_rows(items, depth)]
    return [_flat(value), *plain[: _SOME_ITEMS**2], *inner]


def _lists(value: Object, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """With their paths."""
    for key, item in value.items():
        if isinstance(item, list):
            yield prefix + key, item
        elif isinstance(item, dict):
            yield from _lists(item, f"{prefix}{key}.")


def _rows_in(value: Object, named: Named) -> list[Object]:
    """The objects listed in `value` that have the user's columns per gateway, or else `value`."""
    if not named:
        return [value]
    listed = [item for _, items in _lists(value) for item in items if isinstance(item, dict)]
    return [item for item in listed if _has_listed_column(tuple(_flat(item)), named)] or [value]


@functools.lru_cache(maxsize=256)
def _has_listed_column(names: tuple[str, ...], named: Named) -> bool:
    lists = fields.reception_names(fields.with_lists(named, names)).values()
    return any(
        fields.column_called(name, names) for each in lists if len(each) > 1 for name in each
    )


def _is_plain(item: object) -> bool:
    return not isinstance(item, dict | list)


def _zipped(value: Object, named: Named) -> Object:
    """With a list of gateways and the lists beside it as one list of receptions."""
    lists = {
        key if meanings(key, named) else key.removesuffix("s"): items  # as in `gateways`
        for key, items in value.items()
        if type(items) is list and items and all(map(_is_plain, items))
    }
    ranks = {key: rank for key in lists if (rank := meanings(key, named).get("gateway"))}
    if not ranks:
        return value
    length = len(lists[min(ranks, key=ranks.__getitem__)])
    beside = {key: items for key, items in lists.items() if len(items) == length}
    entries = [{key: items[place] for key, items in beside.items()} for place in range(length)]
    return value | {_ZIPPED: entries}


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


@functools.lru_cache(maxsize=256)
def _fields(names: tuple[str, ...], named: Named) -> frozenset[str]:
    return frozenset(field for name in names for field in meanings(name, named))


def _is_reception(row: Object, named: Named) -> bool:
    found = _fields(tuple(row), named)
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
    for key, item in (value := _zipped(value, named)).items():
        if isinstance(item, list | dict) and (message := _with_receptions(value, key, named)):
            return [message]

    found = []
    for key, item in value.items():
        below = named and tuple((field, name.removeprefix(f"{key}.")) for field, name in named)
        found += [(key, message) for message in _find(item, line, below, depth + 1)]
    if not found:
        row = _flat(value)
        return [Message(row, [])] if _is_reception(row, named) else []
    key, inner = found[0]
    needed = {"device", "time"} if inner.receptions else {"device", "time", "counter"}
    is_complete = not named and needed <= _fields(tuple(inner.row), named)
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
        if not any(_is_reception(entry, named) for entry in entries):
            return None  # It is an inventory of gateways, or no list of gateways at all.
        first = next(entry for entry in listed if isinstance(entry, dict))
        objects = tuple(name for name, item in value.items() if isinstance(item, dict))
        parent = _fields(tuple(row), named) & _OF_ONE_PACKET | _fields(objects, named) & {"payload"}
        if _is_page(key, entries, _fields(tuple(_flat(first)), named), parent, named):
            return None
    return Message(row, entries, is_whole=is_whole)


def _is_page(
    key: str, entries: list[Object], own: frozenset[str], parent: frozenset[str], named: Named
) -> bool:
    """Whether the entries are flat records of many packets, and not the receptions of one.

    `own` are the fields of an entry, and `parent` those of the object around the list.
    """
    moments = _moments(entries, named)
    firsts = [listed[0] for listed in moments]
    is_one_moment = max(firsts) - min(firsts) <= _ONE_PACKET_SECONDS
    if not RECEPTIONS_KEY.fullmatch(f'"{key}"'):
        if own & _NUMBERS:
            return True
        if own & _OF_ONE_PACKET and not parent and not (key == _ZIPPED and is_one_moment):
            return True
    # A page has no counter, and lists its gateways again and again, not by a stray copy.
    strays = max(1, len(entries) / 3) if parent or is_one_moment else 0
    again = sum(abs(each[0] - time) > _ONE_PACKET_SECONDS for each in moments for time in each[1:])
    return parent <= {"time"} and again > strays


def _moments(entries: list[Object], named: Named) -> list[list[float]]:
    """For each gateway, the times at which it is listed."""
    column = {field: name for name in entries[0] for field in meanings(name, named)}
    moments = defaultdict(list)
    for entry in entries:
        moment = times.roughly(entry.get(column.get("time", "")))
        moments[entry.get(column.get("gateway", ""))].append(moment)
    return list(moments.values())
