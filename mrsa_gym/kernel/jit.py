"""How the kernel is compiled.

Some of numba's private parts make that quicker. Where one is missing, the code is compiled plainly.
"""

import contextlib
import functools
import importlib
import inspect
import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETED = bool(numba.config.DISABLE_JIT)
_CHANGED = AttributeError, TypeError  # What a private part raises once numba has changed it.
_KNOWN_TYPES: dict[tuple[type, bytes], Any] = {}


def _private(module: str, *names: str) -> Any:
    """A part of `numba.core`, or None."""
    try:
        return functools.reduce(getattr, names, importlib.import_module(f"numba.core.{module}"))
    except (ImportError, AttributeError):
        return None


def _known(**options: Any) -> dict[str, Any]:
    return {k: v for k, v in options.items() if _private("cpu", "CPUTargetOptions", k)}


def _helper_pipeline() -> dict[str, Any]:
    """numba optimises and assembles each helper, and again in each caller. This option leaves it
    to the outermost caller, which halves the time to compile."""
    library, compiler = _private("codegen", "JITCodeLibrary"), _private("compiler", "Compiler")
    if not (compiler and hasattr(library, "_optimize_final_module")):
        return {}

    class HelperLibrary(library):  # type: ignore[misc, valid-type]
        def _optimize_final_module(self) -> None:
            if not hasattr(self, "_final_module"):
                return super()._optimize_final_module()
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"

    class HelperCompiler(compiler):  # type: ignore[misc, valid-type]
        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options)
            with contextlib.suppress(*_CHANGED):
                self.state.library = HelperLibrary(self.state.targetctx.codegen(), "helper")

    return {"pipeline_class": HelperCompiler}


# The kernel allocates nothing, so it does without numba's reference counts (`_nrt`), which would
# otherwise cost more than the step itself.
_OPTIONS = {"error_model": "numpy", "nogil": True} | _known(_nrt=False)
_HELPER_OPTIONS = _OPTIONS | _known(forceinline=True, no_cfunc_wrapper=True) | _helper_pipeline()


def inlined(function: Function) -> Function:
    """Compile a helper into each of its callers."""
    return register_jitable(**_HELPER_OPTIONS)(function)


@inlined
def indices(start: int, stop: int) -> range:
    """An unsigned range. For a signed index, numba spends three instructions on a negative one."""
    return range(np.uint64(start), np.uint64(stop))


def compiled(function: Function, **options: Any) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    if INTERPRETED:  # Compiled arithmetic wraps round and divides by zero without a word.
        return np.errstate(all="ignore")(function)
    dispatcher = numba.njit(**_OPTIONS | options)(function)
    name, compile_plainly = function.__qualname__, dispatcher.compile
    if not (lock := _private("compiler_lock", "global_compiler_lock")):
        return dispatcher

    def compile_apart(signature: Any) -> Any:
        # numba writes one index for each name, without a lock, and it notices no change in a
        # helper. With a name for each distinct result, processes that race write the same files.
        with contextlib.suppress(KeyError, *_CHANGED):
            return dispatcher.overloads[signature].entry_point
        with lock, _notice():
            with contextlib.suppress(RuntimeError, *_CHANGED):  # Or no folder can be written.
                function.__qualname__ = f"{name}_{_fingerprint(function, signature, dispatcher)}"
                dispatcher.enable_caching()
            return compile_plainly(signature)

    dispatcher.compile = compile_apart
    return dispatcher


def specialised(function: Any, *arguments: Any) -> Callable[..., Any]:
    """`function` for exactly the types of `arguments`, without numba's type check on each call."""
    entry_point = None if INTERPRETED else function.compile(tuple(map(_type_of, arguments)))
    return entry_point if callable(entry_point) else function


class Pointer(numba.types.WrapperAddressProtocol):
    """A compiled function, for the types of `arguments`, as the argument of another."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._function = function
        if INTERPRETED:
            return
        types = tuple(map(_type_of, arguments))
        function.compile(types)
        self._signature = next(s for s in function.nopython_signatures if s.args == types)
        try:
            result = function.overloads[types]
            name = result.fndesc.llvm_cfunc_wrapper_name
            self._address = result.library.get_pointer_to_function(name)
        except _CHANGED:
            self._address = _callback(function.py_func, self._signature).address

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __wrapper_address__(self) -> int:
        return self._address

    def signature(self) -> Any:
        return self._signature


def _type_of(argument: Any) -> Any:
    """`typeof` takes milliseconds for the kernel's tuples of arrays, so each kind is typed once."""
    try:
        kind = type(argument), _private("dispatcher", "_dispatcher").compute_fingerprint(argument)
    except (NotImplementedError, ValueError, *_CHANGED):
        return numba.typeof(argument)
    if kind not in _KNOWN_TYPES:
        _KNOWN_TYPES[kind] = numba.typeof(argument)
    return _KNOWN_TYPES[kind]


@functools.cache
def _callback(function: Callable[..., Any], signature: Any) -> Any:
    return numba.cfunc(signature, **_OPTIONS)(function)


def _fingerprint(function: Callable[..., Any], signature: Any, dispatcher: Any) -> str:
    folders = {Path(inspect.getfile(function)).parent, Path(__file__).parent}
    texts = {path: path.read_bytes() for f in sorted(folders) for path in sorted(f.glob("*.py"))}
    sources = [
        text
        for path, text in texts.items()
        if path.parent == Path(__file__).parent or b"numba" in text or b"kernel.jit" in text
    ]
    processor = dispatcher.targetctx.codegen().magic_tuple()
    settings = repr((signature, processor, numba.__version__, numba.config.BOUNDSCHECK))
    return f"{zlib.crc32(b''.join([settings.encode(), *sources])):08x}"


def _notice() -> contextlib.AbstractContextManager[Any]:
    """Tells the user if numba starts to compile, which it does not for code that is on disk."""
    try:
        hooks = {"on_start": lambda *_: _say_compiling(), "on_end": lambda *_: None}
        listener = type("Notice", (_private("event", "Listener"),), hooks)
        return _private("event", "install_listener")("numba:compile", listener())
    except _CHANGED:
        return contextlib.nullcontext()


@functools.cache
def _say_compiling() -> None:
    if sys.stderr and sys.stderr.isatty():
        print("mrsa-gym is compiling, once after installing. This takes seconds.", file=sys.stderr)
