"""The compiled form of our own policies, and when it may stand in for them."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mrsa_gym.errors import InputError
from mrsa_gym.policies.calls import Policy

_CALLS_OF_KERNELS: list[Callable[..., Any]] = []
Method = TypeVar("Method", bound=Callable[..., Any])


class Kernel(NamedTuple):
    """The compiled form of one of our own policies, which it offers as `kernel`."""

    decide: Callable[..., None]
    """`(parameters, rows, memory, asked, table)`: update all memory, and answer the asked rows."""
    parameters: Any
    features: tuple[str, ...]
    actions: int
    memory_size: int = 0  # the numbers that a relay remembers

    def answer(self, rows: ArrayLike, memory: np.ndarray | None = None) -> np.ndarray:
        """The probabilities for all rows. `memory` is changed in place."""
        array = np.require(rows, np.float32, ["C", "W"])
        if array.ndim != 2 or array.shape[1] != len(self.features):
            raise InputError(
                f"this policy takes rows of shape (n, {len(self.features)}) with the columns "
                f"{', '.join(self.features)}, not shape {array.shape}"
            )
        table = np.empty((len(array), self.actions))
        memory = np.empty((len(array), 0), np.float32) if memory is None else memory
        self.decide(self.parameters, array, memory, np.arange(len(array)), table)
        return table

    def remember(self, rows: ArrayLike, state: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The same in the form of a policy with memory."""
        memory = np.array(state, np.float32, order="C")
        if memory.shape != (len(np.asarray(rows)), self.memory_size):
            raise InputError(
                f"this policy's state has shape (rows, {self.memory_size}), not {memory.shape}; "
                "start from its initial_state, or let mrsa_gym.Player keep it"
            )
        return self.answer(rows, memory), memory


def plays_kernel(method: Method) -> Method:
    """Vouch that this `__call__` answers just as its object's `kernel` does."""
    _CALLS_OF_KERNELS.append(method)  # `functools.wraps` would copy a mark on the method itself.
    return method


def kernel_of(policy: Policy) -> Kernel | None:
    """The kernel that may stand in for calls of the policy.

    Subclasses and wrappers inherit a `kernel` too easily. It counts only while the `__call__` that
    Python would run is one that was vouched for.
    """
    vouched = callable(policy) and type(policy).__call__ in _CALLS_OF_KERNELS
    kernel = getattr(policy, "kernel", None) if vouched else None
    return kernel if type(kernel) is Kernel else None
