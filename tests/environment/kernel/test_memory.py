import sys

import pytest

from mrsa_gym import CODE, DROP

RESIDENT = """
import copy, mmap, pathlib, sys, gymnasium, mrsa_gym, numpy

def resident():
    return int(pathlib.Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE

def played(count):
    envs, random = gymnasium.make_vec("mrsa/Code-v0", count), numpy.random.default_rng(0)
    envs.reset(seed=0)
    for _ in range(envs.scenario.horizon):
        envs.step(random.integers(int(sys.argv[1]), 3, size=(count, 2)))
    return envs

played(2)  # The compiled code is no part of an environment.
start, envs, between = resident(), played(8192), resident()
twin = copy.deepcopy(envs)
print((between - start) / 8192, (resident() - between) / 8192)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="It reads Linux's /proc.")
@pytest.mark.parametrize("lowest_action", [DROP, CODE], ids=["at random", "coding all"])
def test_a_coded_environment_and_its_copy_each_keep_under_30_kb_resident(
    python, monkeypatch, lowest_action
):
    monkeypatch.delenv("NUMPY_MADVISE_HUGEPAGE", raising=False)
    original, copied = map(float, python("-c", RESIDENT, str(lowest_action)).split())
    assert 10_000 < original < 30_000  # It reserves over 100,000.
    assert 10_000 < copied < 30_000
