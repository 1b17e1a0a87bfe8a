"""`np_random` decides an environment's future, and its spec says when an episode ends."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import mrsa_gym
from mrsa_gym import InputError, Scenario

IDS = "mrsa/Code-v0", "mrsa/Weather-v0", "mrsa/AnyContended-v0"
MAKERS = {"single": gym.make, "vector": lambda env_id: gym.make_vec(env_id, 3)}


def play(env, slots=60):
    return [env.step(np.ones(env.action_space.shape, int))[:2] for _ in range(slots)]


@pytest.mark.parametrize("env_id", IDS)
@pytest.mark.parametrize("face", MAKERS)
def test_copies_with_other_generators_keep_the_present_and_have_other_futures(face, env_id):
    env = MAKERS[face](env_id)
    env.reset(seed=0), play(env, 9)
    copies = [copy.deepcopy(env) for _ in range(3)]
    for each, seed in zip(copies, (1, 1, 2), strict=True):
        each.np_random = np.random.default_rng(seed)
        assert data_equivalence(each.unwrapped.state(), env.unwrapped.state())
    real, first, again, other = map(play, [env, *copies])
    assert data_equivalence(first, again)
    assert not data_equivalence(first[:12], real[:12])
    assert not data_equivalence(first[:12], other[:12])


@pytest.mark.parametrize("face", MAKERS)
def test_a_generator_that_is_set_before_the_first_reset_decides_the_run(face):
    def run(seed):
        env = MAKERS[face]("mrsa/AnyForward-v0")
        env.np_random = np.random.default_rng(seed)
        return env.reset()[0], play(env)

    assert data_equivalence(run(1), run(1))
    assert not data_equivalence(run(1), run(2))


@pytest.mark.parametrize("face", MAKERS)
def test_the_seed_of_an_unseeded_run_replays_it(face):
    env, replay = (MAKERS[face]("mrsa/Code-v0") for _ in range(2))
    run = env.reset()[0], play(env)
    assert data_equivalence((replay.reset(seed=env.np_random_seed)[0], play(replay)), run)


def test_supersuit_can_skip_frames():
    import supersuit

    env = supersuit.frame_skip_v0(mrsa_gym.parallel_env("forward", horizon=12), 4)
    env.reset(seed=0)
    ends = [env.step(dict.fromkeys(env.possible_agents, 1))[3]["relay_0"] for _ in range(3)]
    assert ends == [False, False, True]


def test_wrappers_that_show_the_time_know_the_length_of_an_episode():
    from sb3_contrib.common.wrappers import TimeFeatureWrapper

    flat = gym.wrappers.FlattenObservation(gym.make("mrsa/Handover-v0"))
    env = gym.wrappers.TimeAwareObservation(TimeFeatureWrapper(flat))
    env.reset(seed=0)
    assert play(env, 5000)[-1][0][-2:].tolist() == [0, 5000]


@pytest.mark.parametrize(("given", "after"), [({"horizon": 5000}, 5000), ({}, 1000)])
def test_only_the_users_own_horizon_outlives_a_change_of_scenario(given, after):
    env = gym.make("mrsa/Weather-v0", **given).unwrapped
    env.reset(options={"scenario": {"relays": 4, "downlink": "average", "uplink": "switching"}})
    assert env.scenario.horizon == env.spec.max_episode_steps == after


def test_the_containers_of_hydra_serve_as_lists_and_dicts():
    from omegaconf import OmegaConf

    keys = {"split": [0.5, 0.5], "regimes": [[1, [0.1, 0.2]], [2, 0.5]], "downlink_erasure": [0, 1]}
    config = OmegaConf.create(keys)
    assert Scenario(**config) == mrsa_gym.load_scenario(config) == Scenario(**keys)
    each = OmegaConf.create([{"load": 1}, {"load": 2}])
    assert gym.make_vec("mrsa/Forward-v0", 2, scenario=each).get_attr("load") == (1, 2)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
def test_a_refused_step_draws_nothing_from_a_generator_that_was_set(mode):
    envs = gym.make_vec("mrsa/Forward-v0", 2, autoreset_mode=mode)
    envs.reset(seed=0)
    envs.np_random = random = np.random.default_rng(1)
    with pytest.raises(InputError):
        envs.step(np.full((2, 2), 7))
    assert random.random() == np.random.default_rng(1).random()
