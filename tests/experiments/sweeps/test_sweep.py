import csv
import json
import os
import signal
import threading
import time
from pathlib import Path

from distributed import Client, LocalCluster

from mrsa_experiments.cli import main

GRID = "sweep", "forward", "--grid", "rate=0.45,0.55", "--policy", "sfp", "--slots", 4000
BASELINES = *GRID, "--seeds", "none", "--jobs", 1


def test_a_sweep_writes_one_tidy_row_for_each_cell(mrsa):
    found = mrsa(*BASELINES, "--grid", "split=equal,[0.7,0.3]", "--out", "out")
    with Path("out/sweep.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(row["rate"], row["split"]) for row in rows] == [
        (rate, split) for rate in ("0.45", "0.55") for split in ("equal", "[0.7, 0.3]")
    ]
    (alone,) = mrsa("bench", "forward", "--rate", 0.45, "--split", "equal", *GRID[4:])["results"]
    assert float(rows[0]["throughput"]) == found["rows"][0]["throughput"] == alone["throughput"]
    assert {path.stem for path in Path("out").glob("*.png")} == {
        f"throughput-{axis}" for axis in ("rate", "split", "delay")
    }


def test_a_sweep_goes_on_where_it_was(mrsa):
    first = mrsa(*BASELINES, "--out", "out")
    kept, lost = Path("out/cells").iterdir()
    lost.unlink()
    written = kept.stat().st_mtime_ns
    assert mrsa(*BASELINES, "--out", "out") == first
    assert kept.stat().st_mtime_ns == written
    assert mrsa(*BASELINES, "--out", "out", "--buffer", 8)["rows"] != first["rows"]


def test_a_cell_that_fails_or_dies_does_not_end_the_others(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    Path("fatal.py").write_text("import os\ndef policy(rows): os._exit(1)\n")
    more = "--policy", "code-all", "--policy", "fatal:policy", "--seeds", "none", "--jobs", "2"
    assert main([*map(str, GRID[:2] + GRID[4:] + more), "--json"]) == 1
    found = json.loads(capsys.readouterr().out)
    assert [row["policy"] for row in found["rows"]] == ["sfp"]
    errors = {failure["policy"]: failure["error"] for failure in found["failed"]}
    assert "needs a scenario with a field" in errors["code-all"]
    assert "killed" in errors["fatal:policy"]


def test_a_cluster_that_loses_a_worker_gives_the_local_rows(mrsa):
    sweep = *GRID, "--seeds", "0,1", "--steps", 20_000
    local = mrsa(*sweep, "--jobs", 1, "--out", "local")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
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
    assert len(local["rows"]) == 6
    assert remote["rows"] == local["rows"]
    assert Path("cluster/sweep.csv").read_bytes() == Path("local/sweep.csv").read_bytes()
