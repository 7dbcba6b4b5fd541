"""On Linux, kernels are forked from a process that has imported the libraries, so that no paper waits for that.

That process runs no notebook and reads no data. Each paper starts from the same clean copy, and sees no other.
"""

import atexit
import gc
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from importlib import import_module
from typing import IO, Any, NoReturn

CAN_FORK = sys.platform == "linux"  # macOS's own libraries do not survive a fork
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_READ_ON_IMPORT = ("PYTHON", "MPL", "MATPLOTLIB", *_THREAD_SETTINGS)
_MODULES = ("ipykernel.kernelapp", "ipykernel.debugger", "cpuekit.paper", "cpuekit.verbs", "cpuekit.run.template_rules")
_warm: dict[str, IO[str]] = {}  # the line to each such process, by the settings that it started with
_turn = threading.Lock()


def kernel_settings() -> dict[str, str]:
    """Papers are the unit of parallel work, and one thread gives the same digits on every machine of a kind."""
    threads = {name: "1" for name in _THREAD_SETTINGS if not os.environ.keys() & set(_THREAD_SETTINGS)}
    return threads | {"MPLBACKEND": "inline"}


def warm_up() -> IO[str] | None:
    """Returns at once, so that the command can do its own imports meanwhile."""
    environment = os.environ | kernel_settings()
    settings = repr(sorted(own for own in environment.items() if own[0].startswith(_READ_ON_IMPORT)))
    if CAN_FORK and settings not in _warm:
        ours, theirs = socket.socketpair()
        with ours, theirs:
            command = [sys.executable, "-m", __name__]
            process = subprocess.Popen(command, stdin=theirs.fileno(), cwd="/", env=environment, start_new_session=True)
            _warm[settings] = ours.makefile("rw")
        atexit.register(process.kill)
    return _warm.get(settings)


def fork_kernel(arguments: list[str], folder: str, environment: dict[str, str]) -> int | None:
    """Its process id; None if it has to be started in the usual way."""
    with _turn, suppress(OSError, ValueError):
        if line := warm_up():
            print(json.dumps([arguments, folder, environment]), file=line, flush=True)
            return int(line.readline())
    return None


class Forked:
    """As much of a Popen as jupyter_client needs, of a process that is not our child."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        try:
            os.kill(self.pid, 0)
        except OSError:
            return 0
        return None

    wait = poll


def _serve() -> None:
    """Until the command ends. Its kernels then find their parent gone, and end too."""
    del sys.path[0]  # the working folder, for which a kernel puts its own
    gc.disable()
    sys.modules["debugpy"] = None  # type: ignore[assignment]  # nobody can debug these kernels, and it is slow to load
    for name in _MODULES:
        import_module(name)
    _load_the_rest()
    gc.freeze()
    gc.enable()
    # The only other threads are those of numerical libraries, which prepare for a fork themselves.
    warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # nobody waits for a kernel that has ended
    with suppress(OSError):
        for request in sys.stdin:
            if not (pid := os.fork()):
                _become_kernel(*json.loads(request))
            os.write(0, f"{pid}\n".encode())


def _load_the_rest() -> None:
    """What the libraries put off until it is first used."""
    from cpuekit.figures.canvas import as_png, single
    from cpuekit.render.markdown import read_author_text

    as_png(single()[0])
    read_author_text("")


def _become_kernel(arguments: list[str], folder: str, environment: dict[str, Any]) -> NoReturn:
    import numpy as np
    from ipykernel.kernelapp import launch_new_instance

    try:
        os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.chdir(folder)
        os.environ.clear()
        os.environ.update(environment)
        np.random.seed()
        launch_new_instance([*arguments, f"--IPKernelApp.parent_handle={os.getppid()}"])
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve()
