"""What a run does besides learning: memory, the budget, the split, and the rule to fall back on."""

import dataclasses
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import baseline, bounds, exact_throughput
from mrsa_experiments.cli import main
from mrsa_gym import InputError, evaluate, load_scenario, storage

QUICK = "--policy", "sfp", "--slots", 2000


@pytest.fixture
def no_trials(monkeypatch):
    monkeypatch.setattr("mrsa_agents.training.trainer._TRIAL_STEPS", 0)


def test_on_weather_the_agent_learns_memory_and_keeps_the_budget():
    mrsa_agents.train("weather", steps=1_200_000, entropy=0.05, out="run")
    found = evaluate(mrsa_agents.load("run"), "weather", slots=2_000_000)
    used = load_scenario("weather", rate=found.rate_used)
    floor, top = exact_throughput(baseline("sfp", used), used), bounds(used).uncoded
    assert 0.7 < (found.throughput - floor) / (top - floor) < 1
    assert found.rate_used == pytest.approx(0.3396, rel=0.01)
    assert not found.centralised


@pytest.mark.parametrize(
    ("words", "remembers"), [("forward --memory", True), ("weather --no-memory", False)]
)
def test_a_flag_gives_or_takes_memory_and_the_run_goes_on(mrsa, words, remembers):
    found = mrsa("train", *words.split(), "--steps", 10_000, "--out", "run", *QUICK)
    assert found["run"]["command"].endswith(words.split()[1])
    mrsa("train", "--resume", "run", "--steps", 20_000, *QUICK)
    assert hasattr(mrsa_agents.load("run"), "initial_state") == remembers


def test_a_run_that_loses_falls_back_on_the_best_rule_and_says_so(mrsa, no_trials, capsys):
    words = ["train", "tiny-buffer", "--steps", "20000", "--actor-rate", "0", "--out", "run"]
    assert main([*words, *map(str, QUICK)]) == 0
    agent = mrsa_agents.load("run")
    rule = baseline(agent.origin["fell_back_on"], "tiny-buffer")
    assert f"did not clearly beat the rule {rule.name}" in capsys.readouterr().out
    assert exact_throughput(agent, "tiny-buffer") == exact_throughput(rule, "tiny-buffer") > 0.3769
    (row,) = mrsa("bench", "run", "--policy", "run", "--slots", 100)["results"]
    assert row["fell_back_on"] == rule.name
    assert mrsa("train", "--resume", "run", *QUICK)["run"]["fell_back_on"] == rule.name


def test_a_run_that_loses_with_coding_tries_again_with_memory(mrsa, no_trials, capsys):
    steps = "--steps", "16384", "--extra-steps", "8192"
    words = ["train", "code", "--buffer", "1", *steps, "--actor-rate", "0", "--out", "run"]
    assert main([*words, *map(str, QUICK)]) == 0
    assert "unbeaten at step 16,384" in capsys.readouterr().out
    agent = mrsa_agents.load("run")
    assert agent.encoder.memory
    assert (agent.origin["took_memory_at"], agent.origin["steps"]) == (16384, 24576)

    extended = mrsa("train", "--resume", "run", "--steps", 24576, *QUICK)["run"]
    assert (extended["took_memory_at"], extended["steps"]) == (16384, 32768)


@pytest.mark.parametrize(
    ("field", "changes"),
    [(256, {}), (256, {"extra_steps": 8192, "memory": False}), ("none", {"extra_steps": 8192})],
)
def test_a_run_takes_no_memory_against_its_settings_or_without_coding(no_trials, field, changes):
    scenario = load_scenario("code", buffer=1, field=field)
    agent = mrsa_agents.train(scenario, steps=16384, actor_rate=0, **changes)
    assert agent.origin["steps"] == 16384
    assert agent.fallback
    assert not agent.encoder.memory


def test_an_agent_that_took_memory_unasked_still_answers_rows_alone():
    rule = baseline("sfp", "code").policy
    trained = mrsa_agents.train("code", steps=100, memory=True)
    dataclasses.replace(trained, stateless=rule).save("agent.safetensors")
    agent = mrsa_agents.load("agent.safetensors")
    rows = gym.make_vec("mrsa/Code-v0", num_envs=50).reset(seed=0)[0].reshape(100, -1)
    with pytest.warns(UserWarning, match="this agent has memory"):
        assert np.array_equal(agent(rows), rule(rows))
    state = agent.initial_state(100)
    assert np.array_equal(agent(rows, state)[0], trained(rows, state)[0])


def test_a_run_from_scratch_keeps_its_network(no_trials):
    agent = mrsa_agents.train("tiny-buffer", steps=20_000, actor_rate=0, start="scratch")
    assert (agent.origin["started_from"], agent.fallback) == ("scratch", None)
    assert exact_throughput(agent, "tiny-buffer") < 0.3668  # sfp


@pytest.mark.parametrize(
    "damage",
    [
        lambda header, weights: header["fallback"].update(classes=[[-99], [[0.5]]]),
        lambda header, weights: header["fallback"]["queue_limit"].pop(),
        lambda header, weights: header.update(stateless={"classes": [[-99], [[0.5]]]}),
        lambda header, weights: header["encoder"].update(relays=3),
        lambda header, weights: header["encoder"].update(memory={"spans": [3]}),
        lambda header, weights: header["origin"].update(learned_split=5),
        lambda header, weights: weights.update({"second.weight": np.ones((32, 3), np.float32)}),
        lambda header, weights: weights["head.bias"].fill(np.nan),
    ],
)
def test_a_file_whose_parts_do_not_fit_never_reaches_compiled_code(damage):
    path, rule = Path("agent.safetensors"), baseline("sfp", "forward").policy
    dataclasses.replace(mrsa_agents.load("forward"), fallback=rule).save(path)
    header, weights = storage.read_arrays(path, "agent")
    damage(header, weights)
    storage.write_arrays(path, "agent", header, weights)
    with pytest.raises(InputError, match="damaged"):
        mrsa_agents.load(path)


def test_a_run_learns_its_split_and_remembers_it(mrsa):
    words = "tiny-buffer", "--learn-split", "--steps", 500_000, "--out", "run"
    found = mrsa("train", *words, *QUICK)
    split, row = found["run"]["learned_split"], found["results"][-1]
    assert split[0] < 0.6  # The paper gives the first relay 0.82.
    assert row["changes"] == {"split": split}
    assert row["exact"] > 0.3832  # the ceiling at the paper's split
    assert list(load_scenario("run").split) == split
    assert mrsa("train", "--resume", "run", *QUICK)["run"]["learned_split"] == split
    assert list(load_scenario("run").split) == split


def test_an_average_downlink_has_no_split_to_learn(refused):
    assert "no fixed split" in refused("train", "weather", "--learn-split")
    assert "no fixed split" in refused("bench", "weather", "--policy", "learned@best-split")


def test_a_run_folder_is_a_scenario_whose_defaults_still_follow(refused):
    mrsa_agents.train("code-8", steps=100, out="run")
    assert load_scenario("run") == load_scenario("code-8")
    assert load_scenario("run", erasure=0.5, field="none") == load_scenario(
        "code-8", erasure=0.5, field="none"
    )
    assert load_scenario(Path(__file__).parents[1] / "released/run-format-1").buffer == 2

    described = json.loads(Path("run/run.json").read_text())
    described["scenario_as_given"]["uplink"] = "trap:Uplink"
    Path("run/run.json").write_text(json.dumps(described))
    assert "if you trust that code" in refused("bench", "run")
    assert "holds no run.json" in refused("bench", ".")
