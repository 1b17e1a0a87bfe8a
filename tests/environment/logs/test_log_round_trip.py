"""A random table of receptions, written in every layout and packing, is read back unchanged."""

import json
import random
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
import pytest
from log_samples import PACKINGS, json_lines
from numpy.testing import assert_array_equal

GATEWAYS = "barn", "mill", "silo", "weir"


class Packet(NamedTuple):
    number: int
    device: int
    counter: int
    seconds: float
    hertz: int
    factor: int
    heard: list  # of (gateway, rssi, snr)

    @property
    def eui(self):
        return f"70B3D57ED00000A{self.device}"

    @property
    def iso(self):
        return datetime.fromtimestamp(self.seconds, UTC).isoformat(timespec="milliseconds")

    def listed(self, *keys):
        return [dict(zip(keys, reception, strict=True)) for reception in self.heard]


def random_packets(rng):
    """Two devices whose counters start equal and restart, with some retransmissions."""
    packets, counters, seconds = [], [0, 0], 1.9e9
    for number in range(12):
        device = rng.randrange(2)
        seconds += rng.uniform(4, 900)
        counters[device] = rng.choices([counters[device] + 1, counters[device], 0], [8, 1, 1])[0]
        names = rng.sample(GATEWAYS, number % 4 + 1)
        heard = [(name, rng.randint(-130, -60), rng.randint(-40, 40) / 4) for name in names]
        radio = rng.randrange(867_100_000, 868_600_000, 200_000), rng.randint(7, 12)
        packets.append(Packet(number, device, counters[device], seconds, *radio, heard))
    return packets


def with_copies(packets, rng):
    """Some packets are repeated, and some have a gateway's copy late in a record of its own."""
    for packet in packets:
        if len(packet.heard) > 1 and rng.random() < 0.3:
            late = {"number": -packet.number, "seconds": packet.seconds + rng.uniform(0, 1.5)}
            yield packet._replace(heard=packet.heard[-1:], **late)
            packet = packet._replace(heard=packet.heard[:-1])
        yield from [packet] * rng.choice([1, 1, 2])


def without_zeros(record):
    return {key: value for key, value in record.items() if value != 0}


def chirpstack_v3(p):
    sent = {"frequency": p.hertz, "loRaModulationInfo": {"spreadingFactor": p.factor}}
    listed = p.listed("gatewayID", "rssi", "loRaSNR")
    yield {
        "devEUI": p.eui,
        "fCnt": p.counter,
        "publishedAt": p.iso,
        "txInfo": sent,
        "rxInfo": listed,
    }


def chirpstack_v4(p):
    yield {
        "deduplicationId": f"id-{p.number}",
        "deviceInfo": {"devEui": p.eui},
        "fCnt": p.counter,
        "rxInfo": [
            without_zeros(r) | {"nsTime": p.iso} for r in p.listed("gatewayId", "rssi", "snr")
        ],
        "txInfo": {"frequency": p.hertz, "modulation": {"lora": {"spreadingFactor": p.factor}}},
    }


def things_stack_radio(p):
    return {
        "rx_metadata": [
            without_zeros({"gateway_ids": {"gateway_id": name}, "rssi": rssi, "snr": snr})
            for name, rssi, snr in p.heard
        ],
        "settings": {
            "frequency": str(p.hertz),
            "data_rate": {"lora": {"spreading_factor": p.factor}},
        },
        "received_at": p.iso,
    }


def things_stack(p, counter_offset=0):
    yield {
        "end_device_ids": {"dev_eui": p.eui, "dev_addr": f"260B000{p.device}"},
        "received_at": p._replace(seconds=p.seconds + 3).iso,
        "uplink_message": without_zeros({"f_cnt": p.counter + counter_offset})
        | things_stack_radio(p),
    }


def things_stack_console(p):
    """Three stages log an uplink. The first two know its address, and 16 bits of its counter."""
    header = without_zeros({"dev_addr": f"260B000{p.device}", "f_cnt": p.counter})
    frame = {"payload": {"m_hdr": {"m_type": "CONFIRMED_UP"}, "mac_payload": {"f_hdr": header}}}
    for reception in p.heard:
        message = frame | things_stack_radio(p._replace(heard=[reception]))
        yield {"name": "gs.up.receive", "time": p.iso, "data": {"message": message}}
    yield {"name": "ns.up.data.process", "time": p.iso, "data": frame | things_stack_radio(p)}
    yield {"name": "as.up.data.forward", "time": p.iso, "data": next(things_stack(p, 2**16))}
    if p.counter == 0:
        join = {"payload": {"join_request_payload": {"dev_eui": p.eui}}}
        radio = things_stack_radio(p._replace(seconds=p.seconds - 3))
        yield {"name": "ns.up.join.process", "time": p.iso, "data": join | radio}


def things_network_v2(p):
    radio = {"time": p.iso, "frequency": p.hertz / 1e6, "data_rate": f"SF{p.factor}BW125"}
    radio["gateways"] = p.listed("gtw_id", "rssi", "snr")
    yield {"hardware_serial": p.eui, "counter": p.counter, "metadata": radio}


def loriot(p):
    head = {"seqno": 500 + p.number, "EUI": p.eui, "ts": int(p.seconds * 1e3), "fcnt": p.counter}
    head |= {"freq": p.hertz, "dr": f"SF{p.factor} BW125 4/5"}
    yield head | {"cmd": "rx", "rssi": -50}
    yield head | {"cmd": "gw", "gws": p.listed("gweui", "rssi", "snr")}


def thingpark(p):
    listed = p.listed("Lrrid", "LrrRSSI", "LrrSNR")
    head = {"Time": p.iso, "DevEUI": p.eui, "FCntUp": str(p.counter), "SpFact": p.factor}
    head |= listed[0] | {"Frequency": p.hertz / 1e6}
    yield {"DevEUI_uplink": head | {"Lrrs": {"Lrr": listed if len(listed) > 1 else listed[0]}}}


def helium(p):
    radio = {"frequency": p.hertz / 1e6, "spreading": f"SF{p.factor}BW125", "status": "success"}
    record = {"dev_eui": p.eui, "fcnt": p.counter, "reported_at": int(p.seconds * 1e3)}
    record["hotspots"] = [each | radio for each in p.listed("id", "rssi", "snr")]
    yield record | {"type": "uplink"}
    if p.counter == 0:
        yield record | {"type": "join", "reported_at": record["reported_at"] - 3000}


def head(p):
    return {"time": p.iso, "device": p.eui, "fcnt": p.counter, "freq": p.hertz, "sf": p.factor}


def row_per_reception(p):
    for reception in p.listed("gateway", "rssi", "snr"):
        yield (
            head(p)
            | reception
            | {"avg_snr": 3.5, "ED RSSI": -70, "rssi_ant1": -80, "rssi_ant2": -9}
        )


def nested_rows(p):
    for reception in p.listed("station", "rssi", "snr"):
        yield {"rx": head(p) | reception | {"avgSnr": 3.5}}


def mapper(p):
    radio = {"datarate": f"SF{p.factor}BW125", "freq": p.hertz / 1e6, "fcount": p.counter}
    for reception in p.listed("gwaddr", "rssi", "snr"):
        yield {"time": p.iso, "nodeaddr": p.eui} | radio | reception


def columns_per_gateway(p):
    row = head(p) | {"best_gateway": p.heard[0][0], "rssi_max": -50}
    for name, rssi, snr in p.heard:
        row |= {f"rssi_{name}": rssi, f"{name} SNR": snr}
    yield row


def side_by_side(p, first="_1"):
    row = head(p)
    for suffix, reception in zip([first, "_2", "_3", "_4"], p.heard, strict=False):
        row |= dict(
            zip([f"gateway{suffix}", f"rssi{suffix}", f"snr{suffix}"], reception, strict=True)
        )
    yield row


def side_by_side_from_2(p):
    return side_by_side(p, first="")


def column_per_gateway(p):
    yield head(p) | {name: rssi for name, rssi, _ in p.heard}


def as_json(records, rng):
    records = [record | {"battery": 3.3, "tags": {"gateway": "x", "time": 1}} for record in records]
    return rng.choice(
        [
            json_lines,
            json.dumps,
            lambda items: json.dumps({"total": 3, "result": items}, indent=1),
            lambda items: "".join(f"data: {json.dumps(item)}\n\n" for item in items),
        ]
    )(records)


def as_csv(records, rng):
    records = [record | {"lat": 45.1, "remark": "ok", "id": id(record)} for record in records]
    names = sorted({name for record in records for name in record})
    rng.shuffle(names)
    rows = [names, *([str(record.get(name, "")) for name in names] for record in records)]
    separator = rng.choice(",;\t|")
    return "".join(separator.join(row) + "\n" for row in rows)


SERVERS = chirpstack_v3, chirpstack_v4, things_stack, things_stack_console, things_network_v2
SERVERS += loriot, thingpark, helium
TABLES = row_per_reception, mapper, columns_per_gateway, side_by_side, side_by_side_from_2
LAYOUTS = [(layout, as_json) for layout in (*SERVERS, row_per_reception, mapper, nested_rows)]
LAYOUTS += [(layout, as_csv) for layout in (*TABLES, column_per_gateway)]


@pytest.mark.parametrize(("layout", "write"), LAYOUTS, ids=lambda function: function.__name__)
def test_a_random_table_comes_back(read, layout, write):
    for name, pack in PACKINGS.items():
        rng = random.Random(f"{layout.__name__} {name}")
        packets = random_packets(rng)
        records = [record for copy in with_copies(packets, rng) for record in layout(copy)]
        text = write(records[:: rng.choice([1, -1])], rng)
        log = read(pack(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))))

        expected = np.full((2, len(packets), len(GATEWAYS)), np.nan)
        for packet in packets:
            for gateway, rssi, snr in packet.heard:
                snr = np.nan if layout is column_per_gateway else snr
                expected[:, packet.number, GATEWAYS.index(gateway)] = snr, rssi
        assert (sorted(log.gateways), log.warnings) == (list(GATEWAYS), ()), name
        assert_array_equal(log.receptions(GATEWAYS)[1:], expected, name)
        assert log.frequency.tolist() == pytest.approx([p.hertz / 1e6 for p in packets])
        assert log.data_rate.tolist() == [p.factor for p in packets]
        assert log.seconds.tolist() == pytest.approx([p.seconds for p in packets], abs=1.6)
