import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import mrsa_agents
from helpers import CHANNEL, standard_error
from mrsa_agents.agent import shipped_seeds
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.runs import TrainingRun
from mrsa_agents.training.trainer import Trainer
from mrsa_baselines import baseline, exact_throughput, theory
from mrsa_baselines.exact.throughput import forwarding_table
from mrsa_gym import CODE, FORWARD, Features, InputError, evaluate, load_scenario
from mrsa_gym.scenario.presets import ENV_IDS, SUITE
from mrsa_gym.vector_env import RelayVectorEnv


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.usefixtures("short_warm_up")
def test_stock_ppo_trains_and_is_marked_centralised(env_id):
    model = PPO("MlpPolicy", gym.make(env_id, horizon=50), n_steps=64, n_epochs=2, seed=0)
    before = torch.nn.utils.parameters_to_vector(model.policy.parameters()).clone()
    model.learn(128)
    after = torch.nn.utils.parameters_to_vector(model.policy.parameters())
    assert after.isfinite().all()
    assert not torch.equal(before, after)
    assert [episode["l"] for episode in model.ep_info_buffer] == [50, 50]
    assert evaluate(mrsa_agents.from_sb3(model, env_id), env_id, slots=100).centralised


def test_the_adapter_keeps_the_last_observation_and_resets_in_the_same_step():
    adapted, single = (
        mrsa_agents.make_vec_env("code", 3, horizon=5),
        gym.make("mrsa/Code-v0", horizon=5),
    )
    adapted.seed(7)
    assert np.array_equal(adapted.reset()[2], single.reset(seed=9)[0])
    for _ in range(5):
        rows, rewards, dones, infos = adapted.step(np.full((3, 2), CODE))
        last, reward, _, truncated, info = single.step([CODE, CODE])
        assert (rewards[2], dones[2], infos[2]["sent"]) == (reward, truncated, info["sent"])
    assert infos[2]["TimeLimit.truncated"]
    assert np.array_equal(infos[2]["terminal_observation"], last)
    assert np.array_equal(rows[2], single.reset()[0])


@pytest.mark.usefixtures("quick_budget")
def test_ppo_finds_the_conjectured_table():
    scenario = load_scenario("mrsa/Priced-v0", sensing=1, rate=0.45)
    agent = mrsa_agents.train(scenario, seed=0, steps=2_000_000)
    table = forwarding_table(agent, scenario)
    assert table == pytest.approx(theory.conjectured_table(0.45, 1, *CHANNEL), abs=0.05)
    assert theory.table_value(table, *CHANNEL).rates.sum() == pytest.approx(0.45, rel=0.01)


def test_the_seed_decides_the_agent():
    heads = [
        mrsa_agents.train("code", seed=seed, steps=30_000).weights["head.weight"]
        for seed in (1, 1, 2)
    ]
    assert np.array_equal(heads[0], heads[1])
    assert not np.array_equal(heads[0], heads[2])


def test_each_gradient_step_has_the_batch_that_was_asked_for(monkeypatch):
    batches, evaluate_actions = [], mrsa_agents.RelayActorCritic.evaluate_actions

    def watched(policy, obs, actions):
        batches.append(obs)
        return evaluate_actions(policy, obs, actions)

    monkeypatch.setattr(mrsa_agents.RelayActorCritic, "evaluate_actions", watched)
    mrsa_agents.train("forward", steps=8192, batch=4000)
    assert [len(batch) for batch in batches] == [4000] * 3
    slots = {
        batch.storage_offset() // batch.stride(0) + i for batch in batches for i in range(4000)
    }
    assert slots == set(range(8192))


@pytest.mark.parametrize(("head_start", "learns"), [(0.7, True), (0.8, False)])
def test_a_run_warns_just_if_its_actor_never_learns(recwarn, head_start, learns):
    agent = mrsa_agents.train("forward", steps=16_384, head_start=head_start)
    assert agent.weights["direct.weight"].any() == learns  # It starts at 0.
    assert any("never learns" in str(each.message) for each in recwarn) != learns


@pytest.mark.parametrize(("name", "lean"), [("crowd", 7 / 8 - 1 / 2), ("forward", 0), ("roles", 0)])
def test_exploration_leans_to_the_turn_where_many_relays_have_their_own_grants(name, lean):
    sizes = {"steps": 4096, "envs": 32, "rollout": 8}
    scenario = load_scenario(name)
    # So large a bonus outweighs the rewards.
    agent = mrsa_agents.train(scenario, entropy=10, head_start=0, **sizes)
    env = RelayVectorEnv(256, scenario)
    env.reset(seed=0)
    for _ in range(20):
        rows = env.step(np.full((256, scenario.relays), FORWARD))[0]
    features = Features(scenario)
    rows = rows[features.read(rows, "decoded") == 1]
    keeps, turn = agent(rows)[:, FORWARD], features.read(rows, "turn") == 1
    assert keeps[turn].mean() - keeps[~turn].mean() == pytest.approx(lean, abs=0.1)


def test_a_start_from_a_rule_begins_at_that_rule():
    trainer = Trainer(
        TrainingRun(load_scenario("code"), Hyperparameters(start="hybrid:untuned"), 0)
    )
    found, rule = (
        evaluate(p, slots=100_000) for p in (trainer.agent(), baseline("hybrid:untuned"))
    )
    assert found.throughput == pytest.approx(rule.throughput, abs=0.01)
    assert trainer.agent().origin["started_from"] == "hybrid:untuned"


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"step": 5}, "did you mean 'steps'"),
        ({"gamma": 2}, "gamma"),
        ({"callback": "print"}, "callback must be a function"),
        ({"start": "rlc"}, "changes the scenario"),
    ],
)
def test_a_wrong_hyperparameter_is_named(settings, named):
    with pytest.raises(InputError, match=named):
        mrsa_agents.train("code", **settings)


def test_a_rollout_that_is_too_large_is_refused_before_anything_is_allocated(refused):
    tracemalloc.start()
    said = refused("train", "code", "--envs", 65536, "--rollout", 4096, "--steps", 10**9)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "lower envs or rollout" in said
    assert peak < 2**28


@pytest.mark.parametrize(
    ("name", "floor"), [("tiny-buffer", 0.375), ("forward", 0.457), ("equal-split", 0.461)]
)
def test_the_exact_value_of_a_shipped_agent_is_above_its_floor(name, floor):
    assert floor < exact_throughput(mrsa_agents.load(name), name) < 0.4878


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("code", 0.5168),
        ("code-8", 0.5404),
        ("code-tight", 0.4880),
        ("code-25", 0.5403),
        ("accumulate", 0.5283),
        ("convention", 0.3651),
        ("leader", 0.3541),
        ("handover", 0.3550),
        ("four-relays", 0.7169),
        ("frame", 0.4549),
        ("code@best-split", 0.5211),
        ("code-8@best-split", 0.5429),
        ("code-tight@best-split", 0.4910),
        ("four-relays@best-split", 0.7312),
        ("frame@best-split", 0.4565),
    ],
)
@pytest.mark.usefixtures("long_runs")
def test_a_shipped_agent_delivers_what_the_results_say(name, published):
    found = evaluate(mrsa_agents.load(name), name.partition("@")[0], slots=500_000, seed=1)
    assert found.throughput == pytest.approx(published, abs=4 * standard_error(found))
    assert not found.centralised


@pytest.mark.parametrize("seed", range(3))  # The relays of seed 1 take turns.
def test_the_shipped_agent_is_at_the_conjectured_optimum(seed):
    table = forwarding_table(mrsa_agents.load(f"conjecture:{seed}"), load_scenario("conjecture"))
    throughput, rates = theory.table_value(table, *CHANNEL)
    assert rates.sum() == pytest.approx(0.45, rel=0.01)
    assert 0.995 < throughput / theory.optimal_sfp(rates.sum(), 2, 3, *CHANNEL).throughput <= 1


@pytest.mark.parametrize("name", SUITE)
def test_each_shipped_agent_says_how_it_was_made(name):
    assert shipped_seeds(name) == [0, 1, 2]
    for seed in shipped_seeds(name):
        origin = mrsa_agents.load(f"{name}:{seed}").origin
        assert origin["command"].startswith(f"mrsa train {name} --seed {seed}")
        assert origin["scenario"] == load_scenario(name).to_dict()


def test_a_model_is_scored_with_the_normalisation_that_it_learned_from():
    env = VecNormalize(mrsa_agents.make_vec_env("forward", 4))
    model = PPO("MlpPolicy", env, n_steps=16, seed=0).learn(64)
    rows = env.get_original_obs()
    policy = mrsa_agents.from_sb3(model, "forward")
    learned = model.policy.get_distribution(torch.tensor(env.normalize_obs(rows))).distribution
    assert policy(rows.reshape(8, -1))[::2] == pytest.approx(learned[0].probs.detach().numpy())
    model.save("model.zip")
    with pytest.raises(InputError, match="normalised"):
        mrsa_agents.load_sb3("model.zip", "forward")
