"""Ranges, and batches whose environments have different networks."""

import copy
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import mrsa_gym
from mrsa_gym import Features, InputError, Scenario, evaluate, load_scenario
from mrsa_gym.env import RelayEnv
from mrsa_gym.epymarl import RelayTupleEnv
from mrsa_gym.evaluation import held_out
from mrsa_gym.kernel.state import COUNTERS
from mrsa_gym.scenario.split import rate_units
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import PerRelay, ShapedReward
from slow_simulator import SlowSimulator

MODES = "NextStep", "SameStep", "Disabled"
RANGES = {"load": "0.5..3", "erasure": "0.05..0.9", "horizon": 12}
FAMILIES = {
    "paper's split": RANGES | {"relays": 3, "rate": "0.3..1.5", "downlink_erasure": "0..0.6"},
    "coded": RANGES | {"field": 256, "rate": "0.2..2", "deadline": 9, "feedback": "ack"},
    "frames": {"downlink": "frame", "field": 2, "erasure": ["0.1..0.6", 0.2], "horizon": 12},
    "only the rate": {"field": 3, "rate": "0.4..1", "downlink_erasure": 0.3, "horizon": 12},
    "contended": RANGES | {"downlink": "aloha", "anonymous": True, "downlink_erasure": "0..0.5"},
}


def forward_all(rows):
    return np.tile([0, 1], (len(rows), 1))


def staggered(mode, scenario, envs=3, **keys):
    """Its episodes end at different times."""
    env = RelayVectorEnv(envs, scenario, autoreset_mode=mode, **keys)
    env.reset(seed=5)
    for late in range(envs):
        env.step(np.zeros(env.action_space.shape, int))
        rows, _ = env.reset(options={"reset_mask": np.arange(envs) == late})
    return env, rows


def play(env, slots, seed=0):
    actions = np.random.default_rng(seed).integers(2, size=(slots, *env.action_space.shape))
    return [env.step(each) for each in actions]


def slow_twin(env, number):
    network, record = env.networks[number], env._simulator.state.envs[number]
    streams = (int(record[name]) for name in ("key", "coefficients", "channel_slots"))
    return SlowSimulator(network, rate_units(network).tolist(), *streams)


def agree_across_resets(env, mode, slots, meanwhile=lambda slot: None):
    """Returns the networks that were met."""
    envs, random, met = range(env.num_envs), np.random.default_rng(0), set()
    twins, waiting = [None for _ in envs], np.zeros(env.num_envs, bool)
    for slot in range(slots):
        meanwhile(slot)
        simulator = env._simulator
        heard = simulator.block.heard[simulator.state.envs["cursor"], envs].tolist()
        actions = random.integers(env.scenario.actions, size=env.action_space.shape)
        rows, rewards, _, truncated, info = env.step(actions)
        for number in np.flatnonzero(~waiting):
            if twin := twins[number]:
                counted = info["final_info"] if mode == "SameStep" and truncated[number] else info
                reward, count = twin.step(heard[number], actions[number])
                assert rewards[number] == reward
                assert [counted[name][number] for name in COUNTERS] == [count[n] for n in COUNTERS]
        if mode == "Disabled" and truncated.any():
            rows, _ = env.reset(options={"reset_mask": truncated})
        restarted, waiting = (waiting, truncated) if mode == "NextStep" else (truncated, waiting)
        for number in np.flatnonzero(restarted):
            twins[number] = twin = slow_twin(env, number)
            met.add(twin.scenario)
            rates = Features(twin.scenario).read(rows[number], "rate")
            assert rates == pytest.approx([relay.rate / 1e9 for relay in twin.relays], abs=1e-6)
    return met


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_slow_simulator_agrees_on_each_drawn_network(family, mode):
    env, _ = staggered(mode, FAMILIES[family])
    assert len(agree_across_resets(env, mode, slots=52)) >= 9


@pytest.mark.parametrize("mode", MODES)
def test_the_slow_simulator_agrees_on_chosen_networks(mode):
    each = [{"load": load, "field": 256, "rate": 0.3, "horizon": 12} for load in (0.5, 1, 2)]
    env, _ = staggered(mode, each)

    def choose(slot):
        if slot == 20:
            env.set_attr("rate", [0.2, 3, 0.9])
            env.set_attr("downlink_erasure", [0, 0.5, [0.1, 0.9]])

    met = agree_across_resets(env, mode, slots=52, meanwhile=choose)
    assert {(network.load, network.rate) for network in met} == {
        *[(0.5, 0.3), (1, 0.3), (2, 0.3)],
        *[(0.5, 0.2), (1, 3), (2, 0.9)],
    }


@pytest.mark.parametrize("mode", MODES)
def test_a_new_load_holds_from_the_first_slot_of_each_next_episode_and_no_sooner(mode):
    env, _ = staggered(mode, {"load": 1000, "horizon": 12})
    env.set_attr("load", [0, 0, 1000])
    column, is_new = env.feature_names.index("interference"), np.zeros(3, bool)
    ended = np.zeros(3, bool)
    for _ in range(20):
        rows, _, _, truncated, _ = env.step(np.zeros((3, 2), int))
        if mode == "Disabled" and truncated.any():
            rows, _ = env.reset(options={"reset_mask": truncated})
        is_new |= ended if mode == "NextStep" else truncated
        ended = truncated
        assert rows[:, 0, column].tolist() == [not is_new[0], not is_new[1], 1]
    assert [network.load for network in env.networks] == [0, 0, 1000]


@pytest.mark.parametrize("family", FAMILIES)
def test_environment_i_is_a_single_one_under_seed_plus_i(family):
    native = RelayVectorEnv(3, FAMILIES[family])
    singles = gym.vector.SyncVectorEnv([lambda: RelayEnv(FAMILIES[family])] * 3)
    assert data_equivalence(native.reset(seed=7)[0], singles.reset(seed=7)[0])
    for own, theirs in zip(play(native, 60), play(singles, 60), strict=True):
        assert data_equivalence(own[:4], theirs[:4])
    assert native.networks == tuple(env.networks[0] for env in singles.envs)
    assert len(set(native.networks)) == 3


def test_each_of_a_list_of_scenarios_plays_as_it_does_alone():
    each = [{"load": 0.5}, {"erasure": [0.1, 0.7], "rate": 2}, {"downlink_erasure": "0..0.9"}]
    native = gym.make_vec("mrsa/Forward-v0", 3, scenario=each, horizon=20)
    singles = gym.vector.SyncVectorEnv([lambda e=e: RelayEnv(e, horizon=20) for e in each])
    assert data_equivalence(native.reset(seed=1)[0], singles.reset(seed=1)[0])
    for own, theirs in zip(play(native, 70), play(singles, 70), strict=True):
        assert data_equivalence(own[:4], theirs[:4])


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("family", ["paper's split", "coded"])
def test_a_copy_goes_on_identically(family, clone):
    env, _ = staggered("SameStep", FAMILIES[family])
    play(env, 7)
    env.set_attr("load", [1, "2..4", 3])
    twin = clone(env)
    assert data_equivalence(play(env, 40), play(twin, 40))
    assert env.networks == twin.networks


def test_the_traffic_is_that_of_the_drawn_network():
    env = gym.make_vec("mrsa/AnyForward-v0", 8)
    env.reset(seed=0)
    decoded = np.mean([rows[..., 0] for rows, *_ in play(env, 4000)], axis=0)
    arriving = np.array([each.load * (1 - np.array(each.erasure)) for each in env.networks])
    assert decoded == pytest.approx(arriving * np.exp(-arriving), abs=0.03)


def test_draws_are_uniform_for_each_relay_apart_and_defaults_follow_them():
    family = Scenario(relays=3, erasure=["0.1..0.5", "0.1..0.5", 0.7])
    networks = [family.draw(seed) for seed in range(400)]
    first, second, third = np.array([network.erasure for network in networks]).T
    assert np.histogram(first, 4, (0.1, 0.5))[0] == pytest.approx([100] * 4, abs=30)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.15
    assert set(third) == {0.7}
    assert networks[0] == family.draw(0) == Scenario(relays=3, erasure=networks[0].erasure)
    assert not networks[0].is_family


def test_the_state_holds_the_draw_and_no_row_does():
    env = gym.make("mrsa/AnyContended-v0").unwrapped
    env.reset(seed=0)
    state, (network,) = dict(zip(env.state_names, env.state(), strict=True)), env.networks
    assert state["load"] == pytest.approx(network.load)
    assert state["downlink_erasure_5"] == pytest.approx(network.downlink_erasure[5])
    assert env.feature_names == RelayEnv(network).feature_names


@pytest.mark.parametrize(
    "make",
    [
        lambda **keys: gym.make("mrsa/Forward-v0", **keys).unwrapped,
        lambda **keys: mrsa_gym.parallel_env("forward", **keys),
        lambda **keys: RelayTupleEnv("forward", **keys),
        lambda **keys: PerRelay(ShapedReward(gym.make_vec("mrsa/Forward-v0", 2, **keys))),
    ],
)
def test_each_face_draws_anew_for_each_episode(make):
    made, changed = make(load="1..2"), make()
    changed.load = "1..2"
    for env in made, changed:
        loads = []
        for seed in 0, None, 0:
            env.reset(seed=seed)
            loads.append(env.networks[0].load)
        assert loads[0] == loads[2] != loads[1]
        assert all(1 <= load <= 2 for load in loads)


def test_a_file_an_id_and_the_picture_take_ranges():
    Path("mine.toml").write_text('load = "0.5..3"\nerasure = ["0.1..0.2", 0.5]')
    mrsa_gym.register("families/Mine-v0", "mine.toml", rate="0.4..0.6")
    env = gym.make("families/Mine-v0", render_mode="ansi").unwrapped
    check_env(env)
    env.reset(seed=0)
    assert f"load {env.networks[0].load:.2f}" in env.render()
    assert Scenario(**env.scenario.to_dict()) == env.scenario


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"load": "1..1"}, "empty"),
        ({"load": "3..1"}, "reversed"),
        ({"load": "1.."}, "two numbers"),
        ({"load": "0.5-3"}, "write a range as"),
        ({"rate": [0.5, 3]}, "write a range as"),
        ({"load": "1..2..3"}, "two numbers"),
        ({"erasure": "0.5..1.5"}, "within 0 to 1"),
        ({"buffer": "2..8"}, "buffer must.*a range can stand only for"),
        ({"relays": "2..8"}, "relays must.*a range can stand only for"),
        ({"uplink": "capture", "load": "1..2"}, "only for.*the on-off uplink"),
        ({"regimes": [["1..2", 0.3], [1, 0.5]]}, "only for.*the on-off uplink"),
        ({"downlink": "aloha", "rate": "0.5..1"}, "leave out rate"),
    ],
)
def test_a_wrong_range_is_refused_with_its_cause(keys, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**keys)


def test_structures_that_differ_are_refused_with_the_key():
    with pytest.raises(InputError, match="buffer is 4 in a part of the batch and 8 in another"):
        RelayVectorEnv(2, ["code", "code-8"])
    with pytest.raises(InputError, match="one entry for each of 3 environments, not 2"):
        RelayVectorEnv(3, ["code", "code"])


def test_evaluate_gives_the_mean_over_a_family():
    family = Scenario(relays=1, downlink="average", erasure=0, load="0..4")
    measured = evaluate(forward_all, family, slots=2_000_000)
    low, high = measured.ci95
    assert low < (1 - 5 * np.exp(-4)) / 4 < high < low + 0.025  # The mean of G exp(-G).


def test_held_out_networks_stay_as_they_are():
    networks = held_out(load_scenario("any-forward"))
    assert len(set(networks)) == 32
    assert networks[0].load == pytest.approx(1.00186911)
