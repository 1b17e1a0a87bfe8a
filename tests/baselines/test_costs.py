import gymnasium as gym
import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import baseline
from mrsa_experiments.benchmark import benchmark
from mrsa_gym import InputError, Scenario, evaluate, load_scenario
from mrsa_gym.wrappers import ShapedReward

ONE_RELAY = Scenario(relays=1, rate=0.5, buffer=8, price=0.2, delay_cost=0.1)


def one_relay_optimum():
    """Relative value iteration over the queue and the phase. A grant comes in every second slot."""
    arrival, values = 1 / np.e, np.zeros((2, 9))
    queue = np.arange(9)
    for _ in range(5000):
        start = values
        for phase in 1, 0:
            after = values[1 - phase][np.maximum(queue - phase, 0)]
            wait = 2 * queue[:-1] + 1 - phase
            taking = np.append(1 - 0.2 - 0.1 * wait + after[1:], -np.inf)
            values = values.copy()
            values[phase] = after + arrival * np.maximum(taking - after, 0)
    return (values - start)[0, 0] / 2


def test_threshold_and_the_trainer_come_near_the_optimum_of_one_relay():
    optimum = one_relay_optimum()
    assert optimum == pytest.approx(0.23691, abs=1e-5)
    agent = mrsa_agents.train(ONE_RELAY, steps=900_000)
    for policy in baseline("threshold", ONE_RELAY), agent:
        found = evaluate(policy, ONE_RELAY)
        assert found.reward > 0.99 * optimum
        assert found.reward_ci95[0] < optimum


def test_a_table_with_costs_compares_rewards_and_hybrid_is_tuned_for_them():
    scenario = load_scenario("code", delay_cost=0.04)
    without_costs = {"agent": mrsa_agents.load("code")}
    found = benchmark(scenario, ["sfp", "hybrid"], without_costs, slots=1_000_000)
    sfp, hybrid, learned = found["results"]
    assert hybrid["reward"] > 0.435
    assert learned["throughput"] > hybrid["throughput"]
    assert learned["versus"]["hybrid"]["mean"] == pytest.approx(
        learned["reward"] - hybrid["reward"]
    )
    assert sfp["reward"] == pytest.approx(sfp["throughput"] * (1 - 0.04 * sfp["delay"]), rel=1e-3)


def test_at_a_price_above_1_the_best_rule_sends_nothing():
    scenario = load_scenario("forward", price=1.2)
    assert evaluate(baseline("threshold", scenario), scenario, slots=10_000).rate_used == 0


def test_a_resting_pool_sends_little_and_delivers_the_same():
    busy = load_scenario("code", load=0.05, feedback="ack", split="equal")
    resting = busy.replace(spare_grants="rest")
    before, after = (evaluate(baseline("code-all", each), each) for each in (busy, resting))
    assert after.rate_used < 0.08 < 0.6 < before.rate_used
    assert after.throughput == pytest.approx(before.throughput, rel=0.01)


def test_shaping_differs_from_a_costly_reward_only_by_the_traffic_and_a_potential():
    plain, inner = (gym.make_vec("mrsa/Code-v0", 8, price=0.3, delay_cost=0.05) for _ in range(2))
    shaped, difference = ShapedReward(inner), 0
    for env in plain, shaped:
        env.reset(seed=0)
    plain.action_space.seed(0)
    for _ in range(300):
        actions = plain.action_space.sample()
        _, reward, _, _, info = plain.step(actions)
        difference += shaped.step(actions)[1] - reward + info["collected"]
    pending, stranded = plain.unwrapped.state()[:, :2].T
    np.testing.assert_allclose(difference, pending - stranded, atol=1e-9)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"spare_grants": "rest"}, "give a field"),
        ({"spare_grants": "sleep", "field": 2}, "'combine'.* or 'rest'"),
        ({"delay_cost": -1}, "delay_cost must be"),
        ({"price": "0..1"}, "a range can stand only for"),
    ],
)
def test_a_wrong_cost_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**settings)
