"""A YAML 1.2 file to plain data, with the line of every key.

The data are built from the parser's events rather than by a loader, so that aliases and nesting are
counted as they come, and so that no value loses its spelling: `01010`, `10E1` and `1.10` stay text.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from cpuekit import limits
from cpuekit.encoding import likely_encodings
from cpuekit.errors import InputError
from cpuekit.words import quoted

Lines = dict[tuple[str | int, ...], int]
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(limits.PARAMETER_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot open this parameter file ({error.strerror}). Check the path.") from None
    if len(raw) > limits.PARAMETER_BYTES:
        raise InputError(f"{path}: over the limit of 1 MB for a parameter file. Is this the data file?")
    for encoding in likely_encodings(raw):
        try:
            return raw.decode(encoding).replace("\r\n", "\n").replace("\r", "\n")
        except UnicodeError:
            continue
    raise InputError(f"{path}: this is not a text file. Expected a YAML parameter file.")


def parse_yaml(text: str, label: str) -> tuple[dict[str, Any], Lines]:
    try:
        stream = iter(YAML(typ="safe", pure=True).parse(text))
        builder = _Builder(stream, label)
        documents = [builder.build(next(stream), ()) for e in stream if isinstance(e, events.DocumentStartEvent)]
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # ruamel asserts on a %YAML version
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{label}{where}: not valid YAML ({problem}). Indent with spaces, and put text that holds a colon, "
            "a bracket or a Windows path in single quotes."
        ) from None
    documents = [document for document in documents if document is not None]
    if len(documents) != 1 or not isinstance(documents[0], dict):
        raise InputError(f"{label}: expected one set of keys such as template, paper and data. Try `cpuekit init`.")
    return documents[0], builder.lines


def _plain_scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"-?[0-9]{1,18}(\.[0-9]{1,18})?", text):
        number = float(text) if "." in text else int(text)
        if repr(number) == text:
            return number
    return text


class _Builder:
    def __init__(self, stream: Iterator[Any], label: str) -> None:
        self.stream, self.label = stream, label
        self.lines: Lines = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def refuse(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.label}, line {event.start_mark.line + 1}: {message}")

    def build(self, event: Any, place: tuple[str | int, ...]) -> Any:
        before = self.size
        if len(place) > limits.PARAMETER_DEPTH:
            raise self.refuse(event, f"nested past the limit of {limits.PARAMETER_DEPTH} levels.")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.refuse(event, f"no anchor {quoted(event.anchor)}. Put text that starts with * in quotes.")
            value, size = self.anchors[event.anchor]
            self.count(event, size)
            return value
        if event.tag and not str(event.tag).endswith(":str"):
            raise self.refuse(event, "YAML tags are not used here. Put text that starts with ! in quotes.")
        if isinstance(event, events.ScalarEvent):
            self.count(event, 1 + len(event.value) // 100)
            text = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            value = text if event.style or event.tag else _plain_scalar(text)
        else:
            self.count(event, 1)
            value = self.mapping(place) if isinstance(event, events.MappingStartEvent) else self.sequence(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - before
        return value

    def count(self, event: Any, values: int) -> None:
        self.size += values
        if self.size > limits.PARAMETER_VALUES:
            raise self.refuse(event, f"over the limit of {limits.PARAMETER_VALUES:,} values, aliases included.")

    def sequence(self, place: tuple[str | int, ...]) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.stream), events.SequenceEndEvent):
            self.lines[*place, len(items)] = event.start_mark.line + 1
            items.append(self.build(event, (*place, len(items))))
        return items

    def mapping(self, place: tuple[str | int, ...]) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.stream), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.refuse(event, "a key must be plain text. Put text that starts with { or [ in quotes.")
            key = event.value.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
            if key in items:
                first = self.lines[*place, key]
                raise self.refuse(event, f"the key {quoted(key)} is repeated (first on line {first}). Keep one.")
            self.lines[*place, key] = event.start_mark.line + 1
            items[key] = self.build(next(self.stream), (*place, key))
        if isinstance(items.get("<<"), dict):
            return items.pop("<<") | items
        return items
