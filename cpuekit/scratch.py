"""Temporary folders that may hold a copy of the data, and so must not outlive a run, however it ends."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from cpuekit.disk import remove

_LOCK, _LOCKED = ".lock", ".locked"
# Its input ends when we do, even if we are killed outright.
_REMOVE_AFTER_US = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="cpuekit-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        _remove_abandoned(folder)
        command = [sys.executable, "-I", "-S", "-c", _REMOVE_AFTER_US, name]
        quiet = subprocess.DEVNULL
        with (
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True),
            FileLock(folder / _LOCK),
        ):
            (folder / _LOCKED).touch()  # only from now on does a free lock mean that we are gone
            yield folder


def _remove_abandoned(ours: Path) -> None:
    """After a power cut, or a cluster that killed every process of a job."""
    for other in ours.parent.glob("cpuekit-*"):
        with suppress(OSError):  # a lock that is held is one of these
            if (other / _LOCKED).exists() and other.lstat().st_uid == ours.stat().st_uid:
                FileLock(other / _LOCK, timeout=0).acquire().lock.release()
                remove(other)
