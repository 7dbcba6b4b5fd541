"""Files on disk: reading them as bytes, text or rows, and writing where one may be held open or the disk be full."""

import bz2
import csv
import errno
import gzip
import lzma
import os
import re
import shutil
import stat
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from json import detect_encoding
from pathlib import Path
from typing import Any, BinaryIO
from uuid import uuid4

from bs4 import UnicodeDammit

from cpuekit.errors import CpuekitError, InputError
from cpuekit.limits import check_size

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries them inside the package; in a checkout they stand beside it.
_ROOT = _PACKAGE / "shipped" if (_PACKAGE / "shipped").is_dir() else _PACKAGE.parent

NOTEBOOKS = _ROOT / "notebooks"
EXAMPLES = _ROOT / "parameters"
SURVEY_TEMPLATES = ("stratified_trawl", "fixed_station", "longline", "exploratory_longline", "diel")
TEMPLATES = (*SURVEY_TEMPLATES, "combined")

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

Rows = list[dict[str, str]]
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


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


def decoded(content: bytes, label: object, declared: str | None = None) -> tuple[str, str]:
    """The text, with plain line ends, and its encoding: the first in which it is valid, unless a mark names one.

    The order is fixed, since a detector that weighs the letters garbles files that have few accents.
    """
    allowed = [declared.lower()] if declared else [detect_encoding(content), "cp1252"]
    found = UnicodeDammit(content, user_encodings=allowed)
    text = found.unicode_markup or ""
    if 0 < text.count("\0") < text.count("\n") and found.original_encoding in allowed:
        row = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{label}, row {row}: it holds a NUL character, as a damaged file does. Correct that row.")
    if "\0" in text:
        raise InputError(f"{label}: this is not a text file. Expected a table such as CSV, or a parameter file.")
    if content and found.original_encoding not in (found.detector.sniffed_encoding, *allowed):
        tried = " or ".join(allowed)
        raise InputError(f"{label}: cannot be read as {tried}. Save it as UTF-8, or name its encoding with `encoding`.")
    encoding = detect_encoding(content) if found.detector.sniffed_encoding else str(found.original_encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n"), encoding


def read_rows(path: Path) -> Rows:
    """Empty where a template wrote no such table, or a user has since saved it as something else."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return parse_rows(file)
    except (OSError, UnicodeError, csv.Error):
        return []


def parse_rows(lines: Iterable[str]) -> Rows:
    """Without the apostrophe that keeps a spreadsheet from taking a cell for a formula."""
    rows = csv.DictReader(lines, restval="")
    return [{key: cell.removeprefix("'") for key, cell in row.items() if key} for row in rows]


def as_text(text: str) -> str:
    """For a cell of a CSV, so that no spreadsheet takes it for a formula."""
    risky = re.match(r"\s*[=+\-@]|[\t\r]", text) and not re.fullmatch(r"-[0-9]+(\.[0-9]+)?", text)
    return f"'{text}" if risky else text


def told_rows(caveats: Rows) -> Rows:
    """The rows of caveats.csv that `checks.told_caveats` would give."""
    return [row for row in caveats if row.get("raised", "").lower() == "true" and not row.get("told_with")]


def open_unpacked(path: Path) -> BinaryIO:
    with path.open("rb") as file:
        start = file.read(6)
    return next((opener for magic, opener in _OPENERS.items() if start.startswith(magic)), open)(path, "rb")


def unpacked(path: Path, limit: int, label: str) -> bytes:
    with open_unpacked(path) as file:
        file.seek(limit)  # which unpacks that far without keeping anything
        check_size(limit + len(file.read(1)), limit, label)
        file.seek(0)
        return file.read()
