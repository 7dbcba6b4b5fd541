"""Parameters back to a file."""

import io
import os
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from cpuekit.errors import InputError
from cpuekit.parameters.files import data_files
from cpuekit.parameters.schema import Parameters, place_of
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.shipped_files import TEMPLATES


def with_paths(parameters: Parameters, rewrite: Callable[[Path], str]) -> dict[str, Any]:
    """The filled-in parameters, with each path in them rewritten. A pattern becomes the files that it matches."""
    filled = parameters.filled()
    for table, source in parameters.sources.items():
        paths = [rewrite(path) for path in data_files(parameters, source).values()] or ["DataFrame"]
        reduce(getitem, place_of(table), filled)["file"] = paths if len(paths) > 1 else paths[0]
    if parameters.template not in TEMPLATES:
        filled["template"] = rewrite(parameters.notebook)
    return filled


def path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive, on Windows
        return path.resolve().as_posix()


def as_yaml(data: Any, inline: bool = False) -> str:
    if inline and not isinstance(data, dict | list):  # alone, a scalar would be followed by an end-of-document mark
        return as_yaml([data], inline=True)[1:-1]
    unfolded = _dumped(data, inline, width=10**6)
    if inline:
        return unfolded.strip()
    # ruamel may fold a line in the middle of a key that holds a space, which no reader accepts.
    folded = _dumped(data, inline, width=84)
    with suppress(InputError):
        if parse_yaml(folded, "")[0] == parse_yaml(unfolded, "")[0]:
            return folded
    return unfolded


def _dumped(data: Any, inline: bool, width: int) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = True if inline else None
    yaml.width = width
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    text = io.StringIO()
    yaml.dump(data, text)
    return text.getvalue()
