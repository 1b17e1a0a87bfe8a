"""The user's own files, as opposed to libraries, and which bytes of them a process imports."""

import contextlib
import hashlib
import inspect
import sys
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

_NOT_THEIRS = {"mrsa_gym", "mrsa_baselines", "mrsa_agents", "mrsa_experiments"}
_NOT_THEIRS |= {"__main__", "__mp_main__"}  # A script's code travels in the pickle.
_INSTALLED = "site-packages", "dist-packages"
_STANDARD_LIBRARY = Path(inspect.__file__).resolve().parent


class File(NamedTuple):
    path: str
    digest: str

    @classmethod
    def of(cls, path: str, content: bytes) -> "File":
        return cls(path, hashlib.sha256(content).hexdigest())

    def is_unchanged(self, folder: Path = Path()) -> bool:
        file = folder / self.path
        return file.is_file() and File.of(self.path, file.read_bytes()) == self


def first_change(known: dict[str, File], imported: dict[str, File]) -> str | None:
    """A notice, if a module was `imported` from other bytes than the `known` ones."""
    for name, file in imported.items():
        if known.get(name, file).digest != file.digest:
            return (
                f"{file.path} changed during the score, or this worker has another copy; put it "
                "back to go on, or score the new one"
            )
    return None


def imported() -> dict[str, ModuleType]:
    """The user's modules in this process."""
    modules = {name: each for name, each in sys.modules.copy().items() if type(each) is ModuleType}
    return {
        name: each for name, each in modules.items() if _is_own(name, vars(each).get("__file__"))
    }


@contextlib.contextmanager
def recording(files: dict[str, File]) -> Iterator[None]:
    """Note each module of the user's in `files` as it is imported.

    The very bytes that are noted get compiled, since cached bytecode can miss a quick edit.
    """
    usual = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
        if not _is_own(name, loader.path):
            return usual(loader, name)
        content = loader.get_data(loader.path)
        files[name] = File.of(loader.path, content)
        return loader.source_to_code(content, loader.path)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        SourceFileLoader.get_code = usual  # type: ignore[method-assign]


def _is_own(name: str, file: object) -> bool:
    if name.partition(".")[0] in _NOT_THEIRS or any(folder in str(file) for folder in _INSTALLED):
        return False
    path = Path(str(file)).resolve()  # Homebrew reaches the standard library through a link.
    return path.suffix == ".py" and path.is_file() and not path.is_relative_to(_STANDARD_LIBRARY)
