import contextlib
import csv
import dataclasses
import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
import types
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from mrsa_experiments.cli import main
from mrsa_experiments.sweeps import executors
from mrsa_experiments.sweeps.grid import Sweep
from mrsa_experiments.sweeps.work import run_cell
from mrsa_gym import InputError, Scenario, load_scenario
from mrsa_gym.scenario import KEYS
from mrsa_gym.storage import to_json

GRID = "sweep", "forward", "--grid", "rate=0.45,0.55", "--policy", "sfp", "--slots", 4000
BASELINES = *GRID, "--seeds", "none", "--jobs", 1
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
LOG = b"fcnt,gateway,rssi\n1,a,-90\n1,b,-91\n2,a,-92\n"


@pytest.fixture
def _no_plots(monkeypatch):
    monkeypatch.setattr("mrsa_experiments.commands.sweep.plot_sweep", lambda *_: [])


def cell_of(log):
    (cell,) = Sweep([{}], Scenario(log=log), "code", ["sfp"], [], {}, 1000).cells()
    return cell


def test_a_sweep_writes_one_tidy_row_for_each_cell(mrsa):
    found = mrsa(*BASELINES, "--grid", "split=equal,[0.7,0.3]", "--out", "out")
    with Path("out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["rate"], row["split"]) for row in rows] == [
        (rate, split) for rate in ("0.45", "0.55") for split in ("equal", "[0.7, 0.3]")
    ]
    (alone,) = mrsa("bench", "forward", "--rate", 0.45, "--split", "equal", *GRID[4:])["results"]
    assert float(rows[0]["throughput"]) == found["rows"][0]["throughput"] == alone["throughput"]
    plots = {
        f"{figure}-{key}" for figure in ("throughput", "loss_rate") for key in ("rate", "split")
    }
    for suffix in "png", "pdf":
        assert {path.stem for path in Path("out").glob(f"*.{suffix}")} == {
            *plots,
            "throughput-delay",
        }


@pytest.mark.usefixtures("_no_plots")
def test_a_sweep_goes_on_where_it_was(mrsa):
    first = mrsa(*BASELINES, "--out", "out")
    kept, lost = Path("out/cells").iterdir()
    lost.unlink()
    written = kept.stat().st_mtime_ns
    assert mrsa(*BASELINES, "--out", "out") == first
    assert kept.stat().st_mtime_ns == written
    assert mrsa(*BASELINES, "--out", "out", "--buffer", 8)["rows"] != first["rows"]


@pytest.mark.filterwarnings("always")
@pytest.mark.usefixtures("_no_plots")
def test_a_sweep_says_when_its_cells_are_of_an_earlier_release(capsys):
    def warned():
        assert main([*map(str, BASELINES), "--out", "out"]) == 0
        return "earlier release" in capsys.readouterr().err

    assert not warned()
    path = next(Path("out/cells").iterdir())
    stored = json.loads(path.read_text())
    del stored["method"]["warm_up_notice"]
    path.write_text(json.dumps(stored))
    assert warned()


@pytest.mark.usefixtures("_no_plots")
def test_a_cell_that_fails_or_dies_does_not_end_the_others(capsys, monkeypatch):
    assert main([*map(str, GRID), "--seeds", "none", "--jobs", "2"]) == 0
    capsys.readouterr()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")  # The workers of the sweep before are still there.
    Path("fatal.py").write_text("import os\ndef policy(rows): os._exit(1)\n")
    more = "--policy", "code-all", "--policy", "fatal:policy", "--seeds", "none", "--jobs", "2"
    assert main([*map(str, GRID[:2] + GRID[4:] + more), "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [row["policy"] for row in found["rows"]] == ["sfp"]
    errors = {failure["policy"]: failure["error"] for failure in found["failed"]}
    assert "needs a scenario with a field" in errors["code-all"]
    assert "killed" in errors["fatal:policy"]


@pytest.mark.usefixtures("_no_plots")
def test_a_cell_that_kills_its_process_leaves_the_only_dask_worker_alive(capsys):
    Path("fatal.py").write_text("import os\ndef policy(rows): os._exit(1)\n")
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        workers = set(cluster.scheduler.workers)
        policies = "--policy", "fatal:policy", "--policy", "sfp", "--policy", "forward-all"
        more = "--slots", "4000", "--seeds", "none", "--scheduler", cluster.scheduler_address
        assert main(["sweep", "forward", *policies, *more, "--json"]) == 1
        assert set(cluster.scheduler.workers) == workers
    found = json.loads(capsys.readouterr().out)
    assert [row["policy"] for row in found["rows"]] == ["sfp", "forward-all"]
    (failure,) = found["failed"]
    assert (failure["policy"], "killed" in failure["error"]) == ("fatal:policy", True)


def test_a_cluster_that_loses_every_worker_ends_the_sweep(monkeypatch):
    monkeypatch.setattr(executors, "_DESERTED_SECONDS", 0.5)
    monkeypatch.setattr(executors, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(executors, "_on_dask_worker", lambda cell, surroundings: time.sleep(2))
    cell = types.SimpleNamespace(needs_worker=False)
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp://", **LOOPBACK
    ) as cluster:
        threading.Timer(0.5, cluster.scale, [0]).start()
        ((_, outcome),) = executors.on_cluster([cell], cluster.scheduler_address)
    assert "lost all its workers" in outcome.error


def test_the_pools_workers_end_with_a_caller_that_is_killed():
    program = """
import time
from mrsa_experiments.processes import pool
def work(_):
    print("at work", flush=True)
    time.sleep(300)
list(pool.as_finished(work, [0], 2))
"""
    caller = subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE)
    assert caller.stdout.readline() == b"at work\n"
    caller.terminate()
    caller.communicate(timeout=120)  # The pipe stays open while any worker lives.


@pytest.mark.parametrize("name", ["forward", "conjecture"])
def test_no_key_that_is_swept_at_zero_loses_its_value(name):
    labels = {}
    for key in KEYS:
        with contextlib.suppress(InputError):
            (cell,) = Sweep([{key: "0"}], load_scenario(name), name, ["sfp"], [], {}, 1).cells()
            labels |= cell.labels
    assert {"rate", "downlink_erasure", "sensing"} <= labels.keys()
    assert labels == dict.fromkeys(labels, 0)


def test_the_key_of_a_cell_with_a_log_of_one_file_is_the_released_one():
    Path("log.csv").write_bytes(LOG)
    assert cell_of("log.csv").key == "f8f33e6c5b5f1b00"


def test_a_cell_carries_every_file_of_its_log_in_order():
    Path("logs").mkdir()
    for day in range(12):  # Without times, the order of the files is that of the packets.
        Path(f"logs/day-{day}.csv").write_text(
            f"gw1,gw2\n-90,-91\n{'-92,' if day % 5 else ',-93'}\n"
        )
    cell = cell_of("logs")
    assert cell_of([*Path("logs").iterdir()]).key == cell.key
    on_disk = run_cell(dataclasses.replace(cell, log=None))
    Path("logs/day-3.csv").write_text("gw1,gw2\n-90,-91\n")
    assert cell_of("logs").key != cell.key
    shutil.rmtree("logs")
    carried = run_cell(cell)
    assert carried.error is None
    assert to_json(carried.results) == to_json(on_disk.results)


@pytest.mark.usefixtures("_no_plots")
def test_a_cluster_that_loses_a_worker_gives_the_local_rows(mrsa):
    # One training, since each worker that gets one spends seconds on importing torch.
    policies = "--policy", "sfp", "--policy", "forward-all", "--policy", "agnostic"
    sweep = "sweep", "forward", *policies, "--slots", 4000, "--seeds", "1", "--steps", 20_000
    local = mrsa(*sweep, "--jobs", 1, "--out", "local")
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_a_busy_worker():
            while not killed and not Path("cluster/sweep.csv").exists():
                busy = [worker for worker, tasks in client.processing().items() if tasks]
                if busy:
                    os.kill(pids[busy[0]], signal.SIGKILL)
                    killed.append(busy[0])
                time.sleep(0.05)

        killer = threading.Thread(target=kill_a_busy_worker, daemon=True)
        killer.start()
        remote = mrsa(*sweep, "--scheduler", cluster.scheduler_address, "--out", "cluster")
        killer.join()
        assert killed[0] not in client.run(os.getpid)
    assert len(local["rows"]) == 4
    assert remote["rows"] == local["rows"]
    assert Path("cluster/sweep.csv").read_bytes() == Path("local/sweep.csv").read_bytes()


def test_a_training_cell_is_known_by_the_key_of_each_release():
    given = {"steps": 20_000, "actor_width": 4, "critic_width": 4}
    scenario = load_scenario("tiny-buffer")
    cells = Sweep([{"rate": 0.4}, {"rate": 0.5}], scenario, "", [], [0], given, 20_000).cells()
    _, first, second = map(set, zip(*(cell.known_keys() for cell in cells), strict=True))
    assert first == {"4dc715e8359cdba3", "af076ab365c1650f"}
    assert second == {"a772ff7ccb5f6069", "d34a5bebb45c29c5"}
