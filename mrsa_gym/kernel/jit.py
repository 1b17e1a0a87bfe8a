"""How the kernel is compiled."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without numba's reference counts (`_nrt`), which would
# otherwise cost more than the step itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True}

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_BUILD = f"{zlib.crc32(_SOURCES):08x}{'_checked' if numba.config.BOUNDSCHECK else ''}"


def inlined(function: Function) -> Function:
    """Compile a helper into each of its callers."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


@inlined
def indices(start: int, stop: int) -> range:
    """An unsigned range. For a signed index, numba spends three instructions on a negative one."""
    return range(np.uint64(start), np.uint64(stop))


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    # numba's cache notices neither a change in a helper's file nor bounds checks being turned on,
    # but it does go by the function's name.
    function.__qualname__ += f"_{_BUILD}"
    try:
        return numba.njit(cache=True, **_OPTIONS | options)(function)
    except RuntimeError:  # No folder can be written.
        return numba.njit(**_OPTIONS | options)(function)


def specialised(function: Any, *arguments: Any) -> Callable[..., Any]:
    """`function` for exactly the types of `arguments`, without numba's type check on each call."""
    return function.compile(tuple(numba.typeof(argument) for argument in arguments))
