"""One invented day of a meter and two gateways, to be written in any format."""

import bz2
import gzip
import io
import json
import lzma
import random
import tarfile
import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np
from numpy.testing import assert_array_equal

GATEWAYS = "roof", "mast"


class Heard(NamedTuple):
    count: int
    time: datetime
    gateway: str
    rssi: int
    snr: float

    @property
    def iso(self):
        return self.time.isoformat()

    @property
    def ticks(self):
        """The gateway's own 32-bit count of microseconds."""
        start = random.Random(self.gateway).getrandbits(32)
        return (start + int(self.time.timestamp() * 1e6)) % 2**32


def _packet(count):
    time = datetime(2024, 6, 20, 8, tzinfo=UTC) + timedelta(seconds=611 * count)
    hearing = [GATEWAYS, GATEWAYS[:1], GATEWAYS, GATEWAYS[1:]][count % 4]
    return [
        Heard(count, time, name, -80 - count - 7 * (name == "mast"), count / 4 - len(hearing))
        for name in hearing
    ]


PACKETS = [_packet(count) for count in range(24)]
RECEPTIONS = [heard for packet in PACKETS for heard in packet]


def table(header, row, receptions=RECEPTIONS):
    return "".join(f"{line}\n" for line in [header, *(row(heard) for heard in receptions)])


def plain_table(packets):
    return table(
        "time,device,fcnt,gateway,rssi,snr",
        lambda h: f"{h.iso},0a01,{h.count},{h.gateway},{h.rssi},{h.snr}",
        [heard for packet in packets for heard in packet],
    )


def chirpstack(packet):
    return {
        "deduplicationId": f"id-{packet[0].count}",
        "time": packet[0].iso,
        "deviceInfo": {"devEui": "0a01"},
        "fCnt": packet[0].count,
        "rxInfo": [{"gatewayId": h.gateway, "rssi": h.rssi, "snr": h.snr} for h in packet],
    }


def json_lines(items):
    return "".join(json.dumps(item) + "\n" for item in items)


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


def in_two_streams(compress, padding=b""):
    return lambda data: compress(data[:999]) + padding + compress(data[999:]) + padding


def xz(data):
    return lzma.compress(data, preset=0)


PACKINGS = {
    "plain": bytes,
    "gzip": in_two_streams(gzip.compress, bytes(3)),
    "bzip2": in_two_streams(bz2.compress),
    "xz": in_two_streams(xz, bytes(8)),
    "zip": lambda data: zipped({"log": data}),
    "tar": lambda data: tarred({"README": b"Hello"}) + tarred({"log": data}),
    "tar.gz": lambda data: gzip.compress(tarred({"log": data})),
    "gzip in tar.xz": lambda data: xz(tarred({"log.gz": gzip.compress(data)})),
    "zip in tar.bz2": lambda data: bz2.compress(tarred({"inner.zip": zipped({"log": data})})),
}


def assert_is_the_day(log, packets=PACKETS):
    """Every packet once and in order, with its readings, and no warning."""
    expected = np.full((2, len(packets), len(GATEWAYS)), np.nan)
    for place, packet in enumerate(packets):
        for heard in packet:
            expected[:, place, GATEWAYS.index(heard.gateway)] = heard.snr, heard.rssi
    assert sorted(log.gateways) == sorted(GATEWAYS)
    assert_array_equal(log.receptions(GATEWAYS)[1:], expected)
    assert log.warnings == ()
