"""What a user's code is now, so that the cells of an earlier version are not taken for its own."""

import ast
import contextlib
import dis
import importlib.machinery
import importlib.util
import sys
import sysconfig
import types
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mrsa_experiments.sweeps.work import digest

_OURS = "mrsa_gym", "mrsa_baselines", "mrsa_agents", "mrsa_experiments"
_INSTALLED = {"site-packages", "dist-packages"}
_BOOKKEEPING = {"__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "_abc_impl"}


class Source(NamedTuple):
    root: str  # the folder from which the module is imported
    digest: str  # of its code, without comments and layout


def sources(modules: Iterable[str]) -> dict[str, Source]:
    """Of these modules and of all that they import, but for libraries. None of them is run."""
    found: dict[str, Source] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name in found or (path := _own_file(name)) is None:
            continue
        try:
            tree = ast.parse(path.read_bytes())
        except (OSError, SyntaxError, ValueError):
            continue  # Importing it will say what is wrong.
        is_package = path.name == "__init__.py"
        root = path.parents[name.count(".") + is_package]
        found[name] = Source(str(root), digest(ast.unparse(tree)))
        parent = name.rpartition(".")[0]
        waiting += [parent, *_imports(tree, name if is_package else parent)]
    return found


def describe(thing: Any, modules: set[str], inside: tuple[int, ...] = ()) -> Any:
    """As JSON that is the same in every run, unlike a pickle.

    What can be imported is given by its name, and its module is added to `modules`. The code of
    a notebook or a script, a closure or a partial is given with every value that it refers to.
    """
    if thing is None or isinstance(thing, str | bytes | int | float | complex):
        return digest(repr(thing))
    if id(thing) in inside:
        return inside.index(id(thing))
    if isinstance(thing, types.ModuleType):
        modules.add(thing.__name__)
        return thing.__name__
    if _is_importable(thing):
        modules.add(thing.__module__)
        return [thing.__module__, thing.__qualname__]
    if isinstance(thing, types.CodeType):
        steps = dis.get_instructions(thing)
        modules.update(step.argval for step in steps if step.opname == "IMPORT_NAME")
    parts = [describe(part, modules, (*inside, id(thing))) for part in _parts(thing)]
    return sorted(parts, key=digest) if isinstance(thing, set | frozenset) else parts


def _parts(thing: Any) -> Iterable[Any]:
    if type(thing) in (list, tuple, set, frozenset):
        return thing
    if type(thing) in (dict, types.MappingProxyType) or isinstance(thing, Iterator):
        return list(thing.items()) if hasattr(thing, "items") else [type(thing)]
    if isinstance(thing, types.CodeType):
        return thing.co_code, thing.co_names, thing.co_consts
    if isinstance(thing, types.FunctionType):
        known = thing.__globals__
        used = {name: known[name] for name in _names(thing.__code__) if name in known}
        return thing.__code__, thing.__defaults__, thing.__kwdefaults__, thing.__closure__, used
    if isinstance(thing, type):
        members = {name: value for name, value in vars(thing).items() if name not in _BOOKKEEPING}
        return thing.__name__, thing.__bases__, members
    if isinstance(thing, staticmethod | classmethod):
        return [thing.__func__]
    if isinstance(thing, property):
        return [thing.fget]
    with contextlib.suppress(Exception):
        if isinstance(thing, types.CellType):
            return [thing.cell_contents]
        if hasattr(thing, "detach"):  # A tensor's pickle holds its address.
            return [thing.detach().cpu().numpy()]
        # The recipe by which it is pickled. The items of a container come as iterators.
        return [
            list(part) if isinstance(part, Iterator) else part for part in thing.__reduce_ex__(4)
        ]
    return [type(thing).__name__]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_importable(thing: Any) -> bool:
    home, name = getattr(thing, "__module__", None), getattr(thing, "__qualname__", None)
    if not (isinstance(home, str) and isinstance(name, str)) or home == "__main__":
        return False
    found: Any = sys.modules.get(home)
    for part in name.split("."):
        found = getattr(found, part, None)
    return found is thing


def _own_file(name: str) -> Path | None:
    """The source of a module, unless it is a library's."""
    top, *rest = name.split(".")
    if not top or top in ("__main__", *_OURS):
        return None
    try:
        spec = importlib.util.find_spec(top)
    except ValueError:  # It was made in memory.
        return None
    for part in rest:
        folders = list(spec.submodule_search_locations or ()) if spec else []
        spec = importlib.machinery.PathFinder.find_spec(part, folders)
    if not (spec and spec.origin and spec.origin.endswith(".py")):
        return None
    path = Path(spec.origin)
    is_library = _INSTALLED & set(path.parts) or path.is_relative_to(sysconfig.get_path("stdlib"))
    return None if is_library else path


def _imports(tree: ast.Module, package: str) -> Iterator[str]:
    """Names that may be modules."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            with contextlib.suppress(ImportError):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
                yield from (base, *(f"{base}.{alias.name}" for alias in node.names))
