"""A score as its users meet it. Tests that take `workers` run on local cores and on Dask."""

import argparse
import errno
import importlib
import json
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest
from distributed import LocalCluster

import mrsa_agents
import mrsa_experiments
from mrsa_experiments.cli import main
from mrsa_experiments.commands import score as score_command
from mrsa_experiments.processes import fresh
from mrsa_experiments.scoring import TASKS, Card, picture
from mrsa_experiments.scoring.api import chosen_tasks
from mrsa_experiments.scoring.cells import ScoreCell
from mrsa_experiments.scoring.learner import LearnFunction
from mrsa_experiments.scoring.tasks import ALL_TASKS, Window
from mrsa_gym import InputError
from mrsa_gym.inputs.imports import import_object

LEARNER = Path(__file__).with_name("learner.txt").read_text()
ROLES = "--tasks", "roles", "--out", "out"


@pytest.fixture(autouse=True)
def _own_files(monkeypatch):
    Path("my_learner.py").write_text(LEARNER)
    Path("my_settings.py").write_text("CHANCE = 0.25\n")
    Path("my_helper.py").write_text("CHANCE = 0.25\n")
    sys.path.append(str(Path.cwd()))
    # test_card.py has the references.
    monkeypatch.setattr("mrsa_experiments.scoring.card.REFERENCES", Path("none"))
    yield
    for name in "my_learner", "my_settings", "my_helper":
        sys.modules.pop(name, None)


@pytest.fixture(scope="module")
def scheduler():
    options = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", **options
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(params=["cores", "dask"])
def workers(request):
    if request.param == "cores":
        return {"jobs": 1}
    return {"scheduler": request.getfixturevalue("scheduler")}


def score(learn, seeds=1, **options):
    options = {"tasks": "roles", "budget": 500, "out": "out"} | options
    return mrsa_experiments.score(learn, seeds=seeds, **options)


def flags(workers):
    ((name, value),) = workers.items()
    return f"--{name}", str(value)


def told(card):
    """What a learner said by failing, which spares a test the measurement."""
    return [run.error.partition("Told: ")[2] or run.error for run in card.runs]


def calls():
    return Path("calls").read_text().splitlines()


def test_a_finished_card_is_kept_and_never_used_again(mrsa):
    Path("learners").mkdir()
    Path("my_learner.py").rename("learners/my_learner.py")
    options = *ROLES, "--seeds", 1, "--budget", 500
    Path("chance").write_text("0.25")
    first = mrsa("score", "./learners/my_learner.py:learn", *options)
    assert first["iqm"] > TASKS["roles"].score(0.1)
    assert "down to 0 slots" in first["departures"][-1]
    assert json.loads(Path("out/card.json").read_text()) == first
    assert np.load("out/scores.npy").tolist() == [first["scores"]["roles"]]
    assert Path("out/card.md").read_text() == repr(Card.read("out"))

    Path("chance").write_text("0")
    second = mrsa("score", "./learners/my_learner.py:learn", *options)
    assert (second["runs"][0]["reward"], second["resumed"]) == (0, 0)
    assert calls() == ["8 0 500"] * 2

    other = score(f"{Path.cwd()}/learners/my_learner.py:tell_variable")
    assert told(other) == ["None"]
    for number, card in enumerate([first, second], 1):
        assert json.loads(Path(f"out/earlier/{number}/card.json").read_text()) == card
    kept = import_object("out/earlier/1/policies/roles-0.py:policy")
    assert kept(np.zeros((1, 9))).tolist() == [[0.75, 0.25]]


def test_a_run_sees_what_its_caller_has_set_and_nothing_of_another_run(workers):
    mine = importlib.import_module("my_learner")
    mine.RATE, mine.Config.width, mine.my_settings.CHANCE = 2, 3, 4
    mine.OPTIMISER["rate"] = 5
    card = score(mine.tell_settings, seeds=2, **workers)
    assert told(card) == ["2 3 4 5 True 1"] * 2
    assert "my_learner.Config.width" in card.set_by_caller
    assert "my_learner.MODEL" not in card.set_by_caller
    mine.RATE = 6
    assert told(score("my_learner:tell_settings", **workers)) == ["6 3 4 5 True 1"]


def test_a_value_that_cannot_reach_a_run_is_refused():
    mine = importlib.import_module("my_learner")
    LearnFunction.of(mine.learn).tried()  # Its own LOCK is as a new import makes it.
    mine.RATE = threading.Lock()
    with pytest.raises(InputError, match=r"my_learner\.RATE .* make it inside learn"):
        score(mine.learn)


def test_an_edit_after_the_import_takes_effect_unless_it_meets_a_setting():
    def settings():
        return told(score(mine.tell_settings, jobs=1))[0]

    mine = importlib.import_module("my_learner")
    assert settings().startswith("1 1 0.25 ")
    Path("my_learner.py").write_text(LEARNER.replace("RATE = 1", "RATE = 10"))
    Path("my_settings.py").write_text("CHANCE = 0.5\n")
    assert settings().startswith("10 1 0.5 ")
    mine.RATE = 2
    with pytest.raises(InputError, match=r"importlib\.reload\(my_learner\)"):
        settings()
    importlib.reload(mine).RATE = 2
    assert settings().startswith("2 1 0.5 ")


def test_an_edit_before_the_first_score_is_not_taken_for_a_setting(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    mine = importlib.import_module("my_learner")
    Path("my_learner.py").write_text(LEARNER.replace("RATE = 1", "RATE = 10"))
    with pytest.raises(InputError, match="has changed since it was imported"):
        score(mine.learn)


def test_a_failed_card_goes_on_only_with_the_same_closure():
    def schedule(chance):
        def learn(scenario, seed, slots):
            if seed == 1 and not Path("mended").exists():
                raise ZeroDivisionError
            return lambda rows: np.tile([1 - rate(), rate()], (len(rows), 1))

        def rate():
            return chance

        return learn

    assert [score(schedule(0.25), seeds=2).resumed for _ in range(2)] == [0, 1]
    Path("mended").touch()
    card = score(schedule(0), seeds=2)
    assert (card.resumed, [run.reward for run in card.runs]) == (0, [0, 0])
    assert len(Card.read("out/earlier/1").failed) == 1


SCRIPT = """
import torch
from mrsa_experiments.scoring.learner import LearnFunction
NAMES, WEIGHTS = {"a", "b", "c", "d"}, torch.ones(3)
class Config: width = 1
def learn(scenario, seed, slots): return NAMES, WEIGHTS, Config
print(LearnFunction.of(learn).tried().digest)
"""


def test_a_script_has_the_same_digest_in_each_process_until_it_changes(python):
    def digest(text, hash_seed):
        Path("script.py").write_text(text)
        return python("script.py", PYTHONHASHSEED=hash_seed)

    assert digest(SCRIPT, "1") == digest(SCRIPT, "2") != digest(SCRIPT.replace("= 1", "= 2"), "1")


def test_a_function_of_a_script_keeps_its_source(python):
    Path("script.py").write_text(
        "import torch, mrsa_experiments\n"
        "def learn(scenario, seed, slots):\n"
        "    @torch.jit.script\n"
        "    def twice(x: int): return 2 * x\n"
        "    raise KeyError(twice(21))\n"
        "print(mrsa_experiments.score(learn, tasks='roles', seeds=1).runs[0].error)\n"
    )
    assert python("script.py").strip().endswith("script.py:5: KeyError: 42")


@pytest.mark.parametrize("file", ["mine.py", "my_helper.py"])
def test_runs_from_before_and_after_an_edit_share_no_card(file):
    """The one file binds an argument, and the other is imported only as `learn` runs."""
    binding = "import functools, my_learner\nlearn = functools.partial(my_learner.edit, file={!r})"
    Path("mine.py").write_text(binding.format(file))
    first, second = score("mine:learn", seeds=2, jobs=1).runs
    assert first.error is None
    assert f"{file} changed during the score" in second.error
    card = score("mine:learn", seeds=2, jobs=1)
    assert (card.resumed, card.failed) == (0, [])


def test_a_setting_reaches_a_module_that_learn_imports_as_it_runs():
    importlib.import_module("my_helper").CHANCE = 0.75
    card = score(importlib.import_module("my_learner").tell_helper)
    assert (told(card), card.set_by_caller) == (["0.75"], ("my_helper.CHANCE",))


def test_neither_a_stop_while_drawing_nor_a_damaged_file_costs_a_whole_run(monkeypatch):
    def stopped_by(error):
        monkeypatch.setattr(picture, "draw_cards", mock.Mock(side_effect=error))
        with pytest.raises(type(error)):
            score("my_learner:learn", seeds=3)
        return [call.split()[1] for call in calls()]

    Path("chance").write_text("0")
    assert sorted(stopped_by(KeyboardInterrupt())) == ["0", "1", "2"]
    assert len(stopped_by(OSError(errno.ENOSPC, "No space left on device"))) == 3
    for name in "cells/roles-0.json", "policies/roles-2.pkl":
        Path("out", name).write_bytes(Path("out", name).read_bytes()[:-9])
    monkeypatch.setattr(picture, "draw_cards", mock.Mock())
    card = score("my_learner:learn", seeds=3)
    assert (card.resumed, card.failed, sorted(calls()[3:])) == (1, [], ["8 0 500", "8 2 500"])


def test_repeated_flags_add_up():
    flags = "--tasks", "roles", "--tasks", "memory", "--seeds", "3,4", "--seeds", "7,8"
    score_command.add_arguments(parser := argparse.ArgumentParser())
    options = parser.parse_args(flags)
    assert (options.tasks, options.seeds) == ("roles,memory", "3,4,7,8")


def test_each_failure_is_named(capfd):
    assert (
        main(["score", "my_learner:flawed", *ROLES, "--seeds", "11", "--jobs", "1", "--json"]) == 1
    )
    out, err = capfd.readouterr()
    card = json.loads(out)
    line = LEARNER[: LEARNER.index("no luck")].count("\n") + 1
    causes = [
        "yielded no policy",
        f"my_learner.py:{line}: ZeroDivisionError: no luck",
        "its process exited with status 1",
        "returned None and no policy",
        "changes the scenario's price",
        "the policy failed",
        "its process crashed with SIGSEGV",
        "learn called exit(3)",
        "learn was interrupted",
        "its process was stopped by SIGTERM",
        "may need more RAM",
    ]
    for cause, run in zip(causes, card["failed"], strict=True):
        assert cause in run["error"]
        assert run["error"] in err
    assert card["iqm"] is None
    assert sum("RAM" in run["error"] for run in card["failed"]) == 1


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["absent:learn"], "cannot import"),
        (["./absent.py:learn"], "there is no file absent.py"),
        (["my_learner.py"], "as in my_file:learn"),
        (["my_learner:absent"], "nothing called 'absent'"),
        (["my_learner:RATE"], "must be a function"),
        (["my_learner:forward_none"], "this one takes (rows)"),
        (["my_learner:learn", "--tasks", "role"], "did you mean 'roles'"),
        (["my_learner:learn", "--seeds", "0,x"], "each seed must be"),
        (["my_learner:learn", "--seeds", "3", "--seeds", "7"], "as in --seeds 3,7"),
        (["my_learner:learn", "--budget", "0"], "budget must be"),
        (["--seeds", "0"], "name the function"),
        (["my_learner:learn", "--compare", "a", "b"], "give it only --out"),
        (["--compare", "a", "./a"], "two or more different cards"),
        (["--compare", ".", "b"], "cannot read card.json"),
    ],
)
def test_a_mistake_is_refused_before_any_work(refused, words, cause):
    assert cause in refused("score", *words)
    assert not Path("results").exists()


def test_a_run_may_step_in_child_processes(workers):
    (run,) = score("my_learner:with_children", **workers).runs
    assert (run.error, run.slots_stepped) == (None, 2 * 30 + 20)


def test_a_stop_ends_every_process_and_the_same_command_goes_on(mrsa, workers):
    words = "score", "my_learner:hang_once", *ROLES, "--seeds", "2", *flags(workers)
    command = subprocess.Popen([sys.executable, "-m", "mrsa_experiments", *words])
    try:
        while not (Path("hanging").exists() and list(Path("out/cells").glob("*.json"))):
            assert command.poll() is None
            time.sleep(0.02)
        started = psutil.Process(command.pid).children(recursive=True)
        started += [psutil.Process(int(pid)) for pid in Path("hanging").read_text().split()]
    finally:
        command.send_signal(signal.SIGTERM)
    assert command.wait() == -signal.SIGTERM
    deadline = time.monotonic() + 120
    while any(map(is_working, started)):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    card = mrsa(*words)
    assert (card["resumed"], card["failed"]) == (1, [])
    assert sorted(calls()) == ["8 0 1000000", "8 1 1000000"]
    assert "1 of its runs came from an earlier start" in Path("out/card.md").read_text()


def is_working(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_run_sees_the_callers_environment(scheduler, monkeypatch):
    assert told(score("my_learner:tell_variable", jobs=1)) == ["None"]
    here = fresh.Surroundings.here

    def set_only_for_the_caller():
        """The cluster's worker is a thread of this process."""
        found = here()
        if threading.current_thread() is threading.main_thread():
            found.environment["MY_VARIABLE"] = "set"
        return found

    monkeypatch.setattr(fresh.Surroundings, "here", set_only_for_the_caller)
    for workers in {"jobs": 1}, {"scheduler": scheduler}:
        assert told(score("my_learner:tell_variable", **workers)) == ["set"]


@pytest.fixture
def run_here():
    """One run in this process, with a short measurement."""

    def run(learn, name="roles"):
        task = ALL_TASKS[name]._replace(window=Window(64, 10, 10))
        return ScoreCell(LearnFunction.of(learn), name, task, 0, 200).run()

    return run


def test_each_yielded_policy_is_measured_as_it_was_then(run_here):
    run = run_here("my_learner:in_stages").results.run
    assert [point.slots for point in run.curve] == [0, 100, 200]
    assert run.curve[0].reward == 0 < run.curve[1].reward
    assert run.curve[1].reward != run.curve[2].reward == run.reward
    assert (run.slots_stepped, run.shaped) == (200, True)


def test_a_callback_adds_to_the_curve_and_leaves_the_score(run_here):
    run = run_here("my_learner:with_a_callback").results.run
    assert [point.slots for point in run.curve] == [100, 200]
    assert run.curve[0].reward > 0.1
    assert run.curve[1].reward == run.reward == 0
    assert run_here("my_learner:with_a_late_callback").results.run.reward == 0


def test_the_hard_tasks_have_their_own_budget_and_folder(mrsa, refused):
    Path("chance").write_text("0")
    card = mrsa(
        "score", "my_learner:learn", "--tasks", "convention", "--seeds", 1, "--name", "mine"
    )
    assert chosen_tasks("hard") == ["convention", "leader", "handover"]
    assert calls() == ["8 0 2000000"]
    assert card["scores"]["convention"] == [pytest.approx(-0.2573 / (0.3679 - 0.2573), abs=0.01)]
    assert card["departures"][0] == "it leaves out leader, handover"
    assert not any("its budget is" in each for each in card["departures"])
    assert Card.read("results/score/mine-hard").iqm == card["iqm"]
    assert "share no card" in refused("score", "my_learner:learn", "--tasks", "roles,leader")


def test_a_centralised_policy_and_an_overrun_budget_are_marked(run_here):
    card = Card("mine", 200, (run_here("my_learner:greedy").results.run,))
    assert (card.centralised, card.shaped, card.has_curves) == (["roles"], False, False)
    assert "(centralised)" in str(card)
    assert "stepped up to 300 slots, which is over its budget" in str(card)


def test_the_card_shows_uncounted_slots_and_other_scenarios(run_here):
    card = Card("mine", 200, (run_here("my_learner:choose_elsewhere").results.run,))
    assert card.runs[0].slots_stepped == (3 + 9) * 10
    assert 400_000 < card.to_dict()["uncounted_slots"] < 420_000
    assert card.other_scenarios == {"roles": ["price 0.1", "rate 0.25"]}
    assert f"up to {card.uncounted_slots:,} uncounted slots" in str(card)
    assert "on roles it also stepped other scenarios: price 0.1; rate 0.25" in str(card)
    plain = run_here("my_learner:greedy").results.run
    assert (plain.uncounted_slots, plain.other_scenarios) == (0, ())


def test_stepping_a_held_out_network_departs_from_the_protocol(run_here):
    def departures(learn):
        return Card("mine", 200, (run_here(learn, "any-contended").results.run,)).departures

    assert "it stepped the held-out networks of any-contended" in departures("my_learner:peek")
    assert "held-out" not in str(departures("my_learner:on_the_family"))


def test_the_unseen_tasks_give_learn_the_family(mrsa):
    words = "--tasks", "any-contended", "--seeds", 1, "--name", "mine"
    card = mrsa("score", "my_learner:on_the_family", *words)
    assert chosen_tasks("unseen") == ["any-forward", "any-code", "any-contended"]
    assert calls() == ["True 2000000"]
    assert -1 < card["iqm"] < 0  # A chance of a half is not far from each network's best.
    assert Card.read("results/score/mine-unseen").iqm == card["iqm"]
    assert "which no policy reaches" in Path("results/score/mine-unseen/card.md").read_text()


CONTENDED = 'downlink = "aloha"\nrelays = 4\nanonymous = true\nsensing = 0\nerasure = {}\n'


def test_a_scenario_of_ones_own_is_scored_from_sfp_to_the_ceiling(mrsa, refused):
    def scored(out):
        return mrsa("score", "my_learner:sfp", "--tasks", "My.toml", "--seeds", 1, "--out", out)

    Path("My.toml").write_text(CONTENDED.format(0.3))
    card = scored("a")
    assert card["scores"] == {"My.toml": [pytest.approx(0, abs=0.015)]}
    assert card["own_tasks"]["My.toml"]["one"] == pytest.approx(np.exp(-1), abs=1e-5)
    assert card["departures"][0] == "its tasks are the user's own"
    assert mrsa("bench", "My.toml", "--policy", f"a/{card['runs'][0]['policy']}", "--slots", 99)

    shutil.copytree("a", "b")
    Path("My.toml").write_text(CONTENDED.format('"0.2..0.4"'))
    assert len(scored("a")["own_tasks"]["My.toml"]["networks"]) == 32
    assert Path("a/earlier/1/policies/My.toml-0.pkl").exists()
    Path("My.toml").unlink()
    assert Card.read("b").iqm == card["iqm"]
    assert Card.read("b").improves_on(Card.read("a/earlier/1")) == 0.5
    assert "no task in common" in refused("score", "--compare", "a", "b")


def test_a_failed_card_goes_on_only_with_the_same_scenario():
    def resumed(erasure):
        Path("my.toml").write_text(CONTENDED.format(erasure))
        return score("my_learner:only_seed_0", tasks=Path("my.toml"), seeds=2).resumed

    assert [resumed(0.3), resumed(0.3), resumed(0.4)] == [0, 1, 0]


@pytest.mark.parametrize(
    ("keys", "tasks", "cause"),
    [
        ("rate = 2\nsplit = 'equal'", "my.toml", "too close to tell"),
        ("downlink = 'average'", "my.toml", "keeps to the rate"),
        ("downlink = 'aloha'\nprice = 0.1", "my.toml", "its reward has a cost"),
        ("delay_cost = 0.1", "my.toml", "its reward has a cost"),
        ("log = 'log.csv'", "my.toml", "the very packets that are scored"),
        ("relays = 3", "my.toml,roles", "share no card"),
        ("relays = 3", "my.toml,b/my.toml", "two have one name"),
        ("relays = 3", "absent.toml", "cannot read the scenario file"),
    ],
)
def test_a_scenario_without_a_scale_is_refused(refused, keys, tasks, cause):
    Path("my.toml").write_text(keys)
    Path("log.csv").write_text("fcnt,gateway,rssi\n1,a,-90\n1,b,-91\n2,a,-92\n")
    assert cause in refused("score", "my_learner:learn", "--tasks", tasks)
    assert not Path("results").exists()


def test_bench_takes_the_stored_policies(run_here, mrsa):
    def throughput(learn):
        (run, _, _), _, _, files = run_here(learn)
        Path("policies").mkdir(exist_ok=True)
        for name, content in files.items():
            Path(name).write_bytes(content)
        return run.policy, bench(f"./{run.policy}")

    def bench(policy):
        (row,) = mrsa("bench", "roles", "--policy", policy, "--slots", 1000)["results"]
        return row["throughput"]

    agent = throughput(lambda *_: mrsa_agents.load("roles"))
    assert agent == ("policies/roles-0.safetensors", bench("learned"))
    assert throughput("my_learner:forward_nothing") == ("policies/roles-0.py:policy", 0)


def test_a_policy_that_cannot_be_stored_keeps_its_score(run_here):
    (run, _, _), _, _, files = run_here("my_learner:locked")
    assert (run.reward, run.policy, files) == (0, None, {})
    assert "not stored (TypeError: cannot pickle" in str(Card("mine", 200, (run,)))


@pytest.mark.parametrize(
    ("learn", "cause"),
    [
        ("importing", "needs your module my_helper"),
        ("cached", "needs your module my_learner"),
        ("forgetful", "answers differently"),
    ],
)
def test_a_policy_whose_copy_would_not_play_alike_is_not_stored(learn, cause, run_here):
    (run, _, _), _, _, files = run_here(f"my_learner:{learn}")
    assert (run.reward > 0.1, run.policy, files) == (True, None, {})
    assert cause in run.not_stored_because


def test_a_stored_policy_needs_no_file_of_the_users_and_refuses_another_python(run_here, python):
    for name, content in run_here("my_learner:forward_nothing").files.items():
        Path(Path(name).name).write_bytes(content)
    Path("my_learner.py").unlink()
    assert (
        python("-c", "import runpy; print(runpy.run_path('roles-0.py')['policy'].chance)") == "0\n"
    )
    with mock.patch("sys.version_info", (3, 99)), pytest.raises(InputError, match="only in the Py"):
        import_object("./roles-0.py:policy")
