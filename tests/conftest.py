import gc
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from mrsa_baselines.tuning.paired import samples_of
from mrsa_experiments.cli import main
from mrsa_gym.env import RelayEnv
from mrsa_gym.logs import read_log

os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
# Each test process has one core, and torch would start a spinning thread for every other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Children cache their bytecode, as a user's do. Otherwise each would compile our packages anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
# Collect less garbage, here and in every child; `startup/sitecustomize.py` says why.
gc.set_threshold(100_000)
_STARTUP = str(Path(__file__).with_name("startup"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.environ.get("PYTHONPATH"), _STARTUP]))


def pytest_collection_finish():
    gc.freeze()  # The libraries stay to the end, so no collection need look at them again.


@pytest.fixture(autouse=True)
def _own_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))


def _caches_of_baselines():
    """Each with how many results it has worked out."""
    modules = [module for name, module in sys.modules.items() if name.startswith("mrsa_baselines")]
    found = (thing for module in modules for thing in vars(module).values())
    return {each: each.cache_info().misses for each in found if hasattr(each, "cache_info")}


@pytest.fixture
def rough_work():
    """For a test that cuts a corner: the rules and bounds that it works out reach no other test."""
    before = _caches_of_baselines()
    yield
    for cache, misses in _caches_of_baselines().items():
        if misses != before.get(cache):
            cache.cache_clear()


@pytest.fixture
def quick_comparisons(monkeypatch, rough_work):
    """Candidates are compared on a twentieth of the traffic."""

    def quickly(policy, scenario, slots=4_000_000):
        return samples_of(policy, scenario, slots // 20)

    for module in "tuning.paired", "catalogue":
        monkeypatch.setattr(f"mrsa_baselines.{module}.samples_of", quickly)


@pytest.fixture
def quick_tuning(monkeypatch, quick_comparisons):
    """Rules are tuned on little traffic."""
    monkeypatch.setattr("mrsa_baselines.tuning.search._SLOTS", 50_000)
    monkeypatch.setattr("mrsa_baselines.tuning.search._SLOTS_OF_RECORD", 5000)
    monkeypatch.setattr("mrsa_baselines.tuning.search._LONGEST_WARM_UP", 300)


@pytest.fixture
def short_warm_up(monkeypatch, rough_work):
    """For a test that does not depend on the steady state."""
    monkeypatch.setattr("mrsa_gym.evaluation.measuring._warm_up_slots", lambda scenario: 50)


@pytest.fixture
def long_runs(monkeypatch, rough_work):
    """The same slots in fewer environments, so with far less warm-up. For compiled policies."""
    monkeypatch.setattr("mrsa_gym.evaluation.measuring._MOST_ENVS", 32)


@pytest.fixture
def quick_budget(monkeypatch, rough_work):
    """An agent is fitted to its budget on a quarter of the traffic, so to about 0.2%."""
    monkeypatch.setattr("mrsa_baselines.tuning.budget.SLOTS", 1_000_000)


@pytest.fixture
def rough_exact_values(monkeypatch, rough_work):
    """For a search by exact values."""
    monkeypatch.setattr("mrsa_baselines.exact.throughput.TOLERANCE", 1e-3)
    monkeypatch.setattr("mrsa_baselines.exact.throughput._FIRST_WINDOW", 256)


@pytest.fixture
def quick_window(monkeypatch):
    """The window does not wait between frames."""
    monkeypatch.setitem(RelayEnv.metadata, "render_fps", 1000)


@pytest.fixture
def mrsa(capsys):
    """Run a command that must succeed, and return its JSON."""

    def run(*words):
        status = main([*map(str, words), "--json"])
        out, err = capsys.readouterr()
        assert status == 0, err
        return json.loads(out)

    return run


@pytest.fixture
def refused(capsys):
    """Run a command that must be refused, and return its last line, which is the message."""

    def run(*words):
        try:
            status = main(list(map(str, words)))
        except SystemExit as exit_:
            status = exit_.code
        err = capsys.readouterr().err
        assert status == 2
        assert "Traceback" not in err
        return err.splitlines()[-1]

    return run


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a gateway log."""

    def read(content, **options):
        path = tmp_path / "log"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, **options)

    return read


@pytest.fixture
def python():
    """Run code in a new interpreter, and return what it printed."""

    def run(*arguments, **environment):
        command, env = [sys.executable, *map(str, arguments)], os.environ | environment
        done = subprocess.run(command, capture_output=True, text=True, env=env, timeout=600)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
