import collections
import pickle

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import mrsa_gym
from helpers import Script
from mrsa_baselines import baseline
from mrsa_gym import CODE, DROP, FATES, FORWARD, InputError, Scenario, trace
from mrsa_gym.vector_env import RelayVectorEnv

LOSSY = {"field": 256, "deadline": 12, "downlink_erasure": 0.2, "horizon": 30}


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_the_records_of_each_step_add_up_to_its_counters(mode):
    env = RelayVectorEnv(5, autoreset_mode=mode, trace=True, load="1..2", **LOSSY)
    env.reset(seed=0)
    env.action_space.seed(0)
    seen = collections.Counter()
    for _ in range(200):
        *_, truncated, info = env.step(env.action_space.sample())
        info, packets = info.get("final_info", info), env.ended_packets()
        for code, fate in enumerate(FATES):
            counted = np.bincount(packets["env"][packets["fate"] == code], minlength=5)
            np.testing.assert_array_equal(counted, info[fate])
            seen[fate] += counted.sum()
        waits = (packets["ended"] - packets["born"]) * (packets["fate"] == 0)
        np.testing.assert_array_equal(np.bincount(packets["env"], waits, 5), info["delay"])
        if mode == "Disabled" and truncated.any():
            env.reset(options={"reset_mask": truncated})
            assert not len(env.ended_packets())
    assert all(seen[fate] for fate in FATES)


def test_a_record_says_whose_packet_arrived_when_and_through_which_relay():
    script = Script([[41, 41], [-1, 9], [5, 6], [-1, -1]])
    env = gym.make("mrsa/Forward-v0", uplink=script, rate=1, split="equal", trace=True)
    env.reset(seed=0)
    records = []
    for actions in [DROP, FORWARD], [DROP, FORWARD], [DROP, DROP], [DROP, DROP]:
        env.step(actions)
        records += env.unwrapped.ended_packets().tolist()
    assert records == [
        (0, 41, 0, 1, FATES.index("delivered"), 0b11, 1),
        (0, 5, 2, 2, FATES.index("dropped"), 0b01, -1),
        (0, 6, 2, 2, FATES.index("dropped"), 0b10, -1),
        (0, 9, 1, 3, FATES.index("delivered"), 0b10, 1),
    ]


def test_memory_stays_bounded_where_nobody_asks_and_a_copy_goes_on_alike():
    env = RelayVectorEnv(4, trace=True, **LOSSY | {"horizon": 10**6})
    env.reset(seed=0)
    sizes = []
    for _ in range(2):
        for _ in range(2000):
            env.step(np.full((4, 2), CODE))
        sizes.append(len(pickle.dumps(env)))
    assert sizes[1] < 1.1 * sizes[0]
    copy = pickle.loads(pickle.dumps(env))
    for _ in range(20):
        for each in env, copy:
            each.step(np.full((4, 2), CODE))
        np.testing.assert_array_equal(env.ended_packets(), copy.ended_packets())


def test_the_trace_outlasts_a_change_of_structure():
    env = mrsa_gym.parallel_env("forward", trace=True)
    env.reset(seed=0, options={"buffer": 2})
    ended = 0
    for _ in range(30):
        info = env.step(dict.fromkeys(env.agents, DROP))[4]["relay_0"]
        ended += len(env.unwrapped.ended_packets())
        assert len(env.ended_packets()) == info["collected"]
    assert ended


def test_an_env_without_a_trace_says_how_to_get_one():
    with pytest.raises(InputError, match="trace=True"):
        gym.make("mrsa/Code-v0").unwrapped.ended_packets()


def test_a_policys_trace_matches_its_evaluation_and_suits_pandas():
    scenario = Scenario(**LOSSY)
    rule = baseline("hybrid:untuned", scenario)
    packets = trace(rule, scenario, slots=50_000, envs=4)
    table, measured = pd.DataFrame(packets), mrsa_gym.evaluate(rule, scenario, slots=400_000)
    assert list(table) == ["env", "id", "born", "ended", "fate", "heard_by", "sender"]
    assert table.groupby("env").ended.is_monotonic_increasing.all()
    assert table.ended.max() < 50_000
    delivered = table[table.fate == FATES.index("delivered")]
    assert len(delivered) / 200_000 == pytest.approx(measured.throughput, rel=0.015)
    assert (delivered.ended - delivered.born).mean() == pytest.approx(measured.delay, rel=0.03)
    in_python = trace(lambda rows: rule(rows), scenario, slots=600, envs=4)
    np.testing.assert_array_equal(in_python, packets[packets["ended"] < 600])
