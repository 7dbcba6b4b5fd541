"""YAML 1.2 to plain data, with the line of every key; and back."""

import io
import os
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from operator import getitem
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, YAMLError

from cpuekit import limits
from cpuekit.disk import TEMPLATES, decoded
from cpuekit.errors import InputError
from cpuekit.parameters.data import DATA_TABLES, Source
from cpuekit.parameters.files import data_files
from cpuekit.parameters.schema import MESH_TABLES, Parameters, place_of
from cpuekit.words import quoted

FRAME = "DataFrame"  # stands for a table that has no file
Lines = dict[tuple[str | int, ...], int]
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
Edits = Mapping[tuple[str, ...], Any]  # a key's place and its new value; None removes the key


@dataclass
class _Reading:
    label: str
    lines: Lines
    size: int = 0  # in values, with each alias written out, and a long text as several


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(limits.PARAMETER_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot open this parameter file ({error.strerror}). Check the path.") from None
    if len(content) > limits.PARAMETER_BYTES:
        raise InputError(f"{path}: over the limit of 1 MB for a parameter file. Is this the data file?")
    return decoded(content, path)[0]


def parse_yaml(text: str, label: str) -> tuple[dict[str, Any], Lines]:
    reading = _Reading(label, {})
    try:
        documents = [_plain(node, (), reading) for node in YAML(typ="base", pure=True).compose_all(text)]
    except RecursionError:
        raise InputError(f"{label}: nested past the limit of {limits.PARAMETER_DEPTH} levels.") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # ruamel asserts on a %YAML version
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{label}{where}: not valid YAML ({problem}). Indent with spaces, and put text that starts with *, or "
            "holds a colon, a bracket or a Windows path, in single quotes."
        ) from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{label}: expected one set of keys such as template, paper and data. Try `cpuekit init`.")
    return documents[0], reading.lines


def _plain(node: Node, place: tuple[str | int, ...], reading: _Reading) -> Any:
    label, lines = reading.label, reading.lines
    reading.size += 1 + len(node.value) // 100
    where = f"{label}, line {node.start_mark.line + 1}"
    if len(place) > limits.PARAMETER_DEPTH:
        raise InputError(f"{where}: nested past the limit of {limits.PARAMETER_DEPTH} levels.")
    if reading.size > limits.PARAMETER_VALUES:
        raise InputError(f"{where}: over the limit of {limits.PARAMETER_VALUES:,} values, aliases included.")
    if not re.fullmatch(r"tag:yaml.org,2002:\w+", str(node.tag)):
        raise InputError(f"{where}: YAML tags are not used here. Put text that starts with ! in quotes.")
    if isinstance(node, ScalarNode):
        return _text(node) if str(node.tag).endswith(":str") else _scalar(node.value)
    if not isinstance(node, MappingNode):
        lines |= {(*place, number): item.start_mark.line + 1 for number, item in enumerate(node.value)}
        return [_plain(item, (*place, number), reading) for number, item in enumerate(node.value)]
    items: dict[str, Any] = {}
    for key, value in node.value:
        where = f"{label}, line {key.start_mark.line + 1}"
        if not isinstance(key, ScalarNode):
            raise InputError(f"{where}: a key must be plain text. Put text that starts with {{ or [ in quotes.")
        if (name := _text(key)) in items:
            first = lines[*place, name]
            raise InputError(f"{where}: the key {quoted(name)} is repeated (first on line {first}). Keep one.")
        lines[*place, name] = key.start_mark.line + 1
        items[name] = _plain(value, (*place, name), reading)
    return items.pop("<<") | items if isinstance(items.get("<<"), dict) else items


def _text(node: ScalarNode) -> str:
    """JSON writes a rare character as two escapes, which ruamel leaves apart."""
    return (
        node.value if node.value.isascii() else node.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    )


def _scalar(text: str) -> Any:
    """No value loses its spelling: `01010`, `10E1` and `1.10` stay text."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]{1,18})?", text):
        number = float(text) if "." in text else int(text)
        if repr(number) == text:
            return number
    return text


def with_paths(parameters: Parameters, rewrite: Callable[[Path], str]) -> dict[str, Any]:
    """The filled-in parameters, with each path in them rewritten. A pattern becomes the files that it matches."""

    def rewritten(source: Source) -> str | list[str]:
        paths = [rewrite(path) for path in data_files(parameters, source).values()] or [FRAME]
        return paths if len(paths) > 1 else paths[0]

    filled = parameters.filled()
    for table, source in parameters.sources.items():
        reduce(getitem, place_of(table), filled)["file"] = rewritten(source)
    if parameters.previous:
        filled["previous"]["folder"] = rewrite(parameters.locate(parameters.previous.folder))
    if parameters.alternatives:
        filled["alternatives"] = with_files(filled["alternatives"], lambda own: rewritten(Source(file=own)))
    if parameters.template not in TEMPLATES:
        filled["template"] = rewrite(parameters.notebook)
    return filled


def with_files(given: Any, change: Callable[[Any], Any], key: str = "") -> Any:
    """Some keys of a parameter file, with whatever names a table's file changed."""
    if isinstance(given, dict):
        is_of_columns = key in ("keep", "derive", "where", "columns", "factors", "unconfirmed", "paper")
        return given if is_of_columns else {name: with_files(own, change, name) for name, own in given.items()}
    if isinstance(given, list) and any(isinstance(own, dict) for own in given):
        return [with_files(own, change, key) for own in given]
    names_file = key in ("file", *DATA_TABLES, *MESH_TABLES)
    return change(given) if names_file and given else given


def path_from(folder: Path, path: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # another drive, on Windows
        return path.resolve().as_posix()


def seen_from(folder: Path, parameters: Parameters, file: str | list[str]) -> Any:
    """A path or paths of a parameter file, as they would be written in another folder."""
    if isinstance(file, list):
        return [seen_from(folder, parameters, path) for path in file]
    return file if file == FRAME else path_from(folder, parameters.locate(file))


def edits_seen_from(folder: Path, parameters: Parameters, edits: Edits) -> Edits:
    moved = partial(seen_from, folder, parameters)
    return {place: with_files(value, moved, place[-1]) for place, value in edits.items()}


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


def edited(given: Mapping[str, Any], edits: Edits) -> dict[str, Any]:
    """A copy with the edits made."""
    result = dict(given)
    for (key, *rest), value in edits.items():
        if rest and (value is not None or result.get(key)):
            result[key] = edited(_as_mapping(key, result.get(key)), {tuple(rest): value})
        elif value is None and not rest:
            result.pop(key, None)
        elif value is not None:
            result[key] = value
    return result


def _as_mapping(key: str, written: Any) -> Mapping[str, Any]:
    """A section that was written in its short form."""
    if not written or isinstance(written, Mapping):
        return written or {}
    if key == "factors":
        return {column: column for column in ([written] if isinstance(written, str) else written)}
    return {}


def edits_between(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[tuple[str, ...], Any]:
    """The fewest that turn one into the other."""
    edits: dict[tuple[str, ...], Any] = {}
    for key in {**old, **new}:
        if isinstance(old.get(key), dict) and isinstance(new.get(key), dict):
            edits |= {(key, *place): value for place, value in edits_between(old[key], new[key]).items()}
        elif old.get(key) != new.get(key):
            edits[key,] = new.get(key)
    return edits
