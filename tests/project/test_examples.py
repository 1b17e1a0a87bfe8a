"""The examples, and the programs on the page about one's own algorithm, with short training."""

import re
import runpy
import shlex
from pathlib import Path

import gymnasium as gym
import pytest
import torch

from mrsa_experiments.scoring.cells import ScoreCell
from mrsa_experiments.scoring.learner import Learner
from mrsa_experiments.scoring.tasks import HARD_TASKS, TASKS, Window
from mrsa_gym import evaluate

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/your-own-algorithm.md").read_text(encoding="utf-8")


def figures(text):
    return [float(number) for number in re.findall(r"\d+\.\d+", text)]


def example(name, run_name=None):
    # The path becomes the module's `__file__`, and torch's first import fails on a `Path` there.
    return runpy.run_path(str(ROOT / f"examples/{name}.py"), run_name=run_name)


@pytest.fixture(autouse=True)
def _one_thread():
    torch.set_num_threads(1)


@pytest.fixture
def printed_by(capsys):
    def run(name):
        example(name, "__main__")
        return capsys.readouterr().out

    return run


@pytest.mark.parametrize(
    ("name", "low", "high", "words"),
    [
        ("a2c", 0.36, 0.39, "centralised: False"),  # An untrained actor delivers about 0.29.
        ("multi_agent", 0.46, 0.57, "slot"),
    ],
)
def test_an_example_delivers(printed_by, name, low, high, words):
    printed = printed_by(name)
    assert low < figures(printed)[0] < high
    assert words in printed


def test_an_own_id_steps(printed_by, monkeypatch):
    monkeypatch.setitem(gym.registry, "lab/Harbour-v0", None)  # So that it is removed afterwards.
    del gym.registry["lab/Harbour-v0"]
    assert 0.3 < figures(printed_by("own_id"))[0] < 0.7


def test_the_own_policy_beats_the_sfp(printed_by):
    _, sfp, simulated, exact = figures(printed_by("own_policy"))
    assert sfp == pytest.approx(0.4513, abs=3e-4)
    assert exact > sfp
    assert simulated == pytest.approx(exact, abs=0.003)


def test_a_penalty_on_delay_shortens_it():
    found = evaluate(example("own_reward")["train"](steps=60_000), "forward", slots=20_000)
    assert found.throughput > 0.39
    assert found.delay < 7.5  # Without the penalty, it is about 8.3 slots.


def test_sensing_the_rain_pays(printed_by):
    agnostic, sfp = figures(printed_by("own_uplink"))
    assert agnostic + 0.005 < sfp < 1 / 3


@pytest.mark.usefixtures("quick_tuning")
def test_the_picture_of_the_cells_has_both_coders_under_the_ceiling():
    cells = example("cells")
    rows, ceiling = cells["measure"](5, slots=100_000)
    pool, sums = (rows[f"hybrid with {kind}"]["throughput"] for kind in ("a pool", "accumulators"))
    assert rows["rlc"]["throughput"] < rows["sfp"]["throughput"] < pool < sums < ceiling
    cells["draw"](Path("cells.png"), {5: (rows, ceiling)})
    assert Path("cells.png").read_bytes().startswith(b"\x89PNG")


def test_the_age_of_information_is_users_over_throughput(printed_by):
    age, expected = figures(printed_by("age_of_information"))
    assert age == pytest.approx(expected, rel=0.01)


def test_an_agent_that_favours_urgent_packets_beats_every_rule_on_its_reward():
    _, rewards = example("two_classes")["study"](steps=500_000)
    rules = "forward-all", "sfp", "threshold", "take-turns"
    assert rewards["agent"] > 1.1 * max(rewards[name] for name in rules)


def test_a_cost_of_delay_shortens_it_and_is_drawn():
    study = example("delay_cost")
    points = {cost: study["measure"]("threshold", cost, slots=100_000) for cost in (0, 0.2)}
    assert points[0.2][0] < points[0][0] / 2
    study["draw"](Path("cost.png"), {"hybrid": points}, points[0])
    assert Path("cost.png").read_bytes().startswith(b"\x89PNG")


def test_the_page_on_studies_runs(mrsa, capsys):
    page, names = (ROOT / "docs/your-own-study.md").read_text(encoding="utf-8"), {}
    for program in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(program.replace("1_000_000", "100_000"), names)
    assert 0.35 < figures(capsys.readouterr().out)[-1] < 0.545
    command = shlex.split(re.search(r"^mrsa (bench .*--team.*)", page, re.MULTILINE)[1])
    rows = mrsa(*command, "--slots", 50_000)["results"]
    assert [row["policy"] for row in rows] == ["sfp", "team learned, sfp", "team sfp, learned"]
    assert rows[1]["throughput"] != rows[2]["throughput"]


def test_a_loop_of_ones_own_learns():
    found = evaluate(example("torch_loop")["train"](updates=20), "code", slots=20_000)
    assert 0.45 < found.throughput < 0.545  # An untrained network delivers about 0.40.
    assert not found.centralised


def test_the_recurrent_learner_beats_every_policy_without_memory():
    task = HARD_TASKS["handover"]
    policy = example("recurrent_learner")["learn"](task.scenario, seed=100, slots=300_000)
    found = evaluate(policy, task.scenario, slots=100_000)
    assert task.zero + 0.03 < found.throughput < task.ceiling
    assert not found.centralised


@pytest.mark.parametrize(
    ("file", "function"),
    [
        *(("benchmarl_references", name) for name in ("ippo", "mappo", "vdn", "qmix")),
        ("sb3_references", "ppo"),
        ("sb3_references", "recurrent_ppo"),
        ("our_reference", "learn"),
        ("search_references", "counter"),
        ("search_references", "linear"),
        ("search_references", "constant"),
        ("own_learner", "learn"),
    ],
)
def test_a_learner_is_scored_within_its_budget(file, function, monkeypatch):
    if "benchmarl" in file:
        pytest.importorskip("benchmarl")
    monkeypatch.syspath_prepend(ROOT / "examples")
    task = TASKS["coding"]._replace(window=Window(64, 20, 100))
    # Our trainer first lets its networks idle, to set their clocks apart.
    budget, idle = (100_000, 256 * 64) if file == "our_reference" else (16_000, 0)
    cell = ScoreCell(Learner.of(f"{file}:{function}"), "coding", task, seed=100, budget=budget)
    with cell.learner.loaded() as learn:
        # For more updates in few slots.
        learn.__globals__.update(BATCH=1600, PPO_MINIBATCH=400, RELAYS=64, GENERATIONS=8)
    run = cell.run().results.run
    assert 0.44 < run.reward < 0.545  # An untrained network delivers about 0.41.
    assert 0.9 * budget < run.slots_stepped - idle <= budget
    assert not run.centralised
    assert run.policy, run.not_stored_because
    if file != "own_learner":
        slots = [point.slots for point in run.curve]
        assert len(set(slots)) == 4
        assert slots == sorted(slots)


def test_the_page_leads_from_nothing_to_a_row_in_the_benchmark(mrsa, capsys):
    names = {}
    for program in re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL):
        exec(program.replace("1_000_000", "50_000").replace("400_000", "20_000"), names)
    with_memory, in_a_loop = figures(capsys.readouterr().out)[-2:]
    assert with_memory == pytest.approx(in_a_loop, abs=0.015)
    command = shlex.split(re.search(r"^mrsa (bench .*sb3:.*)", PAGE, re.MULTILINE)[1])
    _, row = mrsa(*command, "--slots", 20_000)["results"]
    assert 0.42 < row["throughput"] < 0.545
    assert not row["centralised"]
