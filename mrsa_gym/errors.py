"""The exception that stands for a user's mistake, and users' text in its message."""

import difflib
import traceback
from collections.abc import Iterable
from pathlib import Path

_NOT_THEIRS = "importlib", str(Path(__file__).parent)


class InputError(ValueError):
    """A setting, action or file is wrong. The message is one line that names the cause."""


class UnknownKeyword(InputError, TypeError):
    """In Python's own words too, by which libraries find out what an environment takes."""

    @classmethod
    def of(cls, kind: str, name: str, known: Iterable[str]) -> "UnknownKeyword":
        return cls(f"got an unexpected keyword argument {name!r}: {unknown(kind, name, known)}")


def printable(text: str) -> str:
    r"""`text` with control, direction and other invisible characters spelled out.

    So are line breaks, and the bytes of a file name that is not UTF-8.

    >>> print(printable("\x1b[31mroof\u202e"))
    \x1b[31mroof\u202e
    """
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    listing = printable(", ".join(choices))
    return InputError(f"unknown {kind} {name!r}{hint(name, choices)}; choose from {listing}")


def failure_of(what: str, error: Exception) -> InputError:
    """An exception in a user's own code as one line, with the first place that is theirs."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    theirs = (f for f in frames if not any(path in f.filename for path in _NOT_THEIRS))
    own = [f" at {f.filename}:{f.lineno}" for f in theirs]
    cause = str(error).partition("\n")[0]
    message = f"{what} failed{''.join(own[:1])}: {type(error).__name__}: {cause}"
    return InputError(printable(message))


def hint(name: object, known: list[str]) -> str:
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
