"""The `data` and `factors` parts of the schema: which files, which columns, which rows."""

import io
import re
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, time, tzinfo
from os import PathLike, fspath
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    create_model,
    field_validator,
    model_validator,
)

from cpuekit.errors import InputError
from cpuekit.parameters.base import (
    TABLE_TAG,
    VALUE_TAG,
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
from cpuekit.parameters.formula import formula_columns, parse_formula
from cpuekit.words import listed, quoted, suggestion


class Source(Strict):
    file: Any  # a path or pattern, a list of them, or a DataFrame from the Python interface
    sheet: Text | None = None
    object: Text | None = None
    encoding: Text | None = None
    separator: Literal[",", ";", "\t", "|"] | None = None
    decimal: Literal[".", ","] | None = None
    date_format: Text | None = None
    absent: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_file_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Source) else {"file": given}

    @field_validator("file")
    @classmethod
    def _path_or_frame(cls, file: Any) -> Any:
        if hasattr(file, "columns"):
            return file
        several = isinstance(file, list | tuple)
        paths = file if several else [file]
        if not paths or not all(
            isinstance(path, str | PathLike) and path and "\0" not in fspath(path) for path in paths
        ):
            raise ValueError("expected the path of a file, or a list of paths")
        return list(map(fspath, paths)) if several else fspath(file)

    @property
    def paths(self) -> list[str]:
        """As written; none for a DataFrame."""
        if isinstance(self.file, str):
            return [self.file]
        return self.file if isinstance(self.file, list) else []

    def is_same_table(self, other: "Source") -> bool:
        same_file = self.paths == other.paths if self.paths else self.file is other.file
        return same_file and (self.sheet, self.object) == (other.sheet, other.object)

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


class Sets(Source):
    key: OneOrMore[Text] | None = None  # rows that share it are one set
    sum: OneOrMore[Text] | None = None  # columns that are added up over a set's rows, as the catch is

    @model_validator(mode="after")
    def _sum_has_a_key(self) -> Self:
        if self.sum and not self.key:
            raise ValueError("sum adds up the rows of a set, so give key, the columns that identify a set")
        if {name.strip().casefold() for name in self.sum or []} & {name.strip().casefold() for name in self.key or []}:
            raise ValueError("a column of key cannot be in sum too")
        return self


class Keyed(Source):
    """A table that is matched to the sets by a key."""

    key: OneOrMore[Text]
    set_key: OneOrMore[Text] | None = None

    @model_validator(mode="after")
    def _keys_pair_up(self) -> Self:
        if self.set_key and len(self.set_key) != len(self.key):
            raise ValueError("set_key must name as many columns as key, in the same order")
        return self

    @property
    def key_in_sets(self) -> list[str]:
        return self.set_key or self.key


class LongTable(Keyed):
    """A table with any number of rows for each set."""

    keep: Selectors = {}


class Catches(LongTable):
    unmatched: Literal["stop", "ignore"] = "stop"  # for a row whose set is not in the sets file
    once: Literal[True, False] | OneOrMore[Text] = (
        False  # a total that rows repeat: once a set, or for each value of these
    )

    @property
    def once_by(self) -> list[str]:
        return self.once if isinstance(self.once, list) else []


class Conversion(Strict):
    intercept: Number = 0.0
    slope: Positive
    label: Text


class Sex(Strict):
    column: Text
    female: Selector | None = None
    male: Selector | None = None

    @model_validator(mode="after")
    def _some_code(self) -> Self:
        if not self.given("female", "male"):
            raise ValueError("give the codes of that column, as in female: 2, male: 1")
        return self


MOST_BINS = 500
# A class cannot declare a key named `from`.
_BIN_KEYS: dict[str, Any] = {"from": (Number, Field(ge=0)), "to": (Number, ...), "by": (Positive, ...)}


class Bins(create_model("BinKeys", __base__=Strict, __module__=__name__, **_BIN_KEYS)):  # type: ignore[misc]
    @model_validator(mode="after")
    def _whole_steps(self) -> Self:
        if not 0.5 < self._steps < MOST_BINS:
            raise ValueError(f"from, to and by must make 2 to {MOST_BINS} bins, with from below to")
        if abs(self._steps - round(self._steps)) > 1e-6:
            raise ValueError("to is the lower edge of the last bin, so it must be from plus a whole number of by")
        return self

    @property
    def _steps(self) -> float:
        return (self.to - getattr(self, "from")) / self.by

    @property
    def edges(self) -> list[float]:
        return [getattr(self, "from") + step * self.by for step in range(round(self._steps) + 1)]


class SizeClass(Range):
    label: Text | None = None


class FishTable(LongTable):
    length: Text
    count: Text | None = None
    convert: Conversion | None = None
    sex: Sex | None = None


class Ages(FishTable):
    age: Text
    plus: Annotated[Whole, Field(ge=1, le=200)]  # this age takes all older fish
    width: Positive = 1.0  # of the length classes of a key


class Lengths(FishTable):
    category: Text | None = None  # a column of the catches too: each category is raised to its own catch
    label: Text = "length"
    bins: Bins | None = None
    size_class: SizeClass | None = None

    @property
    def reported(self) -> str:
        """The name of the length that the paper gives, with its unit."""
        return self.convert.label if self.convert else self.label


class Strata(Source):
    stratum: Text
    area: Text
    region: Text | None = None  # its column; each region gets a stratified mean too
    keep: Selectors = {}


class Grid(Source):
    area: Positive | Text = "area"  # that of every cell, or its column
    year: Text | None = None  # its column, where the cells are listed once for each year
    region: Text | None = None  # its column; each region gets an index too


class Columns(Strict):
    year: Text | None = None
    catch: Text | None = None
    other_catch: Text | None = None
    effort: AnyNumberOf[Text] = []
    stratum: Text | None = None
    station: Text | None = None
    latitude: Text | None = None
    longitude: Text | None = None
    x: Text | None = None
    y: Text | None = None
    time: AnyNumberOf[Text] = []

    @model_validator(mode="after")
    def _roles_complete(self) -> Self:
        if not self.year and not self.time:
            raise ValueError("name the year column, or a time column to take the year from")
        if len(self.time) > 4:
            raise ValueError("time takes one column, [date, clock], [year, month, day] or [year, month, day, clock]")
        if self.other_catch and (self.catch or self.other_catch).casefold() == self.other_catch.casefold():
            raise ValueError(
                "other_catch is the count beside a weight, or the weight beside a count; name both columns"
            )
        if len({name.strip().casefold() for name in self.effort}) < len(self.effort):
            raise ValueError("effort names one column twice, which would square it")
        if len(self.given("latitude", "longitude")) == 1:
            raise ValueError("give both latitude and longitude, or neither")
        if len(self.given("x", "y")) == 1:
            raise ValueError("give both x and y, or neither")
        return self

    @property
    def position_roles(self) -> list[str]:
        """Those that place a set in a spatial model, eastward first."""
        return self.given("x", "y") or self.given("longitude", "latitude")

    @property
    def position(self) -> list[str]:
        return [getattr(self, role) for role in self.position_roles]


class EffortUnit(Strict):
    size: Positive = 1.0
    label: Text | None = None


class FactorsByLength(Source):
    length: Text
    factor: Text


def _number_or_table(given: Any) -> str:
    return TABLE_TAG if isinstance(given, dict | FactorsByLength) else VALUE_TAG


_Factor = Annotated[
    Annotated[Positive, Tag(VALUE_TAG)] | Annotated[FactorsByLength, Tag(TABLE_TAG)], Discriminator(_number_or_table)
]


class Calibration(Strict):
    where: Annotated[Selectors, Field(min_length=1)]
    divide: _Factor | None = None
    multiply: _Factor | None = None
    applied: Literal[True] | None = None  # the catches in the file hold it already
    cv: Positive | None = None  # of the factor

    @model_validator(mode="after")
    def _one_operation(self) -> Self:
        if len(self.given("divide", "multiply", "applied")) != 1:
            raise ValueError("give one of divide, multiply and applied")
        return self

    @property
    def operation(self) -> str:
        return self.given("divide", "multiply", "applied")[0]

    @property
    def by_length(self) -> FactorsByLength | None:
        factor = self.divide or self.multiply
        return factor if isinstance(factor, FactorsByLength) else None

    def table_name(self, number: int) -> str:
        """Of its factors by length; `number` is its place in the list, from 1."""
        return f"{CALIBRATION_TABLE}{number}, {self.operation}"


def _as_mapping(source: Any) -> dict[str, Any]:
    given = source if isinstance(source, dict) else {"file": source}
    return {key: value for key, value in given.items() if value is not None}


def _following_lengths(ages: dict[str, Any], lengths: dict[str, Any]) -> dict[str, Any]:
    """Only in the lengths' own table does their count hold for the aged fish."""
    inherited = ["keep", "length", "sex", "convert", *(() if "key" in ages else ("key", "set_key"))]
    file = ages.get("file", lengths.get("file"))
    if file is lengths.get("file") or (isinstance(file, str | list) and str(file) == str(lengths.get("file"))):
        inherited += Source.model_fields
        inherited += ["count"] * all(ages.get(own, lengths.get(own)) == lengths.get(own) for own in ("sheet", "object"))
    if isinstance(ages.get("keep"), dict) and ages["keep"] and isinstance(lengths.get("keep"), dict):
        own = {str(name).casefold() for name in ages["keep"]}  # one more selector must not let other species back in
        ages = ages | {
            "keep": {name: kept for name, kept in lengths["keep"].items() if str(name).casefold() not in own}
            | ages["keep"]
        }
    return {key: lengths[key] for key in inherited if key in lengths} | ages


def _parses(formula: str) -> str:
    parse_formula(formula)
    return formula


Formula = Annotated[Text, AfterValidator(_parses)]


def _as_candidates(given: Any) -> list[Any]:
    listed = given if isinstance(given, list) else [given]
    return [own if isinstance(own, list | dict) else str(own) for own in listed if own is not None]


# What `cpuekit init` may have had to guess. Each other candidate is a column, a list of columns, or a selector.
Question = Literal["species", "catch", "effort", "key", "keep", "count", "time", "latitude"]
# The checks that stop a run unless the author accepts them. docs/checks.md lists them.
STOPS = (
    *("no_zeros", "blank_catches", "missing_code", "rate_twice", "effort_range", "blank_factor"),
    *("repeated_sets", "short_key", "files_overlap", "repeated_total", "species_summed", "catches_missing"),
    *("near_spelling", "recording", "not_recorded", "weight_units", "length_units", "grid_agrees", "missed_ground"),
    *("aged_fish", "miscounted"),
)

DATA_TABLES = ("sets", "catches", "lengths", "ages", "strata", "grid")  # the keys of `data` that each name one table
JOIN_TABLE = "join "  # and its place in the list, from 1
CALIBRATION_TABLE = "calibration "


class Data(Strict):
    sets: Sets
    join: AnyNumberOf[Keyed] = []
    catches: Catches | None = None
    derive: dict[Text, Formula] = {}
    columns: Columns
    effort_unit: EffortUnit = Field(default_factory=EffortUnit)
    time_zone: Text | None = None
    years: Selector | None = None
    keep: Selectors = {}
    missing: AnyNumberOf[Value] = []
    calibration: AnyNumberOf[Calibration] = []
    strata: Strata | None = None
    lengths: Lengths | None = None
    ages: Ages | None = None
    grid: Grid | None = None
    inland: bool = False
    accept: dict[Text, Text] = {}  # by the code of a check that would stop the run, why the data are right
    unconfirmed: dict[Question, Annotated[list[Any], BeforeValidator(_as_candidates)]] = {}

    @model_validator(mode="before")
    @classmethod
    def _long_tables_follow_the_sets(cls, given: Any) -> Any:
        """With no file of its own, a long table is the sets file, read in the same way. So too for its key."""
        if not isinstance(given, dict):
            return given
        sets = _as_mapping(given.get("sets"))
        completed = dict(given)
        for name in ("catches", "lengths"):
            if given.get(name) is not None:
                own = _as_mapping(given[name])
                inherited = ["key"] if "file" in own else [key for key in sets if key != "sum"]
                completed[name] = {key: sets[key] for key in inherited if key in sets} | own
        if given.get("ages") is not None:
            if given.get("lengths") is None:
                raise ValueError("ages are spread over the fish that were measured. Add data.lengths")
            completed["ages"] = _following_lengths(_as_mapping(given["ages"]), completed["lengths"])
        return completed

    @field_validator("derive")
    @classmethod
    def _derived_in_order(cls, formulas: dict[str, str]) -> dict[str, str]:
        to_come = Counter(name.strip().casefold() for name in formulas)
        for name, formula in formulas.items():
            if to_come[name.strip().casefold()] > 1:
                raise ValueError(f"{quoted(name)} is derived twice, since names ignore case. Keep one")
            for column in formula_columns(parse_formula(formula)):
                if column.strip().casefold() in to_come:
                    raise ValueError(
                        f"{quoted(name)} uses {quoted(column)}, which is not derived before it. Give each derived "
                        "column a new name, and put it after those that it uses"
                    )
            del to_come[name.strip().casefold()]
        return formulas

    @field_validator("accept")
    @classmethod
    def _known_checks(cls, reasons: dict[str, str]) -> dict[str, str]:
        for code, reason in reasons.items():
            if code not in STOPS:
                raise ValueError(
                    f"{quoted(code)} is no check that can be accepted. {suggestion(code, STOPS, 'checks')}"
                )
            if reason.strip().lower() in ("true", "false", "yes", "your reason", ""):
                raise ValueError(f"say in a sentence why the data are right in spite of {code}; the paper prints it")
        return reasons

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        parse_time_zone(name)
        return name

    def require_confirmed(self) -> None:
        if self.unconfirmed:
            raise InputError(
                f"data.unconfirmed: cpuekit init guessed the {listed(self.unconfirmed)}, and nobody has confirmed "
                "that. Read the sheet that `cpuekit check` shows, correct what is wrong, and delete data.unconfirmed."
            )

    @property
    def zone(self) -> tzinfo | None:
        return parse_time_zone(self.time_zone) if self.time_zone else None

    @property
    def sources(self) -> dict[str, Source]:
        """Every table, by the name that the audit gives it."""
        others = {table: getattr(self, table) for table in self.given(*DATA_TABLES) if table != "sets"}
        return {"sets": self.sets, **self.joins, **others, **self.factors_by_length}

    @property
    def factors_by_length(self) -> dict[str, FactorsByLength]:
        numbered = enumerate(self.calibration, 1)
        return {own.table_name(number): own.by_length for number, own in numbered if own.by_length}

    @property
    def joins(self) -> dict[str, Keyed]:
        return {f"{JOIN_TABLE}{number}": source for number, source in enumerate(self.join, 1)}


SUN_PARTS = ("day_night", "zenith")


class Factor(Strict):
    column: Text | None = None
    part: Literal["month", "quarter", "day_of_year", "hour", "day_night", "zenith"] | None = None
    breaks: OneOrMore[Number] | None = None
    groups: Annotated[dict[Text, Selector], Field(min_length=1)] | None = None
    linear: bool = False
    smooth: Annotated[Whole, Field(ge=3, le=50)] | None = None
    label: Text | None = None
    public: bool | None = None  # whether its levels may be printed; by default, unless they are vessels or people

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
