import numpy as np
import pytest

from mrsa_baselines import baseline, bounds, exact_throughput
from mrsa_gym import FORWARD, Features, InputError, evaluate, load_scenario


def test_the_two_optima_of_weather():
    assert exact_throughput(baseline("sfp", "weather"), "weather") == pytest.approx(
        0.251682, abs=1e-6
    )
    collected, _, told = bounds("weather")
    assert (collected, told) == pytest.approx((0.302045, 0.294462), abs=1e-6)


def test_the_filter_keeps_the_budget_and_takes_most_of_the_room():
    found = evaluate(baseline("filter", "weather"), "weather", slots=2_000_000)
    assert found.rate_used == pytest.approx(0.3396, rel=0.01)
    assert 0.287 < found.throughput < bounds(load_scenario("weather", rate=found.rate_used)).uncoded
    assert not found.centralised


def test_its_belief_is_that_of_bayes():
    rule, features = baseline("filter", "weather"), Features(load_scenario("weather"))
    load, erasures = 0.5, np.array([0.05, 0.8])
    lone = load * np.exp(-load)
    several = load * (1 - erasures) * np.exp(-load * (1 - erasures)) - lone * (1 - erasures)
    likelihood = {
        (0, 0): np.exp(-load) + lone * erasures,
        (1, 0): lone * (1 - erasures),
        (0, 1): 1 - np.exp(-load) - lone - several,
        (1, 1): several,
    }
    belief, state = np.full(2, 0.5), rule.initial_state(1)
    for decoded, interference in np.random.default_rng(0).integers(2, size=(30, 2)).tolist():
        belief = (belief + (belief[::-1] - belief) / 500) * likelihood[decoded, interference]
        belief /= belief.sum()
        _, state = rule(features.rows(decoded=[decoded], interference=interference), state)
        assert state[0] == pytest.approx(belief, abs=1e-5)


def test_a_later_relay_forwards_lone_packets_in_rain_alone():
    rows = Features(load_scenario("weather")).rows(decoded=1, relay=[3, 3])
    table, _ = baseline("filter", "weather")(rows, np.eye(2))
    assert table[:, FORWARD].tolist() == [0, 1]


def test_with_buffers_it_is_tuned_and_no_worse_than_a_rule_without_memory():
    scenario = load_scenario("weather", relays=2, downlink="stream", buffer=3)
    found, plain = (
        evaluate(baseline(name, scenario), scenario, slots=400_000) for name in ("filter", "hybrid")
    )
    assert found.throughput > plain.throughput - 5e-4


def test_it_needs_weather():
    with pytest.raises(InputError, match="--uplink switching"):
        baseline("filter", load_scenario(uplink="capture"))
