"""Packed files, and holding them to a size before they are unpacked into memory."""

import bz2
import gzip
import lzma
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from cpuekit import limits
from cpuekit.errors import InputError

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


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


def check_size(size: int, limit: int, label: str) -> None:
    if size > limit:
        raise InputError(
            f"{label}: over the limit of {limit / 2**30:g} GB when unpacked. Export only the rows and columns needed."
        )


def too_many_rows(label: str) -> InputError:
    return InputError(f"{label}: over the limit of {limits.ROWS:,} rows. Export only the years or species needed.")
