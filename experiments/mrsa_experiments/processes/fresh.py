"""A call in a new interpreter, which holds nothing of any earlier call."""

import contextlib
import functools
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from typing import TypeVar

from mrsa_experiments.processes import keeper
from mrsa_experiments.processes.lifetime import IsWanted, result_while
from mrsa_experiments.processes.surroundings import Surroundings
from mrsa_gym.errors import InputError, failure_of

Result = TypeVar("Result")

# The cores go to the calls, and torch's results then do not depend on how many there are.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_UNLESS_SET = {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# Whatever is printed goes to stderr, since the caller's output may have to be pure JSON.
# Python would wait for the children before it closed the call's files.
_PROGRAM = """
import multiprocessing, os, pickle, sys
with os.fdopen(os.dup(1), "wb") as answer:
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    sys.path[:] = pickle.load(sys.stdin.buffer)
    answer.write(pickle.dumps(pickle.load(sys.stdin.buffer)()))
for child in multiprocessing.active_children():
    child.terminate()
"""
_CRASHES = "SIGSEGV", "SIGBUS", "SIGABRT", "SIGILL", "SIGFPE"
_FIRST_WINDOWS_CRASH = 0xC0000000


def call(
    work: Callable[[], Result], surroundings: Surroundings, is_wanted: IsWanted = lambda: True
) -> Result:
    """`work()`, which must not raise. `BrokenExecutor` says how its process died.

    The process may start children. They all end with it, or as soon as this process does.
    """
    command = sys.executable, "-P", "-X", "faulthandler", "-c", _PROGRAM
    process = subprocess.Popen(
        [sys.executable, "-I", keeper.__file__, *command],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=surroundings.folder,
        env=_UNLESS_SET | surroundings.environment | _ONE_THREAD,
    )
    assert process.stdin is not None
    assert process.stdout is not None
    status = None
    with (
        contextlib.suppress(BrokenPipeError, EOFError, pickle.UnpicklingError),
        process,
        ThreadPoolExecutor(1) as reader,
        process.stdin as pipe,  # The call lives only while this is open.
    ):
        pickle.dump(pickle.dumps(surroundings.path) + pickle.dumps(work), pipe)
        pipe.flush()
        status, answer = result_while(is_wanted, reader.submit(pickle.load, process.stdout))
        return pickle.loads(answer)
    raise BrokenExecutor(f"its process {_death(status)}")


def result(work: Callable[[], Result], what: str) -> Result:
    """`call` in these surroundings. Any failure becomes an `InputError` that says `what` failed."""
    try:
        found = call(functools.partial(_or_error, work, what), Surroundings.here())
    except BrokenExecutor as death:
        raise InputError(f"{what} failed: {death}") from None
    if isinstance(found, InputError):
        raise found
    return found


def _or_error(work: Callable[[], Result], what: str) -> Result | InputError:
    try:
        return work()
    except InputError as error:
        return InputError(str(error))
    except Exception as error:
        return failure_of(what, error)


def _death(status: int | None) -> str:
    if status is None:
        return "was lost; see what it printed"
    if 0 <= status < _FIRST_WINDOWS_CRASH:
        return f"exited with status {status} before it had a result"
    name = {-each: each.name for each in signal.Signals}.get(status, f"the code {status:#x}")
    if status > 0 or name in _CRASHES:
        return f"crashed with {name}; see what it printed"
    return "was killed; it may need more RAM" if name == "SIGKILL" else f"was stopped by {name}"
