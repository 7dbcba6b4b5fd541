"""Kernels that run this very interpreter, and that can all be stopped at once."""

import os
import signal
import sys
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager

_IPYKERNEL = tuple(map(int, version("ipykernel").split(".")[:2]))
# At its default pace the garbage collector takes a tenth of a paper's time, mostly while libraries are imported.
_COLLECT_LESS = "--IPKernelApp.exec_lines=__import__('gc').set_threshold(50_000)"
KERNEL_COMMAND = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", _COLLECT_LESS]
# Over TCP, as on Windows, the kernel warns unless its messages are encrypted. Older libraries do neither.
CAN_ENCRYPT = hasattr(AsyncKernelManager, "transport_encryption") and zmq.has("curve") and _IPYKERNEL >= (7, 3)
KERNEL_SPEC: dict[str, Any] = {
    "argv": KERNEL_COMMAND,
    "language": "python",
    "display_name": "Python 3",
    "metadata": {"supported_encryption": ["curve"]} if CAN_ENCRYPT else {},
}
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_running: dict[AsyncKernelManager, str] = {}
_stopped: set[str] = set()


def manager_class(scratch: Path, batch: str) -> type[AsyncKernelManager]:
    """Whatever kernelspec is called python3 on this machine may belong to another environment, so none is looked up."""
    # Papers are the unit of parallel work, and one thread gives the same digits on every machine of a kind.
    threads = {name: "1" for name in _THREAD_SETTINGS if not os.environ.keys() & set(_THREAD_SETTINGS)}
    spec = KernelSpec(**KERNEL_SPEC, env=threads | {"MPLBACKEND": "inline"})

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options, connection_file=str(scratch / "kernel.json"))
            # Unix sockets cannot race for a port, but their paths must be short.
            if os.name == "posix" and len(os.fsencode(scratch)) < 85:
                self.transport = "ipc"
                self.ip = str(scratch / "kernel")
            elif CAN_ENCRYPT:
                self.transport_encryption = "auto"
            _running[self] = batch

        @property
        def kernel_spec(self) -> KernelSpec:
            return spec

    return Manager


def is_stopped(batch: str) -> bool:
    return batch in _stopped


def release(manager: type[AsyncKernelManager]) -> None:
    for own in [running for running in list(_running) if isinstance(running, manager)]:
        _kill(own)
        del _running[own]


def stop_kernels(batch: str) -> None:
    _stopped.add(batch)
    for manager, owner in list(_running.items()):
        if owner == batch:
            _kill(manager)


def _kill(manager: AsyncKernelManager) -> None:
    process = getattr(manager.provisioner, "process", None)
    if process is not None and process.poll() is None:
        with suppress(OSError):
            if os.name == "posix":  # a kernel leads its own process group, which holds anything that a cell started
                os.killpg(process.pid, signal.SIGKILL)
            else:
                process.kill()
