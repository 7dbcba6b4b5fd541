"""Changing some keys of a parameter file, and keeping its other keys and its comments."""

import io
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.util import load_yaml_guess_indent

from cpuekit.errors import InputError
from cpuekit.parameters.yaml_file import parse_yaml

Edits = Mapping[tuple[str, ...], Any]  # a key's place and its new value; None removes the key


def edited(given: Mapping[str, Any], edits: Edits) -> dict[str, Any]:
    """A copy with the edits made."""
    result = dict(given)
    for (key, *rest), value in edits.items():
        if rest and (value is not None or result.get(key)):
            result[key] = edited(result.get(key) or {}, {tuple(rest): value})
        elif value is None and not rest:
            result.pop(key, None)
        elif value is not None:
            result[key] = value
    return result


def edited_text(text: str, edits: Edits, label: str) -> str:
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 10**6
    try:
        _, indent, dash = load_yaml_guess_indent(text)
        yaml.indent(mapping=2, sequence=indent if dash else 2, offset=dash or 0)
        document = yaml.load(text)
        for place, value in edits.items():
            _edit(document, place, value)
        yaml.dump(document, written := io.StringIO())
    except (YAMLError, ValueError) as error:
        raise InputError(f"{label}: its layout cannot be kept ({error}). Make the change by hand.") from None
    # An alias, say, would carry an edit to a second place.
    if parse_yaml(written.getvalue(), label)[0] != edited(parse_yaml(text, label)[0], edits):
        raise InputError(
            f"{label}: saving would change more than was chosen. Write out its YAML aliases, and try again."
        )
    return written.getvalue()


def _edit(node: Any, place: tuple[str, ...], value: Any) -> None:
    key = next((have for have in node if str(have) == place[0]), place[0])
    if len(place) > 1:
        if value is not None and node.get(key) is None:
            node[key] = CommentedMap()
        if node.get(key) is not None:
            _edit(node[key], place[1:], value)
    elif value is not None:
        node[key] = _inline(value)
    elif key in node:
        _remove(node, key)


def _remove(node: Any, key: Any) -> None:
    """The comment lines after a key hang on that key, though they are about the next one."""
    keys, token = list(node), (node.ca.items.pop(key, None) or [None] * 4)[2]
    following = token.value.partition("\n")[2] if token else ""
    del node[key]
    if following.strip() and (position := keys.index(key)) + 1 < len(keys):
        lines = "\n".join(line.strip().removeprefix("#").strip() for line in following.strip().splitlines())
        node.yaml_set_comment_before_after_key(keys[position + 1], before=lines, indent=node.lc.col)
    elif following.strip() and node:
        token.value = "\n" + following
        own = node.ca.items.setdefault(keys[-2], [None] * 4)
        if own[2]:
            own[2].value += following
        else:
            own[2] = token


def _inline(value: Any) -> Any:
    if not isinstance(value, dict | list):
        return value
    node = (
        CommentedSeq(map(_inline, value))
        if isinstance(value, list)
        else CommentedMap({k: _inline(v) for k, v in value.items()})
    )
    node.fa.set_flow_style()
    return node
