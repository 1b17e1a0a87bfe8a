"""The simulator and the baselines against values that were computed independently."""

import dataclasses

import pytest
from test_theory import OPTIMA, UPLINK

from helpers import CHANNEL, standard_error
from mrsa_baselines import baseline, exact_throughput, theory
from mrsa_gym import Scenario, evaluate

SIMULATED, QUEUE = 0.003, 3e-4  # how closely the independent values hold
HURRIED = {"relays": 3, "erasure": [0.15, 0.46, 0.33], "rate": 0.57, "buffer": 21, "deadline": 16}

pytestmark = pytest.mark.usefixtures("long_runs")


@pytest.fixture
def _settled_soon(monkeypatch, rough_work):
    """Under the deadline of `HURRIED`, no queue remembers more than 16 slots."""
    monkeypatch.setattr("mrsa_baselines.tuning.search._LONGEST_WARM_UP", 300)


def measure(name, slots=1_500_000, **settings):
    entry = baseline(name, Scenario(**settings))
    return evaluate(entry, entry.scenario, slots=slots)


@pytest.mark.parametrize("row", UPLINK)
def test_uplink(row):
    relays, load, erasure, throughput, _ = row
    found = measure(
        "forward-all", 500_000, relays=relays, load=load, erasure=erasure, downlink="average"
    )
    assert found.throughput == pytest.approx(throughput, abs=4 * standard_error(found))


@pytest.mark.parametrize("row", OPTIMA)
def test_optimal_sfp(row):
    relays, rate, *throughputs = row
    for sensing, expected in zip((0, 1, 10), throughputs, strict=True):
        found = measure(
            "sfp", 400_000, relays=relays, rate=rate, sensing=sensing, downlink="average"
        )
        assert found.throughput == pytest.approx(expected, abs=4 * standard_error(found))
        assert found.rate_used == pytest.approx(rate, abs=0.006)


@pytest.mark.parametrize(
    ("rate", "buffer", "sfp", "forward_all", "threshold"),
    [
        (0.45, 2, 0.3669, 0.3558, 0.3772),
        (0.545, 1, 0.3504, 0.3592, 0.3592),
        (0.545, 4, 0.4513, 0.4299, 0.4591),
        (0.545, 8, 0.4694, 0.4415, 0.4748),
        (0.545, 25, 0.4819, 0.4494, 0.4837),
        (0.6, 25, 0.4987, 0.4762, 0.5006),
        (0.65, 4, 0.4861, 0.4828, 0.4944),
        (0.65, 8, 0.5028, 0.4939, 0.5086),
    ],
)
def test_queues(rate, buffer, sfp, forward_all, threshold):
    scenario = Scenario(rate=rate, buffer=buffer)
    for name, expected in {"sfp": sfp, "forward-all": forward_all, "threshold": threshold}.items():
        assert exact_throughput(baseline(name, scenario), scenario) == pytest.approx(
            expected, abs=QUEUE
        )
    found = measure("sfp", 500_000, rate=rate, buffer=buffer)
    assert found.throughput == pytest.approx(sfp, abs=4 * standard_error(found))


@pytest.mark.parametrize(
    ("buffer", "rate", "rlc", "sfp"),
    [
        (25, 0.45, 0.2067, 0.3801),
        (25, 0.545, 0.2862, 0.4316),
        (25, 0.65, 0.4084, 0.4689),
        (25, 0.7358, 0.4819, 0.4985),
        (80, 0.545, 0.2867, 0.4566),
        (80, 0.65, 0.5092, 0.4912),
        (80, 0.7358, 0.5433, 0.5193),
    ],
)
def test_frames(buffer, rate, rlc, sfp):
    frames = {"downlink": "frame", "buffer": buffer, "rate": rate}
    assert measure("rlc", 4_000_000, **frames).throughput == pytest.approx(rlc, abs=SIMULATED)
    assert measure("sfp", **frames).throughput == pytest.approx(sfp, abs=SIMULATED)


@pytest.mark.parametrize(("second", "expected"), [(2, 0.1964), (5, 0.3017), (9, 0.4735)])
def test_frames_with_whole_numbers_of_combinations(second, expected):
    sent = 9 + second
    found = measure(
        "rlc", downlink="frame", buffer=25, rate=sent / 25, split=[9 / sent, second / sent]
    )
    assert found.throughput == pytest.approx(expected, abs=SIMULATED)


@pytest.mark.parametrize(
    ("relays", "rate", "buffer", "hybrid", "code_all"),
    [
        (2, 0.65, 4, 0.514, 0.497),
        (2, 0.65, 8, 0.533, 0.541),
        (2, 0.545, 8, 0.482, 0.332),  # 0.3320 ± 0.0013, by a decoder that never expires
        (2, 0.6, 25, 0.534, 0.522),
        (4, 0.9, 8, 0.692, 0.706),
    ],
)
def test_coded_streams(relays, rate, buffer, hybrid, code_all):
    stream = {"relays": relays, "rate": rate, "buffer": buffer, "field": 256}
    assert measure("hybrid:untuned", **stream).throughput == pytest.approx(hybrid, abs=SIMULATED)
    # Where coding is overloaded it fails in long bursts, so it takes more slots to measure.
    slots = 8_000_000 if code_all < hybrid - 0.01 and buffer > 4 else 1_500_000
    assert measure("code-all", slots, **stream).throughput == pytest.approx(code_all, abs=SIMULATED)


@pytest.mark.parametrize(("split", "suffices"), [([0.5, 0.5], True), ([0.8, 0.2], False)])
def test_long_frames_deliver_everything_only_if_the_rates_meet_their_bounds(split, suffices):
    found = measure("rlc", 200_000, downlink="frame", buffer=1000, rate=0.65, split=split)
    assert theory.rates_suffice([0.65 * share for share in split], *CHANNEL) == suffices
    assert (found.throughput > 0.999 * found.collected) == suffices


@pytest.mark.usefixtures("_settled_soon")
def test_a_deadline_does_not_leave_the_threshold_at_forwarding_everything():
    found = measure("threshold", 500_000, **HURRIED)
    assert found.throughput > 0.50  # forward-all gives 0.444, and the SFP 0.484


@pytest.mark.usefixtures("_settled_soon")
def test_tuning_finds_a_limit_that_only_the_deadline_calls_for():
    scenario = Scenario(**HURRIED, field=256)
    tuned = baseline("hybrid", scenario).policy
    limit = tuned.queue_limit.copy()
    limit[0] = scenario.buffer
    unlimited = dataclasses.replace(tuned, queue_limit=limit)
    with_limit, without = (evaluate(rule, scenario).throughput for rule in (tuned, unlimited))
    assert with_limit > without + 0.0004  # The best limit, 5, gains 0.0008.
