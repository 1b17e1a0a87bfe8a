import contextlib
from pathlib import Path

import numba
import numpy as np

from mrsa_gym.kernel import jit, rollout

PROGRAM = """
from mrsa_gym.kernel.jit import compiled

@compiled
def twice(value):
    return 2 * value

if __name__ == "__main__":
    import sys
    print([twice(eval(word)) for word in sys.argv[1:]], len(twice.stats.cache_misses))
"""


def test_processes_that_compile_other_signatures_share_no_cache_file(python):
    """numba writes an index without a lock, so one for both could point at the wrong code."""
    Path("program.py").write_text(PROGRAM)
    cache = {"NUMBA_CACHE_DIR": "cache"}
    python("program.py", "1", **cache)
    first = {path: path.read_bytes() for path in Path("cache").rglob("*.nb?")}
    assert python("program.py", "1.5", "1", **cache).split() == ["[3.0,", "2]", "1"]
    assert len(first) == 2
    assert len(list(Path("cache").rglob("*.nb?"))) == 4
    assert all(path.read_bytes() == content for path, content in first.items())


PLAY = """
import mrsa_agents, mrsa_baselines, mrsa_experiments.cli, mrsa_gym
from mrsa_gym.evaluation import measure
from mrsa_gym.evaluation.measuring import SampleSize
from mrsa_gym.seeds import Purpose

for name in "code", "frame":
    scenario = mrsa_gym.load_scenario(name)
    print(measure(mrsa_agents.load(name), scenario, SampleSize(2, 25, 100), Purpose.TUNING))
"""


def test_without_the_compiler_an_agent_scores_the_same(python, capsys):
    exec(PLAY, {})
    assert (
        python("-W", "error::RuntimeWarning", "-c", PLAY, NUMBA_DISABLE_JIT="1")
        == capsys.readouterr().out
    )


WITHOUT_PRIVATE_PARTS = """
import sys, types, numba, numba.experimental
from numba.core import codegen, cpu

numba.njit(lambda: 0)()  # numba's own modules take what they need before it goes.
del codegen.JITCodeLibrary, codegen.JITCPUCodegen.__base__.magic_tuple
sys.modules["numba.core.event"] = None
del cpu.CPUTargetOptions.__mro__[1]._nrt
from mrsa_gym.kernel.jit import Pointer, compiled, indices, specialised

@compiled
def total(count):
    return sum([i for i in indices(0, count)])

@compiled
def apply(function, count):
    return function(count)

print(specialised(total, 4)(4), apply(Pointer(total, 4), 5))
hidden = types.SimpleNamespace(**{name: getattr(total, name) for name in PUBLIC})
print(apply(Pointer(hidden, 4), 6))
""".replace("PUBLIC", '("compile", "nopython_signatures", "py_func")')


def test_without_numbas_private_parts_code_is_compiled_plainly(python):
    assert python("-c", WITHOUT_PRIVATE_PARTS).split() == ["6", "10", "15"]


def test_this_numba_has_all_the_private_parts_that_make_the_kernel_quick():
    """The fallback is right but slow, so a new numba that needs it should be noticed."""
    assert jit._OPTIONS["_nrt"] is False
    assert {"forceinline", "no_cfunc_wrapper", "pipeline_class"} <= jit._HELPER_OPTIONS.keys()
    arguments = np.ones((1, 2)) / 2, np.arange(1), np.uint64(0), 0, np.zeros(1, np.int64)
    callbacks = jit._callback.cache_info()
    jit.Pointer(rollout.draw, *arguments)
    assert jit._callback.cache_info() == callbacks
    assert jit.specialised(rollout.draw, *arguments) is not rollout.draw
    assert rollout.draw.py_func.__qualname__.startswith("draw_")  # It has a cache of its own.
    assert not isinstance(jit._notice(), contextlib.nullcontext)
    assert jit._KNOWN_TYPES


def test_a_type_that_is_remembered_is_that_of_numba():
    table = np.zeros((2, 2))
    forms = table, table.T, table[:, 0], table[0], np.broadcast_to(table, (2, 2)), table.astype("f")
    for value in *forms, *((form, 1) for form in forms), 1, 1.0, np.uint64(1), None, ():
        assert jit._type_of(value) == numba.typeof(value)
