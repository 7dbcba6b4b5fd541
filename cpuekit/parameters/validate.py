"""Plain data to checked Parameters, or to messages that name the line, the key and the cure."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from cpuekit.disk import TEMPLATES
from cpuekit.errors import InputError
from cpuekit.parameters.base import NOT_TAG, RANGE_TAG, TABLE_TAG, VALUE_TAG
from cpuekit.parameters.data import STOPS, SUN_PARTS, Factor
from cpuekit.parameters.model import FAMILIES, field_rules
from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.previous import read_previous, with_held_model
from cpuekit.parameters.schema import INDEX_KEYS, SURVEY_KEYS, Diel, Model, Parameters
from cpuekit.words import listed, quoted, suggestion

Place = tuple[str | int, ...]
Broken = Iterator[tuple[Place, str]]
PLACEHOLDER = "FILL_IN"  # what `cpuekit init` writes where it cannot tell
_OF_AN_ALTERNATIVE = ("data", "factors", "aggregate", "model")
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


def broken_rules(parameters: Parameters) -> Broken:
    if parameters.combines:
        yield from _combined_rules(parameters)
    elif not parameters.data:
        cure = "Add it, or use template: combined to combine the series." if parameters.series else "Add it."
        yield ("data",), f"this key is required. {cure}"
    else:
        yield from _survey_rules(parameters)


def _is_given(parameters: Parameters, key: str) -> bool:
    """Every template has a supplement to attach, so that alone is no use of `appendix`."""
    if key == "appendix":
        return bool(parameters.appendix.model_fields_set - {"attach"})
    return key in parameters.model_fields_set


def _combined_rules(parameters: Parameters) -> Broken:
    for key in SURVEY_KEYS:
        if _is_given(parameters, key):
            yield (key,), "a combined paper has no sets of its own, and does not use this key. Remove it."
    if len(parameters.series) < 2:
        found = f"only {quoted(next(iter(parameters.series)))} is" if parameters.series else "none is"
        cure = "Name each with its table or parameter file, as in Trawl: trawl.csv."
        yield ("series",), f"a combined index needs at least two series, and {found} given. {cure}"


def _survey_rules(parameters: Parameters) -> Broken:
    data = parameters.data
    if data.strata and not data.columns.stratum:
        yield ("data", "strata"), "stratum areas need the stratum of each set. Add data.columns.stratum."
    if data.grid and not parameters.model.spatial:
        yield ("data", "grid"), "only a spatial model uses a grid. Add model.spatial: true, or remove it."
    if data.effort_unit.size != 1 and not data.columns.effort:
        yield ("data", "effort_unit", "size"), "there is no effort to divide. Add data.columns.effort, or remove size."
    if parameters.diel is None:
        yield from _index_rules(parameters)
        if data.factors_by_length and not data.lengths:
            yield ("data", "calibration"), "a calibration by length needs the lengths. Add data.lengths."
        if data.ages and data.lengths and data.lengths.size_class:
            yield ("data", "ages"), "an index at age is of all sizes. Remove this key, or data.lengths.size_class."
        if not parameters.model.record.modelled:
            yield from _mean_rules(parameters)
        if parameters.model.spatial:
            yield from _spatial_rules(parameters)
    elif parameters.template in TEMPLATES and parameters.template != "diel":
        yield ("diel",), f"the {parameters.template} template has no diel analysis. Remove it, or use template: diel."
    else:
        yield from _diel_rules(parameters, parameters.diel)


def _index_rules(parameters: Parameters) -> Broken:
    factors, model = parameters.factors, parameters.model
    if not parameters.data.columns.catch:
        cure = "If each row is one fish, add derive: {fish: 1} and name that."
        yield ("data", "columns"), f"name the catch column, as in catch: NUMBER. {cure}"
    for name, factor in factors.items():
        if name.strip().casefold() == "year":
            yield ("factors", name), "year is always a factor. Remove it here."
        yield from _factor_rules(parameters, factor, ("factors", name))
    crossings = [frozenset(parameters.factors_of(term)) for term in model.random]
    for key in model.given("presence", "positive", "terms"):
        for term in getattr(model, key):
            yield from fixed_term_rules(parameters, term, ("model", key))
    for term, crossing in zip(model.random, crossings, strict=True):
        if crossing == {"year"}:
            yield ("model", "random"), "year gives the index and stays fixed. Try an interaction such as year:region."
        if crossings.count(crossing) > 1:
            yield ("model", "random"), f"{quoted(term)} is named twice. Keep one."
        for name in sorted(crossing):
            yield from _declared(parameters, name, ("model", "random"), categorical=True)
    for name in parameters.aggregate.by if parameters.aggregate else []:
        yield from _declared(parameters, name, ("aggregate", "by"), categorical=True)


def _mean_rules(parameters: Parameters) -> Broken:
    model = parameters.model
    unused = model.given("presence", "positive", "terms", "alpha")
    unused += ["random"] * bool(model.random) + ["variance"] * (model.variance == "bootstrap")
    if model.margins != "anchored" and not model.spatial:
        unused.append("margins")
    elif model.selects and not model.alpha:
        unused.append("min_gain")
    places: list[Place] = [("model", key) for key in unused]
    for place in places + [(key,) for key in parameters.given("aggregate")]:
        yield place, "the stratified mean is made straight from the sets, with no model. Remove this key."


def _spatial_rules(parameters: Parameters) -> Broken:
    model, columns = parameters.model, parameters.data.columns
    if not columns.latitude and not columns.x:
        cure = "Add data.columns.latitude and longitude, or x and y in km."
        yield ("model", "spatial"), f"a spatial model needs the position of each set. {cure}"
    if not model.record.spatial:
        cure = f"Set model.family to one of {', '.join(key for key, family in FAMILIES.items() if family.spatial)}."
        yield ("model", "spatial"), f"the {model.family} family cannot be spatial. {cure}"
    if model.spatial:
        yield from field_rules(model.spatial, model.family, model.is_delta)
    if parameters.data.strata and parameters.data.strata.region:
        yield ("data", "strata", "region"), "a spatial index takes its regions from data.grid.region. Remove this key."
    if model.random:
        cure = "Its fields do the work of random terms for place; make any other a fixed factor."
        yield ("model", "random"), f"model.spatial takes no random terms. {cure}"
    if parameters.aggregate:
        yield ("aggregate",), "model.spatial needs each set at its own position, not pooled. Remove aggregate."
    if model.variance == "bootstrap":
        yield (
            ("model", "variance"),
            "model.spatial has no bootstrap; its errors are by the delta method. Remove this key.",
        )


def fixed_term_rules(parameters: Parameters, term: str, place: Place) -> Broken:
    names = parameters.factors_of(term)
    if len(names) > 1 and "year" in names:
        yield place, f"{quoted(term)} would give each level its own index. Move it to model.random."
    elif len(set(names)) < len(names):
        yield place, f"{quoted(term)} crosses a factor with itself. Name different factors."
    elif set(names) in [set(parameters.factors_of(other)) for other in parameters.model.random]:
        yield place, f"{quoted(term)} is also random. Keep it in one of the two lists."
    for name in names:
        yield from _declared(parameters, name, place, categorical=len(names) > 1)


def _declared(parameters: Parameters, name: str, place: Place, categorical: bool = False) -> Broken:
    factors = parameters.factors
    if name != "year" and name not in factors:
        yield place, f"{quoted(name)} is not declared under factors. {suggestion(name, factors, 'factors')}"
    elif categorical and name in factors and factors[name].numeric:
        yield place, f"{quoted(name)} is a numeric covariate and has no levels. Give it breaks instead."


def _factor_rules(parameters: Parameters, factor: Factor, place: Place) -> Broken:
    if factor.part in SUN_PARTS:
        yield from _sun_rules(parameters, place)
    elif not factor.column and not parameters.data.columns.time:
        yield place, f"part: {factor.part} needs a date. Give column, or data.columns.time."


def _sun_rules(parameters: Parameters, place: Place) -> Broken:
    data = parameters.data
    if not data.columns.time:
        yield place, "day and night need the time of each set. Add data.columns.time."
    if not data.columns.latitude:
        yield place, "day and night need the position of each set. Add data.columns.latitude and longitude."
    if not data.time_zone:
        yield place, "day and night need the time zone of the clock. Add data.time_zone, such as UTC-05:00."


def _diel_rules(parameters: Parameters, diel: Diel) -> Broken:
    data = parameters.data
    yield from _sun_rules(parameters, ("diel",))
    unused: list[Place] = [(key,) for key in INDEX_KEYS if _is_given(parameters, key)]
    for place in unused + [("data", key) for key in data.given("lengths", "ages", "strata")]:
        yield place, "a diel paper does not use this key. Remove it."
    of_groups = (own for group in diel.groups.values() for own in group.calibration or [])
    if any(own.by_length or own.cv for own in [*data.calibration, *of_groups]):
        yield ("diel",), "a diel analysis takes each calibration as one number, with no cv and no table of lengths."
    for key in diel.given("season", "region"):
        factor = getattr(diel, key)
        if factor.numeric:
            yield ("diel", key), f"a {key} needs levels. Use breaks or groups, not linear or smooth."
        yield from _factor_rules(parameters, factor, ("diel", key))
    for name in diel.covariates.keys() & {"zenith", "day_of_year"}:
        yield ("diel", "covariates", name), f"{name} is always a covariate. Remove it here."
    if not diel.groups and not data.columns.catch:
        yield ("diel",), "there is no catch to analyse. Add diel.groups or data.columns.catch."
    for name, group in diel.groups.items():
        if not group.catch and not data.columns.catch:
            yield ("diel", "groups", name), "name this group's catch column, here or in data.columns.catch."
        if group.keep and not data.catches:
            yield ("diel", "groups", name), "keep picks rows of a catch table. Add data.catches."


def validate(given: Mapping[str, Any], folder: Path, where: Callable[[Place], str] | None = None) -> Parameters:
    """`where` says where a key stands, such as 'x.yml, line 4'."""
    if unanswered := list(_placeholders(given, ())):
        cure = f"init could not tell what goes here. Replace {PLACEHOLDER} with its column or value."
        raise InputError(*(_message(place, cure, where) for place in unanswered))
    try:
        parameters = Parameters.model_validate(migrate(given)).with_place_factor()
        parameters._folder = folder
        problems = list(broken_rules(parameters)) or list(_update_rules(parameters))
    except ValidationError as invalid:
        # A value that fits no side of a union is reported for each side; the first says enough.
        problems = list(dict(reversed([_explain(error) for error in invalid.errors(include_url=False)])).items())[::-1]
    if problems:
        raise InputError(*(_message(place, text, where) for place, text in problems))
    return with_held_model(parameters) if parameters.previous and parameters.previous.hold else parameters


def _update_rules(parameters: Parameters) -> Broken:
    if parameters.previous:
        try:
            read_previous(parameters)
        except InputError as error:
            yield ("previous",), str(error).removeprefix("previous: ")
    for name, overrides in parameters.alternatives.items():
        place = ("alternatives", name)
        if not overrides or not overrides.keys() <= set(_OF_AN_ALTERNATIVE):
            yield place, f"expected some of {listed(_OF_AN_ALTERNATIVE)}, as in {{data: {{years: {{not: 2020}}}}}}."
            continue
        try:
            alternative(parameters, name)
        except InputError as error:
            yield from ((place, problem) for problem in error.args)


def with_keys(parameters: Parameters, overrides: Mapping[str, Any], **whole: Any) -> Parameters:
    """The same survey with keys laid over these, or put in place of them `whole`, and with nothing to compare."""
    given = parameters.model_dump(
        exclude_none=True, include={"template", "paper", *_OF_AN_ALTERNATIVE, "exports", "seed"}
    )
    if parameters.model.spatial:
        given["model"]["spatial"] = given["model"]["spatial"] or True
    given["data"].pop("ages", None)  # they do not bear on the index
    given = overridden(given, dict(overrides)) | whole
    model = given.get("model") or {}
    if isinstance(model, dict) and model.get("spatial") in (None, False) and isinstance(given.get("data"), dict):
        given["data"] = given["data"] | {"grid": None}
    return validate(given, parameters.locate("."))


def alternative(parameters: Parameters, name: str) -> Parameters:
    """Those of one alternative. Its terms are named only if it names them itself."""
    overrides = dict(parameters.alternatives[name])
    own = overrides.pop("model", None) or {}
    if not isinstance(own, dict):
        raise InputError("model: expected keys with values, as in {family: tweedie}")
    model = parameters.model.model_dump(exclude_unset=True, exclude={"presence", "positive", "terms"})
    model["spatial"] = parameters.model.spatial
    removed = (
        [factor for factor, form in (overrides.get("factors") or {}).items() if not form]
        if isinstance(overrides.get("factors"), dict)
        else []
    )
    model["random"] = parameters.random_without(removed)
    if "family" in own and own["family"] in list(FAMILIES) and not FAMILIES[own["family"]].modelled:
        model, overrides = {}, overrides | {"aggregate": {}} if parameters.aggregate else overrides
    return with_keys(parameters, overrides, model=model | own)


def checked_keys(given: Mapping[str, Any], partly: bool = False) -> Parameters:
    """Each key by itself, with no rule about how they go together. `partly` lets any be lacking, and gives nothing."""
    try:
        return Parameters.model_validate(given)
    except ValidationError as invalid:
        errors = invalid.errors(include_url=False)
    if partly:  # a rule about a whole section may need the keys that it still lacks
        errors = [own for own in errors if own["type"] != "missing" and not isinstance(own["input"], dict)]
    if not errors:
        return Parameters.model_construct()  # type: ignore[call-arg]
    raise InputError(*(_message(place, text, None) for place, text in dict(map(_explain, reversed(errors))).items()))


def migrate(given: Mapping[str, Any]) -> dict[str, Any]:
    """A parameter file of any release, in today's keys. This is the one place that knows of older ones."""
    return _replies_to_stops(_one_appendix_switch(given))


def _replies_to_stops(given: dict[str, Any]) -> dict[str, Any]:
    """Up to 0.3.0 these faults were caveats. An author who replied to one has said why the data are right."""
    paper = given.get("paper")
    data = given.get("data")
    if not (isinstance(paper, dict) and isinstance(replies := paper.get("replies"), dict)):
        return given
    faults = ("no_zeros", "recording", "not_recorded", "length_units", "day_at_midnight", "unconfirmed")
    moved = {code: text for code, text in replies.items() if code in faults and code in STOPS and text}
    given = given | {"paper": paper | {"replies": {code: replies[code] for code in replies if code not in faults}}}
    if moved and isinstance(data, dict) and isinstance(accept := data.get("accept") or {}, dict):
        return given | {"data": data | {"accept": moved | accept}}
    return given


def _one_appendix_switch(given: Mapping[str, Any]) -> dict[str, Any]:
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
