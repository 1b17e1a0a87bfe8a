"""Ranges, such as "0.5..3", in place of a number."""

import re
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values

_TWO_NUMBERS = re.compile(r"[\[(][\d.]+, ?[\d.]+[])]|[\d.]+ *(-|\u2013|\u2026|:|to) *[\d.]+")


class Range(str):
    """Text, so that files and tables show it as it was written, and no formula computes with it."""

    @classmethod
    def of(cls, low: float, high: float) -> "Range":
        return cls("..".join(repr(float(end)).removesuffix(".0") for end in (low, high)))

    @property
    def ends(self) -> tuple[float, float]:
        low, high = self.split("..")
        return float(low), float(high)


def ends_of(value: float | Range) -> tuple[float, float]:
    return value.ends if isinstance(value, Range) else (value, value)


def has_range(value: Any) -> bool:
    entries = value if isinstance(value, tuple) else [value]
    return any(isinstance(entry, Range) for entry in entries)


def covers(outer: Any, inner: Any) -> bool:
    """Whether `inner` lies within `outer`. Each is a number, a range, or a list of such."""
    try:
        (low, high), (first, last) = _all_ends(outer), _all_ends(inner)
        return bool(np.all((low <= first) & (last <= high)))
    except (TypeError, ValueError):
        return False


def _all_ends(value: Any) -> np.ndarray:
    entries = value if isinstance(value, list | tuple) else [value]
    ends = [Range(each).ends if isinstance(each, str) else (each, each) for each in entries]
    return np.array(ends, float).T


def number(name: str, value: object, low: float, high: float) -> Any:
    """A number or a `Range`."""
    if not (isinstance(value, str) and ".." in value):
        if _TWO_NUMBERS.fullmatch(str(value)):
            raise InputError(f"{name} cannot be {value!r}; write a range as in '0.1..0.5'")
        return values.number(name, value, low, high)
    ends = [values.to_float(end) for end in value.split("..")]
    if len(ends) != 2 or "..." in value or any(end != end for end in ends):
        raise InputError(f"the range {value!r} for {name} needs two numbers, as in '0.1..0.5'")
    first, last = ends
    if first == last:
        raise InputError(f"the range {value!r} for {name} is empty; give the number {first:g}")
    if first > last:
        raise InputError(f"the range {value!r} for {name} is reversed; write '{last:g}..{first:g}'")
    if first < low or last > high:
        raise InputError(f"the range {value!r} for {name} must lie within {low:g} to {high:g}")
    return Range.of(first, last)


def chances(name: str, value: object, relays: int) -> Any:
    """A probability or a `Range` for all relays, or one for each."""
    return values.chances(name, value, relays, read=number)
