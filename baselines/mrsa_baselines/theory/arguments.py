"""The formulas' arguments: what they mean, and their checks."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.inputs import values

_LARGEST_LOAD = 1e7
_MEANINGS = {
    "load": "G, the packets that the users send in a slot, on average.",
    "erasure": "ε, the probability that a packet misses a given relay.",
    "relays": "K, the number of relays.",
    "rate": "R, the packets a slot that all relays together may send.",
    "rates": "The packets a slot that each relay may send, on the last axis.",
    "subset": "How many of the relays are in the subset.",
    "sensing": "Q: relays tell apart 0, 1, ... and Q or more other senders. 0 is no sensing.",
    "table": "(..., relays, Q + 1) the probability that each relay forwards each class.",
    "frame": "The slots in a frame, up to 128.",
    "sent": "(..., 2) the combinations that each relay sends in a frame.",
    "field": "q, the order of the coding field.",
    "rows": "The rows of the matrix.",
    "columns": "The columns of the matrix.",
}

Formula = TypeVar("Formula", bound=Callable[..., Any])


def explained(formula: Formula) -> Formula:
    """Add the meaning of each parameter to the docstring, before its example."""
    text, prompt, example = (inspect.getdoc(formula) or "").partition(">>>")
    lines = (f"    {name}: {_MEANINGS[name]}\n" for name in inspect.signature(formula).parameters)
    formula.__doc__ = f"{text}Args:\n{''.join(lines)}\n{prompt}{example}"
    return formula


def within(name: str, value: ArrayLike, low: float, high: float = np.inf) -> np.ndarray:
    allowed = f"at least {low:g}" if high == np.inf else f"from {low:g} to {high:g}"
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise values.refusal(name, f"a number {allowed}", value) from None
    wrong = ~((low <= array) & (array <= high) & np.isfinite(array))
    if wrong.any():
        raise values.refusal(name, f"finite and {allowed}", array[wrong][0])
    return array


def count(name: str, value: ArrayLike, low: int = 0) -> np.ndarray:
    array = within(name, value, low)
    if (array % 1).any():
        raise values.refusal(name, "a whole number", array[array % 1 > 0][0])
    return array.astype(np.int64)


def channel(load: ArrayLike, erasure: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    both = within("load", load, 0, _LARGEST_LOAD), within("erasure", erasure, 0, 1)
    load, erasure = np.broadcast_arrays(*both)
    return load, erasure
