"""Readers of single settings. Text is read as the value it spells, for flags and files."""

import codecs
import math
import numbers
import os
import re
import reprlib
from collections.abc import Callable, Collection, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError

_RANGE = re.compile(r"\d\s*\.\.\s*[-.]?\d")
_WHAT_VARIES = (
    "a range can stand only for rate, downlink_erasure, and the on-off uplink's load and erasure"
)


def refusal(name: str, allowed: str, value: object) -> InputError:
    shown = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    message = f"{name} must be {allowed}, not {reprlib.repr(shown)}"
    return InputError(f"{message}; {_WHAT_VARIES}" if _RANGE.search(message) else message)


def word(value: object) -> str | None:
    """Text without regard to case or padding; None for anything but text."""
    return value.strip().lower() if isinstance(value, str) else None


def is_none(value: object) -> bool:
    return value is None or word(value) == "none"


def to_float(value: object) -> float:
    """The number that `value` is or spells, else NaN, which fails every range check."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan


def number(name: str, value: object, low: float, high: float) -> float:
    result = to_float(value)
    if not low <= result <= high:
        raise refusal(name, f"a number from {low:g} to {high:g}", value)
    return result


def whole(name: str, value: object, low: int, high: int, also: str = "") -> int:
    result = to_float(value)
    if not (low <= result <= high and result.is_integer()):
        raise refusal(name, f"{also}a whole number from {low} to {high}", value)
    return int(result)


def switch(name: str, value: object) -> bool:
    if (text := word(str(value))) not in ("true", "false", "yes", "no", "on", "off", "1", "0"):
        raise refusal(name, "true or false", value)
    return text in ("true", "yes", "on", "1")


def choice(name: str, value: object, allowed: Iterable[str]) -> str:
    text = word(value)
    if text is None or text not in allowed:
        raise refusal(name, " or ".join(map(repr, allowed)), value)
    return text


def is_list(value: object) -> bool:
    """Any sequence but text, so also the lists of configuration libraries."""
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def items(value: Any) -> list[Any] | None:
    """The entries of a list, an array or comma-separated text; None for a single value."""
    if isinstance(value, str):
        entries = value.strip().strip("[]").split(",")
        return [entry.strip() for entry in entries] if "," in value or "[" in value else None
    if is_list(value) or (isinstance(value, np.ndarray) and value.ndim):
        return list(value)
    return None


def several(value: object) -> list[Any]:
    """The entries of any collection or comma-separated text. One value is one, and 'none' none."""
    if is_none(value):
        return []
    if (entries := items(value)) is not None:
        return entries
    if isinstance(value, str | np.ndarray) or not isinstance(value, Collection):
        return [value]
    return list(value)


def paths(name: str, value: Any, folder: str | os.PathLike[str] = "") -> tuple[str, ...]:
    """One path or several, starting from `folder`. A comma parts them, unless it is in a name."""
    listed = list(value) if is_list(value) else [value]
    texts = [os.fspath(path) if isinstance(path, str | os.PathLike) else "" for path in listed]
    if not texts or not all(isinstance(text, str) and text and "\0" not in text for text in texts):
        raise refusal(name, "the path of a file or folder, or a list of paths", value)
    if isinstance(value, str) and not os.path.lexists(Path(folder, value)):
        parts = [part for part in items(value) or () if part]
        if any(os.path.lexists(Path(folder, part)) for part in parts):
            texts = parts
    return tuple(str(Path(folder, text)) if folder else text for text in texts)


def per_relay(
    name: str, value: object, relays: int, read: Callable[..., float] = number
) -> tuple[float, ...] | None:
    """One number from 0 to 1 for each relay; None for a single value."""
    entries = items(value)
    if entries is None:
        return None
    if len(entries) != relays:
        raise InputError(f"{name} needs one entry for each of {relays} relays, not {len(entries)}")
    return tuple(read(f"each entry of {name}", entry, 0, 1) for entry in entries)


def chances(
    name: str, value: object, relays: int, read: Callable[..., float] = number
) -> float | tuple[float, ...]:
    """A probability for all relays, or one for each. Equal ones count as one for all."""
    each = per_relay(name, value, relays, read) or (read(name, value, 0, 1),)
    return each[0] if len(set(each)) == 1 else each


def unicode_encoding(start: bytes) -> str:
    """The Unicode encoding that the first bytes of a text file point to."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def prime_power(order: int) -> tuple[int, int] | None:
    """(p, m) such that order = p**m with p prime, if there are any."""
    prime = next(divisor for divisor in range(2, order + 1) if order % divisor == 0)
    degree = round(math.log(order, prime))
    return (prime, degree) if prime**degree == order else None
