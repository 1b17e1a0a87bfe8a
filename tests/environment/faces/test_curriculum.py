"""Settings that reach every face: a purpose, and scenario keys that change between episodes."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

import mrsa_gym
from mrsa_gym import InputError
from mrsa_gym.epymarl import RelayTupleEnv
from mrsa_gym.seeds import Purpose
from mrsa_gym.wrappers import PerRelay, ShapedReward

ID = "mrsa/Forward-v0"
OWN_WEATHER = {"relays": 4, "downlink": "average", "uplink": "switching"}
FACES = {
    "single": lambda **keys: gym.make(ID, **keys).unwrapped,
    "vector": lambda **keys: gym.make_vec(ID, 3, **keys),
    "parallel": lambda **keys: mrsa_gym.parallel_env(ID, **keys),
    "tuples": lambda **keys: RelayTupleEnv(ID, **keys),
    "wrapped": lambda **keys: PerRelay(ShapedReward(gym.make_vec(ID, 3, **keys))),
    "wrapped sync": lambda **keys: PerRelay(gym.make_vec(ID, 3, "sync", **keys)),
}


def play(env, slots=30):
    if hasattr(env, "possible_agents"):
        return [env.step(dict.fromkeys(env.possible_agents, 1)) for _ in range(slots)]
    return [env.step(np.ones(env.action_space.shape or 2, int)) for _ in range(slots)]


def episode(env, **reset):
    return env.reset(**reset), play(env)


@pytest.fixture
def log():
    """Only the first gateway hears the fitted part, and only the second the rest."""
    rows = "".join(f"{packet},{'a' if packet < 700 else 'b'}\n" for packet in range(1000))
    Path("log.csv").write_text("packet,gateway\n" + rows)
    return "log.csv"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("face", FACES)
def test_a_purpose_confines_a_log(face, log):
    def decoded(purpose):
        rows = FACES[face](log=log, purpose=purpose).reset(seed=0)[0]
        rows = np.array([*rows.values()] if face == "parallel" else rows)
        return rows[..., 0].reshape(-1, 2).mean(axis=0).tolist()

    assert [decoded(each) for each in ("training", "Tuning", Purpose.TRAINING)] == [[1, 0]] * 3
    assert [decoded(each) for each in ("evaluation", Purpose.EVALUATION, 3)] == [[0, 1]] * 3
    for wrong in "eval", "", 0, True:
        with pytest.raises(InputError, match="purpose must be 'training' or"):
            decoded(wrong)


@pytest.mark.parametrize("keys", [{"erasure": 0.8}, {"rate": 0.2, "buffer": 2}])
@pytest.mark.parametrize("face", FACES)
def test_a_key_holds_from_the_next_reset_on(face, keys):
    by_option, by_attribute, plain = (FACES[face]() for _ in range(3))
    for env in by_option, by_attribute, plain:
        episode(env, seed=1)
    for key, value in keys.items():
        setattr(by_attribute, key, value)
        assert getattr(by_attribute, key) == value
    assert data_equivalence(play(by_attribute), play(plain))

    expected = episode(FACES[face](**keys), seed=2)
    assert not data_equivalence(episode(plain, seed=2), expected)
    assert data_equivalence(episode(by_attribute, seed=2), expected)
    assert data_equivalence(episode(by_option, seed=2, options=keys | {"other": 1}), expected)
    assert data_equivalence(episode(by_option, seed=2), expected)


@pytest.mark.parametrize(
    ("mode", "kind"), [("NextStep", "sync"), ("SameStep", "sync"), ("NextStep", "async")]
)
def test_an_autoreset_takes_up_a_key_as_in_gymnasiums_vector_envs(mode, kind):
    ours = gym.make_vec(ID, 2, horizon=10, autoreset_mode=mode)
    theirs = gym.make_vec(ID, 2, kind, {"autoreset_mode": AutoresetMode(mode)}, horizon=10)
    seen = []
    for env in ours, theirs:
        env.reset(seed=0)
        steps = play(env, 4)
        for key, value in ("rate", 1.3), ("erasure", 1), ("erasure", 0.1):
            env.set_attr(key, value)
            steps += play(env, 22)
        seen.append([step[:4] for step in steps])
        assert env.get_attr("scenario")[1] == mrsa_gym.Scenario(horizon=10, rate=1.3, erasure=0.1)
        env.close()
    assert data_equivalence(*seen)
    assert not any(rows[..., 0].any() for rows, *_ in seen[0][35:48])


def test_a_key_passes_gymnasiums_wrappers():
    env = gym.wrappers.RecordEpisodeStatistics(gym.make(ID, max_episode_steps=50))
    env.set_wrapper_attr("erasure", 1)
    env.reset(seed=0)
    assert not any(step[1] for step in play(env))


@pytest.mark.parametrize("face", FACES)
@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("relays", 3, "spaces"),
        ("field", 2, "spaces"),
        ("sensing", 3, "spaces"),
        ("uplink", "switching", "spaces"),
        ("scenario", "code", "spaces"),
        ("erasure", 2, "from 0 to 1"),
    ],
)
def test_a_refused_key_changes_nothing(face, key, value, words):
    env, twin = FACES[face](), FACES[face]()
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(InputError, match=words):
        setattr(env, key, value)
    with pytest.raises(InputError, match=words):
        env.reset(options={"rate": 0.1, key: value})
    assert data_equivalence(episode(env), episode(twin))


def test_the_structure_of_a_part_of_a_batch_cannot_change():
    env, some = gym.make_vec(ID, 3, horizon=10), {"reset_mask": np.arange(3) == 0}
    env.reset(seed=0), play(env, 3)
    with pytest.raises(InputError, match="buffer is 4 in a part of the batch"):
        env.set_attr("buffer", [4, 4, 2])
    with pytest.raises(InputError, match="part of the batch"):
        env.reset(options=some | {"buffer": 9})
    env.reset(options=some | {"buffer": 4})  # That is no change.
    env.set_wrapper_attr("buffer", 9)
    play(env, 7)
    with pytest.raises(InputError, match="end at different times"):
        play(env, 1)
    env.reset()
    assert env.scenario.buffer == 9


def test_a_new_downlink_meets_the_traffic_that_was_to_come():
    changed, plain = gym.make(ID).unwrapped, gym.make(ID)
    episode(changed, seed=0), episode(plain, seed=0)
    steps = episode(changed, options={"downlink": "average"})[1], episode(plain)[1]
    assert data_equivalence(*([step[0][:, 0] for step in each] for each in steps))


def test_a_default_follows_its_key_until_it_is_set():
    env = gym.make(ID).unwrapped
    env.erasure = 0.5
    env.load = env.load
    env.reset(options={"erasure": 0.75})
    assert (env.scenario.load, env.scenario.erasure) == (2, 0.75)


def test_shaping_follows_a_new_price():
    env, made = (ShapedReward(gym.make_vec("mrsa/Priced-v0", 3, price=p)) for p in (0.5, 0.25))
    assert data_equivalence(episode(env, seed=0, options={"price": 0.25}), episode(made, seed=0))
    assert env.price == 0.25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("face", FACES)
def test_a_near_miss_of_a_key_is_a_warning_and_other_names_pass(face):
    env = FACES[face]()
    env.reset(options={"options": 1, "difficulty": 2, "low": 0, 3: 4})
    env.set_wrapper_attr("note", 1)
    with pytest.warns(UserWarning, match="'erasures' is no key.*did you mean 'erasure'"):
        env.reset(options={"erasures": 0.5})
    with pytest.warns(UserWarning, match="did you mean 'load'"):
        env.set_wrapper_attr("laod", 2)
    with pytest.warns(UserWarning, match="did you mean 'rate'"):
        env.Rate = 2


def test_a_near_miss_is_noticed_beneath_gymnasiums_wrappers():
    with pytest.warns(UserWarning, match="did you mean 'load'"):
        gym.make_vec(ID, 2, "sync").set_attr("laod", 2)


@pytest.mark.parametrize(
    ("start", "keys", "options", "horizon"),
    [
        (ID, {"horizon": 50}, {"scenario": "tiny-buffer"}, 50),
        (ID, {"max_episode_steps": 50}, {"scenario": {"rate": 0.4}}, 50),
        (ID, {"horizon": 50}, {"scenario": "tiny-buffer", "horizon": 20}, 20),
        (ID, {"horizon": 50}, {"scenario": mrsa_gym.Scenario(horizon=1000)}, 1000),
        (ID, {"horizon": 50}, {"horizon": None}, 1000),
        ("mrsa/Weather-v0", {"horizon": 50}, {"scenario": "weather"}, 50),
        ("mrsa/Weather-v0", {"horizon": 5000}, {"scenario": OWN_WEATHER}, 5000),
        ("mrsa/Weather-v0", {"dwell": 100}, {"scenario": OWN_WEATHER}, 1000),
        ("mrsa/Weather-v0", {}, {"scenario": OWN_WEATHER}, 1000),
        ("mrsa/Priced-v0", OWN_WEATHER, {"scenario": "weather"}, 5000),
    ],
)
def test_a_horizon_of_ones_own_outlives_the_scenario(start, keys, options, horizon):
    env = gym.make_vec(start, 2, **keys)
    env.reset(options=options)
    assert env.scenario.horizon == horizon


@pytest.mark.parametrize(("outer", "inner"), [(PerRelay, ShapedReward), (ShapedReward, PerRelay)])
def test_set_attr_means_the_scenarios_price_in_either_order(outer, inner):
    env, made = (outer(inner(gym.make_vec("mrsa/Priced-v0", 3, price=p))) for p in (0.5, 0.9))
    env.set_attr("price", 0.9)
    assert data_equivalence(episode(env, seed=0), episode(made, seed=0))
    assert (env.scenario.price, env.get_attr("price")) == (0.9, (0.9,) * 6)


class Bonus(gym.Wrapper):
    bonus = 0

    def step(self, action):
        rows, _, *rest = self.env.step(action)
        return rows, self.bonus, *rest


def test_set_attr_reaches_the_wrappers_of_single_environments():
    env = PerRelay(gym.make_vec(ID, 2, "sync", wrappers=[Bonus]))
    env.set_attr("bonus", 5)
    assert episode(env)[1][0][1].tolist() == list(env.get_attr("bonus")) == [5] * 4
