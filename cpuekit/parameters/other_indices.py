"""The `series` part of the schema: other indices, as tables or as parameter files."""

from typing import Literal, Self

from pydantic import Field, model_validator

from cpuekit.parameters.base import AnyNumberOf, Selectors, Strict, Text, Value
from cpuekit.parameters.data import Source

PARAMETER_ENDINGS = (".yml", ".yaml")


class SeriesColumns(Strict):
    year: Text = "year"
    index: Text = "index"
    cv: Text = "cv"

    @model_validator(mode="after")
    def _three_columns(self) -> Self:
        if len({name.strip().casefold() for _, name in self}) < 3:
            raise ValueError("year, index and cv must be three different columns")
        return self


class CarriedCaveat(Strict):
    """A caveat that a series' own paper tells."""

    caveat: str
    title: str
    finding: str
    recent: float | None = None
    change: float | None = None
    years: list[int] = []
    has_reply: bool = False


class Origin(Strict):
    """What a combination must know of a series that is another parameter file. cpuekit fills it in."""

    sources: dict[str, str] = {}  # the name of each survey or table behind it, by a digest of its data
    caveats: list[CarriedCaveat] | None = None  # None if its paper weighed none


class Series(Source):
    run: Text | None = None
    columns: SeriesColumns = Field(default_factory=SeriesColumns)
    keep: Selectors = {}
    missing: AnyNumberOf[Value] = []
    note: Text | None = None
    units: Literal["numbers", "biomass"] | None = None
    paper: Text | None = None  # the output folder of the paper that made this table
    origin: Origin | None = None

    @model_validator(mode="after")
    def _options_suit_the_file(self) -> Self:
        if not self.is_linked:
            if any(path.lower().endswith(PARAMETER_ENDINGS) for path in self.paths):
                raise ValueError("a series takes one parameter file. Give each its own name")
            if self.run:
                raise ValueError("run picks one of the runs of a parameter file, and this is a table. Remove it")
        elif foreign := self.given(*Source.model_fields)[1:]:
            raise ValueError(f"{foreign[0]} is for a table, and this is a parameter file. Remove it")
        elif dict(self.columns) != dict(SeriesColumns()):
            raise ValueError("columns is for a table, and this is a parameter file. Remove it")
        return self

    @property
    def is_linked(self) -> bool:
        """Whether it is another parameter file, whose index has to be made first."""
        return isinstance(self.file, str) and self.file.lower().endswith(PARAMETER_ENDINGS)
