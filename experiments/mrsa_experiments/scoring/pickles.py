"""Pickles of a user's values: one kind to send to a run, and one to compare by its bytes."""

import contextlib
import hashlib
import io
import linecache
import marshal
import sys
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

# Where cloudpickle keeps the random names that it gives to a script's classes.
_CLASS_NAMES = getattr(cloudpickle.cloudpickle, "_DYNAMIC_CLASS_TRACKER_BY_ID", ())
_BY_NAME = type, FunctionType, BuiltinFunctionType, ModuleType


def dumps(value: Any) -> bytes:
    """As cloudpickle's, but code keeps its source, which errors and `torch.jit.script` need."""
    _WithSource(pickled := io.BytesIO()).dump(value)
    return pickled.getvalue()


class _WithSource(cloudpickle.Pickler):
    def reducer_override(self, part: Any) -> Any:
        if isinstance(part, CodeType):
            return _code, (marshal.dumps(part), linecache.getlines(part.co_filename))
        return super().reducer_override(part)


def _code(marshalled: bytes, lines: list[str]) -> CodeType:
    code = marshal.loads(marshalled)
    linecache.cache[code.co_filename] = 0, None, lines, code.co_filename
    return code


class Fingerprint(cloudpickle.Pickler):
    """A value's pickle, without what differs from process to process by chance.

    Attributes:
        digest: Of that pickle. None if there is none.
        parts: The objects in the value that could change in place, by their ids.
    """

    def __init__(self, value: Any) -> None:
        super().__init__(pickled := io.BytesIO())
        self.parts: dict[int, Any] = {}
        self.digest: str | None = None
        with contextlib.suppress(Exception):
            self.dump(value)
            self.digest = hashlib.sha256(pickled.getbuffer()).hexdigest()

    def persistent_id(self, part: Any) -> Any:
        """What stands for `part` in the pickle, or None for itself."""
        if type(part) is str:  # Equal strings may or may not be one object.
            return b"" if part in _CLASS_NAMES else part.encode(errors="surrogatepass")
        if type(part).__hash__ in (None, object.__hash__) and not isinstance(part, _BY_NAME):
            self.parts[id(part)] = part
        if type(part) in (set, frozenset):
            return type(part), sorted(str(Fingerprint(each).digest) for each in part)
        if "torch" in sys.modules and sys.modules["torch"].is_tensor(part):
            self.parts[id(part)] = part
            with contextlib.suppress(Exception):  # Its own pickle holds an address.
                return part.requires_grad, part.numpy(force=True)
        return None

    def reducer_override(self, part: Any) -> Any:
        """A part that has no pickle, such as a lock, does not hide the rest."""
        if isinstance(part, _BY_NAME):
            return super().reducer_override(part)
        try:
            reduce = self.dispatch_table.get(type(part))
            return reduce(part) if reduce else part.__reduce_ex__(self.proto)
        except Exception:
            return str, (type(part).__qualname__,)
