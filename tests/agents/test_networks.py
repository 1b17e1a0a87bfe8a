import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import mrsa_agents
from mrsa_agents import Agent, RelayActorCritic
from mrsa_agents.encoding import Encoder
from mrsa_agents.inference import Network, explore
from mrsa_agents.training.critics import BacklogCost, Columns, ControlVariateCritic
from mrsa_agents.training.networks import Actor
from mrsa_agents.training.view import TrainingView
from mrsa_gym import Features, InputError, load_scenario


def random_actor(encoder, width, actions):
    torch.manual_seed(0)
    actor = Actor(encoder.width, width, actions)
    for weights in actor.parameters():
        torch.nn.init.normal_(weights, std=0.6)
    return actor, {name: tensor.numpy() for name, tensor in actor.state_dict().items()}


@pytest.mark.parametrize(("name", "width"), [("forward", 1), ("code", 32), ("conjecture", 70)])
def test_the_compiled_agent_is_the_torch_actor(name, width):
    scenario = load_scenario(name)
    encoder = Encoder.of(scenario)
    actor, weights = random_actor(encoder, width, scenario.actions)
    rows = np.random.default_rng(0).random((200, len(encoder.features))) / 2
    expected = actor(torch.tensor(encoder(rows))).softmax(1).detach().numpy()
    assert Agent(encoder, weights, {})(rows) == pytest.approx(expected, abs=2e-5)


def test_exploration_draws_with_the_actors_probabilities():
    encoder = Encoder.of(load_scenario("code"))
    actor, weights = random_actor(encoder, 4, 3)
    inputs = encoder(Features(load_scenario("code")).rows(decoded=[1, 0])) / 8
    observations, actions = np.tile(inputs, (20_000, 1, 1)), np.empty((20_000, 2), np.int64)
    network, likelihoods = Network.of(weights, encoder.width), np.empty(len(actions))
    explore(network, observations, (np.uint64(1), encoder.width), np.empty(3), actions, likelihoods)
    expected = actor(torch.tensor(inputs[0])).softmax(0).detach().numpy()
    assert np.bincount(actions[:, 0]) / len(actions) == pytest.approx(expected, abs=0.01)
    assert likelihoods == pytest.approx(expected[actions[:, 0]], abs=1e-5)
    assert not actions[:, 1].any()


def test_memory_is_running_means_of_a_relays_own_readings():
    scenario = load_scenario("weather", sensing=3)
    encoder, random = Encoder.of(scenario, memory=True), np.random.default_rng(0)
    memory, means = np.zeros((1, encoder.memory_size), np.float32), np.zeros((4, 5))
    for row in random.random((20, len(encoder.features))):
        encoder(row[None], memory)
        readings = np.array([row[0], *row[-2:], *row[0] * row[-2:]]) - encoder.memory.usual
        means += (readings - means) / np.array(encoder.memory.spans)[:, None]
    assert memory[0] == pytest.approx(means.ravel(), abs=1e-6)


def test_in_a_stream_memory_counts_the_slots_alike_at_all_relays():
    encoder, random = Encoder.of(load_scenario("code"), memory=True), np.random.default_rng(0)
    memory, periods = (
        np.zeros((2, encoder.memory_size), np.float32),
        np.array(encoder.memory.periods),
    )
    for slot in range(1, 60):
        inputs = encoder(random.random((2, len(encoder.features))), memory)
        waves = np.r_[np.cos(2 * np.pi * slot / periods), np.sin(2 * np.pi * slot / periods)]
        assert inputs[:, -len(waves) :] == pytest.approx(np.tile(waves, (2, 1)), abs=1e-6)


def test_training_shows_the_count_that_an_agent_would_have_reached():
    envs = gymnasium.make_vec("mrsa/Code-v0", 64).unwrapped
    encoder = Encoder.of(envs.scenario, memory=True)
    seen, _ = TrainingView(envs, encoder).reset(seed=0)
    slots, waves = envs._simulator.state.envs["slot"], encoder.layout.waves
    assert len(set(slots)) > len(waves)
    shown = seen[:, 0, encoder.width - waves.shape[1] : encoder.width]
    assert (shown == waves[(slots + 1) % len(waves)]).all()


@pytest.mark.parametrize("count", [-5, 24, 1e30, np.nan])
def test_a_count_out_of_range_starts_again(count):
    encoder = Encoder.of(load_scenario("code"), memory=True)
    rows, memory = (
        np.zeros((2, len(encoder.features))),
        np.zeros((2, encoder.memory_size), np.float32),
    )
    memory[0, -1] = count
    assert np.array_equal(*encoder(rows, memory))


def test_an_agent_says_what_it_takes():
    with pytest.raises(InputError, match=r"shape \(n, 8\)"):
        mrsa_agents.load("forward")(np.zeros((2, 11)))
    with pytest.raises(InputError, match="initial_state"):
        mrsa_agents.load("weather")(np.zeros((2, 8)))


def test_luck_is_nothing_on_average_whatever_the_buffers_hold():
    scenario, env = load_scenario("code"), mrsa_agents.training_env("code", 512)
    env.seed(0)
    env.reset()
    seen = torch.tensor(np.concatenate([env.step(np.ones((512, 2), int))[0] for _ in range(200)]))
    torch.manual_seed(0)
    critic = ControlVariateCritic(*seen.shape[1:], 8, Columns.of(scenario, Encoder.of(scenario)))
    critic.count_in(critic.arrivals(seen))
    luck = (critic(seen)[:, 0] - critic.parts(seen)[0]).detach()
    for part in luck[seen[:, 0, 1] > 0], luck[seen[:, 0, 1] < 0]:  # by the length of a queue
        assert abs(part.mean()) < 4 * part.std() / len(part) ** 0.5 < 0.1 * part.std()


def test_the_policy_class_takes_an_optimiser_and_saves_its_widths():
    options = {"optimizer_class": torch.optim.SGD, "optimizer_kwargs": {"momentum": 0.5}}
    options |= {"actor_width": 16, "critic_width": 8}
    env = mrsa_agents.training_env("forward", 4)
    model = PPO(RelayActorCritic, env, n_steps=16, policy_kwargs=options).learn(64)
    assert isinstance(model.policy.optimizer, torch.optim.SGD)
    assert model.policy.optimizer.defaults["momentum"] == 0.5
    model.policy.save("policy.pth")
    model.save("model.zip")
    for loaded in RelayActorCritic.load("policy.pth"), PPO.load("model.zip").policy:
        assert torch.equal(loaded.actor.first.weight, model.policy.actor.first.weight)
    adam = PPO(RelayActorCritic, env, policy_kwargs={"optimizer_kwargs": {"eps": 0.1}})
    assert adam.policy.optimizer.defaults["eps"] == 0.1


def test_the_backlog_cost_finds_a_potential_that_the_rewards_hide():
    walks = 0.1 * torch.randn(33, 512, 2, 1, generator=torch.Generator().manual_seed(0))
    walks[0] *= 5
    queues = walks.cumsum(0).sin()  # It stays bounded, as a queue does.
    rewards = (queues**2 + queues).sum((2, 3)).diff(dim=0)
    cost = BacklogCost(relays=2, columns=[0])
    for _ in range(200):
        shaping = cost.shaping(queues[:-1], queues[-1], rewards)
    assert (rewards + shaping).std() < 0.2 * rewards.std()
