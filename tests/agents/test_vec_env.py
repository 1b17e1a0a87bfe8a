import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C
from stable_baselines3.common.evaluation import evaluate_policy

import mrsa_agents
from mrsa_gym import FORWARD, InputError
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.seeds import Purpose
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import ShapedReward


@pytest.mark.parametrize("per_relay", [False, True])
@pytest.mark.parametrize("shaped", [False, True])
def test_each_form_is_the_gymnasium_env_and_logs_its_plain_reward(per_relay, shaped):
    settings, views = {"scenario": "weather", "horizon": 30}, 4 if per_relay else 1
    env = mrsa_agents.make_vec_env(envs=3, per_relay=per_relay, shaped=shaped, **settings)
    twin = RelayVectorEnv(3, autoreset_mode="SameStep", **settings)
    twin = ShapedReward(twin) if shaped else twin
    shape = (3 * views, *env.observation_space.shape)
    env.reset(), env.step(np.ones((3, 4), int))  # An episode that is cut short leaves no trace.
    env.seed(7)
    assert np.array_equal(env.reset(), twin.reset(seed=7)[0].reshape(shape))
    for episode in np.random.default_rng(0).integers(2, size=(2, 30, 3, 4)):
        plain = 0
        for actions in episode:
            rows, rewards, dones, infos = env.step(actions.ravel() if per_relay else actions)
            expected, paid, _, truncated, info = twin.step(actions)
            counted = info.get("final_info", info)
            assert np.array_equal(rows, expected.reshape(shape))
            assert np.array_equal([rewards, dones], np.repeat([paid, truncated], views, axis=1))
            for name in COUNTERS:
                assert [one[name] for one in infos] == [*counted[name].repeat(views)]
            assert all(("episode" in one) == dones[0] for one in infos)
            plain += counted["delivered"] - 0.5 * counted["sent"]
        last = [one["terminal_observation"] for one in infos]
        assert np.array_equal(last, np.stack(info["final_obs"]).reshape(shape))
        assert all(one["TimeLimit.truncated"] and one["episode"]["l"] == 30 for one in infos)
        assert [one["episode"]["r"] for one in infos] == [*plain.repeat(views)]


def test_a_stock_model_has_a_learning_curve_of_deliveries():
    env = mrsa_agents.make_vec_env(
        "forward", 8, per_relay=True, shaped=True, horizon=20, counters=False
    )
    model = A2C("MlpPolicy", env, n_steps=20, seed=0).learn(640, log_interval=None)
    model.logger.dump = lambda step: None  # It would clear what was recorded.
    model.dump_logs()
    assert model.logger.name_to_value["rollout/ep_len_mean"] == 20
    assert 4 < model.logger.name_to_value["rollout/ep_rew_mean"] < 10  # Shaped, it is negative.
    assert 4 < evaluate_policy(model, env, 16, deterministic=False)[0] < 10


@pytest.mark.parametrize("changes", [{}, {"horizon": 200}])
def test_the_training_env_logs_episodes_if_it_has_any(changes):
    env = mrsa_agents.training_env("forward", 64, **changes)
    env.seed(0), env.reset()
    infos = [env.step(np.full((64, 2), FORWARD))[3] for _ in range(200)]
    episodes = [one["episode"] for step in infos for one in step if one]
    assert len(episodes) == (64 if changes else 0)
    if changes:  # Forwarding everything delivers about 0.4 packets a slot.
        # A first episode starts with up to 64 idle slots, which set the clocks apart.
        assert 0.32 < np.mean([each["r"] / each["l"] for each in episodes]) < 0.42


def test_each_relay_is_given_its_networks_methods_and_picture():
    env = mrsa_agents.make_vec_env("code", 3, per_relay=True, render_mode="ansi")
    assert env.seed(5) == [5, 5, 6, 6, 7, 7]
    env.reset(), env.step(np.full(6, FORWARD))
    assert env.action_space == gym.spaces.Discrete(3)
    assert np.array_equal(env.env_method("state"), env.env.unwrapped.state().repeat(2, axis=0))
    assert env.get_images() == np.repeat(env.env.unwrapped.render(), 2).tolist()


class Taxed(gym.vector.VectorWrapper):
    def step(self, actions):
        rows, rewards, _, truncated, info = self.env.step(actions)
        first = np.arange(self.num_envs) == 0
        own = {"tax": {"paid": np.full(self.num_envs, 7)}, "_tax": first}
        return rows, rewards - 7, first & (info["stored"] > 2), truncated, info | own


@pytest.mark.parametrize("shaped", [False, True])
def test_a_wrappers_reward_info_and_termination_reach_the_learner(shaped):
    own, plain = (
        mrsa_agents.make_vec_env("forward", 2, True, shaped, wrapper=wrapper, rate=0.2)
        for wrapper in (Taxed, None)
    )
    own.seed(0), own.reset(), plain.seed(0), plain.reset()
    delivered, ended = 0, [False]
    while not ended[0]:
        _, rewards, ended, infos = own.step(np.full(4, FORWARD))
        assert np.array_equal(rewards, plain.step(np.full(4, FORWARD))[1] - 7)
        assert [one.get("tax") for one in infos] == [{"paid": 7}] * 2 + [None] * 2
        delivered += infos[0].pop("delivered")  # No other info may notice.
        assert "delivered" in infos[1]
    assert (infos[0]["episode"]["r"], infos[0]["TimeLimit.truncated"]) == (delivered, False)
    with pytest.raises(InputError, match="wrapper must"):
        mrsa_agents.make_vec_env(wrapper=lambda env: None)


class Paid(gym.vector.VectorWrapper):
    wage = 0

    def set_wage(self, wage):
        self.wage = wage

    def get_wage(self):
        return self.wage

    def reset(self, *, seed=None, options=None):
        self.wage = (options or {}).get("wage", self.wage)
        return self.env.reset(seed=seed, options=options)

    def step(self, actions):
        rows, _, *rest = self.env.step(actions)
        return rows, np.full(self.num_envs, self.wage), *rest


@pytest.mark.parametrize("per_relay", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda env: env.set_attr("wage", 3),
        lambda env: env.env_method("set_wage", 3),
        lambda env: env.env_method("set_wrapper_attr", "wage", 3),
        lambda env: env.set_options({"wage": 3}),
    ],
)
def test_a_wrapper_of_ones_own_is_reached(per_relay, change):
    env = mrsa_agents.make_vec_env("forward", 2, per_relay, wrapper=Paid, horizon=1)
    env.reset(), change(env), env.step(np.ones((2, 2), int))
    wages = [3] * env.num_envs
    assert env.step(np.ones((2, 2), int))[1].tolist() == wages
    assert env.get_attr("wage") == env.env_method("get_wage") == wages
    assert all(env.env_is_wrapped(Paid))


def test_a_key_is_the_scenarios_even_if_a_wrapper_has_its_name():
    env = mrsa_agents.make_vec_env("forward", 2, wrapper=type("Rated", (Paid,), {"rate": 9}))
    with pytest.warns(UserWarning, match="the rate of Rated stays"):
        env.set_attr("rate", 0.3)
    env.reset()
    assert (env.scenario.rate, env.get_attr("rate")) == (0.3, [0.3, 0.3])
    with pytest.warns(UserWarning, match="did you mean 'load'"):
        env.set_attr("laod", 2)


@pytest.mark.parametrize("networks", [1, 2, 8])
def test_an_evaluation_counts_each_episode_once(networks):
    # At this price, no two episodes have the same return.
    env = mrsa_agents.make_vec_env("weather", networks, per_relay=True, horizon=200, price=0.01)
    model = A2C("MlpPolicy", env, seed=0)
    returns, _ = evaluate_policy(model, env, 5, deterministic=False, return_episode_rewards=True)
    assert len(set(returns)) == len(returns) == 5


@pytest.mark.filterwarnings("ignore:this episode never ends")
@pytest.mark.parametrize("make", [mrsa_agents.make_vec_env, mrsa_agents.training_env])
@pytest.mark.parametrize(
    "change",
    [
        lambda env: env.set_attr("erasure", 1),
        lambda env: env.set_options({"erasure": 1}),
        lambda env: env.env_method("set_wrapper_attr", "erasure", 1),
        lambda env: setattr(env, "erasure", 1),
    ],
)
def test_a_curriculum_holds_from_the_next_reset(make, change):
    env = make("forward", 8)
    assert (env.reset()[..., 0] > 0).any()
    change(env)
    for _ in range(2):
        assert not (env.reset()[..., 0] > 0).any()


BLACKOUTS = [lambda env: env.set_attr("erasure", 1), lambda env: env.set_options({"erasure": 1})]


@pytest.mark.parametrize("change", BLACKOUTS)
def test_episodes_that_end_at_different_times_change_together(change):
    env = mrsa_agents.training_env("forward", 8, horizon=70)
    env.seed(0), env.reset(), change(env)
    ended = np.zeros(8, bool)
    while not ended.any():
        _, _, ended, infos = env.step(np.full((8, 2), FORWARD))
    assert all(one["TimeLimit.truncated"] for one in infos)
    assert env.scenario.erasure == 1


@pytest.mark.parametrize("change", BLACKOUTS)
def test_a_curriculum_in_an_endless_episode_is_a_warning(change):
    env = mrsa_agents.training_env("forward", 2)
    env.reset()
    with pytest.warns(UserWarning, match="never ends"):
        change(env)


@pytest.mark.parametrize("change", BLACKOUTS)
def test_a_curriculum_takes_effect_between_episodes_and_for_all(change):
    env = mrsa_agents.make_vec_env("forward", 8, per_relay=True, horizon=3)
    env.seed(0), env.reset(), change(env)
    decoded = [env.step(np.full(16, FORWARD))[0][:, 0].any() for _ in range(5)]
    assert decoded == [True, True, False, False, False]
    with pytest.raises(InputError, match="from 0 to 1"):
        env.set_options({"erasure": 2})
    with pytest.raises(InputError, match="part of the batch"):
        env.set_attr("buffer", 2, indices=[0, 1])
    with pytest.raises(InputError, match="relays of a network need the same"):
        env.env_method("set_wrapper_attr", "erasure", 0.5, indices=[0])
    with pytest.raises(InputError, match="relays of a network need the same"):
        env.set_options([{"erasure": 0.5}] + [{}] * 15)


@pytest.mark.parametrize(
    "change",
    [
        lambda env: env.set_attr("load", [1, 2, 1]),
        lambda env: env.set_attr("load", 2, indices=[2, 3]),
        lambda env: env.env_method("set_wrapper_attr", "load", 2, indices=[2, 3]),
        lambda env: env.set_options([{"load": load} for load in (1, 1, 2, 2, 1, 1)]),
    ],
)
def test_each_network_can_have_its_own_parameters(change):
    env = mrsa_agents.make_vec_env("forward", 3, per_relay=True, load=1, horizon=3)
    env.seed(0), env.reset(), change(env)
    for expected in [1, 1, 1], [1, 1, 1], [1, 2, 1]:
        env.step(np.full(6, FORWARD))
        assert [network.load for network in env.networks] == expected


@pytest.mark.parametrize("make", [mrsa_agents.make_vec_env, mrsa_agents.training_env])
def test_a_family_draws_new_networks_as_episodes_end(make):
    env = make("any-forward", 4, horizon=70)
    env.seed(0), env.reset()
    first = env.networks
    for _ in range(70):
        env.step(np.full((4, 4), FORWARD))
    assert len({*first, *env.networks}) == 8


@pytest.mark.parametrize("make", [mrsa_agents.make_vec_env, mrsa_agents.training_env])
def test_the_purpose_is_training_unless_another_is_given(make):
    assert make(envs=1).purpose is Purpose.TRAINING
    assert make(envs=1, purpose="evaluation").purpose is Purpose.EVALUATION
    with pytest.raises(InputError, match="purpose"):
        make(purpose="test")
