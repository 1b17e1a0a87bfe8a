"""Intervals that hold the exact value, and a warm-up that reaches the steady state."""

import gymnasium as gym
import numpy as np
import pytest

from mrsa_baselines import baseline, exact_throughput
from mrsa_experiments.benchmark.comparison import compare
from mrsa_experiments.benchmark.tables import markdown
from mrsa_gym import Features, Scenario, evaluate, load_scenario
from mrsa_gym.evaluation import half_width, measure
from mrsa_gym.evaluation.intervals import ratio_interval
from mrsa_gym.evaluation.match import Match
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator


@pytest.mark.parametrize(
    "settings", [{}, {"relays": 3, "rate": 0.2, "split": "equal", "buffer": 2}]
)
def test_intervals_and_paired_differences_hold_the_exact_value_19_times_in_20(settings):
    scenario = load_scenario("forward", **settings)
    policies = [baseline(name, scenario) for name in ("forward-all", "agnostic")]
    exact = [exact_throughput(policy, scenario) for policy in policies]
    # Short windows make the rounding of grants as large as the noise.
    plan, held = SampleSize(envs=32, warm_up=150, slots=46), []
    for seed in range(200):
        first, second = (measure(p, scenario, plan, Purpose.EVALUATION, seed) for p in policies)
        lead = first.samples - second.samples
        error = abs(lead.mean() - (exact[0] - exact[1]))
        held.append([first.ci95[0] <= exact[0] <= first.ci95[1], error <= half_width(lead)])
    assert np.mean(held, axis=0) == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


@pytest.mark.parametrize("bursts", [0.5, 3, 20, 2000])
@pytest.mark.parametrize("size", [1, 8])
def test_an_interval_of_a_ratio_holds_for_rare_events_and_for_bursts(bursts, size):
    random, counts = np.random.default_rng(0), np.full(16, 10_000)
    truth, held = bursts * size / counts.sum(), []
    for seen in random.poisson(bursts / 16, (3000, 16)):
        totals = seen + random.negative_binomial(seen + 1e-12, 1 / size)
        low, high = ratio_interval(totals, counts, burst=size)
        held.append(low <= truth <= high)
    assert 0.93 <= np.mean(held) <= (0.98 if bursts > 100 else 1)


def test_the_intervals_of_loss_and_delay_hold_the_truth():
    scenario = load_scenario("forward", relays=1, rate=1, downlink_erasure=1e-3)
    policy, plan = baseline("forward-all", scenario), SampleSize(envs=16, warm_up=0, slots=500)
    found = [measure(policy, scenario, plan, Purpose.EVALUATION, seed) for seed in range(100)]
    truths = {"relay_loss_rate": 1e-3, "loss_rate": 1 - 0.999 / np.e / scenario.load}
    for figure, truth in truths.items():
        low, high = np.transpose([getattr(each, f"{figure}_ci95") for each in found])
        assert np.mean((low <= truth) & (truth <= high)) >= 0.9
        assert np.median(high - low) < 0.02
    queue = load_scenario("forward", relays=1, rate=0.5)
    policy, plan = baseline("forward-all", queue), SampleSize(envs=16, warm_up=100, slots=500)
    found = [measure(policy, queue, plan, Purpose.EVALUATION, seed) for seed in range(100)]
    long_run = evaluate(policy, queue, seed=100)
    for figure in "delay", "delay_p95", "reward":
        low, high = np.transpose([getattr(each, f"{figure}_ci95") for each in found])
        truth = getattr(long_run, figure)
        assert np.mean((low <= truth) & (truth <= high)) >= 0.9
        assert np.median(high - low) < 0.25 * truth


def test_the_interval_holds_an_overflow_of_one_packet_in_ten_thousand():
    scenario = load_scenario("forward", relays=1, rate=0.5, buffer=8)
    # The queue as a Markov chain: a packet comes with chance 1/e, and a grant in every other slot.
    arrive = (1 - 1 / np.e) * np.eye(9) + np.eye(9)[np.minimum(np.arange(9) + 1, 8)] / np.e
    send = np.eye(9)[np.maximum(np.arange(9) - 1, 0)]
    settled = np.linalg.matrix_power(arrive @ arrive @ send, 4096)[0]
    truth = (settled[-1] + (settled @ arrive)[-1]) / 2
    assert 5e-5 < truth < 2e-4
    policy, plan = baseline("forward-all", scenario), SampleSize(envs=16, warm_up=200, slots=4000)
    found = [measure(policy, scenario, plan, Purpose.EVALUATION, seed) for seed in range(100)]
    low, high = np.transpose([each.relay_loss_rate_ci95 for each in found])
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93
    assert np.median(high) < 1e-3  # Of some 23,000 packets, one or two are lost.
    assert np.mean([each.relay_loss_rate for each in found]) == pytest.approx(truth, rel=0.3)


def test_no_loss_is_counted_as_none_and_still_leaves_room_for_some():
    scenario = load_scenario("forward", relays=1, rate=0.7, buffer=30)
    found = evaluate(baseline("forward-all", scenario), scenario, slots=100_000)
    assert found.relay_loss_rate == found.relay_loss_rate_ci95[0] == 0
    assert 3 < found.relay_loss_rate_ci95[1] * found.collected * found.slots < 20


def test_packets_that_stay_in_a_relay_without_grants_are_lost():
    scenario = load_scenario("forward", load=0.002, rate=1, split=[1, 0], buffer=8)
    found = evaluate(baseline("forward-all", scenario), scenario, slots=400_000)
    assert found.loss_rate_ci95[0] < 0.3 < found.loss_rate_ci95[1] < 0.35


@pytest.mark.parametrize(
    "settings",
    [
        {"rate": 0.1234},
        {"rate": 0.12501},  # Its grants stay in step with a window for 12,500 slots.
        {"rate": 0.0003, "buffer": 1},  # Most windows hold no grant.
        {"rate": 0.01234, "downlink": "frame", "buffer": 25},
        {"rate": 0.01234, "deadline": 30},
    ],
)
def test_a_busy_relay_delivers_its_rate_and_no_more(settings):
    scenario = load_scenario("forward", relays=1, **settings)
    plan = SampleSize(envs=1000, warm_up=100, slots=203)
    found = measure(baseline("forward-all", scenario), scenario, plan, Purpose.EVALUATION)
    assert found.ci95[0] < found.throughput <= found.ci95[1] <= scenario.rate
    assert found.samples.mean() == pytest.approx(scenario.rate, abs=2 * half_width(found.samples))


def test_equal_samples_leave_room_for_a_rare_event():
    scenario = load_scenario("forward", relays=1, rate=0.125, buffer=8)
    found = evaluate(baseline("forward-all", scenario), scenario, slots=16_000)
    assert np.ptp(found.samples) == 0
    assert found.ci95 == (0.125 - 3 / 16_000, 0.125)


@pytest.mark.parametrize("settings", [{"rate": 0.3682}, {"downlink": "frame", "buffer": 7}])
def test_a_staggered_start_is_a_slot_of_the_ids_own_schedule(settings, monkeypatch):
    monkeypatch.setattr("mrsa_gym.evaluation.match._LATEST_START", 500)
    env = gym.make("mrsa/Forward-v0", **settings)
    scenario = load_scenario("forward", **settings)
    simulator = Simulator(scenario, 8)
    clock = slice(simulator.features.names.index("queue") + 1, -1)
    rows = [env.reset(seed=0)[0], *(env.step([0, 0])[0] for _ in range(520))]
    schedule = np.array(rows)[:, :, clock]
    match = Match(simulator, Purpose.EVALUATION, 0, stagger=14)
    match.start(baseline("sfp", scenario))
    assert len(set(match._starts)) > 4
    for slot in range(20):
        assert np.array_equal(match.out.rows[:, :, clock], schedule[match._starts + slot])
        match.step()


@pytest.mark.parametrize(
    "settings",
    [
        {"rate": 0.3682},
        {"rate": 0.2},  # The second relay has no grants.
        {"relays": 3, "rate": 4.1, "split": [0.6, 0.3, 0.1]},
        {"anonymous": True, "split": "equal"},
        {"relays": 3, "downlink": "average"},
    ],
)
def test_a_clock_that_is_set_shows_what_stepping_would(settings):
    env = gym.make("mrsa/Forward-v0", **settings).unwrapped
    idle = np.zeros(env.scenario.relays, int)
    stepped = np.array([env.reset(seed=0)[0], *(env.step(idle)[0] for _ in range(299))])
    simulator = Simulator(env.scenario, len(stepped))
    simulator.seed(dict.fromkeys(range(len(stepped)), np.random.default_rng(0)))
    simulator.reset()
    shown, clock = simulator.set_clocks(np.arange(len(stepped))), slice(1, -1)
    # Without grants, the wait counts down from a billion slots, and a set clock starts it anew.
    np.testing.assert_allclose(shown[..., clock], stepped[..., clock], rtol=0, atol=1e-6)


def test_a_long_deadline_for_coding_leaves_an_exact_value_as_it_is():
    plain, coded = Scenario(), Scenario(field=2, deadline=8000)
    values = [exact_throughput(baseline("forward-all", each), each) for each in (plain, coded)]
    assert values[0] == values[1] == pytest.approx(0.4299, abs=3e-4)


def test_a_policy_that_counts_slots_stays_in_step_with_grants_of_a_short_period():
    scenario = load_scenario("forward", rate=0.5, split="equal", buffer=1)
    features = Features(scenario)

    class Counts:
        """Forwards in every fourth slot, which is the one that holds a grant."""

        initial_state = staticmethod(np.zeros)

        def __call__(self, rows, slot):
            return np.eye(2)[(slot % 4 == 3).astype(int)], slot + 1

    def looks(rows):
        return np.eye(2)[(features.read(rows, "next_grant") == 0).astype(int)]

    assert evaluate(Counts(), scenario, slots=6430) == evaluate(looks, scenario, slots=6430)


def test_a_slowly_served_buffer_is_given_time_to_fill():
    scenario = load_scenario("forward", load=0.05, rate=0.045, buffer=20)
    found = evaluate(baseline("sfp", scenario), scenario, slots=2_000_000)
    assert found.throughput == pytest.approx(0.0367, abs=2e-4)
    assert found.delay == pytest.approx(346, abs=20)


def test_a_warm_up_that_is_cut_short_is_told(monkeypatch):
    slow = load_scenario("forward", rate=0.3682)
    with pytest.warns(UserWarning, match="cut to 50,000 slots"):
        evaluate(baseline("sfp", slow), slow, slots=100)
    scenario = load_scenario("forward")
    for needed in 50_000, 50_001:
        monkeypatch.setattr(
            "mrsa_gym.evaluation.measuring._warm_up_slots", lambda _, slots=needed: slots
        )
        page = markdown(compare(scenario, [baseline("sfp", scenario)], 0, 100))
        assert ("sfp (short warm-up)" in page) == ("cut to 50,000" in page) == (needed > 50_000)
