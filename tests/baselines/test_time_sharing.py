"""The linear program, and the two baselines that follow from it."""

import itertools
import json

import numpy as np
import pytest

from helpers import standard_error
from mrsa_baselines import baseline, bounds, exact_throughput
from mrsa_baselines.catalogue import best_rule, rule_names
from mrsa_baselines.rules.classes import classes_of
from mrsa_baselines.rules.overlaps import overlaps_of
from mrsa_baselines.rules.program import optimal_plan
from mrsa_baselines.rules.rule import Rule
from mrsa_gym import FORWARD, Features, Scenario, evaluate, load_scenario
from mrsa_gym.scenario.split import relay_rates


def uneven(erasure, **settings):
    return Scenario(relays=len(erasure), erasure=erasure, **settings)


SEVEN = uneven(
    [0.49, 0.58, 0.33, 0.54, 0.62, 0.12, 0.6], load=1.47, sensing=3, downlink="average", rate=0.92
)
FIVE = uneven(
    [0.18, 0.46, 0.24, 0.53, 0.52], load=1.17, sensing=3, rate=0.85, split="equal", buffer=20
)
THREE = uneven([0.29, 0.53, 0.56], rate=0.77, buffer=24)


def overlaps(scenario):
    return overlaps_of(scenario, classes_of(scenario))


@pytest.mark.parametrize(
    ("scenario", "value", "digits"), [(SEVEN, 0.803222, 6), (FIVE, 0.685289, 6), (THREE, 0.6799, 4)]
)
def test_the_program_has_the_independently_computed_value(scenario, value, digits):
    rates = scenario.rate if scenario.has_budget else relay_rates(scenario)
    plan, packets = optimal_plan(overlaps(scenario), rates), overlaps(scenario)
    assert round(plan.throughput, digits) == value
    timetable = plan.timetable(5000, packets.class_count)
    assert packets.throughput(timetable).mean() == pytest.approx(value, abs=3e-4)
    spent = packets.rates(timetable.mean(0))
    assert np.all((spent.sum() if scenario.has_budget else spent) < rates + 3e-4)


def test_for_sixteen_relays_that_are_almost_alike_the_program_gives_the_papers_optimum():
    alike = Scenario(relays=16, rate=1.3, sensing=3, load=2)
    almost = alike.replace(erasure=0.3 + 1e-9 * np.arange(16))
    assert bounds(almost).uncoded == pytest.approx(bounds(alike).uncoded, abs=1e-6)


def test_sfp_reaches_the_program_on_seven_uneven_relays():
    assert exact_throughput(baseline("sfp", SEVEN), SEVEN) == pytest.approx(0.8032, abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_sfp_is_the_best_of_all_tables_with_one_fraction(seed):
    random = np.random.default_rng(seed)
    scenario = uneven(random.uniform(0.1, 0.7, 4), downlink="average", rate=random.uniform(0.4, 1))
    packets, best = overlaps(scenario), 0
    whole = np.array(list(itertools.product([0.0, 1.0], repeat=8))).reshape(-1, 4, 2)
    for cell in np.ndindex(4, 2):
        tables = whole.copy()
        tables[:, *cell] = 0
        spare = scenario.rate - packets.rates(tables).sum(1)
        tables[:, *cell] = np.clip(spare / packets.arrivals[cell], 0, 1)
        best = max(best, packets.throughput(tables[spare >= 0]).max())
    table = baseline("sfp", scenario).policy.mix[..., FORWARD]
    assert packets.throughput(table) == pytest.approx(best, abs=1e-6)
    assert packets.rates(table).sum() < scenario.rate + 1e-9


@pytest.mark.parametrize(
    ("scenario", "low", "high"),
    [(FIVE, 0.679, 0.6853), ("crowd", 0.675, 0.6998), ("equal-split", 0.4635, 0.4733)],
)
@pytest.mark.usefixtures("long_runs")
def test_time_sharing_comes_close_to_the_program(scenario, low, high):
    found = evaluate(baseline("time-share", scenario), scenario, slots=2_000_000)
    assert low < found.throughput < high
    assert not found.centralised


def test_time_sharing_keeps_a_budget():
    scenario = uneven([0.1, 0.6, 0.65], sensing=0, downlink="average", rate=0.45, load=1)
    found = evaluate(baseline("time-share", scenario), scenario, slots=500_000)
    margin = 4 * standard_error(found)
    assert found.throughput == pytest.approx(bounds(scenario).uncoded, abs=margin)
    assert found.rate_used == pytest.approx(0.45, abs=margin)


def test_a_stored_time_share_plays_as_before():
    scenario = load_scenario("equal-split")
    rule = baseline("time-share", scenario).policy
    stored = json.loads(json.dumps(rule.to_dict()))
    again = Rule.read(stored, Features(scenario).names, scenario.buffer)
    assert evaluate(again, scenario, slots=5000) == evaluate(rule, scenario, slots=5000)
    with pytest.raises(ValueError, match="do not fit"):
        Rule.read(stored | {"period": rule.period + 1}, Features(scenario).names, scenario.buffer)


def test_only_a_search_with_memory_considers_time_sharing():
    scenario = load_scenario("equal-split")
    assert best_rule(scenario).name == "take-turns"
    assert best_rule(scenario, memory=True).name == "time-share"
    listed = ("time-share" in rule_names(load_scenario(name)) for name in ("crowd", "conjecture"))
    assert list(listed) == [True, False]


def test_coding_on_top_of_time_sharing_beats_both():
    scenario = load_scenario("code-tight", split="equal")
    found = evaluate(baseline("hybrid:time-share", scenario), scenario, slots=500_000)
    assert found.throughput > 0.486  # time-share delivers 0.481, and hybrid 0.473


def test_theory_prints_the_plan_of_uneven_relays(mrsa):
    found = mrsa("theory", "--relays", 3, "--erasure", "0.29,0.53,0.56", "--rate", 0.77)
    plan, packets = found["optimal_plan"], overlaps(THREE)
    delivered = 0
    for row in plan["sets"]:
        table = np.zeros((3, 2))
        table[row["relays"], row["class"]] = 1
        delivered += row["share"] * packets.throughput(table)
    assert (plan["throughput"], delivered) == pytest.approx((0.6799, 0.6799), abs=5e-5)
