"""The files that a parameter file names, and what identifies each."""

import hashlib
from collections import defaultdict
from contextlib import suppress
from glob import escape, glob
from pathlib import Path, PurePosixPath

from cpuekit.parameters.data import Source
from cpuekit.parameters.schema import Parameters


def data_files(parameters: Parameters, source: Source) -> dict[str, Path]:
    """Each file of a source, by the name that messages give it. None for a DataFrame."""
    names = (name for written in source.paths for name in matching_files(written, parameters.locate(".")))
    return {name: parameters.locate(name) for name in names}


def is_pattern(written: str) -> bool:
    return "*" in written or "?" in written


def matching_files(written: str, folder: Path) -> list[str]:
    """Only * and ? are wild, since brackets are common in names. A pattern that matches nothing stays as it is."""
    if not is_pattern(written) or (folder / written).is_file():
        return [written]
    pattern = "".join(char if char in "*?" else escape(char) for char in written.replace("\\", "/"))
    found = (Path(name).as_posix() for name in glob(pattern, root_dir=folder))
    # Office leaves ~$name.xlsx beside a workbook that is open.
    files = [name for name in found if (folder / name).is_file() and PurePosixPath(name).name[:2] != "~$"]
    return sorted(files) or [written]


def file_hash(path: Path) -> str:
    """Empty for a file that cannot be read; whatever needs it will say why."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def tables_by_file(parameters: Parameters) -> dict[Path, list[str]]:
    tables_in = defaultdict(list)
    for table, source in parameters.sources.items():
        for path in data_files(parameters, source).values():
            tables_in[path].append(table)
    return tables_in
