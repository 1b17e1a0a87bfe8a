"""The one exception that stands for a user's mistake."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A setting, action or file is wrong. The message is one line that names the cause."""


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one that is."""
    choices = list(known)
    listing = ", ".join(choices)
    return InputError(f"unknown {kind} {name!r}{hint(name, choices)}; choose from {listing}")


def hint(name: object, known: list[str]) -> str:
    nearest = difflib.get_close_matches(str(name).lower(), known, n=1, cutoff=0.5)
    return f" (did you mean {nearest[0]!r}?)" if nearest else ""
