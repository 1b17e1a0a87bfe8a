"""The program that stands between `fresh.call` and its process, and leaves nothing running.

It runs no code of a user, so it can always act: once the call has ended, or the pipe from the
caller has, it ends its whole group of processes.
"""

import functools
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable

_POLL_SECONDS = 0.02
_POLLS_TO_EXIT = 500  # Time for a call that has answered to close its files.


def keep(command: list[str]) -> None:
    """Hand `command` the request from our input, and give back its exit status and its answer."""
    end_all = _lead_a_group()
    try:
        with tempfile.TemporaryFile() as request, tempfile.TemporaryFile() as answer:
            request.write(pickle.load(sys.stdin.buffer))
            request.seek(0)
            threading.Thread(target=lambda: (os.read(0, 1), end_all())).start()
            call = subprocess.Popen(command, stdin=request, stdout=answer)
            lingered = 0
            while call.poll() is None and lingered < _POLLS_TO_EXIT:
                time.sleep(_POLL_SECONDS)
                if os.fstat(answer.fileno()).st_size:
                    lingered += 1
            answer.seek(0)
            pickle.dump((call.returncode, answer.read()), sys.stdout.buffer)
            sys.stdout.flush()
    except OSError as error:
        print(f"A process could not be started or heard: {error}", file=sys.stderr)
    finally:
        end_all()


def _lead_a_group() -> Callable[[], object]:
    """Returns the function that ends this process with all that descend from it."""
    if sys.platform == "win32":
        import ctypes

        windows, this_process = ctypes.windll.kernel32, ctypes.c_void_p(-1)
        job = windows.CreateJobObjectW(None, None)
        windows.AssignProcessToJobObject(job, this_process)
        return functools.partial(windows.TerminateJobObject, job, 1)
    os.setpgid(0, 0)  # So Ctrl-C is for the caller alone, too.
    return functools.partial(os.killpg, os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    keep(sys.argv[1:])
