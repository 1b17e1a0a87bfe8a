"""Files that survive a kill and hold no code: atomic writes, and arrays with a JSON header."""

import contextlib
import csv
import dataclasses
import io
import json
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from mrsa_gym.errors import InputError

FORMAT = 1
_HEADER_KEY = "mrsa-gym"

Document = dict[str, Any]
"""JSON, as it is printed or stored."""


@contextlib.contextmanager
def writing(path: Path) -> Iterator[BinaryIO]:
    """A file that becomes `path` when the block ends, so that a reader never finds a part.

    After a failure, such as a full disk, the old file is whole and the `OSError` names `path`.
    """
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        if error.filename not in (None, str(partial)):
            raise
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, data: bytes | str) -> None:
    """`writing`, at once. In text, the bytes of a name that is not UTF-8 are spelled out."""
    with writing(path) as file:
        file.write(data.encode(errors="backslashreplace") if isinstance(data, str) else data)


def to_json(value: Any) -> Any:
    """Records as dicts and tuples as lists, all the way down."""
    if hasattr(value, "to_dict"):
        value = value.to_dict()
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif dataclasses.is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: to_json(each) for key, each in value.items()}
    return list(map(to_json, value)) if isinstance(value, list | tuple) else value


def stamped(kind: str, content: object) -> Document:
    return {"format": FORMAT, "kind": kind, **to_json(content)}


def write_json(path: Path, kind: str, content: object) -> None:
    write_atomically(path, json.dumps(stamped(kind, content), indent=2) + "\n")


def read_json(path: Path, kind: str) -> Document:
    try:
        return _parse(path, kind, path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def write_csv(path: Path, records: Sequence[object]) -> None:
    rows = to_json(list(records))
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list({key: None for row in rows for key in row}), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows({key: _csv_cell(value) for key, value in row.items()} for row in rows)
    write_atomically(path, text.getvalue())


def write_arrays(path: Path, kind: str, header: object, arrays: dict[str, np.ndarray]) -> None:
    import safetensors.numpy  # An environment should not wait for this import.

    metadata = {_HEADER_KEY: json.dumps(stamped(kind, header))}
    # safetensors writes an array's memory as it lies, whatever its strides.
    in_order = {name: np.asarray(array, order="C") for name, array in arrays.items()}
    write_atomically(path, safetensors.numpy.save(in_order, metadata))


def read_arrays(path: Path, kind: str) -> tuple[Document, dict[str, np.ndarray]]:
    import safetensors

    try:
        with safetensors.safe_open(path, "numpy") as file:
            header = _parse(path, kind, (file.metadata() or {}).get(_HEADER_KEY, ""))
            return header, {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
    except (OSError, TypeError, safetensors.SafetensorError):
        raise damaged(path, kind) from None


def damaged(path: Path, kind: str) -> InputError:
    return InputError(
        f"{path} is cut off, damaged or no mrsa-gym {kind} file; copy it again, or make a new one"
    )


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return json.dumps(value)
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and re.match(r"\s*[=+\-@]", value) else value


def _parse(path: Path, kind: str, text: bytes | str) -> Document:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError):
        raise damaged(path, kind) from None
    if not isinstance(content, dict) or type(content.get("format")) is not int:
        raise damaged(path, kind)
    if content["format"] > FORMAT:
        raise InputError(
            f"{path} has format {content['format']}, and this release reads up to {FORMAT}; "
            "upgrade mrsa-gym"
        )
    if content.get("kind") != kind:
        raise damaged(path, kind)
    return content
