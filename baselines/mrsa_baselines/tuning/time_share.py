"""The rule `time-share`: the linear program's plan on a shared slot count, with queue limits.

The limits are too many for hill climbing. Instead, each relay in turn finds its best ones by
backward induction, as if the others' queues were independent of its own.
"""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from mrsa_baselines.ceilings.schedule import schedule_of
from mrsa_baselines.exact.one_relay import best_limits, follow_limits
from mrsa_baselines.rules import fixed
from mrsa_baselines.rules.classes import UNSENSED, Classes, classes_of
from mrsa_baselines.rules.overlaps import Overlaps, overlaps_of
from mrsa_baselines.rules.program import Plan, optimal_plan
from mrsa_baselines.rules.rule import NO_LIMIT, Clocked, Rule
from mrsa_baselines.tuning.search import Evaluator, hill_climb
from mrsa_gym import FORWARD, Features, Scenario
from mrsa_gym.scenario.split import relay_rates

_LONG_PERIOD = 240  # It holds any share to within half a percent.
_CREDIT_LEVELS = 8
_MOST_CLASSES, _RARE = 12, 1e-4
_WINDOW, _SWEEPS = 1024, 10
_LONGEST_QUEUE = 256
_MOST_WORK = 1024  # kinds times relays
_LEAST_GAIN = 1e-4


@functools.lru_cache(maxsize=64)
def time_share(scenario: Scenario) -> Rule:
    classes = _coarse_classes(scenario)
    overlaps, plan = overlaps_of(scenario, classes), _plan(scenario, classes)

    def timetable(period: int) -> np.ndarray:
        if overlaps.common_classes is None:
            return plan.timetable(period, 1).repeat(classes.size, 2)
        return plan.timetable(period, classes.size)

    willing = timetable(_LONG_PERIOD)
    if scenario.has_budget:
        return _within_budget(scenario, classes, overlaps, willing)
    starts = []
    if (overlaps := overlaps.without_rare_kinds()).decoded.size <= _MOST_WORK:
        for start in _short_timetables(timetable, scenario.relays):
            starts.append(_best_responses(scenario, classes, overlaps, start))
    # Outside its own slots, a relay takes a packet only into a short queue.
    for short in sorted({0, 1, scenario.buffer // 8, scenario.buffer // 3}):
        starts.append(_with_limits(scenario, classes, np.where(willing, NO_LIMIT, short)))
    return hill_climb(starts, [], Evaluator(scenario))


def clock_pays(scenario: Scenario) -> bool:
    """Whether the formulas give the program's plan more than they give `sfp`."""
    if not scenario.formulas:
        return False
    classes = classes_of(scenario)
    overlaps = overlaps_of(scenario, classes)
    enough = overlaps.throughput(fixed.sfp(scenario).mix[..., FORWARD]) + _LEAST_GAIN
    if (
        scenario.has_paper_uplink
        and overlaps.throughput(fixed.free_table(scenario, classes)) < enough
    ):
        return False  # Not even a free split does, which is quicker to see.
    return bool(_plan(scenario, classes).throughput > enough)


def _plan(scenario: Scenario, classes: Classes) -> Plan:
    overlaps = overlaps_of(scenario, classes)
    if overlaps.common_classes is None:
        overlaps = overlaps_of(scenario, UNSENSED)
    return optimal_plan(overlaps, scenario.rate if scenario.has_budget else relay_rates(scenario))


def _coarse_classes(scenario: Scenario) -> Classes:
    """Rare collision sizes join their neighbours, which keeps the tables small."""
    classes = classes_of(scenario)
    if not scenario.formulas or classes.size <= _MOST_CLASSES:
        return classes
    packets = overlaps_of(scenario, classes).arrivals.sum(0).cumsum()
    edges = classes.edges[0][(packets[:-1] > _RARE) & (packets[-1] - packets[:-1] > _RARE)]
    return classes._replace(edges=(edges[:: len(edges) // _MOST_CLASSES + 1],))


def _short_timetables(timetable: Callable[[int], np.ndarray], relays: int) -> Iterator[np.ndarray]:
    for period in relays, 4 * relays:
        planned = timetable(period)
        yield planned
        in_turn = np.arange(period)[:, None] % relays == np.arange(relays)
        yield np.broadcast_to(in_turn[..., None], planned.shape) * 1.0


def _best_responses(
    scenario: Scenario, classes: Classes, overlaps: Overlaps, start: np.ndarray
) -> Clocked:
    """Limits for each slot of the period and each level of credit, from a timetable."""
    period, arrivals = len(start), overlaps.arrivals
    unit = scenario.period if scenario.in_frames else period
    slots = np.arange(-(-_WINDOW // unit) * unit)
    grants, room = (np.ascontiguousarray(each.T) for each in schedule_of(scenario, len(slots)))
    if scenario.in_frames:
        room = grants[:, scenario.period - 1 :: scenario.period].repeat(scenario.period, 1)
        room = np.minimum(room, scenario.buffer)
    room = np.minimum(room, _LONGEST_QUEUE)

    # The credit tells how soon the next grant comes. Its edges avoid round numbers.
    rates, edges = relay_rates(scenario)[:, None], np.arange(1, _CREDIT_LEVELS) / _CREDIT_LEVELS
    edges -= 1e-4
    credit = (slots * rates - grants.cumsum(1) + grants) / (
        1 + rates * scenario.buffer * scenario.in_frames
    )
    cells = slots % period * _CREDIT_LEVELS + edges.searchsorted(credit)

    values, chances = np.zeros((2, scenario.relays, room.max() + 1))
    chances[:, 0] = 1
    willing, limits = (
        start[slots % period],
        np.empty((period * _CREDIT_LEVELS, *arrivals.shape), int),
    )
    best, gains = np.empty((len(slots), classes.size), int), np.empty(len(slots))
    for k in list(range(scenario.relays)) * _SWEEPS:
        worth = np.ascontiguousarray(overlaps.worth(k, willing))
        best_limits(worth, arrivals[k], grants[k], room[k], values[k], best, gains)
        limits[:, k] = _means(best, cells[k], period).round()
        follow_limits(limits[cells[k], k], arrivals[k], grants[k], chances[k], worth)
        willing[:, k] = worth

    names = Features(scenario).names
    timed = Classes((names.index("credit") - len(names), *classes.columns), (edges, *classes.edges))
    by_slot = limits.reshape(period, _CREDIT_LEVELS, *arrivals.shape).swapaxes(1, 2)
    return _with_limits(scenario, timed, by_slot.reshape(period, scenario.relays, -1))


def _means(limits: np.ndarray, cells: np.ndarray, period: int) -> np.ndarray:
    """(cells, classes) One that the window missed gets the mean of its slot in the period."""
    shape = period, _CREDIT_LEVELS
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(*shape, 1)
    sums = np.zeros((counts.size, limits.shape[1]))
    np.add.at(sums, cells, limits)
    sums = sums.reshape(*shape, -1)
    usual = sums.sum(1, keepdims=True) / counts.sum(1, keepdims=True)
    return np.where(counts, sums / np.maximum(counts, 1), usual).reshape(counts.size, -1)


def _with_limits(scenario: Scenario, classes: Classes, limits: np.ndarray) -> Clocked:
    """From (period, relays, classes) limits."""
    rule = Clocked.repeating(Rule.of(scenario, classes, FORWARD), len(limits))
    rule.queue_limit[:] = np.hstack(list(limits))[..., None]
    return rule


def _within_budget(
    scenario: Scenario, classes: Classes, overlaps: Overlaps, willing: np.ndarray
) -> Clocked:
    """Whole slots may spend a little too much, which all probabilities then give back."""
    spent = overlaps.rates(willing.mean(0)).sum()
    table = np.hstack(list(willing)) * (scenario.rate / spent if spent > scenario.rate else 1)
    rule = Clocked.repeating(Rule.of(scenario, classes, FORWARD), len(willing))
    rule.mix[:] = np.stack([1 - table, table], -1)
    return rule
