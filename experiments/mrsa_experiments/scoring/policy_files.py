"""A run's final policy as files that `--policy` takes, if a copy of it plays as it does."""

import functools
import operator
import pickle
import re
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from pathlib import Path
from typing import NamedTuple

import cloudpickle
import numpy as np

from mrsa_agents import Agent
from mrsa_experiments.processes import fresh
from mrsa_experiments.processes.surroundings import Surroundings
from mrsa_experiments.scoring import own_files
from mrsa_gym import Scenario
from mrsa_gym.evaluation.match import Match
from mrsa_gym.policies import Policy, is_centralised
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

FOLDER = "policies"
NAME = re.compile(r"(?P<task>.+)-\d+\.(safetensors|pkl|py)")
_MOST_MEGABYTES = 100
_TRIAL_ENVS, _TRIAL_SLOTS = 16, 200
_LOADER = '''"""A scored policy, for `--policy THIS_FILE:policy`.

It is unpickled, which can run any code. Load it only if you trust whoever made it.
"""

import pickle
from pathlib import Path

policy = pickle.loads(Path(__file__).with_suffix(".pkl").read_bytes())
'''
_PYTHON = f"{sys.implementation.name} {sys.version_info[0]}.{sys.version_info[1]}"
# The code in a pickle can crash another Python, so the pickle starts by running this.
_GUARD = f"""
import sys
if "%s %d.%d" % (sys.implementation.name, *sys.version_info[:2]) != "{_PYTHON}":
    raise ImportError("this policy loads only in the Python that stored it, {_PYTHON}")
"""


class Stored(NamedTuple):
    files: dict[str, bytes]
    reference: str | None = None
    """What `--policy` takes, from within the card's folder."""
    not_because: str | None = None


class Copy:
    """A policy as it is now, since training may go on to change that very object.

    Nothing here raises: a policy that cannot be stored still has its score.
    """

    def __init__(self, policy: Policy, scenario: Scenario) -> None:
        self._scenario, self._fault = scenario, None
        self._is_agent = type(policy) is Agent  # A subclass may answer in its own way.
        try:
            if type(policy) is Agent:
                self._content = _saved(policy)
            else:
                self._content, self._answers = _pickled(policy), _answers(policy, scenario)
        except Exception as error:
            self._fault = _one_line(error)

    def stored(self, name: str) -> Stored:
        stem = f"{FOLDER}/{name}"
        if fault := self._fault or (not self._is_agent and self._fault_of_the_pickle()):
            return Stored({}, not_because=fault)
        if self._is_agent:
            return Stored({f"{stem}.safetensors": self._content}, f"{stem}.safetensors")
        files = {f"{stem}.pkl": self._content, f"{stem}.py": _LOADER.encode()}
        return Stored(files, f"{stem}.py:policy")

    def _fault_of_the_pickle(self) -> str | None:
        if len(self._content) > _MOST_MEGABYTES * 10**6:
            return f"its pickle is over {_MOST_MEGABYTES} MB"
        trial = functools.partial(_try_alone, self._content, self._scenario, self._answers)
        try:
            with tempfile.TemporaryDirectory() as empty:
                return fresh.call(trial, Surroundings.here()._replace(folder=empty))
        except (BrokenExecutor, OSError, pickle.PicklingError) as error:
            return f"its copy could not be tried: {error}"


def _try_alone(pickled: bytes, scenario: Scenario, expected: np.ndarray) -> str | None:
    """Why the copy will not do, in a process that holds nothing of the run."""
    imported: dict[str, own_files.File] = {}
    try:
        with own_files.recording(imported):
            found = _answers(pickle.loads(pickled), scenario)
        is_alike = found.shape == expected.shape and np.allclose(found, expected, atol=1e-6)
        fault = None if is_alike else "its copy answers differently in a new process"
    except Exception as error:
        fault = f"its copy fails in a new process with {_one_line(error)}"
    return f"its copy needs your module {next(iter(imported))}" if imported else fault


def _answers(policy: Policy, scenario: Scenario) -> np.ndarray:
    simulator = Simulator(scenario, _TRIAL_ENVS, purpose=Purpose.TUNING)
    match = Match(simulator, Purpose.TUNING, seed=0).start(policy, is_centralised(policy, scenario))
    return np.concatenate([match.step()[1] for _ in range(_TRIAL_SLOTS)])


def _one_line(error: Exception) -> str:
    return f"{type(error).__name__}: {error}".partition("\n")[0]


def _saved(agent: Agent) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        agent.save(file := Path(folder, "agent"))
        return file.read_bytes()


class _Call:
    """Unpickles as the result of a call."""

    def __init__(self, function: Callable[..., object], *arguments: object) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Callable[..., object], tuple[object, ...]]:
        return self._call


def _pickled(policy: Policy) -> bytes:
    """With the user's code in it, so that a later edit does not change the stored policy."""
    theirs = cloudpickle.list_registry_pickle_by_value()
    modules = [module for name, module in own_files.imported().items() if name not in theirs]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(_Call(operator.getitem, (_Call(exec, _GUARD, {}), policy), 1))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
