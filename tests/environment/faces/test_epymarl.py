"""What EPyMARL's `gymma` and its runners ask of an id."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.wrappers import TimeLimit

from mrsa_gym import ENV_IDS, load_scenario

KEY = "mrsa_gym:mrsa-epymarl/Code-v0"


def episode(env):
    env.action_space.seed(0)
    env.reset(seed=4)
    steps = []
    while not steps or not steps[-1][4]:
        actions = [int(action) for action in env.action_space.sample()]
        steps.append((actions, *env.step(actions)))
    return steps


def test_it_has_a_space_for_each_agent():
    env = gym.make(KEY, scenario="four-relays")
    check_env(env.unwrapped, skip_render_check=True)
    assert env.unwrapped.n_agents == 4
    assert [space.n for space in env.action_space] == [3] * 4
    assert [space.shape for space in env.observation_space] == [(11,)] * 4


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("time_limit", "keys"), [(100, {}), (30, {}), (30, {"horizon": 500})])
def test_only_the_last_slot_of_an_episode_is_at_the_limit(time_limit, keys):
    steps = episode(TimeLimit(gym.make(KEY, **keys), time_limit))
    assert [info["episode_limit"] for *_, info in steps] == [False] * (time_limit - 1) + [True]
    assert not any(terminated for *_, terminated, _, _ in steps)


def test_a_time_limit_that_is_never_reached_is_a_warning():
    with pytest.warns(UserWarning, match="end after 100 slots.*horizon=300"):
        TimeLimit(gym.make(KEY), 300).reset()


@pytest.mark.parametrize("time_limit", [30, 100])
def test_the_last_info_has_the_means_of_the_episode(time_limit):
    env, plain = TimeLimit(gym.make(KEY), time_limit), gym.make("mrsa/Code-v0")
    episode(env)  # An earlier episode must leave no trace.
    plain.reset(seed=4)
    infos = []
    for actions, rows, reward, *_ in (steps := episode(env)):
        plain_rows, plain_reward, _, _, info = plain.step(actions)
        assert np.array_equal(rows, plain_rows)
        assert reward == plain_reward
        infos.append(info)
    means = {name: np.mean([info[name] for info in infos]) for name in infos[0]}
    means["delay"] /= means["delivered"]
    assert steps[-1][-1] == pytest.approx(means | {"episode_limit": True})


def test_a_key_that_is_set_holds_from_the_next_reset():
    env = gym.make(KEY)
    env.horizon = 7
    assert len(episode(env)) == 7


@pytest.mark.parametrize("env_id", ENV_IDS)
def test_each_id_has_a_twin(env_id):
    twin = gym.make(env_id.replace("mrsa/", "mrsa-epymarl/"))
    assert twin.scenario == load_scenario(env_id, horizon=100)


class Gymma:
    """Like EPyMARL's wrapper, it keeps `common_reward` to itself."""

    def __init__(self, key, time_limit, common_reward, **keys):
        self.env = TimeLimit(gym.make(key, **keys), time_limit)


def test_without_a_common_reward_each_relay_gets_the_networks():
    def rewards(env):
        return [reward for _, _, reward, *_ in episode(env)]

    common = rewards(Gymma(KEY, 100, common_reward=True).env)
    assert set(map(type, common)) == {float}
    assert sum(common) > 0
    for env in Gymma(KEY, 100, common_reward=False).env, gym.make(KEY, common_reward=False):
        assert rewards(env) == [(reward, reward) for reward in common]
