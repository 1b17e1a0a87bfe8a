"""What forwarding tables deliver on a contended downlink, and the best of them.

Two transmissions collide whichever packets they carry. So the `Overlaps` here hold kinds of slot
and not of packet: how often each occurs, and each relay's chance of decoding anything in it.
"""

import numpy as np

from mrsa_baselines.rules.classes import Classes
from mrsa_baselines.rules.overlaps import Overlaps, counted, kinds_of, overlaps_of, told_overlaps
from mrsa_baselines.rules.program import members_of
from mrsa_gym import Scenario
from mrsa_gym.seeds import Purpose

_MOST_SWEEPS = 20
_GRID, _ZOOMS = 33, 5
_LEAST_GAIN = 1e-12


def slots_of(scenario: Scenario, classes: Classes) -> Overlaps:
    """By formula on the on-off uplink; otherwise measured, on traffic that no evaluation meets."""
    if scenario.formulas:
        return _by_slot(overlaps_of(scenario, classes), scenario)
    heard, sensed, _ = scenario.source.for_purpose(Purpose.TUNING).sample(scenario.relays)
    labels = np.where(heard >= 0, classes(sensed), -1)
    return counted(labels, classes.size, len(heard)).through(scenario)


def told_slots(scenario: Scenario) -> Overlaps:
    """For relays that are told the regime."""
    return _by_slot(told_overlaps(scenario), scenario)


def throughput(slots: Overlaps, table: np.ndarray) -> np.ndarray:
    """(...) of (..., relays, classes) tables."""
    return none_and_one(slots.passed_on(table))[1] @ slots.frequency


def none_and_one(chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chance that none of the independent events on the last axis happens, and just one."""
    none, one = np.ones(chances.shape[:-1]), np.zeros(chances.shape[:-1])
    for chance in np.moveaxis(chances, -1, 0):
        none, one = none * (1 - chance), one * (1 - chance) + none * chance
    return none, one


def best_table(slots: Overlaps) -> np.ndarray:
    """(relays, classes) for named relays. Throughput is linear in each entry, so each is 0 or 1.

    Where all relays sense the same class, every set of them is tried. Otherwise it is a local
    optimum.
    """
    relays, common = slots.decoded.shape[1], slots.common_classes
    if common is None:
        starts = np.eye(relays)[..., None].repeat(slots.class_count, axis=2)
        tables = [_best_replies(slots, start) for start in starts]
        return max(tables, key=lambda table: float(throughput(slots, table)))
    table = np.zeros((relays, slots.class_count))
    for kind in np.unique(common):
        members = common == kind
        table[:, kind] = _best_set(slots.frequency[members], slots.reaching[members])
    return table


def best_common_table(slots: Overlaps) -> np.ndarray:
    """(relays, classes) with all rows alike, for nameless relays: a search in each class."""
    table = np.zeros((slots.decoded.shape[1], slots.class_count))
    occurring = np.unique(slots.classes[slots.decoded > 0])
    sweeps = _MOST_SWEEPS if slots.common_classes is None else 1
    for _ in range(sweeps):
        before = throughput(slots, table)
        for kind in occurring:
            table[:, kind] = _best_chance(slots, table, kind)
        if throughput(slots, table) < before * 1.0001:
            break
    return table


def _by_slot(packets: Overlaps, scenario: Scenario) -> Overlaps:
    assert scenario.formulas
    senders = kinds_of(scenario.formulas).senders
    return packets._replace(
        frequency=packets.frequency / senders, decoded=packets.decoded * senders[:, None]
    )


def _best_set(frequency: np.ndarray, reaching: np.ndarray) -> np.ndarray:
    """(relays,) 1 for its members. A set is a lower half and an upper half, of which one sends."""
    relays = reaching.shape[1]
    (none_low, one_low), (none_high, one_high) = (
        none_and_one(half[:, None] * _all_sets(half.shape[1]))
        for half in np.hsplit(reaching, [relays // 2])
    )
    values = (none_high.T * frequency) @ one_low + (one_high.T * frequency) @ none_low
    # Of equal sets, the one with the first relays.
    best = np.argmax(values >= values.max() * (1 - _LEAST_GAIN))
    return members_of(np.asarray(best), relays)


def _all_sets(relays: int) -> np.ndarray:
    return members_of(np.arange(2**relays), relays)


def _best_replies(slots: Overlaps, table: np.ndarray) -> np.ndarray:
    """Each relay in turn takes the classes in which it fills more slots than it spoils."""
    for _ in range(_MOST_SWEEPS):
        before = table.copy()
        for relay in range(len(table)):
            table[relay] = 0
            none, one = none_and_one(slots.passed_on(table))
            table[relay] = slots.by_class(relay, none - one) > _LEAST_GAIN
        if (table == before).all():
            break
    return table


def _best_chance(slots: Overlaps, table: np.ndarray, kind: int) -> float:
    """For one class at all relays. Each round narrows a grid to its best point's neighbours."""
    in_class = (slots.classes == kind) & (slots.decoded > 0)
    touched = in_class.any(axis=1)
    in_class, reaching = in_class[touched], slots.reaching[touched]
    others = slots.passed_on(table)[touched]
    low, high = 0.0, 1.0
    for _ in range(_ZOOMS):
        grid, step = np.linspace(low, high, _GRID, retstep=True)
        chances = np.where(in_class, reaching * grid[:, None, None], others)
        best = float(grid[np.argmax(none_and_one(chances)[1] @ slots.frequency[touched])])
        low, high = max(best - step, 0), min(best + step, 1)
    return best
