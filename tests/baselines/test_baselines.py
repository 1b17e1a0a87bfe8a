import numpy as np
import pytest

import mrsa_agents
from helpers import CHANNEL, standard_error
from mrsa_baselines import NoExactValue, baseline, bounds, exact_throughput, theory
from mrsa_baselines.catalogue import NAMES
from mrsa_baselines.payloads import Decoder, encode
from mrsa_gym import FORWARD, Features, InputError, Scenario, evaluate, load_scenario
from mrsa_gym.scenario.split import relay_rates


def exact(name, scenario):
    entry = baseline(name, scenario)
    return exact_throughput(entry, entry.scenario)


def random_network(scenario, seed):
    """It reads every column, the clock included."""
    weights = np.random.default_rng(seed).normal(0, 2, len(Features(scenario).names))

    def policy(rows):
        forward = 1 / (1 + np.exp(-np.sin(3 * rows @ weights) * 3 - 1))
        return np.column_stack([1 - forward, forward])

    return policy


@pytest.mark.parametrize(
    "settings",
    [
        {"buffer": 3},
        {"buffer": 6, "sensing": 3, "split": "equal", "load": 2.2},
        {"relays": 3, "rate": 0.7, "buffer": 2},
        {"relays": 3, "rate": 1.6, "buffer": 4, "erasure": [0.1, 0.4, 0.6], "split": [0.8, 0.2, 0]},
        {"relays": 3, "downlink": "average", "sensing": 2},
        {"rate": 0.65, "buffer": 4, "field": 256},
    ],
)
def test_the_exact_value_lies_in_the_simulators_interval(settings):
    scenario = Scenario(**settings)
    policy = random_network(scenario, len(settings))
    low, high = evaluate(policy, scenario, slots=1_500_000).ci95
    # Six 95% intervals would fail by chance one time in four; these are 99.7% ones.
    margin = (high - low) / 4
    assert low - margin < exact_throughput(policy, scenario) < high + margin


def test_a_queue_that_fills_slowly_is_not_taken_for_settled():
    scenario = Scenario(relays=1, load=0.04, rate=0.01, buffer=100)
    assert exact("forward-all", scenario) == pytest.approx(0.01, abs=1e-5)


def test_grants_that_drift_apart_are_averaged_over_their_beat():
    def at(second):
        rate = 0.25 + second
        return exact(
            "forward-all", Scenario(rate=rate, split=[0.25 / rate, second / rate], buffer=1)
        )

    # For their first 5,000 slots these relays are in step, and deliver 5% less.
    assert 0 < at(0.2502) - at(0.25005) < 0.2502 - 0.25005
    with pytest.raises(NoExactValue, match="drifts"):
        at(0.250004)


def test_settling_the_queues_apart_first_changes_no_value(monkeypatch):
    scenario = Scenario(relays=3, rate=0.7, buffer=8, split="equal")
    together = exact("sfp", scenario)
    monkeypatch.setattr("mrsa_baselines.exact.throughput._FEW_STATES", 0)
    assert exact("sfp", scenario) == pytest.approx(together, abs=1e-5)


def test_a_quick_exact_value_gives_up_on_long_work(monkeypatch):
    monkeypatch.setattr("mrsa_baselines.exact.throughput._QUICK_WORK", 10**6)
    with pytest.raises(NoExactValue, match="exact_throughput computes it"):
        exact_throughput(baseline("sfp", "forward"), "forward", quick=True)
    assert exact("sfp", "forward") == pytest.approx(0.4513, abs=3e-4)


def test_help_explains_every_baseline_and_every_parameter():
    assert all(f" {name} " in baseline.__doc__ for name in NAMES)
    assert "erasure: ε" in theory.optimal_sfp.__doc__


def test_a_trained_network_has_an_exact_value():
    agent = mrsa_agents.load("equal-split")
    found = evaluate(agent, "equal-split", slots=1_000_000)
    assert exact_throughput(agent, "equal-split") == pytest.approx(
        found.throughput, abs=3 * standard_error(found)
    )


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("code-all", {"field": 2}, "it codes"),
        ("sfp", {"downlink": "frame"}, "frames"),
        ("sfp", {"relays": 16}, "states"),
        ("sfp", {"deadline": 3}, "deadline"),
    ],
)
def test_exact_evaluation_says_why_it_does_not_apply(name, settings, reason):
    with pytest.raises(NoExactValue, match=reason):
        exact(name, Scenario(**settings))


@pytest.mark.parametrize("settings", [{"load": 0}, {"erasure": 1}, {"rate": 0}])
def test_nothing_arrives_in_a_dead_network(settings):
    scenario = Scenario(field=2, **settings)
    for name in "sfp", "agnostic", "rlc", "hybrid:untuned":
        entry = baseline(name, scenario)
        assert evaluate(entry, entry.scenario, slots=1000).throughput == 0
    assert exact("threshold", scenario) == pytest.approx(0, abs=1e-12)
    assert bounds(scenario).capacity == 0


def test_the_papers_split():
    single, added = 0.367879, np.diff(theory.uplink_throughput([1, 2, 3], *CHANNEL))
    assert relay_rates(Scenario(rate=0.2)).tolist() == [0.2, 0]
    assert relay_rates(Scenario(relays=1, rate=2)).tolist() == [2]
    expected = [single, *((0.9 - single) * added / added.sum())]
    assert relay_rates(Scenario(relays=3, rate=0.9)) == pytest.approx(expected, abs=1e-6)
    rest = (0.9 - single) / 2
    assert relay_rates(Scenario(relays=3, rate=0.9, erasure=0)) == pytest.approx(
        [single, rest, rest], abs=1e-6
    )


@pytest.mark.parametrize("rate", [0.1, 0.4, 0.45, 0.6, 0.9])
def test_sfp_at_the_papers_split_is_the_conjectured_table(rate):
    table = baseline("sfp", Scenario(rate=rate, sensing=3)).policy.mix[..., FORWARD]
    assert table == pytest.approx(theory.conjectured_table(rate, 3, *CHANNEL), abs=1e-6)


def test_sfp_fills_a_fixed_split_and_has_its_own():
    table = baseline("sfp", "equal-split").policy.mix[..., FORWARD]
    assert theory.table_value(table, *CHANNEL).rates == pytest.approx([0.2725, 0.2725])
    assert exact("sfp@own-split", "equal-split") == pytest.approx(0.4513, abs=3e-4)
    assert exact("sfp@own-split", "four-relays") == pytest.approx(0.655, abs=1e-3)


@pytest.mark.parametrize(("rate", "buffer", "plain"), [(0.45, 2, 0.3817), (0.545, 4, 0.4626)])
def test_take_turns_at_an_equal_split(rate, buffer, plain):
    scenario = Scenario(rate=rate, buffer=buffer, split="equal")
    assert exact("take-turns:untuned", scenario) == pytest.approx(plain, abs=3e-4)
    assert exact("take-turns", scenario) >= exact("take-turns:untuned", scenario)


@pytest.mark.usefixtures("quick_tuning")
def test_hybrid_is_no_worse_than_a_rule_that_it_contains():
    scenario = load_scenario("code-tight").replace(relays=3, rate=0.62, split="equal", buffer=5)
    hybrid, take_turns = (
        evaluate(baseline(name, scenario), scenario, slots=400_000).throughput
        for name in ("hybrid", "take-turns")
    )
    assert hybrid > take_turns - 0.001 > 0.527


@pytest.mark.usefixtures("long_runs")
def test_tuning_finds_the_hybrid_that_codes_only_some_likely_duplicates():
    tuned, plain = (
        evaluate(baseline(name, "code-tight"), "code-tight", slots=1_000_000)
        for name in ("hybrid", "hybrid:untuned")
    )
    assert 0.0015 < tuned.throughput - plain.throughput < 0.01


def test_the_best_split_gains_with_a_buffer_of_one():
    scenario = Scenario(rate=0.4, buffer=1)
    assert exact("forward-all@best-split", scenario) / exact("sfp", scenario) > 1.105


def test_rlc_gets_the_longest_frame_that_fits_the_memory():
    entry = baseline("rlc", "code-25")
    assert (entry.scenario.buffer, entry.scenario.field, entry.memory) == (67, 256, 25)
    assert baseline("rlc", "forward").changes == {"buffer": 10, "downlink": "frame", "field": 2}
    assert baseline("rlc:80", "frame").changes == {"buffer": 80}
    assert baseline("rlc", "frame").scenario == load_scenario("frame")


def test_policies_meet_the_same_traffic_under_one_seed_only():
    def collected(name, seed):
        return evaluate(baseline(name, "code"), "code", seed=seed, slots=20_000).collected

    assert collected("sfp", 1) == collected("code-all", 1) != collected("sfp", 2)


@pytest.mark.parametrize(
    ("policy", "named"),
    [
        (lambda rows: np.zeros(len(rows)), "shape"),
        (lambda rows: np.full((len(rows), 3), 0.5), "sum to 1"),
        (lambda rows: np.full((len(rows), 3), np.nan), "sum to 1"),
        (lambda rows: np.tile([2, -1, 0], (len(rows), 1)), "non-negative"),
        ("sfp", "a function"),
    ],
)
def test_a_wrong_policy_is_refused(policy, named):
    with pytest.raises(InputError, match=named):
        evaluate(policy, "code", slots=100)


@pytest.mark.parametrize("field", [2, 3, 256])
def test_payloads_come_back_only_when_enough_has_arrived(field):
    payloads = {"a": bytes(range(256)), "b": bytes(reversed(range(256)))}
    decoder = Decoder(field)
    assert decoder.receive(encode(payloads, [1, 1], field)) == {}
    assert decoder.receive(encode(payloads, [field - 1, field - 1], field)) == {}
    assert decoder.receive(encode(payloads, [0, 1], field)) == payloads
    with pytest.raises(InputError, match="one length"):
        decoder.receive(encode({"c": b"short"}, [1], field))


@pytest.mark.parametrize(
    ("name", "scenario"), [("rlc", "code"), ("rlc", "conjecture"), ("sfp@own-split", "equal-split")]
)
def test_a_baseline_is_evaluated_with_the_changes_that_it_needs(name, scenario):
    entry = baseline(name, scenario)
    assert evaluate(entry, scenario, slots=2000) == evaluate(
        entry.policy, entry.scenario, slots=2000
    )
