"""Tables that are parsed already, for a file that serves twice.

A command keeps them in a private folder that its kernels share, and removes it when it ends. Nothing outlives
the command, so no copy of a confidential file is left behind, and none can go stale.
"""

import hashlib
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

from cpuekit.scratch import scratch_folder

_VARIABLE = "CPUEKIT_PARSED_TABLES"
_held: ContextVar[dict[str, Any] | None] = ContextVar("held", default=None)


@contextmanager
def shared_with_kernels() -> Iterator[None]:
    with scratch_folder() as folder:
        os.environ[_VARIABLE] = str(folder)
        try:
            yield
        finally:
            del os.environ[_VARIABLE]


@contextmanager
def holding(tables: dict[str, Any]) -> Iterator[None]:
    """Keep every table that is parsed in this dictionary, for a caller that will read the survey many times."""
    token = _held.set(tables)
    try:
        yield
    finally:
        _held.reset(token)


class Store:
    def __init__(self) -> None:
        held = _held.get()
        self.folder = os.environ.get(_VARIABLE)
        self.keeps_all = held is not None
        self.held = {} if held is None else held

    def _file(self, key: str) -> Path:
        return Path(str(self.folder), hashlib.sha256(key.encode(errors="replace")).hexdigest())

    def get(self, key: str) -> Any:
        if key not in self.held and self.folder:
            with suppress(OSError):
                self.held[key] = pickle.loads(self._file(key).read_bytes())
        return self.held.get(key)

    def put(self, key: str, table: Any) -> None:
        self.held[key] = table
        if self.folder:
            with suppress(OSError):  # with a full disk, it is parsed again
                draft = self._file(key).with_suffix(f".{os.getpid()}")
                draft.write_bytes(pickle.dumps(table))
                draft.replace(self._file(key))
