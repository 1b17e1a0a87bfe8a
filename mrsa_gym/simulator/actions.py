"""Turning whatever a caller passes as actions into what the kernel reads, or into an error."""

import reprlib
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError

ACTION_NAMES = ("DROP", "FORWARD", "CODE")
_INT64 = np.dtype(np.int64)


def action_array(actions: Any, shape: tuple[int, ...], count: int) -> np.ndarray:
    """`actions` as contiguous int64 of `shape`. The kernel checks the range of true integers."""
    try:
        array = np.asarray(actions, order="C")
    except (TypeError, ValueError, RuntimeError):
        array = np.asarray(None)
    if array.dtype is _INT64 and array.shape == shape:
        return array
    if array.dtype.kind not in "biuf":
        raise InputError(f"actions must be {_allowed(count)}, not {reprlib.repr(actions)}")
    if array.shape != shape:
        raise InputError(f"actions must have shape {shape}, one for each relay, not {array.shape}")
    if array.dtype.kind in "uf" and not np.isin(array, range(count)).all():
        raise wrong_action(array, count)
    return array.astype(np.int64)


def check_range(actions: np.ndarray, count: int) -> None:
    if actions.min() < 0 or actions.max() >= count:
        raise wrong_action(actions, count)


def wrong_action(actions: np.ndarray, count: int) -> InputError:
    where = tuple(np.argwhere(~np.isin(actions, range(count)))[0])
    needs_field = "; CODE needs a field" if actions[where] == 2 else ""
    return InputError(
        f"action{[int(index) for index in where]} must be {_allowed(count)}, "
        f"not {actions[where]}{needs_field}"
    )


def _allowed(count: int) -> str:
    return " or ".join(f"{action} ({name})" for action, name in enumerate(ACTION_NAMES[:count]))
