import gymnasium as gym
import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers.vector import RecordEpisodeStatistics, TransformReward

from mrsa_gym import InputError
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import PerRelay, ShapedReward

NETWORKS, RELAYS, HORIZON = 6, 3, 25
# Short of rate, over a small field and with a deadline, packets are lost in every way.
LOSSY = {"scenario": "code", "relays": RELAYS, "field": 2, "rate": 0.4, "deadline": 9}
PRICED = {"scenario": "conjecture", "relays": RELAYS, "price": 0.3}
ORDERS = {
    "shaped": ShapedReward,
    "shaped first": lambda env: PerRelay(ShapedReward(env)),
    "shaped last": lambda env: ShapedReward(PerRelay(env)),
}


def networks(mode=AutoresetMode.NEXT_STEP, settings=LOSSY):
    return RelayVectorEnv(NETWORKS, autoreset_mode=mode, horizon=HORIZON, **settings)


def reset(env, chosen):
    return env.reset(options={"reset_mask": chosen.repeat(env.num_envs // NETWORKS)})


@pytest.mark.parametrize("mode", AutoresetMode)
def test_each_relay_gets_its_row_and_its_networks_reward_and_info(mode):
    plain, relays = networks(mode), PerRelay(networks(mode))
    assert relays.single_action_space == Discrete(3)
    assert relays.single_observation_space == Box(0, 1, (11,), np.float32)
    assert np.array_equal(relays.reset(seed=4)[0], np.concatenate(plain.reset(seed=4)[0]))
    ends = 0
    for actions in np.random.default_rng(0).integers(3, size=(60, NETWORKS, RELAYS)):
        rows, *shared, info = plain.step(actions)
        own_rows, *own, own_info = relays.step(actions.ravel())
        assert own_rows in relays.observation_space
        assert np.array_equal(own_rows, np.concatenate(rows))
        assert np.array_equal(
            [*own, own_info["sent"]], np.repeat([*shared, info["sent"]], RELAYS, 1)
        )
        if not (truncated := shared[2]).any():
            continue
        ends += 1
        if mode is AutoresetMode.SAME_STEP:
            assert np.array_equal(
                np.stack(own_info["final_obs"]), np.concatenate(info["final_obs"])
            )
            last = info["final_info"]["delivered"].repeat(RELAYS)
            assert np.array_equal(own_info["final_info"]["delivered"], last)
        if mode is AutoresetMode.DISABLED:
            again = np.concatenate(reset(plain, truncated)[0])
            assert np.array_equal(reset(relays, truncated)[0], again)
    assert ends == 2


def test_the_relays_of_a_network_take_the_first_ones_seed():
    seeds = np.arange(100, 100 + NETWORKS * RELAYS).tolist()
    expected = networks().reset(seed=seeds[::RELAYS])[0]
    assert np.array_equal(PerRelay(networks()).reset(seed=seeds)[0], np.concatenate(expected))


@pytest.mark.parametrize("settings", [LOSSY, PRICED], ids=["lossy", "priced"])
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_shaped_reward_is_the_plain_one_less_luck_plus_a_potential(mode, order, settings):
    # The twin is reset by hand, so its state can be read after an episode's last slot too.
    twin, shaped = (
        networks(AutoresetMode.DISABLED, settings),
        ORDERS[order](networks(mode, settings)),
    )
    views, price = shaped.num_envs // NETWORKS, settings.get("price", 0)
    twin.reset(seed=1), shaped.reset(seed=1)
    random, seen = np.random.default_rng(0), []

    def underway():
        state = dict(zip(twin.state_names, twin.state().T, strict=True))
        seen.append(state["stranded"].sum())
        return state["pending"] - state["stranded"]

    for slot in range(4 * HORIZON):
        actions = random.integers(twin.scenario.actions, size=(NETWORKS, RELAYS))
        actions[::2] = twin.scenario.actions - 1
        before, (*_, truncated, info) = underway(), twin.step(actions)
        expected = (
            info["delivered"] - info["collected"] + underway() - before - price * info["sent"]
        )
        _, rewards, *_, own_info = shaped.step(actions.reshape(shaped.action_space.shape))
        assert rewards == pytest.approx(expected.repeat(views))
        if not truncated.any():
            assert np.array_equal(own_info["delivered"], info["delivered"].repeat(views))
        else:
            reset(twin, truncated)
            if mode is AutoresetMode.DISABLED:
                reset(shaped, truncated)
            elif mode is AutoresetMode.NEXT_STEP:
                assert not shaped.step(actions.reshape(shaped.action_space.shape))[1].any()
        # Where the twin can follow, some episodes are set apart from the others.
        if slot == 17 and mode is not AutoresetMode.NEXT_STEP:
            for env in twin, shaped:
                reset(env, np.arange(NETWORKS) < 3)
    assert any(seen) == (settings is LOSSY)


def test_episode_statistics_beneath_the_shaping_are_plain():
    env = PerRelay(ShapedReward(RecordEpisodeStatistics(networks())))
    env.reset(seed=0)
    infos = [env.step(np.ones(env.num_envs, int))[-1] for _ in range(HORIZON)]
    delivered = sum(info["delivered"] for info in infos)
    assert delivered.all()
    assert np.array_equal(infos[-1]["episode"]["r"], delivered)


def test_a_learner_may_move_the_price_and_read_the_hidden_state():
    cheap, dear = (ShapedReward(networks(settings=PRICED)) for _ in range(2))
    dear.price += 1
    cheap.reset(seed=0), dear.reset(seed=0)
    (_, more, *_, info), (_, less, *_) = (
        e.step(np.ones((NETWORKS, RELAYS), int)) for e in (cheap, dear)
    )
    assert info["sent"].any()
    assert more - less == pytest.approx(info["sent"])
    assert np.array_equal(dear.hidden, dear.unwrapped.state())


@pytest.mark.parametrize("wrapper", [PerRelay, ShapedReward])
def test_a_wrapper_says_what_it_wraps(wrapper):
    for env in gym.make("mrsa/Code-v0"), gym.make_vec("CartPole-v1", 2):
        with pytest.raises(InputError, match="make_vec"):
            wrapper(env)


def test_actions_are_one_for_each_relay():
    env = PerRelay(networks())
    env.reset()
    with pytest.raises(InputError, match=r"shape \(18,\)"):
        env.step(np.ones(NETWORKS, int))


def test_the_wrappers_and_the_player_need_no_torch(python):
    code = """
import sys, gymnasium, mrsa_gym
from mrsa_gym.wrappers import PerRelay, ShapedReward
env = PerRelay(ShapedReward(gymnasium.make_vec("mrsa/Code-v0", 2)))
env.step(mrsa_gym.Player(lambda rows: [[0, 1]] * len(rows))(env.reset()[0]))
print("torch" in sys.modules)
"""
    assert python("-c", code).strip() == "False"


def test_shaping_adds_to_a_reward_of_ones_own():
    plain = ShapedReward(networks())
    own = ShapedReward(TransformReward(networks(), lambda rewards: rewards - 7))
    plain.reset(seed=0), own.reset(seed=0)
    for actions in np.random.default_rng(0).integers(3, size=(40, NETWORKS, RELAYS)):
        assert np.array_equal(own.step(actions)[1], plain.step(actions)[1] - 7)


def test_each_relay_has_its_networks_picture():
    """Gymnasium's `RecordVideo` wants one for each environment."""
    env = PerRelay(networks(settings=LOSSY | {"render_mode": "ansi"}))
    env.reset(seed=0), env.step(np.ones(env.num_envs, int))
    assert env.render() == tuple(np.repeat(env.unwrapped.render(), RELAYS))
    assert PerRelay(networks()).render() is None
