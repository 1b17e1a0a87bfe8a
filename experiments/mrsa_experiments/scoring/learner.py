"""A user's `learn` function on its way into a run.

It travels as its name or as a pickle. A new process first `tried` it, and noted the user's files
that it imported. Each run then has it `loaded` from the same bytes, with the caller's settings.
"""

import contextlib
import dataclasses
import functools
import gc
import importlib
import inspect
import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

from mrsa_experiments.processes import fresh
from mrsa_experiments.scoring import own_files, pickles
from mrsa_experiments.scoring.own_files import File
from mrsa_experiments.scoring.settings import Import, Settings
from mrsa_experiments.sweeps.work import digest
from mrsa_gym import InputError, Scenario
from mrsa_gym.inputs import values
from mrsa_gym.inputs.imports import import_object
from mrsa_gym.policies import Policy

Learn = Callable[[Scenario, int, int], Policy | Iterator[Policy]]
_Found = tuple[str, dict[str, File], dict[str, Import]]


@dataclasses.dataclass(frozen=True)
class LearnFunction:
    name: str
    function: str | bytes = dataclasses.field(repr=False)
    """As `module:name`, or pickled. The rest is known once it has been `tried`."""
    files: dict[str, File] = dataclasses.field(default_factory=dict)
    """By module, those of the user's that loading it imports."""
    settings: Settings = dataclasses.field(default=Settings(), repr=False)
    digest: str = ""
    """Of the function, its files and the settings. A stopped card goes on only with the same."""

    @classmethod
    def of(cls, learn: Learn | str) -> "LearnFunction":
        if isinstance(learn, str):
            place, _, name = learn.rpartition(":")
            if name == "learn":
                name = Path(place).name.removesuffix(".py").rpartition(".")[2]
            return cls(name, learn)
        _check_signature(learn)
        name = getattr(getattr(learn, "func", learn), "__name__", "learn").strip("<>")
        try:
            return cls(name, pickles.dumps(learn))
        except Exception as error:
            raise InputError(
                f"learn cannot be sent to a worker ({error}); make that object inside the function"
            ) from None

    def tried(self) -> "LearnFunction":
        """Load it once as a run will, so that a mistake shows before any work.

        A file is never imported here, where it would outlive the user's next edit.
        """
        callers = {name: module.__file__ for name, module in own_files.imported().items()}
        trial = functools.partial(self._try, callers)
        function, files, imports = fresh.result(trial, "loading learn in a new process")
        settings = Settings.of(imports)
        whole = digest([function, files, settings.digests])
        return dataclasses.replace(self, files=files, settings=settings, digest=whole)

    @contextlib.contextmanager
    def loaded(self, imported: dict[str, File] | None = None) -> Iterator[Learn]:
        """The function in a run's process. `imported` gains the user's files that the run uses."""
        imported = {} if imported is None else imported
        with own_files.recording(imported):
            learn = self._load()
            if change := own_files.first_change(self.files, imported):
                raise InputError(change)
            self.settings.apply()
            # The function may itself be one of the settings, or be made from one.
            yield self._load() if self.settings.digests else learn

    def _try(self, callers: dict[str, str | None]) -> _Found:
        files: dict[str, File] = {}
        with own_files.recording(files):
            _check_signature(learn := self._load())
            _import_those_mentioned(set(callers))
        shared = [name for name, file in files.items() if callers.get(name) == file.path]
        imports = {name: Import.of(name, files[name]) for name in shared}
        # A function that cannot be compared is taken for a new one.
        return pickles.Fingerprint(learn).digest or uuid.uuid4().hex, files, imports

    def _load(self) -> Learn:
        try:
            if isinstance(self.function, str):
                return import_object(self.function, "my_file:learn")
            return pickle.loads(self.function)
        except SystemExit:
            raise InputError(
                "importing the file of learn ended the program; put what the file runs beneath "
                '`if __name__ == "__main__":`'
            ) from None


def _import_those_mentioned(modules: set[str]) -> None:
    """A function may import one of the caller's `modules` in its body, and it may have settings."""
    names, homes = set(), {*modules, "__main__"}
    for each in gc.get_objects() if modules else ():
        if type(each) is FunctionType and each.__module__ in homes:
            names |= {*each.__module__.split(".")[:-1], *_names_in(each.__code__)}
    for name in sorted(modules - sys.modules.keys()):
        if names.issuperset(name.split(".")):
            with contextlib.suppress(ImportError):
                importlib.import_module(name)
                return _import_those_mentioned(modules)


def _names_in(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if type(each) is CodeType for name in _names_in(each))
    return [*".".join(code.co_names).split("."), *inner]


def _check_signature(function: Any) -> None:
    form = "a function learn(scenario, seed, slots) that returns a policy"
    if not callable(function):
        raise values.refusal("learn", form, function)
    try:
        inspect.signature(function).bind("scenario", "seed", "slots")
    except TypeError:
        raise InputError(
            f"learn must be {form}, and this one takes {inspect.signature(function)}"
        ) from None
    except ValueError:
        pass  # A compiled function may have no signature to check.


Learner = LearnFunction  # its released name
