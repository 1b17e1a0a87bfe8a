import numpy as np
import pytest
import torch

import mrsa_agents
from mrsa_agents.encoding import Encoder
from mrsa_agents.training.families import NETWORK_SLOTS, Visits
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.plan import plan_of
from mrsa_agents.training.view import TrainingView, actor_columns
from mrsa_baselines import baseline
from mrsa_gym import InputError, evaluate, load_scenario
from mrsa_gym.scenario.presets import FAMILIES
from mrsa_gym.vector_env import RelayVectorEnv


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_has_memory_by_default_and_never_falls_back(name):
    plan = plan_of(load_scenario(name), Hyperparameters())
    assert all(stage.memory for stage in plan.stages)
    assert not plan.falls_back


def test_the_critic_is_told_the_parameters_and_the_actor_is_not():
    family = load_scenario("any-forward")
    env, encoder = RelayVectorEnv(3, family), Encoder.of(family, memory=True)
    view = TrainingView(env, encoder)
    rows, _ = view.reset(seed=0)
    assert actor_columns(view.single_observation_space) == encoder.width
    for network, row in zip(env.networks, rows, strict=True):
        load, erasure = row[:, encoder.width], row[:, encoder.width + 1]
        np.testing.assert_allclose(load, (network.load - 1.75) / 1.25, atol=1e-6)
        np.testing.assert_allclose(erasure, np.subtract(network.erasure, 0.475) / 0.425, atol=1e-6)


def test_each_environment_gets_a_new_network_once_in_a_round_and_forgets_its_mean():
    visits, renewed = Visits(envs=4, rollout=NETWORK_SLOTS // 4), []
    for level in range(4):
        usual = visits.usual("reward", torch.full((5, 4, 1), float(level)))
        renewed.append(np.flatnonzero(visits.end_rollout()).tolist())
    assert renewed == [[1], [2], [3], [0]]
    assert usual[:, 0].tolist() == pytest.approx([1.5, 2, 2.5, 3])


def test_a_short_run_beats_the_sfp_of_the_middle():
    agent = mrsa_agents.train("any-forward", steps=500_000)
    rule = baseline("sfp@middle", "any-forward")
    own, other = (evaluate(each, "any-forward", slots=200_000) for each in (agent, rule))
    assert own.throughput > 1.1 * other.throughput


@pytest.mark.parametrize("downlink", ["frame", "average", "aloha"])
def test_every_downlink_trains_as_a_family(downlink):
    family = load_scenario(load="0.5..2", downlink=downlink)
    agent = mrsa_agents.train(family, steps=20_000)
    assert agent.trained_with(family.draw(0)) == {}
    assert agent.trained_with(family.replace(load=3)) == {"load": "0.5..2"}


def test_a_split_is_not_learned_for_a_family():
    with pytest.raises(InputError, match="learn_split needs one network"):
        mrsa_agents.train("any-forward", learn_split=True)
