"""`cpuekit examples`: a copy of the shipped parameter files and templates. It never overwrites a file."""

import shutil
from pathlib import Path

from cpuekit.errors import InputError
from cpuekit.shipped_files import EXAMPLES, NOTEBOOKS


def copy_examples(folder: Path) -> int:
    if folder.exists() and (folder.is_file() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is left as it is. Name a new folder.")
    for source in (EXAMPLES, NOTEBOOKS):
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns(".*", "__pycache__"))
    print(f"Copied the examples and templates to {folder}. Try: cpuekit run {folder / 'parameters' / 'uri.yml'}")
    return 0
