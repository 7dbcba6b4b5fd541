"""A survey that has been read, read again: cut down by further selectors, or for another model."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from cpuekit.errors import InputError
from cpuekit.parameters.base import Excluded, Range
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import validate
from cpuekit.survey.read import Survey, read_survey
from cpuekit.tables.selectors import describe, included, named_values, picks
from cpuekit.tables.spelling import level_key
from cpuekit.tables.store import holding
from cpuekit.words import quoted

_FRAMES = ("sets", "catches", "factors", "stratified", "areas", "lengths", "source_index")


def narrowed(survey: Survey, keep: Mapping[str, Any]) -> Survey:
    """The survey as it would have been read with these selectors on top of those of `data.keep`."""
    parameters = survey.parameters
    selectors = dict(parameters.data.keep)
    for name, selector in _validated(keep).items():
        same = next((own for own in selectors if level_key(own) == level_key(name)), None)
        selectors[same or name] = _both(name, selectors[same], selector) if same else selector
    data = parameters.data.model_copy(update={"keep": selectors})
    # A selector may name a column that was never read, so the tables are read again.
    return read_again(survey, parameters.model_copy(update={"data": data}), "keep")


def read_again(survey: Survey, parameters: Parameters, key: str) -> Survey:
    """The same data under other parameters, which differ in `key`. Data that have since changed are refused."""
    with holding({}):
        again = read_survey(survey.parameters)
        for name in _FRAMES:
            before = getattr(survey, name)
            if before is not None and not before.equals(getattr(again, name)):
                raise InputError(
                    f"{key}: the data have changed since this survey was read, so the two indices would differ by "
                    "more than this key. Read and fit the survey again first."
                )
        return read_survey(parameters)


def _validated(keep: Mapping[str, Any]) -> dict[str, list[Any]]:
    """Checked as in a parameter file, with the same messages."""
    data = {"sets": "sets", "columns": {"year": "year", "catch": "catch"}, "keep": keep}
    given = {"template": "stratified_trawl", "paper": {"species": "any", "survey": "any"}, "data": data}
    return validate(given, Path()).data.keep


def _both(name: str, first: list[Any], second: list[Any]) -> list[Any]:
    """One selector that picks what each of two does."""
    if outside := [value for value in named_values(second) if not _takes(first, value)]:
        raise InputError(
            f"keep: {quoted(name)} was limited to {describe(first)} when the survey was read, which leaves out "
            f"{describe(outside, quotes=True)}. A refit can only narrow the sets; to widen them, change data.keep."
        )
    exceptions = [item for item in [*first, *second] if isinstance(item, Excluded)]
    if not (included(first) and included(second)):
        return [*included(first), *included(second), *exceptions]
    values = {level_key(value): value for value in named_values([*first, *second]) if _takes(second, value)}
    ranges = [[item for item in selector if isinstance(item, Range)] for selector in (first, second)]
    shared = [*values.values(), *filter(None, (_overlap(one, other) for one, other in product(*ranges)))]
    if not shared:
        raise InputError(f"keep: no set has {quoted(name)} both {describe(first)} and {describe(second)}. Widen it.")
    return [*shared, *exceptions]


def _takes(selector: list[Any], value: Any) -> bool:
    key = level_key(value)
    number = np.array([np.nan if isinstance(key, str) else key])
    return bool(picks(selector, number, lambda values: np.array([key in map(level_key, values)]))[0])


def _overlap(one: Range, other: Range) -> Range | None:
    ends = [(getattr(bounds, end), end) for bounds in (one, other) for end in bounds.given(*Range.model_fields)]
    # Of two ends at one number, the open one is the tighter.
    lower = max(((at, end == "above", end) for at, end in ends if end in ("min", "above")), default=None)
    upper = min(((at, end == "max", end) for at, end in ends if end in ("max", "below")), default=None)
    if lower and upper and lower[0] > upper[0]:
        return None
    return Range(**{end: at for at, _, end in filter(None, [lower, upper])})
