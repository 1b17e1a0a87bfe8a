import gymnasium as gym
import numpy as np
import pettingzoo.test
import pytest
from pettingzoo.utils import parallel_to_aec

from mrsa_gym import InputError, parallel_env
from mrsa_gym.scenario.presets import ENV_IDS


@pytest.mark.filterwarnings("ignore:.*(infinity|all zeros)")
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_pettingzoos_own_tests(env_id):
    def make():
        return parallel_env(env_id, horizon=50)

    pettingzoo.test.parallel_api_test(make(), num_cycles=120)
    pettingzoo.test.parallel_seed_test(make)
    pettingzoo.test.api_test(parallel_to_aec(make()), num_cycles=120)
    pettingzoo.test.state_test(parallel_to_aec(make()), make())


def test_each_agent_sees_its_row_of_the_same_network():
    parallel, single = (
        parallel_env(relays=3, field=4, horizon=40),
        gym.make("mrsa/Forward-v0", relays=3, field=4),
    )
    parallel.reset(seed=2)
    single.reset(seed=2)
    while parallel.agents:
        observations, rewards, _, truncations, infos = parallel.step(
            {"relay_2": 0, "relay_0": 1, "relay_1": 2}
        )
        rows, reward, *_, info = single.step([1, 2, 0])
        np.testing.assert_array_equal(list(observations.values()), rows)
        assert (rewards["relay_1"], infos["relay_2"]) == (reward, info)
        assert parallel.state() in parallel.state_space
    assert all(truncations.values())


def test_a_missing_or_unknown_agent_is_named():
    env = parallel_env()
    env.reset(seed=0)
    with pytest.raises(InputError, match="relay_1 has no action"):
        env.step({"relay_0": 1})
    with pytest.raises(InputError, match="unknown agent 'relay_2'"):
        env.step({"relay_0": 1, "relay_1": 1, "relay_2": 1})
