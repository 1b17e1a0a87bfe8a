"""The rules that are tuned to a scenario: `threshold`, `take-turns`, `hybrid` and `filter`."""

import dataclasses
import functools
import itertools
from collections.abc import Iterator

import numpy as np

from mrsa_baselines.rules import fixed
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.filtering import Filter, Model
from mrsa_baselines.rules.overlaps import overlaps_of
from mrsa_baselines.rules.rule import NO_LIMIT, Rule
from mrsa_baselines.tuning.budget import within_budget
from mrsa_baselines.tuning.search import Evaluator, Move, hill_climb
from mrsa_gym import CODE, DROP, FORWARD, InputError, Scenario
from mrsa_gym.scenario.split import relay_rates

Cells = np.ndarray  # (relays, classes) a mask of the entries that a move changes together

_MOST_GROUPS = 8
_BARS = -0.01, 1.01  # at which a filter takes everything, and nothing


@functools.lru_cache(maxsize=64)
def threshold(scenario: Scenario) -> Rule:
    """For each relay and class, the best n in "forward while the queue is shorter than n"."""
    rounds = _limit_rounds(scenario, [slice(None)])
    return hill_climb(_threshold_starts(scenario), rounds, Evaluator(scenario))


@functools.lru_cache(maxsize=64)
def take_turns(scenario: Scenario) -> Rule:
    """The same with one n on a relay's turn and another off it."""
    starts = [fixed.take_turns(scenario), threshold(scenario)]
    return hill_climb(
        starts, _limit_rounds(scenario, [slice(0, 1), slice(1, 2)]), Evaluator(scenario)
    )


@functools.lru_cache(maxsize=64)
def hybrid(scenario: Scenario) -> Rule:
    """The best mix of the actions for each relay and class, with limits on queue and pool."""
    starts = [fixed.sfp(scenario), *_threshold_starts(scenario)]
    if not scenario.field:
        starts.append(threshold(scenario))
    else:
        starts += _coding_starts(scenario)
    track = Evaluator(scenario, simulate=bool(scenario.field))
    return hill_climb(starts, _mixing_rounds(scenario, _groups(scenario)), track)


@functools.lru_cache(maxsize=64)
def filter_rule(scenario: Scenario) -> Rule:
    """In an average downlink, the bar that keeps the budget. Otherwise tuned like `hybrid`."""
    if not (scenario.formulas and scenario.formulas.relays_alike):
        raise InputError("filter needs a model of the weather; use it with --uplink switching")
    classes = classes_of(scenario)
    model = Model.of(scenario.formulas, classes.size)
    never, always = (Rule.of(scenario, classes, action) for action in (DROP, FORWARD))
    if scenario.has_budget:
        family = functools.partial(Filter.around, never, always, model)
        return family(within_budget(family, scenario, *_BARS))
    tuned = hybrid(scenario), take_turns(scenario)
    pairs = itertools.product([*tuned, never], [*tuned, always])
    starts: list[Rule] = [Filter.around(*pair, model, 0.5) for pair in pairs]
    halves = np.eye(2, dtype=bool)
    groups = [np.kron(cells, half) for cells in _groups(scenario) for half in halves]
    rounds = _mixing_rounds(scenario, groups)
    rounds.insert(1, [functools.partial(_move_bar, step) for step in (-0.1, 0.1)])
    return hill_climb(starts, rounds, Evaluator(scenario))


def _mixing_rounds(scenario: Scenario, groups: list[Cells]) -> list[list[Move[Rule]]]:
    rounds = []
    for share, length in (1 / 2, max(1, scenario.buffer // 4)), (1 / 4, 1), (1 / 8, 0):
        moves: list[Move[Rule]] = [
            functools.partial(_shift, cells, giver, taker, share)
            for cells in groups
            for giver, taker in itertools.permutations(range(scenario.actions), 2)
        ]
        for cells, step in itertools.product(groups, (-length, length) if length else ()):
            moves.append(functools.partial(_limit_queue, cells, slice(None), step))
            moves.append(functools.partial(_limit_pool, cells, step))
        rounds.append(moves)
    # A high limit seldom binds, so small steps down from none would see no gain.
    leaps = sorted({-(scenario.buffer * share // 4) for share in (2, 3)} - {0, -1}, reverse=True)
    rounds[0] += [functools.partial(_limit_pool, cells, leap) for cells in groups for leap in leaps]
    rounds[0] += _deadline_leaps(scenario, groups)
    # One limit may stand in for a better one, which then gains nothing beside it.
    rounds[1] += [functools.partial(_limit_pool_only, cells) for cells in groups]
    return rounds


def _threshold_starts(scenario: Scenario) -> list[Rule]:
    """Forward everything; and the SFP, with its doubtful classes taken only into a short queue.

    Where a deadline keeps queues short, limits change little until they reach 0, and no step leads
    there. So each start also comes without the classes that the SFP never takes.
    """
    everything = Rule.of(scenario, classes_of(scenario), FORWARD)
    chances = fixed.sfp(scenario).mix[..., FORWARD, None]
    lengths = {1, max(1, scenario.buffer // 8), max(1, scenario.buffer // 3)}
    limits = [np.where(chances < 1, n, everything.queue_limit) for n in sorted(lengths)]
    if (chances == 0).any():
        limits += [limit * (chances > 0) for limit in limits]
    return [everything] + [dataclasses.replace(everything, queue_limit=limit) for limit in limits]


def _coding_starts(scenario: Scenario) -> list[Rule]:
    """Coding pays only when a relay does enough of it, so small moves would not find these."""
    untuned = fixed.hybrid(scenario)
    first = np.arange(scenario.relays)[:, None] == 0
    likely_new = np.broadcast_to(untuned.mix[-1, :, FORWARD] > 0, untuned.pool_limit.shape)
    fits_rate = fixed.sfp(scenario).mix[..., FORWARD] == 1
    forwarded = (False, first, likely_new, first & likely_new, first | likely_new, fits_rate)
    starts = [
        Rule.of(scenario, untuned.classes, np.where(cells, FORWARD, CODE)) for cells in forwarded
    ]
    if scenario.in_frames:
        grants = np.ceil(relay_rates(scenario) * scenario.buffer).astype(int)[:, None]
        caps = np.broadcast_to(grants, untuned.pool_limit.shape).copy()
        starts += [dataclasses.replace(start, pool_limit=caps) for start in starts]
    return [dataclasses.replace(start, spills=True) for start in starts] + [untuned]


def _groups(scenario: Scenario) -> list[Cells]:
    """One for each relay and class. If those are too many, relays and classes move in bands."""
    classes = classes_of(scenario)
    relays = np.minimum(np.arange(scenario.relays), _MOST_GROUPS // 2 - 1)[:, None]
    bands = min(classes.size, _MOST_GROUPS // (relays.max() + 1))
    if scenario.formulas:
        band = np.minimum(np.arange(classes.size), bands - 1)
    else:
        overlaps = overlaps_of(scenario, classes)
        rank = [overlaps.novelty(k).argsort().argsort() for k in range(scenario.relays)]
        band = np.array(rank) * bands // classes.size
    labels = relays * bands + band
    return [labels == label for label in np.unique(labels)[::-1]]


def _limit_rounds(scenario: Scenario, turns: list[slice]) -> list[list[Move[Rule]]]:
    groups = _groups(scenario)
    cells_and_turns = list(itertools.product(groups, turns))
    rounds: list[list[Move[Rule]]] = [
        [
            functools.partial(_limit_queue, cells, turn, step)
            for cells, turn in cells_and_turns
            for step in (-length, length)
        ]
        for length in _step_lengths(scenario.buffer)
    ]
    rounds[-1] += _deadline_leaps(scenario, groups)
    return rounds


def _deadline_leaps(scenario: Scenario, groups: list[Cells]) -> list[Move[Rule]]:
    """To the queue that a relay can send in time. Far above it, a step changes nothing."""
    if scenario.deadline is None:
        return []
    lengths = np.ceil(relay_rates(scenario) * scenario.deadline).astype(int)[:, None]
    binding = (cells & (lengths < scenario.buffer) for cells in groups)
    return [functools.partial(_cap_queue, cells, lengths) for cells in binding if cells.any()]


def _step_lengths(buffer: int) -> Iterator[int]:
    while (buffer := buffer // 4) > 1:
        yield buffer
    yield 1


def _shift(cells: Cells, giver: int, taker: int, share: float, rule: Rule) -> Rule | None:
    mix = rule.mix.copy()
    moved = np.minimum(mix[..., giver], share) * cells
    mix[..., giver] -= moved
    mix[..., taker] += moved
    return dataclasses.replace(rule, mix=mix) if moved.any() else None


def _move_bar(step: float, rule: Rule) -> Rule:
    assert isinstance(rule, Filter)
    return dataclasses.replace(rule, bar=rule.bar + step)


def _limit_queue(cells: Cells, turn: slice, step: int, rule: Rule) -> Rule | None:
    limit = rule.queue_limit.copy()
    cells = cells & (rule.mix[..., FORWARD] > 0)
    limit[cells, turn] = _stepped(limit[cells, turn], step, rule.buffer)
    return _with_queue_limit(rule, limit)


def _cap_queue(cells: Cells, lengths: np.ndarray, rule: Rule) -> Rule | None:
    caps = np.where(cells & (rule.mix[..., FORWARD] > 0), lengths, NO_LIMIT)
    return _with_queue_limit(rule, np.minimum(rule.queue_limit, caps[..., None]))


def _with_queue_limit(rule: Rule, limit: np.ndarray) -> Rule | None:
    is_same = (limit == rule.queue_limit).all()
    return None if is_same else dataclasses.replace(rule, queue_limit=limit)


def _limit_pool(cells: Cells, step: int, rule: Rule) -> Rule | None:
    limit = rule.pool_limit.copy()
    cells = cells & (rule.mix[..., CODE:].sum(-1) > 0)
    # A full pool still takes a packet, so its largest real limit is one above a queue's.
    limit[cells] = _stepped(limit[cells], step, rule.buffer + 1)
    return None if (limit == rule.pool_limit).all() else dataclasses.replace(rule, pool_limit=limit)


def _limit_pool_only(cells: Cells, rule: Rule) -> Rule | None:
    lifted = dataclasses.replace(rule, pool_limit=np.full_like(rule.pool_limit, NO_LIMIT))
    return _limit_pool(cells, -1, lifted) if (rule.pool_limit < NO_LIMIT).any() else None


def _stepped(limit: np.ndarray, step: int, idle: int) -> np.ndarray:
    """Limits of `idle` or more have no effect."""
    stepped = np.maximum(np.minimum(limit, idle) + step, 0)
    return np.where(stepped < idle, stepped, NO_LIMIT)
