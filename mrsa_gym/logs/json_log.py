"""Uplinks from the JSON of a network server."""

import statistics
from collections import Counter
from collections.abc import Iterator
from typing import Any

from mrsa_gym.errors import InputError
from mrsa_gym.logs import fields, limits
from mrsa_gym.logs.collector import Collector, Reception, Record
from mrsa_gym.logs.fields import Paths, Server
from mrsa_gym.logs.json_objects import ObjectStream, decode
from mrsa_gym.logs.report import NO_RECEPTIONS

Object = dict[str, Any]


def read_json(chunks: Iterator[str], collector: Collector) -> str:
    """Collect every uplink, and return the name of the format."""
    report = collector.report
    servers: Counter[str] = Counter()
    saw_loriot_rx = False
    for line, value in ObjectStream(chunks, report):
        for server, message in _unwrap(value, line, depth=0) or [(None, value)]:
            if server is None:
                saw_loriot_rx |= message.get("cmd") == "rx"
                report.skip(NO_RECEPTIONS)
            elif server is fields.CHIRPSTACK_V3 and _is_join(message):
                report.skip("join events")
            else:
                servers[server.name] += 1
                collector.add(_record(server, message, line, collector), needs_reading=False)
    if saw_loriot_rx and not servers:
        raise InputError("LORIOT's rx messages name no gateways; export its gw messages")
    if report.skipped[NO_RECEPTIONS] and not servers:
        raise InputError(
            "no JSON record lists receptions under rxInfo, uplink_message.rx_metadata or gws; "
            "export the uplinks of ChirpStack, The Things Stack or LORIOT with their gateways"
        )
    return " and ".join(sorted(servers))


def _unwrap(value: object, line: int, depth: int) -> list[tuple[Server | None, Object]]:
    """The uplinks in `value` with their servers, and with None the events listed beside them."""
    if depth > limits.NESTING:
        return []
    if isinstance(value, str) and value.startswith("{") and fields.RECEPTIONS_KEY.search(value):
        try:
            value, _ = decode(value, line)
        except InputError:
            raise
        except ValueError:
            return []
    if isinstance(value, dict):
        if server := _server(value):
            return [(server, value)]
        return [found for item in value.values() for found in _unwrap(item, line, depth + 1)]
    if isinstance(value, list):
        inside = [_unwrap(item, line, depth + 1) for item in value]
        if any(inside):
            others = [(None, item if isinstance(item, dict) else {}) for item in value]
            pairs = zip(inside, others, strict=True)
            return [found for uplinks, other in pairs for found in uplinks or [other]]
    return []


def _server(message: Object) -> Server | None:
    for server in fields.SERVERS:
        receptions = _receptions(server, message)
        if not receptions:
            continue
        if server is fields.CHIRPSTACK_V3:
            has_v4_snr = any("snr" in reception for reception in receptions)
            if has_v4_snr or "deviceinfo" in message or "deduplicationid" in message:
                return fields.CHIRPSTACK_V4
        # An inventory of gateways is no uplink.
        has_reading = _get(receptions[0], fields.RSSI + fields.SNR) is not None
        if has_reading or server is not fields.GATEWAY_LIST:
            return server
    return None


def _receptions(server: Server, message: Object) -> list[Object]:
    listed = _get(message, server.receptions)
    listed = listed if isinstance(listed, list) else [listed]
    return [reception for reception in listed if isinstance(reception, dict)]


def _is_join(message: Object) -> bool:
    return "devaddr" in message and message.keys().isdisjoint({"fcnt", "fport", "data"})


def _record(server: Server, message: Object, line: int, collector: Collector) -> Record:
    listed = _receptions(server, message)
    zero = 0 if server.omits_zeros else None
    receptions = []
    for reception in listed:
        gateway = _get(reception, server.gateway)
        snr = _get(reception, fields.SNR, None if "snr" in reception else zero)
        name = str(gateway) if isinstance(gateway, str | int) else ""
        receptions.append(Reception(name, snr, _get(reception, fields.RSSI)))

    time = _bare_time(_get(message, server.time))
    if time is None:
        times = [_bare_time(_get(reception, server.gateway_time)) for reception in listed]
        if known := [str(time) for time in times if time is not None]:
            # The middle one, since a single gateway's clock is often wrong.
            time = statistics.median_low(known)
            collector.report.note("the gateways' clocks stand in where the server gave no time")
    # A gateway bridge publishes each reception by itself, with the frame still encoded.
    is_whole = not isinstance(_get(message, server.receptions), dict)
    device = _get(message, server.device)
    counter = _get(message, server.counter, None if device is None else zero)
    packet_id = _get(message, server.packet_id) if is_whole else message.get("phypayload")
    frequency = _get(message, server.frequency) or listed[0].get("frequency")
    payload = message.get("data")
    return Record(
        line=line,
        content=repr((device, counter, packet_id, time, frequency, payload, receptions)),
        is_whole=is_whole,
        receptions=receptions,
        device=device,
        counter=counter,
        packet_id=packet_id,
        time=time,
        frequency=frequency,
        spreading_factor=_get(message, server.spreading_factor),
        data_rate=_get(message, server.data_rate, listed[0].get("spreading")),
    )


def _get(message: Object, paths: Paths, default: object = None) -> Any:
    for path in paths:
        value: Any = message
        for name in path:
            value = value.get(name) if isinstance(value, dict) else None
        if value is not None and value != "":
            return value
    return default


def _bare_time(time: object) -> object:
    """A time without the object that MongoDB or Protocol Buffers put around it."""
    while isinstance(time, dict):
        time = _get(time, (("date",), ("numberlong",), ("seconds",), ("time",)))
    return time
