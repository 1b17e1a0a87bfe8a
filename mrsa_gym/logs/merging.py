"""From the records of a file to one reception for each packet and gateway."""

import dataclasses

import numpy as np

from mrsa_gym.logs.cells import name_key
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.fields import NAMES
from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.packets import number_packets
from mrsa_gym.logs.plausibility import doubts


def merge(collector: Collector) -> GatewayLog:
    report = collector.report
    packet_of_record, seconds = number_packets(collector)
    packets = int(packet_of_record.max()) + 1
    names, gateway_of_spelling = _gateway_names(collector)
    packet = packet_of_record[collector.record]
    gateway = gateway_of_spelling[collector.gateway]
    snr, rssi = np.asarray(collector.snr), np.asarray(collector.rssi)

    # Sorted by gateway and packet, with the strongest reception first and NaN last.
    pair = gateway * packets + packet
    order = np.lexsort((-rssi, -snr, pair))
    order = order[packet[order] >= 0]
    best = order[np.diff(pair[order], prepend=-1) != 0]
    if len(best) < len(order):
        report.note(
            "further receptions of a packet by one gateway, as with several antennas, "
            f"merged into the one with the best SNR: {len(order) - len(best)}"
        )
    for field, readings in (("SNR", snr[best]), ("RSSI", rssi[best])):
        if missing := np.count_nonzero(np.isnan(readings)):
            report.note(f"receptions without an {field}: {missing} of {len(best)}")

    heard = np.bincount(gateway[best], minlength=len(names))
    if len(names) > 1 and heard.min() == packets and collector.not_heard is None:
        report.note('all gateways hear all packets; if a number means "not heard", see --not-heard')
    ranking = np.argsort(-heard, kind="stable")
    best = best[np.argsort(np.argsort(ranking)[gateway[best]], kind="stable")]

    def per_packet(column: object) -> np.ndarray:
        result = np.full(packets, np.nan)
        is_kept = packet_of_record >= 0
        np.fmax.at(result, packet_of_record[is_kept], np.asarray(column, dtype=float)[is_kept])
        return result

    factor, index = per_packet(collector.spreading_factor), per_packet(collector.rate_index)
    uses_index = np.isnan(index).sum() < np.isnan(factor).sum()
    log = GatewayLog(
        format=" and ".join(sorted(report.formats)),
        gateways=tuple(names[position] for position in ranking),
        heard=heard[ranking],
        frequency=per_packet(collector.frequency),
        data_rate=index if uses_index else factor,
        data_rate_scale="data rate index" if uses_index else "spreading factor",
        skipped=dict(report.skipped),
        notes=report.notes(),
        _packet=packet[best].astype(np.int32),
        _snr=snr[best],
        _rssi=rssi[best],
        columns={field: report.columns[field] for field in NAMES if field in report.columns},
        seconds=seconds,
    )
    signs = doubts(log, collector, merged=len(order) - len(best))
    return dataclasses.replace(log, warnings=(*signs, *report.warnings))


def _gateway_names(collector: Collector) -> tuple[list[str], np.ndarray]:
    """The gateways by id, each in its commonest spelling, and the gateway of every spelling."""
    spellings = collector.gateway_names
    uses = np.bincount(collector.gateway, minlength=len(spellings)).tolist()
    commonest = {name_key(name): name for _, name in sorted(zip(uses, spellings, strict=True))}
    position = {key: index for index, key in enumerate(sorted(commonest))}
    gateway_of_spelling = np.array([position[name_key(name)] for name in spellings], dtype=np.int64)
    return [commonest[key] for key in position], gateway_of_spelling
