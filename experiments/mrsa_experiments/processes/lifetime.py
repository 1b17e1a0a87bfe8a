"""No process goes on working after the one that started it has gone."""

import os
import threading
import time
from collections.abc import Callable
from concurrent import futures
from typing import TypeVar

Result = TypeVar("Result")
IsWanted = Callable[[], bool]
_POLL_SECONDS = 0.2


def end_with_parent(parent: int) -> None:
    """A parent that is killed cannot end its child, so the child keeps watch."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def result_while(is_wanted: IsWanted, future: futures.Future[Result]) -> Result:
    """Raises `CancelledError` once nobody wants the result."""
    while not futures.wait([future], _POLL_SECONDS).done:
        if not is_wanted():
            raise futures.CancelledError
    return future.result()
