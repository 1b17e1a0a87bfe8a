"""The rule `time-share`: the linear program's plan on a shared slot count, with queue limits.

The limits are too many for hill climbing. Instead, each relay in turn finds its best ones by
backward induction, as if the others' queues were independent of its own.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from mrsa_baselines.exact.one_relay import best_limits, follow_limits
from mrsa_baselines.rules import fixed
from mrsa_baselines.rules.classes import UNSENSED, Classes, classes_of
from mrsa_baselines.rules.overlaps import Overlaps, overlaps_of
from mrsa_baselines.rules.program import SharingPlan, optimal_plan, rate_limits
from mrsa_baselines.rules.rule import NO_LIMIT, Clocked, Rule
from mrsa_baselines.support import is_papers_model
from mrsa_baselines.tuning.moves import groups_of, mixing_rounds
from mrsa_baselines.tuning.search import Evaluator, hill_climb
from mrsa_baselines.tuning.tuned import short_limits
from mrsa_gym import FORWARD, Features, Scenario
from mrsa_gym.kernel.state import GRANT

_LONG_PERIOD = 240  # It holds any share to within half a percent.
# A relay's credit tells how soon its next grant comes. The edges avoid round numbers.
_CREDIT_LEVELS = 8
_CREDIT_EDGES = np.arange(1, _CREDIT_LEVELS) / _CREDIT_LEVELS - 1e-4
_MOST_CLASSES, _RARE = 12, 1e-4
_WINDOW, _SWEEPS = 1024, 10
_LONGEST_QUEUE = 256
_FEW_RELAYS = 8  # With more, one turn each is already a fine timetable.
_MOST_WORK = 1024  # kinds times relays
_LEAST_GAIN = 1e-4


@functools.lru_cache(maxsize=64)
def time_share(scenario: Scenario) -> Rule:
    """The best of a few timetables, each with its limits."""
    classes = _coarse_classes(scenario)
    overlaps, plan = overlaps_of(scenario, classes), _plan(scenario, classes)

    def timetable(period: int) -> np.ndarray:
        if overlaps.common_classes is None:
            return plan.timetable(period, 1).repeat(classes.size, 2)
        return plan.timetable(period, classes.size)

    willing = timetable(_LONG_PERIOD)
    if not scenario.has_buffers:
        return _within_budget(scenario, classes, overlaps, willing)
    starts = []
    if (overlaps := overlaps.without_rare_kinds()).decoded.size <= _MOST_WORK:
        for start in _short_timetables(timetable, scenario.relays):
            starts.append(_best_responses(scenario, classes, overlaps, start))
    # Outside its own slots, a relay takes a packet only into a short queue.
    for short in sorted({0, 1, scenario.buffer // 8, scenario.buffer // 3}):
        starts.append(_with_limits(scenario, classes, np.where(willing, NO_LIMIT, short)))
    for limit, short in itertools.product(short_limits(scenario), (0, 1)):
        limits = np.where(willing, limit, min(short, limit))
        starts.append(_with_limits(scenario, classes, limits))
    return hill_climb(starts, [], Evaluator(scenario))


@functools.lru_cache(maxsize=64)
def time_share_hybrid(scenario: Scenario) -> Rule:
    """`hybrid`'s search from `time-share`, whose relays now code what they would have dropped."""
    plain, classes = time_share(scenario), _coarse_classes(scenario)
    starts = [plain]
    for pool, lower in itertools.product((1, 2, NO_LIMIT), (0, 1)) if scenario.field else ():
        pool_limit, queue_limit = np.full_like(plain.pool_limit, pool), plain.queue_limit - lower
        starts.append(
            dataclasses.replace(
                plain, queue_limit=queue_limit.clip(0), pool_limit=pool_limit, spills=True
            )
        )
    repeats = plain.mix.shape[1] // classes.size
    groups = [np.tile(cells, repeats) for cells in groups_of(scenario, classes)]
    return hill_climb(starts, mixing_rounds(scenario, groups), Evaluator(scenario))


def is_usual(scenario: Scenario) -> bool:
    """Whether `time-share` is worth its place in the default table."""
    only_queues = scenario.formulas and scenario.has_buffers and not scenario.field
    return scenario.relays > 1 and bool(only_queues or clock_pays(scenario))


@functools.lru_cache(maxsize=64)
def clock_pays(scenario: Scenario) -> bool:
    """Whether the formulas give the program's plan more than they give `sfp`."""
    if not scenario.formulas:
        return False
    classes = classes_of(scenario)
    overlaps = overlaps_of(scenario, classes)
    enough = overlaps.throughput(fixed.sfp(scenario).mix[..., FORWARD]) + _LEAST_GAIN
    if (
        is_papers_model(scenario)
        and overlaps.throughput(fixed.free_table(scenario, classes)) < enough
    ):
        return False  # Not even a free split does, which is quicker to see.
    return bool(_plan(scenario, classes).throughput > enough)


def _plan(scenario: Scenario, classes: Classes) -> SharingPlan:
    overlaps = overlaps_of(scenario, classes)
    if overlaps.common_classes is None:
        overlaps = overlaps_of(scenario, UNSENSED)
    return optimal_plan(overlaps, rate_limits(scenario))


def _coarse_classes(scenario: Scenario) -> Classes:
    """Rare collision sizes join their neighbours, which keeps the tables small."""
    classes = classes_of(scenario)
    if not scenario.formulas or classes.size <= _MOST_CLASSES:
        return classes
    packets = overlaps_of(scenario, classes).arrivals.sum(0).cumsum()
    edges = classes.edges[0][(packets[:-1] > _RARE) & (packets[-1] - packets[:-1] > _RARE)]
    return classes._replace(edges=(edges[:: len(edges) // _MOST_CLASSES + 1],))


def _short_timetables(timetable: Callable[[int], np.ndarray], relays: int) -> Iterator[np.ndarray]:
    for period in [relays, 4 * relays] if relays <= _FEW_RELAYS else [relays]:
        planned = timetable(period)
        yield planned
        in_turn = np.arange(period)[:, None] % relays == np.arange(relays)
        yield np.broadcast_to(in_turn[..., None], planned.shape) * 1.0


def _best_responses(
    scenario: Scenario, classes: Classes, overlaps: Overlaps, start: np.ndarray
) -> Clocked:
    """Limits for each slot of the period and each level of credit, from a timetable."""
    period, arrivals = len(start), overlaps.arrivals
    grants, room, cells = _window(scenario, period)
    slots = grants.shape[1]
    # The window repeats, so each sweep goes on from the values and chances that the last one left.
    values, chances = np.zeros((2, scenario.relays, room.max() + 1))
    chances[:, 0] = 1
    willing = start[np.arange(slots) % period].swapaxes(0, 1).copy()  # (relays, slots, classes)
    limits = np.empty((scenario.relays, period * _CREDIT_LEVELS, classes.size), np.int64)
    best, gains = np.empty((slots, classes.size), np.int64), np.empty(slots)
    for k in list(range(scenario.relays)) * _SWEEPS:
        worth = np.ascontiguousarray(overlaps.worth(k, willing.swapaxes(0, 1)))
        best_limits(worth, arrivals[k], grants[k], room[k], values[k], best, gains)
        limits[k] = _means(best, cells[k], period).round()
        follow_limits(limits[k, cells[k]], arrivals[k], grants[k], chances[k], willing[k])

    names = Features(scenario).names
    credit = names.index("credit") - len(names)
    timed = Classes((credit, *classes.columns), (_CREDIT_EDGES, *classes.edges))
    return _with_limits(scenario, timed, limits.reshape(scenario.relays, period, -1).swapaxes(0, 1))


def _window(scenario: Scenario, period: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(relays, slots) the grants, the room in the queue, and the place in the table of limits."""
    schedule, unit = scenario.schedule, scenario.period if scenario.in_frames else period
    slots = np.arange(-(-_WINDOW // unit) * unit)
    grants, room = schedule.grants(len(slots)), schedule.room(len(slots))
    if scenario.in_frames:  # What its grants do not carry is lost at a frame's end.
        room = np.minimum(room, grants[unit - 1 :: unit].repeat(unit, 0))
    credit = slots[:, None] * schedule.rates - schedule.grants_before(slots) * GRANT
    levels = _CREDIT_EDGES.searchsorted(credit / schedule.most_credit)
    cells = slots % period * _CREDIT_LEVELS + levels.T
    return grants.T.copy(), np.minimum(room, _LONGEST_QUEUE).T.copy(), cells


def _means(limits: np.ndarray, cells: np.ndarray, period: int) -> np.ndarray:
    """(cells, classes) the mean limits. A cell that the window missed gets those of its slot."""
    shape = period, _CREDIT_LEVELS
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(*shape, 1)
    sums = np.zeros((*shape, limits.shape[1]))
    np.add.at(sums, np.unravel_index(cells, shape), limits)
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
