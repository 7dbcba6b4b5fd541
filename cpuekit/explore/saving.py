"""The explorer's choices, written as a parameter file."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from cpuekit.disk import write_whole
from cpuekit.errors import InputError
from cpuekit.parameters.edit import Edits, edited_text
from cpuekit.parameters.schema import Parameters, place_of
from cpuekit.parameters.write import path_from
from cpuekit.parameters.yaml_file import parse_yaml
from cpuekit.shipped_files import TEMPLATES


def save(text: str, parameters: Parameters, edits: Edits, target: Path, overwrite: bool) -> None:
    """`text` and `parameters` are those of the file that was opened."""
    if target.suffix not in (".yml", ".yaml"):
        raise InputError(f"{target}: a parameter file's name ends in .yml.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Tick Overwrite, or choose another name.")
    moved = target.parent.resolve() != parameters.locate(".").resolve()
    paths = _paths_from(target.parent, parameters, parse_yaml(text, "")[0]) if moved else {}
    removed = [place for place, value in edits.items() if value is None]  # as the grid and mesh are, with the fields
    paths = {place: path for place, path in paths.items() if place[:2] not in removed}
    write_whole(target, edited_text(text, {**edits, **paths}, target.name).encode())


def _paths_from(folder: Path, parameters: Parameters, given: dict[str, Any]) -> Edits:
    if given.get("runs"):
        raise InputError("A file with runs must be saved in its own folder, where the paths in its runs still hold.")
    edits: dict[tuple[str, ...], Any] = {}
    joins = given["data"].get("join")
    moved_joins = []
    for table, source in parameters.sources.items():
        paths = [path_from(folder, parameters.locate(path)) for path in source.paths]
        file = paths if isinstance(source.file, list) else paths[0]
        place = place_of(table)
        if place[:2] == ("data", "join"):
            if isinstance(joins, list):  # a list is written whole
                moved_joins.append(joins[place[2]] | {"file": file})
                edits["data", "join"] = moved_joins
                continue
            place = place[:2]
        written = reduce(getitem, place, given)
        if not isinstance(written, dict):
            edits[place] = file
        elif "file" in written:  # with no file of its own, it follows the sets
            edits[*place, "file"] = file
    if parameters.template not in TEMPLATES:
        edits["template",] = path_from(folder, parameters.notebook)
    return edits
