"""Writing where another program may hold a file open, and where the disk may be full or read-only."""

import errno
import os
import shutil
import stat
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from cpuekit.errors import CpuekitError

PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds; a virus scanner or a sync client lets go within these
LEAST_FREE = 20 * 2**20  # several times a long paper in all its formats
_FULL = "the disk is full. Free some space, or choose another place"
_CAUSES = {
    errno.ENOSPC: _FULL,
    errno.EDQUOT: _FULL,
    errno.EROFS: "the disk is read-only. Choose another place",
    errno.EACCES: "it is read-only, or open in another program. Close it, or choose another place",
    errno.EPERM: "it is read-only, or open in another program. Close it, or choose another place",
    errno.ENAMETOOLONG: "the path is too long. Choose a shorter one",
}


def cannot_write(path: Path, error: OSError) -> CpuekitError:
    cause = _CAUSES.get(error.errno or 0, error.strerror or str(error))
    if os.name == "nt" and len(str(error.filename or "")) >= 248:  # Windows reports this as a missing file
        cause = "the path passes Windows' limit of 260 characters. Choose a shorter one"
    return CpuekitError(f"Cannot write {path}: {cause}.")


def require_writable(folder: Path) -> None:
    """By writing, since permissions do not tell on a network drive. The folder need not exist yet."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        with tempfile.TemporaryFile(dir=nearest, buffering=0) as probe:
            probe.write(b"probe")
        if (usage := shutil.disk_usage(nearest)).total and usage.free < LEAST_FREE:  # some drives report nothing
            raise OSError(errno.ENOSPC, "")
    except OSError as error:
        raise cannot_write(folder, error) from None


def retry_while_locked(step: Callable[[], object]) -> None:
    """Windows refuses to move a file, or its folder, while any program has it open."""
    for pause in PAUSES:
        with suppress(PermissionError):
            step()
            return
        time.sleep(pause)
    step()


def write_through(path: Path, content: bytes) -> None:
    """On to the disk itself, so that a rename after it cannot outlast the content in a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def write_whole(path: Path, content: bytes) -> None:
    """The file holds the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.{uuid4().hex[:8]}")
    try:
        write_through(draft, content)
        retry_while_locked(lambda: draft.replace(path))
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        remove(draft)


def remove(path: Path) -> None:
    """A file or a folder, as far as it can be. Windows will not delete what is read-only."""
    with suppress(OSError):
        if not path.is_symlink() and not path.stat().st_mode & stat.S_IWUSR:
            path.chmod(stat.S_IRWXU)
    with suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            for inner in list(path.iterdir()):
                remove(inner)
            path.rmdir()
        else:
            path.unlink()
