"""A run's process. No system forks for it, so all take the path that is tested here."""

import functools
import os
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from mrsa_experiments.processes import fresh
from mrsa_experiments.processes.surroundings import Surroundings

LEAVES_A_MESS = """
import multiprocessing, subprocess, sys, time
sys.log = open("log", "w")
sys.log.write("kept")
child = multiprocessing.get_context("spawn").Process(target=time.sleep, args=[300])
child.start()
other = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(300)"])
open("pids", "w").write(f"{child.pid} {other.pid}")
"""
CALLER = """
import functools, sys
from mrsa_experiments.processes import fresh, surroundings
sys.executable = "./redirector"
fresh.call(functools.partial(exec, sys.argv[1], {}), surroundings.Surroundings.here())
"""
OWN_MODULES = """
import json, mine
from mrsa_experiments.scoring import own_files
print(json.__file__, *own_files.imported())
"""


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def wait_for_the_end():
    pids = Path("pids").read_text().split()
    assert len(pids) >= 2
    wait_until(lambda: all(map(has_ended, pids)))


@pytest.fixture
def redirector():
    """As in a Windows venv, where `sys.executable` starts the real Python as its child."""
    Path("redirector").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    Path("redirector").chmod(0o755)
    return "./redirector"


def test_a_call_closes_its_files_and_ends_its_children(redirector, monkeypatch):
    monkeypatch.setattr(sys, "executable", redirector)
    monkeypatch.delattr(os, "fork")
    assert fresh.call(functools.partial(exec, LEAVES_A_MESS, {}), Surroundings.here()) is None
    assert Path("log").read_text() == "kept"
    wait_for_the_end()


@pytest.mark.usefixtures("redirector")
def test_a_call_ends_when_its_caller_is_killed():
    hangs = "import os; open('pids', 'a').write(f' {os.getpid()}'); os.mkdir('up'); time.sleep(300)"
    with subprocess.Popen([sys.executable, "-c", CALLER, LEAVES_A_MESS + hangs]) as caller:
        wait_until(lambda: Path("up").exists() or caller.poll() is not None)
        caller.kill()
    wait_for_the_end()


def test_a_standard_library_behind_a_link_is_not_the_users(python):
    """As under Homebrew."""
    Path("linked").symlink_to(Path(os.__file__).parent)
    Path("mine.py").touch()
    code = f"import sys; sys.path.insert(0, {str(Path('linked').absolute())!r}){OWN_MODULES}"
    file, *own = python("-c", code).split()
    assert ("linked" in file, set(own) - {"sitecustomize"}) == (True, {"mine"})
