import os
import socket
import sys
from pathlib import Path

import psutil
import pytest


@pytest.fixture(autouse=True)
def own_tools_first(monkeypatch, tmp_path):
    """This environment's commands, and none of the user's Jupyter settings."""
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, str(tmp_path / ".settings" / name))


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@pytest.fixture
def start():
    """Starts commands in the background, and ends them and their children with the test."""
    started = []

    def launch(*command, **options):
        started.append(psutil.Popen(list(map(str, command)), **options))
        return started[-1]

    yield launch
    for process in (process for process in started if process.poll() is None):
        family = [process, *process.children(recursive=True)]
        for member in filter(psutil.Process.is_running, family):
            member.kill()
        process.wait()
