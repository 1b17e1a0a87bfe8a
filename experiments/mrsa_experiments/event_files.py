"""Curves for TensorBoard.

Its own writer works in a thread, where a full disk has no path, and takes only UTF-8 folders.
"""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.summary.writer.record_writer import RecordWriter


class EventFile:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._path = folder / f"events.out.tfevents.{int(time.time())}.{os.getpid()}"
        self._append(Event(wall_time=time.time(), file_version="brain.Event:2"))

    def add(self, step: int, scalars: Mapping[str, float | None]) -> None:
        event = Event(wall_time=time.time(), step=step)
        for name, value in scalars.items():
            if value is not None:
                event.summary.value.add(tag=name, simple_value=value)
        self._append(event)

    def _append(self, event: Event) -> None:
        """In place, since a TensorBoard that is watching keeps the file open."""
        self._path.touch()
        size = self._path.stat().st_size
        try:
            with self._path.open("ab") as file:
                RecordWriter(file).write(event.SerializeToString())
        except OSError as error:
            os.truncate(self._path, size)
            raise OSError(error.errno, error.strerror, str(self._path)) from None
