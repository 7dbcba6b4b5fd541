"""A YAML 1.2 file to plain data, with the line of every key."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode, YAMLError

from cpuekit import limits
from cpuekit.encoding import decoded
from cpuekit.errors import InputError
from cpuekit.words import quoted

Lines = dict[tuple[str | int, ...], int]
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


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
