"""Downlinks that lose, collide and acknowledge, and nameless relays."""

import math
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from helpers import Script, standard_error
from mrsa_gym import FORWARD, Features, InputError, Scenario, Traffic, evaluate, load_scenario
from mrsa_gym.env import RelayEnv
from mrsa_gym.kernel.delays import BINS, bin_of, longest_in
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import ShapedReward


def forward_all(rows):
    return np.tile([0, 1], (len(rows), 1))


@pytest.mark.parametrize(("feedback", "share"), [("none", 0.75), ("ack", 1)])
def test_a_lone_relay_loses_what_is_erased_unless_it_is_told(feedback, share):
    scenario = Scenario(relays=1, rate=1, buffer=8, downlink_erasure=0.25, feedback=feedback)
    found = evaluate(forward_all, scenario, slots=400_000)
    error = 3 * standard_error(found)
    assert found.throughput == pytest.approx(share / math.e, abs=error)
    assert found.erased == pytest.approx(found.rate_used / 4, abs=error)
    assert found.lost_in_transit == pytest.approx((1 - share) / math.e, abs=error)
    assert found.loss_rate == pytest.approx(1 - share / math.e / scenario.load, abs=error)


def test_two_copies_of_one_packet_collide_and_each_relay_hears_of_its_own():
    script = Script([[0, 0, -1], [-1, 0, -1], [0, 1, 1], [-1, -1, -1]])
    env = RelayEnv(uplink=script, relays=3, downlink="aloha", feedback="ack", render_mode="ansi")
    env.reset(seed=0)
    features, seen = Features(env.scenario), []
    for _ in range(4):
        rows, reward, _, _, info = env.step([FORWARD] * 3)
        replies = features.read(rows, "ack") - features.read(rows, "nack")
        seen.append((reward, info["collided"], info["lost_in_transit"], replies.tolist()))
        assert env.render().count("collided") == info["collided"]
    assert seen == [
        (0, 2, 1, [-1, -1, 0]),
        (1, 0, 0, [0, 1, 0]),
        (0, 3, 2, [-1, -1, -1]),
        (0, 0, 0, [0, 0, 0]),
    ]


def test_an_erased_transmission_disturbs_no_other_and_shows_in_the_picture():
    pictures = []
    for erasures, delivered in ([1, 0], 1), (0, 0):
        settings = {"downlink": "aloha", "downlink_erasure": erasures}
        env = RelayEnv(uplink=Script([[0, 1]]), render_mode="rgb_array", **settings)
        env.reset(seed=0)
        assert env.step([FORWARD] * 2)[1] == delivered
        pictures.append({tuple(pixel) for pixel in env.render().reshape(-1, 3).tolist()})
    erased, collided = (0x6B, 0x77, 0x85), (0xCC, 0x1F, 0x3A)
    assert erased in pictures[0]
    assert collided in pictures[1] - pictures[0]


def test_erasures_have_their_own_stream_which_follows_the_seed_and_no_action():
    def played(seed, action, erasure):
        env = RelayEnv(uplink=Script([[0, 1]]), downlink="average", downlink_erasure=erasure)
        env.reset(seed=seed)
        return [env.step([FORWARD, action])[4]["erased"] for _ in range(200)]

    assert played(1, 0, [0.5, 0]) == played(1, 1, [0.5, 0]) != played(2, 1, [0.5, 0])
    plain, lossy = (gym.make_vec("mrsa/Forward-v0", 4, downlink_erasure=e) for e in (0, 0.5))
    np.testing.assert_array_equal(plain.reset(seed=3)[0], lossy.reset(seed=3)[0])
    for _ in range(100):  # Without feedback a relay cannot tell.
        np.testing.assert_array_equal(*(env.step(np.ones((4, 2)))[0] for env in (plain, lossy)))


def test_each_episode_meets_new_erasures_and_a_copy_the_same():
    env = RelayEnv(uplink=Script([[0, -1]]), downlink="average", downlink_erasure=0.5)

    def episode(env, **start):
        env.reset(**start)
        return [env.step([FORWARD] * 2)[1] for _ in range(50)]

    first, twin = episode(env, seed=0), pickle.loads(pickle.dumps(env))
    assert episode(twin) == episode(env, options={"horizon": 60}) != first


@pytest.mark.parametrize(
    "settings", [{"downlink": "aloha"}, {"downlink_erasure": 0.4, "rate": 2, "split": "equal"}]
)
def test_the_shaped_reward_charges_for_a_packet_that_is_lost_on_the_downlink(settings):
    env = ShapedReward(RelayVectorEnv(16, **settings))
    env.reset(seed=0)
    lost = 0
    for _ in range(50):
        _, rewards, _, _, info = env.step(np.ones((16, 2)))
        np.testing.assert_array_equal(rewards, info["delivered"] - info["collected"])
        lost += info["lost_in_transit"].sum()
    assert lost > 50


@pytest.mark.parametrize(
    "settings",
    [{"downlink": "aloha"}, {"downlink": "average"}, {"split": "equal", "rate": 1, "buffer": 2}],
)
def test_nameless_relays_that_meet_the_same_see_the_same(settings):
    env = RelayEnv(uplink=Script([[0, 0, 0]]), relays=3, anonymous=True, **settings)
    env.reset(seed=0)
    for _ in range(300):
        rows = env.step([FORWARD] * 3)[0]
        assert (rows == rows[0]).all()


class NamedByState:
    def initial_state(self, count):
        return (np.arange(count) % 8 == 0)[:, None] * 1.0

    def __call__(self, rows, state):
        return np.hstack([1 - state, state]), state


def named_by_place(rows, state):
    return np.eye(2)[(np.arange(len(rows)) % 8 == 0).astype(int)], state


named_by_place.initial_state = lambda count: np.zeros((count, 1))


def test_a_nameless_relay_learns_no_name_from_its_place():
    def throughput(policy, **changes):
        return evaluate(policy, load_scenario("convention", **changes), slots=100_000).throughput

    assert throughput(NamedByState(), anonymous=False) == pytest.approx(1 / math.e, abs=0.005)
    assert throughput(NamedByState()) < 0.3
    with pytest.warns(UserWarning, match="random order"):
        assert throughput(named_by_place) < 0.3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"downlink": "aloha", "buffer": 4}, "no grant or buffer; leave out buffer"),
        ({"downlink": "aloha", "rate": 0.5, "split": "paper"}, "leave out rate and split"),
        ({"downlink": "aloha", "field": 2}, "contended downlink has no coding"),
        ({"downlink": "aloha", "deadline": 5}, "deadline needs downlink 'stream'"),
        ({"downlink_erasure": 1.5}, "downlink_erasure must be a number from 0 to 1"),
        ({"downlink_erasure": [0.1] * 3}, "one entry for each of 2 relays"),
        ({"feedback": True}, "feedback must be 'none' or 'ack'"),
        ({"anonymous": "maybe"}, "anonymous must be true or false"),
        ({"regimes": [[1, [0.1, 0.2, 0.3]]]}, "one entry for each of 2 relays"),
        ({"regimes": "[[1,[0.1,0.2]],[1,"}, "regimes must be"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_cause(settings, cause):
    with pytest.raises(InputError, match=cause):
        Scenario(**settings)


def test_the_new_keys_read_alike_from_python_a_file_and_text():
    regimes = [[1, [0.2, 0.8]], [2, 0.5]]
    keys = {"downlink": "aloha", "downlink_erasure": [0.1, 0], "feedback": "ack", "anonymous": True}
    scenario = Scenario(regimes=regimes, **keys)
    Path("network.toml").write_text(
        f'regimes = {regimes}\ndownlink = "ALOHA"\ndownlink-erasure = [0.1, 0]\n'
        'feedback = "Ack"\nanonymous = true\n'
    )
    as_text = Scenario(regimes=str(regimes), **{key: str(value) for key, value in keys.items()})
    assert scenario == load_scenario("network.toml") == as_text == Scenario(**scenario.to_dict())
    assert scenario.formulas.erasures.tolist() == [[0.2, 0.8], [0.5, 0.5]]
    assert (scenario.price, scenario.has_buffers, scenario.has_budget) == (0, False, False)
    assert Scenario(regimes="[1,[0.2,0.8]]").regimes == ((1, (0.2, 0.8)),)
    assert load_scenario("crowd", downlink="aloha", rate="none", buffer="none").relays == 8


def test_a_curriculum_changes_the_downlink_but_not_the_columns():
    env = gym.make("mrsa/Forward-v0").unwrapped
    env.reset(seed=0, options={"downlink": "aloha", "downlink_erasure": 1, "anonymous": True})
    infos = [env.step([FORWARD] * 2)[4] for _ in range(30)]
    assert sum(info["erased"] for info in infos) == sum(info["sent"] for info in infos) > 0
    with pytest.raises(InputError, match="columns"):
        env.feedback = "ack"


@pytest.mark.parametrize(("frame", "expected"), [(10, 9), (30, 28), (50, 47)])
def test_the_percentile_of_the_delay(frame, expected):
    """With a packet in each slot of a frame, all delays from 0 to frame - 1 are equally common."""
    scenario = Scenario(uplink=Script([[0]]), relays=1, downlink="frame", buffer=frame, rate=1)
    found = evaluate(forward_all, scenario, slots=2000)
    assert (found.delay, found.delay_p95) == (pytest.approx((frame - 1) / 2), expected)


@pytest.mark.parametrize("delay", [0, 1, 511, 512, 513, 1023, 1024, 99_999, 2**31 - 1])
def test_a_long_delay_is_rounded_up_by_little(delay):
    assert bin_of(delay) < BINS
    assert delay <= longest_in(bin_of(delay)) <= delay * 1.004


def test_the_loss_rate_needs_a_count_of_the_senders():
    class Counted(Script):
        def draw(self, random, slots, relays):
            return Traffic(*super().draw(random, slots, relays)[:2], np.full(slots, 2))

    def loss_rate(uplink):
        scenario = Scenario(uplink=uplink([[0, 0], [-1, -1]]), downlink="average")
        return evaluate(forward_all, scenario, slots=3200).loss_rate

    assert (loss_rate(Counted), loss_rate(Script)) == (0.75, None)
