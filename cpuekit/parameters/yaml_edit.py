"""Changes to a parameter file's text that leave every other character, and so every comment, as it is."""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, MappingNode, Node, ScalarNode

from cpuekit.errors import InputError
from cpuekit.parameters.yaml_file import as_yaml, edited, edits_between, parse_yaml

Splice = tuple[int, int, str]  # the text between two places, and what replaces it


def edited_text(text: str, wanted: dict[str, Any], label: str) -> str:
    """The text, changed as little as will make it say `wanted`."""
    changes = edits_between(parse_yaml(text, label)[0], wanted)
    text = text.removesuffix("\n") + "\n"
    old = parse_yaml(text, label)[0]
    wanted = edited(old, changes)
    root = next(own for own in YAML(typ="base", pure=True).compose_all(text) if isinstance(own, MappingNode))
    # From the end, so that the earlier places hold. Lines that are added at one place keep their order.
    for start, end, new in sorted(_splices(text, root, 0, old, wanted), key=lambda splice: splice[:2])[::-1]:
        text = text[:start] + new + text[end:]
    try:
        is_right = parse_yaml(text, label)[0] == wanted
    except InputError:
        is_right = False
    if not is_right:  # an alias, say, would carry a change to a second place
        raise InputError(
            f"{label}: saving would change more than was chosen. Write out its YAML aliases, and try again."
        )
    return text


def _splices(text: str, node: Node, start: int, old: Any, new: Any) -> Iterator[Splice]:
    """`start` is where a value would stand on the line of its key."""
    if old == new:
        return
    is_block = not isinstance(node, ScalarNode) and not node.flow_style  # type: ignore[attr-defined]
    if isinstance(old, dict) and isinstance(new, dict) and (old.keys() & new if is_block else old.keys() == new.keys()):
        yield from _of_mapping(text, node, old, new)
    elif is_block and isinstance(old, list) and isinstance(new, list) and new and _keeps_order(old, new):
        yield from (_lines_of(text, own, own) for own, was in zip(node.value, old, strict=True) if was not in new)
        yield from (_line_after(text, node, f"- {as_yaml(item, inline=True)}") for item in new if item not in old)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for own, was, item in zip(node.value, old, new, strict=True):
            yield from _splices(text, own, own.start_mark.index, was, item)
    else:
        yield from _replaced(text, node, start, new, is_block)


def _replaced(text: str, node: Node, start: int, new: Any, is_block: bool) -> Iterator[Splice]:
    """The new value stands on one line. The comments that were inside the old one follow it."""
    written = as_yaml(new, inline=True)
    if isinstance(node, ScalarNode) and not node.value and not node.style:  # a key with nothing after it
        yield start, start, f" {written}"
        return
    first, end = node.start_mark.index, _end(node)
    if is_block and text[start - 1] == ":":
        yield start, start, f" {written}"
        first, end = text.index("\n", start), text.index("\n", end - 1)
        written = ""
    comments = [] if isinstance(node, ScalarNode) else re.findall(r"(?<=\s)#.*", text[first:end])
    yield first, end, written
    line_end = text.index("\n", end - 1)
    yield line_end, line_end, "".join(f"\n  {comment}" for comment in comments)


def _of_mapping(text: str, node: Node, old: dict[str, Any], new: dict[str, Any]) -> Iterator[Splice]:
    for key, value in node.value:
        if key.value in new:
            after_colon = text.index(":", key.end_mark.index) + 1
            yield from _splices(text, value, after_colon, old[key.value], new[key.value])
        elif key.value in old:
            yield _lines_of(text, key, value)
    for name in (name for name in new if name not in old):
        yield _line_after(text, node, as_yaml({name: new[name]}, inline=True)[1:-1])


def _keeps_order(old: list[Any], new: list[Any]) -> bool:
    """Whether the list only loses some plain values, and gains others at its end."""
    kept = [item for item in old if item in new]
    return not any(isinstance(item, dict) for item in old) and new[: len(kept)] == kept


def _end(node: Node) -> int:
    """A block's own end mark lies past the comments that follow it, which are about the next key."""
    if isinstance(node, ScalarNode) or node.flow_style:  # type: ignore[attr-defined]
        return node.end_mark.index
    return _end(node.value[-1][1] if isinstance(node, MappingNode) else node.value[-1])


def _lines_of(text: str, first: Node, last: Node) -> Splice:
    return text.rfind("\n", 0, first.start_mark.index) + 1, text.index("\n", _end(last) - 1) + 1, ""


def _line_after(text: str, node: Node, line: str) -> Splice:
    end = text.index("\n", _end(node) - 1) + 1
    first_line = text[text.rfind("\n", 0, node.start_mark.index) + 1 :]
    indent = node.start_mark.column if isinstance(node, MappingNode) else len(first_line) - len(first_line.lstrip())
    return end, end, f"{' ' * indent}{line}\n"
