"""What a run does besides learning: memory, the budget, the split, and model selection."""

import dataclasses
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import mrsa_agents
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.runs import CHECKPOINT_FILE, TrainingRun
from mrsa_agents.training.selection import select
from mrsa_agents.training.trainer import Trainer
from mrsa_baselines import baseline, bounds, exact_throughput
from mrsa_baselines.catalogue import best_rule
from mrsa_experiments.cli import main
from mrsa_gym import DROP, InputError, evaluate, load_scenario, storage

QUICK = "--policy", "sfp", "--slots", 2000


@pytest.fixture
def full_plans(monkeypatch, quick_comparisons):
    monkeypatch.setattr("mrsa_agents.training.plan.SHORT_RUN", 0)


@pytest.mark.usefixtures("quick_budget")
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


@pytest.mark.parametrize(
    ("name", "memory", "words"), [("forward", False, "with memory"), ("roles", True, "in a stream")]
)
def test_a_start_that_the_agent_cannot_copy_gets_a_warning(monkeypatch, name, memory, words):
    monkeypatch.setattr("mrsa_agents.training.trainer.imitate", lambda *_: None)
    settings = Hyperparameters(steps=64, memory=memory, start="time-share")
    with pytest.warns(UserWarning, match=f"{words} can .*copy time-share"):
        Trainer(TrainingRun.new(load_scenario(name), settings, seed=0))


def test_a_run_whose_memory_lacks_the_periods_of_time_share_goes_on(mrsa):
    run = TrainingRun.new(
        load_scenario("forward"), Hyperparameters(steps=16_384, memory=True), seed=0
    )
    trainer = Trainer(run)
    trainer._record(time_share=False)
    trainer._learner = trainer._new_learner()
    run.create(Path("run"))
    progress = {"steps": 0, "reviewed": False, "price": None, "curve": []}  # as a release stored it
    arrays = trainer.checkpoint().networks
    storage.write_arrays(Path("run", CHECKPOINT_FILE), "checkpoint", {"progress": progress}, arrays)
    for steps in 16_384, 24_576:  # The second time, from a checkpoint of today.
        assert mrsa("train", "--resume", "run", "--steps", steps, *QUICK)["run"]["steps"] == steps
        assert mrsa_agents.load("run").encoder.memory.periods == [3, 6, 12, 24]


def test_a_run_that_loses_falls_back_on_the_best_rule_and_says_so(mrsa, full_plans, capsys):
    words = ["train", "tiny-buffer", "--steps", "20000", "--actor-rate", "0", "--out", "run"]
    assert main([*words, *map(str, QUICK)]) == 0
    agent = mrsa_agents.load("run")
    rule = baseline(agent.origin["fell_back_on"], "tiny-buffer")
    printed = capsys.readouterr().out
    assert printed.startswith("Plan:\n  1. learn from scratch, up to step 8,192\n  2. refine")
    assert f"did not clearly beat the rule {rule.name}" in printed
    assert exact_throughput(agent, "tiny-buffer") == exact_throughput(rule, "tiny-buffer") > 0.3769
    (row,) = mrsa("bench", "run", "--policy", "run", "--slots", 100)["results"]
    assert row["fell_back_on"] == rule.name
    assert mrsa("train", "--resume", "run", *QUICK)["run"]["fell_back_on"] == rule.name


@pytest.mark.usefixtures("quick_tuning")
def test_a_run_that_loses_with_coding_tries_again_with_memory(mrsa, full_plans, capsys):
    steps = "--steps", "16384", "--extra-steps", "8192"
    words = ["train", "code", "--buffer", "1", *steps, "--actor-rate", "0", "--out", "run"]
    assert main([*words, *map(str, QUICK)]) == 0
    assert "unbeaten at step 16,384" in capsys.readouterr().out
    agent = mrsa_agents.load("run")
    assert agent.encoder.memory
    assert (agent.origin["took_memory_at"], agent.origin["steps"]) == (16384, 24576)

    extended = mrsa("train", "--resume", "run", "--steps", 24576, *QUICK)["run"]
    assert (extended["took_memory_at"], extended["steps"]) == (16384, 32768)


@pytest.mark.usefixtures("long_runs")
def test_a_network_that_beats_the_best_rule_is_kept():
    agent = mrsa_agents.train("equal-split", steps=1_500_000, extra_steps=10**6)
    assert (agent.fallback, agent.encoder.memory) == (None, None)
    rule = best_rule(load_scenario("equal-split"))
    assert exact_throughput(agent, "equal-split") > exact_throughput(rule, "equal-split") + 3e-4


def test_a_better_earlier_actor_is_restored(full_plans):
    settings = Hyperparameters(steps=250_000, start="sfp")
    trainer = Trainer(TrainingRun(load_scenario("tiny-buffer"), settings, seed=0))
    for point in trainer.run():
        if point.steps == trainer.total_steps:
            trainer._learner.network.actor.head.bias.data[DROP] = 100
            assert exact_throughput(trainer.agent(), "tiny-buffer") == pytest.approx(0, abs=1e-6)
    assert exact_throughput(trainer.agent(), "tiny-buffer") > 0.36


@pytest.mark.parametrize(
    ("leads", "wins"),
    [([0.5], True), ([-0.5], False), ([0.15, -0.1], False), ([-0.15, 0.15], True)],
)
def test_only_a_close_call_is_measured_again(monkeypatch, leads, wins):
    agent, rule = mrsa_agents.load("forward"), baseline("sfp", "forward")
    noise, looks = np.tile([-1, 1], 50), []  # The half-width of its mean is 0.2.

    def scripted(policy, scenario, slots):
        if policy is rule:
            return np.ones(100)
        looks.append(slots)
        return 1 + noise + leads[len(looks) - 1]

    monkeypatch.setattr("mrsa_baselines.tuning.paired.samples_of", scripted)
    assert select(agent, None, rule, rule.scenario) == (agent, wins)
    assert looks == [4_000_000, 16_000_000][: len(leads)]


def test_a_callback_follows_a_run_and_can_stop_it(mrsa):
    seen = []

    def until_half(status):
        seen.append(status)
        return None if status.steps < 16_384 else np.False_

    agent = mrsa_agents.train("forward", steps=32_768, out="run", callback=until_half)
    assert [(each.steps, each.total_steps) for each in seen] == [(8192, 32_768), (16_384, 32_768)]
    assert 0.2 < seen[-1].throughput < seen[-1].rate_used
    assert agent is seen[-1].agent
    assert mrsa_agents.load("run").origin["steps"] == 16_384
    assert mrsa("train", "--resume", "run", *QUICK)["run"]["steps"] == 32_768


@pytest.mark.parametrize("name", ["code-8", "frame"])
def test_the_curve_does_not_dip_where_new_environments_begin(name):
    settings = Hyperparameters(steps=49_152, actor_rate=0)  # The policy stays the same.
    run = TrainingRun(load_scenario(name), settings, seed=0)
    trainer = Trainer(run)
    next(trainer.run())
    first, *later = (point.throughput for point in Trainer(run, trainer.checkpoint()).run())
    error = (0.25 / 8192 * (1 + 1 / len(later))) ** 0.5  # if a slot delivered one packet or none
    assert first == pytest.approx(np.mean(later), abs=3 * error)


@pytest.mark.usefixtures("quick_budget")
def test_with_many_relays_the_price_settles_and_they_take_roles():
    agent = mrsa_agents.train("roles", steps=10**6)
    assert 0.63 < exact_throughput(agent, "roles") < 0.66  # Acting alike gives about 0.58.


@pytest.mark.parametrize("keep_budget", [True, False])
def test_the_price_moves_only_to_keep_the_budget(keep_budget):
    seen = []
    mrsa_agents.train("weather", steps=20_000, keep_budget=keep_budget, callback=seen.append)
    assert (seen[-1].price != 0.5) == keep_budget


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
