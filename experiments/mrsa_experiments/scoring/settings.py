"""What a caller has set on its modules, as in `mine.P = 1`, which a new import would not have."""

import enum
import functools
import importlib
import inspect
import pickle
import sys
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from mrsa_experiments.scoring import pickles
from mrsa_experiments.scoring.own_files import File
from mrsa_gym import InputError

_ADVICE = "make it inside learn, or name the function, as in 'my_file:learn', without importing it"

Place = tuple[str, ...]
"""A module and the way from it to a value, as in `("mine", "Config", "rate")`."""


class Import(NamedTuple):
    """A module as a new process finds it."""

    file: File | None
    digests: dict[Place, str | None]

    @classmethod
    def of(cls, name: str, file: File) -> "Import":
        return cls(file, {place: pickles.Fingerprint(v).digest for place, v in _values(name)})


# By module: its spec, which a reload replaces, and what the first score since then found.
_first_found: dict[str, tuple[object, Import]] = {}


class Settings(NamedTuple):
    """Values to set in a run's process."""

    pickled: bytes = pickle.dumps({})
    digests: tuple[tuple[str, str | None], ...] = ()
    """Of each that differs from a new import, with its name."""

    @classmethod
    def of(cls, imports: Mapping[str, Import]) -> "Settings":
        values = {place: value for name in imports for place, value in _values(name)}
        prints = {place: pickles.Fingerprint(value) for place, value in values.items()}
        changed = [place for name in imports for place in _changed(name, imports[name], prints)]
        # One pickle keeps together what belongs together, such as a model and its optimiser.
        sent = list(changed)
        for place in sent:
            parts = prints[place].parts.keys()
            sent += [p for p in prints if p not in sent and not parts.isdisjoint(prints[p].parts)]
        try:
            pickled = pickles.dumps({place: values[place] for place in sent})
        except Exception as error:
            raise InputError(
                f"{', '.join(map('.'.join, changed))} differs from what a new import gives, and "
                f"cannot be pickled for a run ({error}); {_ADVICE}"
            ) from None
        return cls(pickled, tuple((".".join(place), prints[place].digest) for place in changed))

    def apply(self) -> None:
        try:
            for (module, *way, last), value in pickle.loads(self.pickled).items():
                owner = functools.reduce(getattr, way, importlib.import_module(module))
                setattr(owner, last, value)
        except Exception as error:
            raise InputError(
                f"a value of the caller's modules cannot be set in a run ({error}); {_ADVICE}"
            ) from None


def _changed(name: str, now: Import, prints: Mapping[Place, pickles.Fingerprint]) -> list[Place]:
    """A value that is still as it was imported is no setting, so an edit reaches the next score."""
    module = sys.modules[name]
    if name not in _first_found or _first_found[name][0] is not module.__spec__:
        found = now._replace(file=None) if _was_saved_since_import(module) else now
        _first_found[name] = module.__spec__, found
    _, first = _first_found[name]
    changed = [
        place
        for place, held in prints.items()
        if place[0] == name
        and held.digest not in (first.digests.get(place), now.digests.get(place))
    ]
    if changed and first.file != now.file:
        raise InputError(
            f"{module.__file__} has changed since it was imported, and {'.'.join(changed[0])} "
            f"differs from it; run importlib.reload({name}), and set your values again"
        )
    return changed


def _was_saved_since_import(module: ModuleType) -> bool:
    """An import renews the module's cache, and a run never does."""
    cache = Path(vars(module).get("__cached__") or "")
    if sys.dont_write_bytecode or not cache.is_file():
        return False
    return cache.stat().st_mtime < Path(str(module.__file__)).stat().st_mtime <= time.time()


def _values(module: str) -> Iterator[tuple[Place, Any]]:
    """Its globals, the attributes of its classes, and the defaults of its functions."""
    for name, value in _members(sys.modules[module]):
        if isinstance(value, ModuleType) and value.__name__ == f"{module}.{name}":
            continue  # A package gains these as they are imported.
        yield (module, name), value
        if not isinstance(value, type | FunctionType) or isinstance(value, enum.EnumType):
            continue
        if (value.__module__, value.__qualname__) != (module, name):
            continue
        if isinstance(value, FunctionType):
            yield (module, name, "__defaults__"), value.__defaults__
            yield (module, name, "__kwdefaults__"), value.__kwdefaults__
        for attribute, member in _members(value):
            if not (inspect.isdatadescriptor(member) or attribute == "_abc_impl"):
                yield (module, name, attribute), member


def _members(owner: object) -> list[tuple[str, Any]]:
    members = list(vars(owner).items())
    return [(k, v) for k, v in members if k.isidentifier() and not k.startswith("__")]
