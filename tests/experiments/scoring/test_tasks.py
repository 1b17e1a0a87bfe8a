"""Each end of a task is what its policy earns, or the bound that it stands for."""

import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest

import mrsa_agents
from mrsa_baselines import baseline, ceiling, exact_throughput
from mrsa_experiments.scoring import HARD_TASKS, TASKS, UNSEEN_TASKS, ends
from mrsa_experiments.scoring.reward import measure_reward
from mrsa_experiments.scoring.tasks import Window
from mrsa_gym import Features, evaluate
from mrsa_gym.evaluation import held_out


def forwarding(chance):
    """The policy whose chance of forwarding is a function of the columns that it names."""

    def make(scenario):
        features, columns = Features(scenario), inspect.signature(chance).parameters

        def policy(rows):
            chances = chance(*(features.read(rows, name) for name in columns))
            return np.column_stack([1 - chances, chances])

        return policy

    return make


def by_queue(*relays):
    """For each relay, its chances without interference by its queue, and then those with it."""
    table = np.pad(np.array(relays, float), [(0, 0), (0, 0), (0, 1)])
    return forwarding(lambda relay, interference, queue: table[relay, interference, queue])


def rule(name):
    return lambda scenario: baseline(name, scenario)


ALIKE, WILLING = np.array([0.1347, 0.4489, 1, 1]), np.array([1, 3, 8, 8])
ZEROS = {
    "roles": forwarding(lambda interferers: ALIKE[interferers]),
    "memory": forwarding(lambda relay, interference: (relay == 0) | interference),
    "queues": forwarding(
        lambda relay, interference, credit: (relay == 0) | interference | (credit > 0.74)
    ),
    "timing": by_queue(*[[[1, 1, 0.71, 0.22], [1, 1, 1, 1]]] * 2),
    "crowd": by_queue(*[[[1, 0.6, 0.4], [0.3, 0, 0]]] * 2, *[[[0.45, 0.05, 0], [1, 1, 0.95]]] * 6),
}
ONES = {
    "roles": forwarding(lambda relay, interferers: 1 * (relay < WILLING[interferers])),
    "memory": lambda scenario: dataclasses.replace(baseline("filter", scenario).policy, bar=0.5),
    "queues": rule("time-share"),
    "timing": rule("time-share"),
    "crowd": rule("time-share"),
    # Made by the second release, with `mrsa train code --memory`.
    "coding": lambda scenario: mrsa_agents.load(Path(__file__).with_name("coding.safetensors")),
    "exploration": lambda scenario: mrsa_agents.load("code-25"),
}


@pytest.mark.parametrize(
    ("name", "end"), [*((name, 0) for name in ZEROS), *((name, 1) for name in TASKS)]
)
def test_the_policy_of_an_end_scores_that_end(name, end):
    task = TASKS[name]
    policy = (ZEROS, ONES)[end][name](task.scenario)
    reward, error, centralised = measure_reward(policy, task.measured, task.window, seed=0)
    noise = error / (task.one - task.zero)
    assert noise < 0.025
    assert task.score(reward) == pytest.approx(end, abs=3 * noise)
    assert not centralised


@pytest.mark.parametrize("name", sorted(TASKS.keys() - ZEROS.keys()))
def test_a_zero_without_a_policy_is_the_ceiling_without_coding(name):
    uncoded = TASKS[name].scenario.replace(field="none", deadline="none")
    assert TASKS[name].zero == pytest.approx(ceiling(uncoded).throughput, abs=1e-5)


@pytest.mark.parametrize("name", TASKS)
def test_a_tasks_ceiling_is_the_scenarios(name):
    # An average downlink's rate is what its optimum spends at this price.
    scenario = TASKS[name].scenario
    most = ceiling(scenario).throughput - (scenario.price or 0) * scenario.rate
    assert TASKS[name].ceiling == pytest.approx(most, abs=2e-5)


@pytest.mark.parametrize("name", HARD_TASKS)
def test_a_hard_task_runs_from_the_best_constant_chance_to_the_ceiling(name):
    task = HARD_TASKS[name]
    assert task.one == task.ceiling == pytest.approx(ceiling(task.scenario).throughput, abs=1e-5)
    best = baseline("sfp", task.scenario)
    assert task.zero == pytest.approx(exact_throughput(best, task.scenario), abs=1e-5)
    reward, error, _ = measure_reward(best, task.measured, task.window, seed=0)
    noise = error / (task.one - task.zero)
    assert noise < 0.015
    assert task.score(reward) == pytest.approx(0, abs=3 * noise)


def test_the_standard_error_is_true_even_in_a_window_with_few_grants():
    scenario = TASKS["queues"].scenario
    policy = ZEROS["queues"](scenario)
    found = [measure_reward(policy, [scenario], Window(512, 100, 100), seed) for seed in range(30)]
    rewards, errors, _ = np.transpose(found)
    deviations = (rewards - exact_throughput(policy, scenario)) / errors
    assert deviations.mean() == pytest.approx(0, abs=3 / 30**0.5)
    assert deviations.std(ddof=1) == pytest.approx(1, abs=3 / 60**0.5)


def test_a_counter_needs_no_feedback_on_handover():
    def counter(rows, counts):
        counts = np.clip(counts + np.where(rows[:, 0] > 0, 4, -1), 0, 63)
        return np.eye(2)[1 * (counts >= 32)], counts

    counter.initial_state = np.zeros
    for task in HARD_TASKS["leader"], HARD_TASKS["handover"]:
        reward, _, _ = measure_reward(counter, task.measured, task.window, seed=0)
        assert task.score(reward) == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize("name", UNSEEN_TASKS)
def test_an_unseen_task_holds_the_held_out_networks_with_their_ends(name):
    task = UNSEEN_TASKS[name]
    assert task.measured == list(held_out(task.scenario))
    assert all(network.sfp <= network.ceiling for network in task.networks)
    for place in 0, 31:
        found = ends.with_ends(task.scenario, task.measured[place], task.window)
        assert found[1:] == pytest.approx(task.networks[place][1:], abs=2e-5)


def test_on_a_family_the_reward_is_the_mean_over_its_networks():
    task = UNSEEN_TASKS["any-contended"]
    policy = baseline("sfp", task.scenario.middle).policy
    truth = np.mean([exact_throughput(policy, network) for network in task.measured])
    found = [measure_reward(policy, task.measured, Window(256, 0, 100), seed) for seed in range(30)]
    rewards, errors, _ = np.transpose(found)
    deviations = (rewards - truth) / errors
    assert deviations.mean() == pytest.approx(0, abs=3 / 30**0.5)
    assert deviations.std(ddof=1) == pytest.approx(1, abs=3 / 60**0.5)


def test_an_own_task_needs_no_formula(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[3] / "examples")
    Path("my.toml").write_text('uplink = "own_uplink:Rain"\nrate = 0.3\nbuffer = 2')
    task = ends.own_task("my.toml")
    simulated = evaluate(baseline("sfp", task.scenario), task.scenario)
    assert task.zero == pytest.approx(simulated.throughput, abs=0.001)
    assert task.one == pytest.approx(ceiling(task.scenario).throughput, abs=1e-5)
