"""The kinds of value that the schema is built from."""

import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Field, Tag, create_model, model_validator

T = TypeVar("T")


class Strict(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        return {key: value for key, value in given.items() if value is not None or key not in cls.model_fields}

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None and getattr(self, name) is not False]


def _as_list(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value  # an array or a Series, from the Python interface
    return list(value) if isinstance(value, list | tuple | range | set) else [value]


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _as_value(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value  # a numpy scalar, from the Python interface
    if not isinstance(value, str | int | float):
        raise ValueError("expected a value such as 7 or FALL, or a range such as {min: 1, max: 5}")
    return value


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Positive = Annotated[float, Field(gt=0), BeforeValidator(_no_boolean)]
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_as_text)]
Value = Annotated[Any, BeforeValidator(_as_value)]
OneOrMore = Annotated[list[T], Field(min_length=1), BeforeValidator(_as_list)]
AnyNumberOf = Annotated[list[T], BeforeValidator(_as_list)]


class Range(Strict):
    min: Number | None = None
    max: Number | None = None
    above: Number | None = None
    below: Number | None = None

    @model_validator(mode="after")
    def _holds_something(self) -> Self:
        lower = self.given("min", "above")
        upper = self.given("max", "below")
        if not lower + upper or len(lower) > 1 or len(upper) > 1:
            raise ValueError("a range takes min or above, and max or below")
        if lower and upper and getattr(self, lower[0]) > getattr(self, upper[0]):
            raise ValueError(f"{lower[0]} is greater than {upper[0]}; swap them")
        return self


RANGE_TAG = "<range>"
VALUE_TAG = "<value>"
NOT_TAG = "<not>"
TABLE_TAG = "<table>"


def _range_or_value(item: Any) -> str:
    return RANGE_TAG if isinstance(item, dict | Range) else VALUE_TAG


_Range = Annotated[Range, Tag(RANGE_TAG)]
_Value = Annotated[Value, Tag(VALUE_TAG)]
# A class cannot declare a key named `not`.
_NOT_KEY: dict[str, Any] = {"not": (OneOrMore[Annotated[_Range | _Value, Discriminator(_range_or_value)]], ...)}


class Excluded(create_model("NotKey", __base__=Strict, __module__=__name__, **_NOT_KEY)):  # type: ignore[misc]
    """The values and ranges that a selector leaves out of whatever else it picks."""

    @model_validator(mode="before")
    @classmethod
    def _stands_alone(cls, given: Any) -> Any:
        if isinstance(given, dict) and len(given) > 1:
            raise ValueError("not stands alone; put it in a list with the rest, as in [{min: 1, max: 9}, {not: 5}]")
        return given

    @property
    def items(self) -> list[Any]:
        return getattr(self, "not")


def _kind_of_choice(item: Any) -> str:
    if isinstance(item, Excluded) or (isinstance(item, dict) and "not" in item):
        return NOT_TAG
    return _range_or_value(item)


Selector = OneOrMore[Annotated[_Range | _Value | Annotated[Excluded, Tag(NOT_TAG)], Discriminator(_kind_of_choice)]]
Selectors = dict[Text, Selector]


def parse_time_zone(name: str) -> tzinfo:
    fixed = re.fullmatch(r"(?:UTC|GMT)? ?(?:([+\-−])(0?[0-9]|1[0-4])(?::?([0-5][0-9]))?)?", name.strip(), re.I)
    if fixed and name.strip():
        offset = timedelta(hours=int(fixed[2] or 0), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError("expected a fixed offset such as UTC-05:00 or a name such as America/New_York") from None
