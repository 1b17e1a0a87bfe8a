"""How the kernel is compiled."""

import contextlib
import functools
import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import compiler, event
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

# The kernel allocates nothing, so it does without numba's reference counts (`_nrt`), which would
# otherwise cost more than the step itself.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "nogil": True}


class _HelperLibrary(JITCodeLibrary):
    """numba optimises and assembles each helper, and again in each caller. This leaves it to the
    outermost caller, which halves the time to compile."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _HelperCompiler(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), "helper")


def inlined(function: Function) -> Function:
    """Compile a helper into each of its callers."""
    options = _OPTIONS | {
        "forceinline": True,
        "no_cfunc_wrapper": True,
        "pipeline_class": _HelperCompiler,
    }
    return register_jitable(**options)(function)


@inlined
def indices(start: int, stop: int) -> range:
    """An unsigned range. For a signed index, numba spends three instructions on a negative one."""
    return range(np.uint64(start), np.uint64(stop))


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    name, compile_plainly = function.__qualname__, dispatcher.compile

    def compile_apart(signature: Any) -> Any:
        # numba writes one index for each name, without a lock, and it notices no change in a
        # helper. With a name for each distinct result, processes that race write the same files.
        if signature in dispatcher.overloads:
            return dispatcher.overloads[signature].entry_point
        with global_compiler_lock, event.install_listener("numba:compile", _Notice()):
            function.__qualname__ = f"{name}_{_fingerprint(function, signature, dispatcher)}"
            with contextlib.suppress(RuntimeError):  # No folder can be written.
                dispatcher.enable_caching()
            return compile_plainly(signature)

    dispatcher.compile = compile_apart
    return dispatcher


def specialised(function: Any, *arguments: Any) -> Callable[..., Any]:
    """`function` for exactly the types of `arguments`, without numba's type check on each call."""
    return function.compile(tuple(map(numba.typeof, arguments)))


class Pointer(numba.types.WrapperAddressProtocol):
    """A compiled function, for the types of `arguments`, as the argument of another."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        types = tuple(map(numba.typeof, arguments))
        function.compile(types)
        self._result = function.overloads[types]
        self._address = self._result.library.get_pointer_to_function(
            self._result.fndesc.llvm_cfunc_wrapper_name
        )

    def __wrapper_address__(self) -> int:
        return self._address

    def signature(self) -> Any:
        return self._result.signature


def _fingerprint(function: Callable[..., Any], signature: Any, dispatcher: Any) -> str:
    folders = {Path(inspect.getfile(function)).parent, Path(__file__).parent}
    texts = (
        path.read_bytes() for folder in sorted(folders) for path in sorted(folder.glob("*.py"))
    )
    sources = [text for text in texts if b"numba" in text or b"kernel.jit" in text]
    processor = dispatcher.targetctx.codegen().magic_tuple()
    settings = repr((signature, processor, numba.__version__, numba.config.BOUNDSCHECK))
    return f"{zlib.crc32(b''.join([settings.encode(), *sources])):08x}"


class _Notice(event.Listener):
    def on_start(self, compilation: event.Event) -> None:
        _say_compiling()

    def on_end(self, compilation: event.Event) -> None:
        pass


@functools.cache
def _say_compiling() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("mrsa-gym is compiling, once after installing. This takes seconds.", file=sys.stderr)
