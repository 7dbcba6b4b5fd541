"""Plain data to checked Parameters, or to messages that name the line, the key and the cure."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from cpuekit.errors import InputError
from cpuekit.parameters.base import NOT_TAG, RANGE_TAG, TABLE_TAG, VALUE_TAG
from cpuekit.parameters.rules import Place, broken_rules
from cpuekit.parameters.schema import Model, Parameters
from cpuekit.words import quoted, suggestion

PLACEHOLDER = "FILL_IN"  # what `cpuekit init` writes where it cannot tell
_EXPECTED = {
    "model_type": "expected keys with values, as in {key: value}",
    "dict_type": "expected keys with values, as in {key: value}",
    "string_type": "expected text; put it in quotes",
    "string_too_short": "expected some text",
    "too_short": "expected at least one entry",
    "float_parsing": "expected a number",
    "int_parsing": "expected a whole number",
    "int_from_float": "expected a whole number",
}


def validate(given: Mapping[str, Any], folder: Path, where: Callable[[Place], str] | None = None) -> Parameters:
    """`where` says where a key stands, such as 'x.yml, line 4'."""
    if unanswered := list(_placeholders(given, ())):
        cure = f"init could not tell what goes here. Replace {PLACEHOLDER}; the comment on that line says with what."
        raise InputError(*(_message(place, cure, where) for place in unanswered))
    try:
        parameters = Parameters.model_validate(migrate(given)).with_place_factor()
        problems = list(broken_rules(parameters))
    except ValidationError as invalid:
        # A value that fits no side of a union is reported for each side; the first says enough.
        problems = list(dict(reversed([_explain(error) for error in invalid.errors(include_url=False)])).items())[::-1]
    if problems:
        raise InputError(*(_message(place, text, where) for place, text in problems))
    parameters._folder = folder
    return parameters


def migrate(given: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter file of any release, in today's keys. This is the one place that knows of older ones."""
    appendix = given.get("appendix")
    each_diagnostic = ("steps", "influence", "residuals", "retrospective", "sensitivity")  # up to 0.3.0
    if not isinstance(appendix, dict) or not appendix.keys() & {*each_diagnostic, "bootstrap"}:
        return dict(given)
    old = [appendix.get(key) for key in each_diagnostic]
    model = given.get("model")
    is_spatial = isinstance(model, dict) and model.get("spatial") not in (None, False)
    switch: bool | str = True if True in old else "auto"
    if old.count(False) == len(old) or (is_spatial and appendix.get("sensitivity") is False):
        switch = False
    rest = {key: value for key, value in appendix.items() if key not in (*each_diagnostic, "bootstrap")}
    return {**given, "appendix": {"diagnostics": switch} | rest}


def with_checked_model(parameters: Parameters, keys: Mapping[str, Any]) -> Parameters:
    """With some keys of `model` changed, held to the rules that a file is held to. None gives a key its default."""
    written = {key: getattr(parameters.model, key) for key in parameters.model.model_fields_set}
    try:
        model = Model.model_validate({key: value for key, value in (written | dict(keys)).items() if value is not None})
    except ValidationError as invalid:
        first = invalid.errors(include_url=False)[0]
        raise InputError(_message(*_explain(first | {"loc": ("model", *first["loc"])}), None)) from None
    changed = parameters.model_copy(update={"model": model})
    if not model.spatial:  # only a spatial model may have a grid
        changed = changed.model_copy(update={"data": parameters.data.model_copy(update={"grid": None})})
    if problems := list(broken_rules(changed)):
        raise InputError(*(_message(place, text, None) for place, text in problems))
    return changed


def _placeholders(value: Any, place: Place) -> Iterator[Place]:
    if isinstance(value, str) and value == PLACEHOLDER:
        yield place
    inside = value.items() if isinstance(value, Mapping) else enumerate(value) if isinstance(value, list) else ()
    for key, item in inside:
        yield from _placeholders(item, (*place, key))


def _message(place: Place, text: str, where: Callable[[Place], str] | None) -> str:
    key = ".".join(quoted(step)[1:-1] for step in place if isinstance(step, str))
    return ": ".join(filter(None, [where and where(place), key, text]))


def _explain(error: Any) -> tuple[Place, str]:
    tags = (NOT_TAG, RANGE_TAG, TABLE_TAG, VALUE_TAG, "[key]")
    place = tuple(step for step in error["loc"] if step not in tags)
    if place[:2] == ("model", "alpha"):
        return place[:2], f"{quoted(error['input'])} is not valid: expected a number above 0 and up to 1, or false."
    if error["type"] == "extra_forbidden":
        return place, f"unknown key. {suggestion(place[-1], keys_at(place[:-1]), 'keys here')}"
    if error["type"] == "missing":
        return place, "this key is required. Add it."
    text = _EXPECTED.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    text = text.replace("Input should be", "expected")
    text += "" if text.endswith((".", "?")) else "."
    if isinstance(error["input"], str | int | float):
        return place, f"{quoted(error['input'])} is not valid: {text}"
    return place, text


def section_of(annotation: Any) -> type[BaseModel] | None:
    """The section of the schema that a field holds, inside whatever lists and mappings."""
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(section_of, get_args(annotation))), None)


def keys_at(place: Place) -> list[str]:
    section: type[BaseModel] = Parameters
    for step in place:
        if isinstance(step, str) and step in section.model_fields:
            section = section_of(section.model_fields[step].annotation) or section
    return [*section.model_fields, *([] if place else ["runs"])]
