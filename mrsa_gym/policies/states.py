"""The state of a policy with memory: an array, or tuples, lists, dicts and dataclasses of them.

Each array keeps its library, be it numpy, torch or JAX. Its name is the way to it, as `state[0]`.
"""

import copy
import dataclasses
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mrsa_gym.errors import InputError

Axes = dict[str, int]
"""For each array of a state, the axis that runs over the relays."""


def mapped(change: Callable[[str, Any], Any], state: Any, name: str = "state") -> Any:
    """A state of the same form, with `change(name, array)` in place of each array."""
    if state is None:
        return None
    if isinstance(state, tuple | list):
        parts = [mapped(change, part, f"{name}[{place}]") for place, part in enumerate(state)]
        is_named = hasattr(state, "_fields")
        return type(state)(*parts) if is_named else type(state)(parts)
    if hasattr(state, "shape"):
        return change(name, state)
    if dataclasses.is_dataclass(state):
        record = copy.copy(state)
        for field in dataclasses.fields(state):
            part = mapped(change, getattr(state, field.name), f"{name}.{field.name}")
            object.__setattr__(record, field.name, part)  # It may be frozen.
        return record
    if isinstance(state, Mapping):
        by_key = {key: mapped(change, part, f"{name}[{key!r}]") for key, part in state.items()}
        return _refilled(state, by_key)
    return change(name, state)


def _refilled(mapping: Any, content: dict[Any, Any]) -> Any:
    try:
        return type(mapping)(content)
    except TypeError:  # Its class takes other arguments, as defaultdict does.
        result = copy.copy(mapping)
        result.update(content)
        return result


def copied(state: Any) -> Any:
    return mapped(lambda _, array: _copy_of(array), state)


def _copy_of(array: Any) -> Any:
    return array.clone() if hasattr(array, "detach") else copy.deepcopy(array)


def arrays(state: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    mapped(found.setdefault, state)
    return found


def checked(state: Any, relays: int, source: str) -> Any:
    """The state that came from `source`, without any gradient's history."""

    def check(name: str, array: Any) -> Any:
        shape = tuple(getattr(array, "shape", ()))
        if shape[:1] != (relays,) and not _may_have_layers(shape, relays):
            found = f"has shape {shape}" if hasattr(array, "shape") else f"is {array!r:.40}"
            raise InputError(
                f"in {source}, {name} {found}; a policy's state must be arrays with a first axis "
                f"of n = {relays}, or of shape (layers, n, units), alone or in tuples and dicts"
            )
        return array.detach() if hasattr(array, "detach") else array

    return check("state", None) if state is None else mapped(check, state)


def relay_axes(state: Any, relays: int, start: Callable[[int], Any]) -> Axes:
    """The first, but for the (layers, n, units) of `torch.nn.LSTM`. `start` is `initial_state`."""

    def axis(name: str, shape: tuple[int, ...]) -> int:
        if not _may_have_layers(shape, relays):
            return 0
        if shape[0] != relays:
            return 1
        # With as many layers as relays, only a state for more relays tells which is which.
        larger = arrays(start(2 * relays)).get(name)
        return 1 if larger is not None and len(larger) == relays else 0

    return {name: axis(name, tuple(array.shape)) for name, array in arrays(state).items()}


def taken(state: Any, axes: Axes, relays: np.ndarray) -> Any:
    """A copy for the relays with these indices."""
    return mapped(lambda name, array: array[_along(axes[name], relays)], state)


def restarted(state: Any, axes: Axes, ended: np.ndarray, initial: Any) -> Any:
    """A copy in which the relays of the mask `ended` are as in `initial`."""
    if getattr(initial, "default_factory", None) and isinstance(state, Mapping):
        initial = {key: initial[key] for key in state}
    fresh = arrays(initial)
    if fresh.keys() != axes.keys():
        raise InputError(
            f"a policy's state must keep its form, but initial_state(n) has "
            f"{', '.join(fresh) or 'no arrays'}, and the state that it returns has "
            f"{', '.join(axes) or 'none'}"
        )
    return mapped(lambda name, array: _overwritten(array, axes[name], ended, fresh[name]), state)


def _overwritten(array: Any, axis: int, mask: np.ndarray, fresh: Any) -> Any:
    if hasattr(array, "at"):  # JAX's is immutable, and would compile for each count in the mask.
        spread = mask.reshape(-1, *[1] * (array.ndim - axis - 1))
        return sys.modules.get("jax.numpy", np).where(spread, fresh, array)
    chosen, result = _along(axis, mask), _copy_of(array)
    if hasattr(array, "detach"):
        import torch

        fresh = torch.as_tensor(fresh).to(array)
    result[chosen] = fresh[chosen] if np.ndim(fresh) else fresh
    return result


def _along(axis: int, index: np.ndarray) -> tuple[Any, ...]:
    return *[slice(None)] * axis, index


def _may_have_layers(shape: tuple[int, ...], relays: int) -> bool:
    return len(shape) == 3 and shape[1] == relays
