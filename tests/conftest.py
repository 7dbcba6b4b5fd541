import gc
import os
import signal
from dataclasses import dataclass

import pytest

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests run in several processes already
gc.set_threshold(50_000)  # as the command does; at its default pace the collector takes a tenth of the time


@dataclass
class Done:
    status: int
    out: str
    err: str


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs `cpuekit ...` in this process, from a scratch folder."""
    from cpuekit.run.cli import main

    monkeypatch.chdir(tmp_path)
    handler = signal.getsignal(signal.SIGTERM)

    def run(*arguments):
        capsys.readouterr()
        status = main(list(map(str, arguments)))
        return Done(status, *capsys.readouterr())

    yield run
    signal.signal(signal.SIGTERM, handler)


@pytest.fixture
def as_shipped(monkeypatch):
    """A short notebook stands in for a shipped template, whose paper can be up to date."""
    monkeypatch.setattr("cpuekit.run.batch._reads_anything", lambda job: False)
