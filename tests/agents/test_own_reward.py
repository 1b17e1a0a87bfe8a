from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import VectorWrapper
from gymnasium.wrappers.vector import FlattenObservation

import mrsa_agents
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.plan import plan_of
from mrsa_gym import InputError, evaluate, load_scenario
from mrsa_gym.wrappers import PerRelay, ShapedReward


class BySender(VectorWrapper):
    """Each relay earns the packets that it got through."""

    def step(self, actions):
        rows, _, *rest = self.env.step(actions)
        packets, rewards = self.unwrapped.ended_packets(), np.zeros(rows.shape[:2])
        np.add.at(rewards, (packets["env"], packets["sender"]), packets["sender"] >= 0)
        return rows, rewards, *rest


class OnlySecond(BySender):
    def step(self, actions):
        rows, rewards, *rest = super().step(actions)
        return rows, rewards[:, 1] - rewards[:, 0], *rest


def test_a_run_learns_the_wrappers_reward_and_resumes_only_with_it():
    settings = {"out": "run", "steps": 400_000}
    seen = []

    def stop_early(status):
        seen.append(status)
        return status.steps < 100_000

    mrsa_agents.train("equal-split", wrapper=OnlySecond, callback=stop_early, **settings)
    with pytest.raises(InputError, match="through the wrapper OnlySecond; give it again"):
        mrsa_agents.train("equal-split", resume=True, **settings)
    with pytest.raises(InputError, match="has wrapper OnlySecond, not BySender"):
        mrsa_agents.train("equal-split", wrapper=BySender, resume=True, **settings)
    agent = mrsa_agents.train(
        "equal-split", wrapper=OnlySecond, resume=True, callback=seen.append, **settings
    )
    assert [status.steps for status in seen] == sorted({status.steps for status in seen})
    assert seen[-1].reward > 0.25  # Relay 2 alone has a rate of 0.2725.
    assert evaluate(agent, "equal-split", slots=50_000).throughput < 0.28
    assert mrsa_agents.load(Path("run")).origin["wrapper"] == "OnlySecond"


def test_such_a_run_is_held_to_no_rule():
    plan = plan_of(load_scenario("code"), Hyperparameters(), own_reward=True)
    assert not plan.held_to_rule
    assert not plan.falls_back


@pytest.mark.parametrize(
    ("wrapper", "cause"),
    [
        (BySender, "one reward for each network"),
        (FlattenObservation, "changes single_observation_space"),
        (lambda env: None, "return it wrapped"),
        ("BySender", "wrapper must be"),
    ],
)
def test_a_wrapper_that_our_trainer_cannot_learn_from_is_refused(wrapper, cause):
    with pytest.raises(InputError, match=cause):
        mrsa_agents.train("forward", wrapper=wrapper, steps=10_000)


@pytest.mark.parametrize("envs", [2, 3])  # As many as the relays would hide a wrong axis.
def test_each_relay_gets_its_own_reward_and_the_whole_shaping_term(envs):
    def networks():
        return gym.make_vec("mrsa/Forward-v0", envs, trace=True)

    own, plain, shaped = BySender(networks()), networks(), ShapedReward(networks())
    flat, both = PerRelay(BySender(networks())), PerRelay(ShapedReward(BySender(networks())))
    for env in own, plain, shaped, flat, both:
        env.reset(seed=0)
    actions = np.ones((envs, 2), int)
    for _ in range(100):
        expected, term = own.step(actions)[1], shaped.step(actions)[1] - plain.step(actions)[1]
        np.testing.assert_array_equal(flat.step(actions.ravel())[1], expected.ravel())
        np.testing.assert_array_equal(both.step(actions.ravel())[1], (expected.T + term).T.ravel())


def test_make_vec_env_takes_a_reward_for_each_relay_only_per_relay():
    env = mrsa_agents.make_vec_env("forward", 3, per_relay=True, wrapper=BySender, trace=True)
    env.reset()
    earned = sum(env.step(np.tile([0, 1], 3))[1] for _ in range(100))
    assert (earned > 0).tolist() == [False, True] * 3
    whole = mrsa_agents.make_vec_env("forward", 3, wrapper=BySender, trace=True)
    whole.reset()
    with pytest.raises(InputError, match="per_relay=True"):
        whole.step(np.ones((3, 2), int))
