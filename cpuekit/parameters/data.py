"""The `data` and `factors` parts of the schema: which files, which columns, which rows."""

import io
import re
from contextlib import suppress
from datetime import UTC, datetime, time, tzinfo
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from cpuekit.parameters.base import (
    AnyNumberOf,
    Number,
    OneOrMore,
    Positive,
    Range,
    Selector,
    Selectors,
    Strict,
    Text,
    Value,
    Whole,
    parse_time_zone,
)


class Source(Strict):
    file: Any  # a path, or a DataFrame from the Python interface
    sheet: Text | None = None
    object: Text | None = None
    encoding: Text | None = None
    separator: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_file_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Source) else {"file": given}

    @field_validator("file")
    @classmethod
    def _path_or_frame(cls, file: Any) -> Any:
        if hasattr(file, "columns"):
            return file
        if not isinstance(file, str | PathLike) or not file or "\0" in fspath(file):
            raise ValueError("expected the path of a file")
        return fspath(file)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            io.TextIOWrapper(io.BytesIO(), encoding=name)
        except (LookupError, ValueError):
            raise ValueError("expected an encoding such as utf-8, cp1252 or shift_jis") from None
        return name

    @field_validator("date_format")
    @classmethod
    def _whole_date(cls, form: str) -> str:
        """strptime fills in what a format lacks: with %M for the month, every date would fall in January."""
        trial = datetime(1987, 11, 23, 17, 45, 38, tzinfo=UTC)
        clocks = time(), time(17), time(17, 45), time(17, 45, 38)
        with suppress(ValueError, re.error):
            back = datetime.strptime(trial.strftime(form), form)
            if (back.year, back.month) == (trial.year, trial.month) and back.time() in clocks:
                return form
        raise ValueError(
            "expected codes that give the year, the month and any clock, as in '%d/%m/%Y %H:%M'. "
            "The month is %m and minutes are %M; a 12-hour clock needs %I and %p"
        )


class Joined(Source):
    """A long table whose rows belong to sets."""

    key: OneOrMore[Text]
    set_key: OneOrMore[Text] | None = None
    keep: Selectors = {}

    @model_validator(mode="after")
    def _keys_pair_up(self) -> Self:
        if self.set_key and len(self.set_key) != len(self.key):
            raise ValueError("set_key must name as many columns as key, in the same order")
        return self


class Conversion(Strict):
    intercept: Number = 0.0
    slope: Positive
    label: Text


class Lengths(Joined):
    length: Text
    count: Text | None = None
    label: Text = "length"
    convert: Conversion | None = None


class Strata(Source):
    stratum: Text
    area: Text


class Columns(Strict):
    year: Text | None = None
    catch: Text | None = None
    effort: AnyNumberOf[Text] = []
    stratum: Text | None = None
    station: Text | None = None
    latitude: Text | None = None
    longitude: Text | None = None
    time: AnyNumberOf[Text] = []

    @model_validator(mode="after")
    def _roles_complete(self) -> Self:
        if not self.year and not self.time:
            raise ValueError("name the year column, or a time column to take the year from")
        if len(self.time) > 2:
            raise ValueError(
                "time takes one column, or two: [date, clock]. Give a year column to year, and a month "
                "column to a factor"
            )
        if len({name.strip().casefold() for name in self.effort}) < len(self.effort):
            raise ValueError("effort names one column twice, which would square it")
        if len(self.given("latitude", "longitude")) == 1:
            raise ValueError("give both latitude and longitude, or neither")
        return self


class EffortUnit(Strict):
    size: Positive = 1.0
    label: Text | None = None


class Calibration(Strict):
    where: Annotated[Selectors, Field(min_length=1)]
    divide: Positive | None = None
    multiply: Positive | None = None

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if len(self.given("divide", "multiply")) != 1:
            raise ValueError("give one of divide and multiply")
        return self


class Data(Strict):
    sets: Source
    catches: Joined | None = None
    columns: Columns
    effort_unit: EffortUnit = Field(default_factory=EffortUnit)
    time_zone: Text | None = None
    years: Range | None = None
    keep: Selectors = {}
    missing: AnyNumberOf[Value] = []
    calibration: AnyNumberOf[Calibration] = []
    strata: Strata | None = None
    lengths: Lengths | None = None

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        parse_time_zone(name)
        return name

    @property
    def zone(self) -> tzinfo | None:
        return parse_time_zone(self.time_zone) if self.time_zone else None

    @property
    def sources(self) -> dict[str, Source]:
        return {table: getattr(self, table) for table in self.given("sets", "catches", "lengths", "strata")}


SUN_PARTS = ("day_night", "zenith")


class Factor(Strict):
    column: Text | None = None
    part: Literal["month", "quarter", "day_of_year", "hour", "day_night", "zenith"] | None = None
    breaks: OneOrMore[Number] | None = None
    groups: Annotated[dict[Text, Selector], Field(min_length=1)] | None = None
    linear: bool = False
    smooth: Annotated[Whole, Field(ge=3, le=50)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_column_alone(cls, given: Any) -> Any:
        return {"column": given} if isinstance(given, str | int) else given

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        forms = self.given("breaks", "groups", "linear", "smooth")
        if len(forms) > 1:
            raise ValueError(f"{' and '.join(forms)} cannot be combined; keep one")
        if not self.column and not self.part:
            raise ValueError("name the column that this factor comes from")
        if self.part in SUN_PARTS and self.column:
            raise ValueError(f"part: {self.part} comes from the time and position roles; remove column")
        if self.part == "day_night" and forms:
            raise ValueError(f"part: day_night has the levels day and night; remove {forms[0]}")
        if self.breaks and self.breaks != sorted(set(self.breaks)):
            raise ValueError("breaks must rise, with no repeats")
        return self

    @property
    def numeric(self) -> bool:
        return self.linear or self.smooth is not None
