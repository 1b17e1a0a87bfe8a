import numpy as np
import pytest

from mrsa_baselines import NoExactValue, baseline, bounds, ceiling, exact_throughput
from mrsa_baselines.catalogue import usual_names
from mrsa_gym import InputError, Scenario, evaluate

OUT_HALF_THE_TIME = [[1, 0.3, 0], [1, 0.3, 1]]
# The busy regime has the bad downlink, so its mean erasure would overstate what arrives.
CROSSED = [[0.2, 0.1, [0, 0.1]], [1.5, 0.4, [0.9, 0.6]]]


def test_an_outage_halves_what_a_downlink_without_buffers_delivers():
    weather = Scenario(regimes=OUT_HALF_THE_TIME, downlink="average", rate=2)
    clear = Scenario(load=1, erasure=0.3, downlink="average", rate=2)
    rule = baseline("forward-all", clear)
    assert exact_throughput(rule, weather) == pytest.approx(exact_throughput(rule, clear) / 2)
    assert ceiling(weather).throughput == pytest.approx(ceiling(clear).throughput / 2)


@pytest.mark.parametrize(
    "settings",
    [
        {"downlink": "average", "rate": 0.3},
        {"downlink": "aloha"},
        {"rate": 0.4},
        {"rate": 0.4, "feedback": "ack", "buffer": 12},
    ],
)
def test_every_usual_rule_runs_under_the_ceiling_and_meets_its_exact_value(settings):
    scenario = Scenario(regimes=CROSSED, dwell=20, **settings)
    top, names = ceiling(scenario).throughput, usual_names(scenario)
    assert top <= bounds(scenario).capacity + 1e-9
    best = 0
    for rule in (baseline(name, scenario) for name in names):
        found = evaluate(rule, scenario, slots=400_000)
        if not rule.changes and (found.rate_used < 1.02 * scenario.rate or not scenario.has_budget):
            best = max(best, found.ci95[0])
        if not scenario.has_buffers and not hasattr(rule, "initial_state"):
            assert exact_throughput(rule, scenario) == pytest.approx(found.throughput, abs=0.003)
    assert 0.6 * top < best <= top


def test_what_knows_no_such_weather_refuses():
    scenario = Scenario(regimes=OUT_HALF_THE_TIME)
    with pytest.raises(InputError, match="filter was not made for a downlink that changes"):
        baseline("filter", scenario)
    with pytest.raises(NoExactValue):
        exact_throughput(baseline("sfp", scenario), scenario)
    assert bounds(scenario).uncoded is None


def test_one_regime_with_a_downlink_erasure_is_the_plain_lossy_network():
    plain, regime = Scenario(load=1, downlink_erasure=0.4), Scenario(regimes=[[1, 0.3, 0.4]])
    assert ceiling(regime).throughput == pytest.approx(ceiling(plain).throughput, abs=0.003)


def test_a_regime_without_a_third_entry_has_the_key():
    scenario = Scenario(regimes="[[1,0.3,[0,1]],[1,0.3]]", downlink_erasure=0.25)
    np.testing.assert_array_equal(scenario.schedule.erasures_by_regime, [[0, 1], [0.25, 0.25]])
    assert Scenario(**scenario.to_dict()) == scenario
    with pytest.raises(InputError, match="would never hold"):
        Scenario(regimes=OUT_HALF_THE_TIME, downlink_erasure=0.25)
    with pytest.raises(InputError, match="each downlink erasure in regimes"):
        Scenario(regimes=[[1, 0.3, 2]])
