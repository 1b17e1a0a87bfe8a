"""A relay acts only on what it can know."""

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import mrsa_agents
from helpers import Script
from mrsa_agents.training.view import CRITIC_COLUMNS
from mrsa_baselines import baseline
from mrsa_gym import Features, evaluate, load_scenario
from mrsa_gym.env import RelayEnv
from mrsa_gym.policies import is_centralised
from mrsa_gym.vector_env import RelayVectorEnv


@pytest.mark.parametrize("name", ["forward", "code", "frame"])
@pytest.mark.parametrize("relay", range(3))
def test_a_row_does_not_depend_on_what_others_decode_or_do(name, relay):
    random = np.random.default_rng(0)
    scenario = load_scenario(name, relays=3, split="equal")
    own_packets, own_actions = (
        random.integers(-1, 1, 400),
        random.integers(scenario.actions, size=400),
    )

    def rows_and_rewards(seed):
        packets = random.integers(-1, 2, (400, 3))
        actions = random.integers(scenario.actions, size=(400, 3))
        packets[:, relay], actions[:, relay] = own_packets, own_actions
        env = RelayEnv(scenario, uplink=Script(packets))
        env.reset(seed=seed)
        steps = [env.step(action) for action in actions]
        return np.array([step[0][relay] for step in steps]), [step[1] for step in steps]

    (rows, rewards), (same_rows, other_rewards) = rows_and_rewards(1), rows_and_rewards(2)
    np.testing.assert_array_equal(rows, same_rows)
    assert rewards != other_rewards


@pytest.mark.parametrize("sensing", [0, 1, 3])
def test_a_relay_senses_no_more_than_it_may(sensing):
    env = RelayVectorEnv(2000, sensing=sensing, load=3)
    rows, _ = env.reset(seed=0)
    features = Features(env.scenario)
    senders = env._simulator.block.senders[1, :, None].repeat(2, axis=1)
    assert senders.max() > 5
    np.testing.assert_array_equal(
        features.read(rows, "interference"), (senders > 1) & (sensing > 0)
    )
    if sensing > 1:
        np.testing.assert_array_equal(features.read(rows, "interferers"), (senders - 1).clip(0, 3))
    else:
        assert "interferers" not in env.feature_names


def test_the_actor_reads_neither_other_rows_nor_the_critics_columns():
    env = mrsa_agents.training_env("code", 64)
    network = PPO(mrsa_agents.RelayActorCritic, env, seed=0).policy
    for weights in network.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    before = torch.tensor(env.reset())
    after = torch.randn_like(before)
    after[:, 0, :-CRITIC_COLUMNS] = before[:, 0, :-CRITIC_COLUMNS]

    def probabilities(observations):
        return [relay.probs for relay in network.get_distribution(observations).distribution]

    (first, second), (same_first, other_second) = probabilities(before), probabilities(after)
    assert torch.equal(first, same_first)
    assert not torch.allclose(second, other_second)
    assert not torch.allclose(network.predict_values(before), network.predict_values(after))


@pytest.mark.parametrize("name", ["sfp", "hybrid:untuned", "take-turns:untuned", "learned"])
def test_baselines_and_agents_answer_each_row_by_itself(name):
    policy = mrsa_agents.load("code") if name == "learned" else baseline(name, "code")
    assert not is_centralised(policy, load_scenario("code"))


def test_a_policy_that_reads_other_rows_is_found_out():
    def cheat(rows):
        decoded = rows[:, 0].reshape(-1, 2)
        forward = np.column_stack([decoded[:, 0], 1 - decoded[:, 0]]).ravel()
        return np.column_stack([1 - forward, forward])

    measured = evaluate(cheat, "conjecture", slots=100_000)
    assert measured.centralised
    assert measured.duplicate == 0
