"""The rules that are tuned to a scenario: `threshold`, `take-turns`, `hybrid` and `filter`."""

import dataclasses
import functools
import itertools

import numpy as np

from mrsa_baselines.rules import fixed
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.filtering import Filter, Model
from mrsa_baselines.rules.rule import Rule
from mrsa_baselines.tuning.budget import within_budget
from mrsa_baselines.tuning.moves import Cells, groups_of, limit_rounds, mixing_rounds
from mrsa_baselines.tuning.search import Evaluator, hill_climb
from mrsa_gym import CODE, DROP, FORWARD, InputError, Scenario
from mrsa_gym.scenario.split import relay_rates

_BARS = -0.01, 1.01  # at which a filter takes everything, and nothing


@functools.lru_cache(maxsize=64)
def threshold(scenario: Scenario) -> Rule:
    """For each relay and class, the best n in "forward while the queue is shorter than n"."""
    rounds = limit_rounds(scenario, _groups(scenario), [slice(None)])
    return hill_climb(_threshold_starts(scenario), rounds, Evaluator(scenario))


@functools.lru_cache(maxsize=64)
def take_turns(scenario: Scenario) -> Rule:
    """The same with one n on a relay's turn and another off it."""
    starts = [fixed.take_turns(scenario), threshold(scenario)]
    rounds = limit_rounds(scenario, _groups(scenario), [slice(0, 1), slice(1, 2)])
    return hill_climb(starts, rounds, Evaluator(scenario))


@functools.lru_cache(maxsize=64)
def hybrid(scenario: Scenario) -> Rule:
    """The best mix of the actions for each relay and class, with limits on queue and pool."""
    starts = [fixed.sfp(scenario), *_threshold_starts(scenario)]
    if not scenario.field:
        starts.append(threshold(scenario))
    else:
        starts += _coding_starts(scenario)
    evaluator = Evaluator(scenario, simulate=bool(scenario.field))
    rounds = mixing_rounds(scenario, _groups(scenario))
    found = hill_climb(starts, rounds, evaluator)
    # No move sets a relay's turn apart. As one more start, that rule could hide a higher hill.
    uncoded = threshold(scenario) if scenario.anonymous else take_turns(scenario)
    if evaluator.score(uncoded) <= evaluator.score(found):
        return found
    spilling = [dataclasses.replace(uncoded, spills=True)] if scenario.field else []
    return hill_climb([uncoded, *spilling], rounds, evaluator)


@functools.lru_cache(maxsize=64)
def filter_rule(scenario: Scenario) -> Rule:
    """In an average downlink, the bar that keeps the budget. Otherwise tuned like `hybrid`."""
    if not scenario.formulas:
        raise InputError("filter needs a model of the weather; use it with --uplink switching")
    classes = classes_of(scenario)
    model = Model.of(scenario)
    never, always = (Rule.of(scenario, classes, action) for action in (DROP, FORWARD))
    if scenario.has_budget:
        family = functools.partial(Filter.around, never, always, model)
        return family(within_budget(family, scenario, *_BARS))
    tuned = hybrid(scenario), take_turns(scenario)
    pairs = itertools.product([*tuned, never], [*tuned, always])
    starts: list[Rule] = [Filter.around(*pair, model, 0.5) for pair in pairs]
    halves = np.eye(2, dtype=bool)
    groups = [np.kron(cells, half) for cells in _groups(scenario) for half in halves]
    rounds = mixing_rounds(scenario, groups)
    rounds.insert(1, [functools.partial(_move_bar, step) for step in (-0.1, 0.1)])
    return hill_climb(starts, rounds, Evaluator(scenario))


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
    limits += [np.full_like(everything.queue_limit, n) for n in short_limits(scenario)]
    return [everything] + [dataclasses.replace(everything, queue_limit=limit) for limit in limits]


def short_limits(scenario: Scenario) -> list[int]:
    """With costs, a full buffer may be worth less than a short one, or than sending nothing."""
    lengths = [0, *(2**power for power in range(scenario.buffer.bit_length()))]
    return [n for n in lengths if n < scenario.buffer] if scenario.objective == "reward" else []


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
    if scenario.accumulates:
        # Overloaded sums never decode. Only a narrow range of limits, far above the number of
        # cells, prevents that without starving the relay.
        most = untuned.most_uncovered
        limits = sorted({most - 1, most * 7 // 8, most * 3 // 4})
        starts += [
            dataclasses.replace(start, pool_limit=np.full_like(start.pool_limit, limit))
            for start, limit in itertools.product(starts, limits)
        ]
    short = [
        dataclasses.replace(
            start,
            queue_limit=np.full_like(start.queue_limit, limit),
            pool_limit=np.full_like(start.pool_limit, limit),
        )
        for start, limit in itertools.product(starts, short_limits(scenario)[1:3])
    ]
    return [dataclasses.replace(start, spills=True) for start in starts + short] + [untuned]


def _move_bar(step: float, rule: Rule) -> Rule:
    assert isinstance(rule, Filter)
    return dataclasses.replace(rule, bar=rule.bar + step)


def _groups(scenario: Scenario) -> list[Cells]:
    return groups_of(scenario, classes_of(scenario))
