"""Output folders. One is replaced whole or not at all, and nothing of the user's in it is lost.

The new folder is built under a hidden name, with copies of the user's files. Then the old one is moved aside, the new
one takes its name, and the old one is thrown away. A run that is killed between the two moves leaves the old folder
under its hidden name, and the next run puts it back.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from glob import escape
from itertools import count
from pathlib import Path
from typing import Any
from uuid import uuid4

from filelock import FileLock, Timeout

from cpuekit import disk
from cpuekit.errors import CpuekitError, InputError
from cpuekit.parameters.files import file_hash
from cpuekit.words import listed

MANIFEST, LOCK = "run.json", ".cpuekit.lock"
FORMAT = 1
LOCK_SECONDS = 600
_STAND_INS = 5


def _aside(folder: Path, stage: str) -> Path:
    """A name that no leftover of another run can hold."""
    return folder.with_name(f".{folder.name}.{stage}-{uuid4().hex[:8]}")


def _leftovers(folder: Path, stage: str) -> list[Path]:
    """With those of release 0.1.0, whose names end at the stage."""
    patterns = (f".{escape(folder.name)}.{stage}{ending}" for ending in ("", "-" + "[0-9a-f]" * 8))
    return [path for pattern in patterns for path in folder.parent.glob(pattern)]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system holds the lock for us, and lets it go when a run is killed."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(folder.with_name(LOCK), timeout=LOCK_SECONDS):
            yield
    except Timeout:
        raise CpuekitError(f"Another run has been writing in {folder.parent} for ten minutes. Stop it.") from None


def read_manifest(folder: Path) -> dict[str, Any]:
    """Empty for a folder that cpuekit did not make."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return {}
    return manifest if isinstance(manifest, dict) and {"cpuekit_format", "files"} <= manifest.keys() else {}


def is_current(folder: Path, fingerprint: str) -> bool:
    manifest = read_manifest(folder)
    return manifest.get("fingerprint") == fingerprint and all(
        file_hash(folder / name) == digest for name, digest in manifest["files"].items()
    )


def _is_foreign(folder: Path) -> bool:
    return folder.exists() and not read_manifest(folder) and (folder.is_file() or any(folder.iterdir()))


def prepare(folder: Path) -> None:
    """Undo a replacement that was killed half way, and refuse a folder that is someone else's."""
    folder = _real(folder)
    with suppress(FileNotFoundError):  # another run has it between two names
        if not _leftovers(folder, "old") and not _is_foreign(folder):
            return
    with locked(folder):
        _settle(folder)


def _real(folder: Path) -> Path:
    """A link to a folder elsewhere stays a link."""
    return folder.resolve() if folder.is_symlink() else folder


def _settle(folder: Path) -> None:
    for old in _leftovers(folder, "old"):
        if not folder.exists():
            disk.retry_while_locked(partial(old.rename, folder))
    if _is_foreign(folder):
        raise InputError(f"{folder} exists and was not made by cpuekit, so it is left as it is. Choose another --out.")
    for old in _leftovers(folder, "old"):
        with suppress(OSError):
            if (old / MANIFEST).exists():  # if not, it is what release 0.1.0 failed to delete
                _carry_over(old, folder, again=True)
            _discard(old, folder)
    for stale in [*_leftovers(folder, "new"), *_leftovers(folder, "trash")]:
        disk.remove(stale)


def _discard(path: Path, folder: Path) -> None:
    """Renamed first, so that a folder that is half deleted is never taken for one to put back."""
    disk.remove(path.rename(_aside(folder, "trash")))


def publish(folder: Path, files: Mapping[str, bytes], about: Mapping[str, Any]) -> dict[str, str]:
    """Returns the new name of each file of the user's that had the name of one of ours.

    If the old folder will not give way, the files are kept beside it, and the error says so.
    """
    folder = _real(folder)
    try:
        with locked(folder):
            try:
                renamed = _replace(folder, files, about)
            except OSError as error:
                raise _kept_beside(folder, files, about, error) from None
            _drop_stand_ins(folder)
    except OSError as error:
        raise disk.cannot_write(folder, error) from None
    return renamed


def _replace(folder: Path, files: Mapping[str, bytes], about: Mapping[str, Any]) -> dict[str, str]:
    _settle(folder)
    renamed = {}
    new = _aside(folder, "new")
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    manifest = json.dumps({"cpuekit_format": FORMAT, **about, "files": digests}, indent=1).encode()
    try:
        for name, content in {**files, MANIFEST: manifest}.items():
            disk.write_through(new / name, content)
        if folder.exists():
            renamed = _carry_over(folder, new)
            disk.retry_while_locked(lambda: folder.rename(_aside(folder, "old")))
        disk.retry_while_locked(lambda: new.rename(folder))
    finally:
        with suppress(OSError):  # puts the old folder back, or throws it away
            _settle(folder)
    return renamed


def _users_files(folder: Path) -> list[Path]:
    """Those that the user added or changed, and empty folders. What cannot be read is an error, never a guess."""
    ours = json.loads((folder / MANIFEST).read_bytes())["files"] if any(folder.iterdir()) else {}
    found = []
    for root, folders, files in os.walk(folder, onerror=_fail):
        paths = [Path(root, name) for name in [*files, *folders]]
        found += [path for path in paths if path.is_symlink() or not path.is_dir() or not any(path.iterdir())]
    names = ((path, path.relative_to(folder).as_posix()) for path in found)
    return [path for path, name in names if name != MANIFEST and (name not in ours or ours[name] != _content(path))]


def _content(path: Path) -> str:
    if path.is_symlink() or path.is_dir():
        return f"link to {path.readlink()}" if path.is_symlink() else "folder"
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fail(error: OSError) -> None:
    raise error


def _carry_over(folder: Path, new: Path, again: bool = False) -> dict[str, str]:
    """Files that the user added stay. One of ours that the user changed stays too, as NAME.edited-N.

    It is done `again` once the old folder is aside, for a file that was saved in the meantime.
    """
    renamed = {}
    for path in _users_files(folder):
        name = path.relative_to(folder)
        if path.is_dir() and not path.is_symlink():
            (new / name).mkdir(parents=True, exist_ok=True)
            continue
        for number in count():
            target = new / (name.with_stem(f"{name.stem}.edited-{number}") if number else name)
            if not os.path.lexists(target) and not (number and os.path.lexists(folder / target.relative_to(new))):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, target, follow_symlinks=False)
                if number:
                    renamed[name.as_posix()] = target.name
                break
            if again and os.path.lexists(target) and _content(target) == _content(path):
                break
    return renamed


def _stand_ins(folder: Path) -> list[Path]:
    return [folder.with_name(f"{folder.name}.new{f'-{n}' if n > 1 else ''}") for n in range(1, _STAND_INS + 1)]


def _kept_beside(folder: Path, files: Mapping[str, bytes], about: Mapping[str, Any], error: OSError) -> CpuekitError:
    for beside in _stand_ins(folder):
        if not beside.exists() or read_manifest(beside).get("stands_in_for") == folder.name:
            with suppress(OSError):
                _replace(beside, files, {**about, "stands_in_for": folder.name})
                culprit = listed(_held_open(folder), 3) or "whatever has it, or a file in it, open"
                cause = (
                    f"Close {culprit}"
                    if isinstance(error, PermissionError)
                    else f"{disk.cannot_write(folder, error)} Mend that"
                )
                return CpuekitError(
                    f"{folder} could not be replaced, so the new files are in {beside}. {cause}, and run again."
                )
    return disk.cannot_write(folder, error)


def _held_open(folder: Path) -> list[Path]:
    """Windows refuses to rename an open file, even to its own name. Office also marks one with ~$."""
    held: list[Path] = []
    for path in (Path(root, name) for root, _, files in os.walk(folder) for name in files):
        if path.name.startswith("~$"):
            held += path.parent.glob(f"[!~]*{escape(path.name[3:])}")
            continue
        try:
            path.rename(path)
        except OSError:
            held.append(path)
    return list(dict.fromkeys(held))


def _drop_stand_ins(folder: Path) -> None:
    """They are out of date now. One that holds anything of the user's stays."""
    for beside in _stand_ins(folder):
        with suppress(OSError):
            if read_manifest(beside).get("stands_in_for") == folder.name and not _users_files(beside):
                _discard(beside, folder)
