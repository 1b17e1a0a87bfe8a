"""Signs that a log was misread, although nothing in it was refused."""

import re
import warnings
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.logs import cells
from mrsa_gym.logs.choice import STRAY_COPIES
from mrsa_gym.logs.collector import Collector
from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.report import listing, not_heard_flag

_ADVICE = "check the columns that `mrsa log` shows, and correct them with --columns"
_MANY = 20
_NEARLY_ALL = 0.95
_FAR = 6  # dB between a recurring reading and all others
_FEWEST_PERIODS = 6
_SHORTEST_PERIOD = 300  # seconds
_LONGEST_LOG = 20 * 365 * 86_400  # seconds


class LogWarning(UserWarning):
    """A log was read, but what came out is implausible."""


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, LogWarning, stacklevel=3)


def filler(log: GatewayLog) -> tuple[float, ...]:
    """The reading that seems to stand for "not heard", in a log with hardly any gaps."""
    if len(log.gateways) < 2 or log.heard.mean() < _NEARLY_ALL * log.packets:
        return ()
    readings = log._snr if np.isnan(log._rssi).all() else log._rssi
    levels, counts = np.unique(readings[~np.isnan(readings)], return_counts=True)
    if len(levels) < 3:
        return ()
    steps, of_gateways = np.diff(levels), np.split(readings, np.cumsum(log.heard)[:-1])
    for end, others in (0, steps[1:]), (-1, steps[:-1]):
        is_common = end == 0 and counts[0] >= max(3, 2 * counts[1:].max())
        is_far = counts[end] > 1 and steps[end] >= max(_FAR, 3 * np.median(others))
        comes_and_goes = any(0 < np.mean(own == levels[end]) < 1 for own in of_gateways)
        is_dead = is_common and "per gateway" in log.format  # a column of nothing else
        if is_dead or (comes_and_goes and (is_common or is_far)):
            return (round(float(levels[end]), 4),)
    return ()


def doubts(log: GatewayLog, collector: Collector, merged: int) -> Iterator[str]:
    """Each sign with its remedy. `merged` receptions gave way to a gateway's other of a packet."""
    yield from _of_content(log, collector)
    yield from _of_merging(log, collector, merged)
    yield from (f"{sign}; {_ADVICE}" for sign in _of_columns(log, collector))


def _of_content(log: GatewayLog, collector: Collector) -> Iterator[str]:
    """Signs that the right columns hold something else than receptions."""
    if collector.not_heard is None and (marks := filler(log)):
        yield (
            f'the gateways seem to miss next to nothing, so the reading {marks[0]:g} may mean "not '
            f'heard"; if so give {not_heard_flag(marks)}, and otherwise --not-heard none'
        )
    has_fractions = np.mean(log._rssi % 1 > 0) > 0.5  # Radios report whole dBm.
    times = np.unique(log.seconds if log.seconds is not None else [])
    is_on_grid = len(times) >= _FEWEST_PERIODS and not np.any(times % _SHORTEST_PERIOD)
    is_unnumbered = np.isnan(collector.counter).all() and not np.any(collector.packet_id)
    if is_unnumbered and (has_fractions or is_on_grid):
        sign = "most RSSI values have fractions" if has_fractions else "all times are round"
        yield (
            f"{sign} and no packet has a counter, so the rows may be means over a period and "
            "not packets; if so, export single uplinks"
        )


def _moves(column: ArrayLike) -> bool:
    return bool(np.fmin.reduce(column) < np.fmax.reduce(column))


def _of_merging(log: GatewayLog, collector: Collector, merged: int) -> Iterator[str]:
    kept, has_clock = len(log._packet), _moves(collector.clock.seconds())
    has_counter, were_joined = _moves(collector.counter), not np.all(collector.is_whole)
    if has_clock and has_counter and not were_joined:
        return  # Each stage of a server may log the whole uplink again.
    lost = merged if has_clock else len(collector.record) - kept  # "Repeats" may be packets too.
    has_ids = collector.report.columns.keys() & {"packet_id", "sequence"}
    is_vague = were_joined and not (has_counter or has_ids)
    if lost > max(kept, STRAY_COPIES) or (is_vague and merged > kept / 10):
        yield (
            f"{lost:,} of {len(collector.record):,} receptions were merged into others, as if the "
            "time were too coarse or nothing told the packets apart; name a better column with "
            "--columns time=NAME or counter=NAME"
        )


def _of_columns(log: GatewayLog, collector: Collector) -> Iterator[str]:
    gateways, receptions = len(log.gateways), len(log._packet)
    were_joined = not np.all(collector.is_whole)
    is_shared = np.bincount(log._packet)[log._packet] > 1
    shared = np.add.reduceat(is_shared, np.cumsum(log.heard) - log.heard, dtype=int)
    is_busy = log.heard > max(_MANY, log.packets / 10)
    loners = np.flatnonzero(is_busy & (shared <= log.heard / 100))
    if gateways > 1 and not is_shared.any():
        yield f"the {gateways:,} gateways share no packet, so nothing seems to be heard twice"
    elif gateways > 1 and were_joined and len(loners):
        yield f"{log.gateways[loners[0]]} shares hardly a packet with another gateway"
    elif collector.report.late_copies > max(2, log.packets / 10):
        yield "many packets recur within a minute, as if they were copies with other clocks"
    # Gateways come several to a table, and differ from the places of a list, which fill in turn.
    guessed = sorted(collector.report.guessed.intersection(log.gateways), key=log.gateways.index)
    heard = log.receptions(guessed)[0]
    fill_in_turn = re.search(r"\d", "".join(guessed)) and np.all(heard[:, :-1] >= heard[:, 1:])
    if len(guessed) == 1 or (guessed and heard.all()) or fill_in_turn:
        yield f"only parts of column names suggest these gateways: {listing(guessed)}"
    if gateways > max(_MANY, receptions / 2):
        yield "most receptions name a gateway of their own"

    for field, readings, (low, high) in (
        ("RSSI", log._rssi, cells.POSSIBLE_RSSI),
        ("SNR", log._snr, cells.POSSIBLE_SNR),
    ):
        if (share := np.mean((readings < low) | (readings > high))) > 0.1:
            yield f"{share:.0%} of the {field} values lie outside {low} to {high}"
    seconds = collector.clock.seconds()
    known = seconds[~np.isnan(seconds)]
    if len(known) and np.ptp(np.quantile(known, [0.1, 0.9])) > _LONGEST_LOG:
        yield "the times spread over decades"
    for loss, count in collector.report.losses.items():
        if count > max(2, len(seconds) / 5):
            yield f"{loss}: {count:,}, beside {len(seconds):,} records that were read"
