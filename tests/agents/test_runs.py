"""Run folders: nothing is lost, nothing is overwritten unasked, and nothing in them is executed."""

import csv
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import safetensors.numpy
from stable_baselines3 import PPO
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mrsa_agents
from mrsa_gym import InputError, storage

QUICK = "--policy", "forward-all", "--slots", 2000
RELEASED = Path(__file__).parents[1] / "released"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished") / "run"
    mrsa_agents.train("forward", steps=20_000, out=folder)
    return folder


@pytest.fixture
def run(finished):
    return Path(shutil.copytree(finished, "run"))


def curve(folder):
    with Path(folder, "curve.csv").open() as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_run_holds_its_settings_curve_weights_and_comparison(mrsa):
    found = mrsa("train", "--steps", 20_000, "--seed", 3, "--tensorboard", *QUICK)
    folder = Path(found["run"]["folder"])
    described = json.loads((folder / "run.json").read_text())
    assert folder == Path("runs/code-seed3")
    assert (described["format"], described["seed"], described["scenario"]["field"]) == (1, 3, 256)
    assert {"torch", "numpy", "mrsa-gym"} <= described["versions"].keys()
    assert int(curve(folder)[-1]["steps"]) == found["run"]["steps"] <= 20_000
    for picture in "learning-curve", "policy", "throughput-rate", "throughput-delay":
        assert (folder / f"{picture}.png").read_bytes().startswith(b"\x89PNG")
    board = EventAccumulator(str(folder / "tensorboard")).Reload().Scalars("throughput")
    assert {point.step: point.value for point in board} == pytest.approx(
        {int(point["steps"]): float(point["throughput"]) for point in curve(folder)}
    )
    again = mrsa("bench", "--policy", folder, *QUICK)
    assert again["results"][0]["throughput"] == found["results"][-1]["throughput"]


def test_training_goes_on_after_it_was_killed_or_interrupted(mrsa):
    command = [sys.executable, "-m", "mrsa_experiments", "train", "forward", "--out", "run"]
    command += ["--steps", "400000", *map(str, QUICK)]
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        # A shell starts its background jobs with Ctrl-C ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not Path("run/curve.csv").exists():
            time.sleep(0.01)
        # A process gets no word of being frozen, so its folder is as SIGKILL would leave it.
        process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(process.pid, os.WUNTRACED)
            shutil.copytree("run", "killed")
        finally:
            process.send_signal(signal.SIGCONT)
        process.send_signal(signal.SIGINT)
        said = process.communicate()[1]
    assert "Traceback" not in said
    assert "go on with: mrsa train --resume run" in said

    for folder in "killed", "run":
        before = curve(folder)
        assert 0 < int(before[-1]["steps"]) < 390_000
        found = mrsa("train", "--resume", folder, *QUICK)
        steps = [int(point["steps"]) for point in curve(folder)]
        assert curve(folder)[: len(before)] == before
        assert set(np.diff(steps)) == {8192}
        assert steps[-1] == found["run"]["steps"] > 390_000
        assert found["results"][-1]["exact"] > 0.44


def test_a_resumed_run_starts_from_its_weights(mrsa, run):
    before = mrsa_agents.load(run).weights
    mrsa("train", "--resume", run, *QUICK)
    assert all(
        np.array_equal(array, before[name]) for name, array in mrsa_agents.load(run).weights.items()
    )
    assert mrsa("train", "--resume", run, "--steps", 40_000, *QUICK)["run"]["steps"] > 30_000


def test_a_run_is_not_overwritten_unasked(mrsa, refused, run):
    before = contents(run)
    assert "--overwrite" in refused("train", "--out", run)
    assert "buffer 4, not 8" in refused("train", "--resume", run, "--buffer", 8)
    assert "hybird" in refused("train", "--out", run, "--overwrite", "--start", "hybird", *QUICK)
    assert "hybird" in refused("train", "--start", "hybird")
    assert not Path("runs").exists()
    with pytest.raises(InputError, match="already holds a run"):
        mrsa_agents.train("forward", out=run)
    assert contents(run) == before

    (run / "notes.txt").write_text("mine")
    mrsa("train", "tiny-buffer", "--out", run, "--overwrite", "--steps", 100, *QUICK)
    assert mrsa_agents.load(run).origin["scenario"]["buffer"] == 2
    assert (run / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["run.json", "checkpoint.safetensors", "agent.safetensors"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[: len(data) // 2],
        lambda data: b"",
        lambda data: b'{"format": 1}',
        lambda data: safetensors.numpy.save({"weight": np.ones(3)}),
    ],
)
def test_a_truncated_or_foreign_file_is_named(refused, run, name, damage):
    (run / name).write_bytes(damage((run / name).read_bytes()))
    command = (
        ("bench", "forward", "--policy") if name.startswith("agent") else ("train", "--resume")
    )
    assert f"{name} is cut off, damaged or no mrsa-gym" in refused(*command, run, *QUICK)


def test_a_folder_that_is_no_run_is_named(refused):
    Path("photos").mkdir()
    assert "holds no run.json" in refused("train", "--resume", "photos")
    assert "holds no agent" in refused("bench", "--policy", "photos")


def test_a_newer_format_is_refused(refused, run):
    for path in run / "run.json", run / "agent.safetensors":
        path.write_bytes(path.read_bytes().replace(b'": 1,', b'": 2,', 1))
    assert "has format 2" in refused("train", "--resume", run)
    assert "has format 2" in refused("bench", "forward", "--policy", run)


def test_a_failed_write_leaves_the_old_file(monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space")

    path = Path("file")
    storage.write_atomically(path, "old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        storage.write_atomically(path, "new")
    assert path.read_text() == "old"


def test_opening_a_run_executes_nothing(refused, run):
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    Path("trap.py").write_text("open('sprung', 'w')")
    described = json.loads((run / "run.json").read_text())
    described["scenario"] |= {"uplink": "trap:Uplink", "erasure": None, "load": None}
    (run / "run.json").write_text(json.dumps(described))
    (run / "agent.safetensors").write_bytes(pickle.dumps(Trap()))
    assert "if you trust that code" in refused("train", "--resume", run)
    assert "damaged" in refused("bench", "forward", "--policy", run)
    assert not Path("sprung").exists()


def test_a_pickled_model_is_loaded_only_by_name(mrsa, refused):
    PPO("MlpPolicy", gym.make("mrsa/Forward-v0")).save("model.zip")
    assert "sb3:model.zip" in refused("bench", "forward", "--policy", "model.zip")
    assert "trained on" in refused("bench", "code", "--policy", "sb3:model.zip")
    (row,) = mrsa("bench", "forward", "--policy", "sb3:model.zip", "--slots", 100)["results"]
    assert row["centralised"]


def test_weights_are_plain_numbers_that_any_numpy_reads(run):
    for name in "agent.safetensors", "checkpoint.safetensors":
        data = (run / name).read_bytes()
        header = json.loads(data[8 : 8 + int.from_bytes(data[:8], "little")])
        assert {entry["dtype"] for key, entry in header.items() if key != "__metadata__"} == {"F32"}
        assert b"numpy" not in data


def test_a_run_of_format_1_opens_and_goes_on(mrsa):
    folder = Path(shutil.copytree(RELEASED / "run-format-1", "old"))
    stored = json.loads((folder / "results.json").read_text())["results"][-1]
    (row,) = mrsa("bench", "tiny-buffer", "--policy", folder, "--slots", 100)["results"]
    assert row["exact"] == pytest.approx(stored["exact"], abs=1e-5)
    before = curve(folder)
    mrsa("train", "--resume", folder, "--steps", 50_000, *QUICK)
    assert curve(folder)[: len(before)] == before != curve(folder)
