"""The schema of a parameter file. docs/parameters.md describes every key."""

from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from cpuekit.disk import NOTEBOOKS, TEMPLATES
from cpuekit.errors import InputError
from cpuekit.parameters.base import AnyNumberOf, Number, OneOrMore, Range, Selectors, Strict, Text, Value, Whole
from cpuekit.parameters.data import CALIBRATION_TABLE, JOIN_TABLE, Calibration, Data, Factor, Source
from cpuekit.parameters.model import FAMILIES, Family, Spatial
from cpuekit.parameters.paper import Appendix, Paper
from cpuekit.words import suggestion

PARAMETER_ENDINGS = (".yml", ".yaml")
if TYPE_CHECKING:
    FamilyName = str
else:
    FamilyName = Literal[tuple(FAMILIES)]
Variance = Literal["lo", "goodman", "bootstrap"]
Margins = Literal["anchored", "average", "observed", "equal"]
LEAST_SQUARES = ("observed", "equal")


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


class Aggregate(Strict):
    by: OneOrMore[Text]
    cpue: Literal["mean", "total"] = "mean"


class Model(Strict):
    family: FamilyName = "delta-lognormal"
    presence: AnyNumberOf[Text] | None = None
    positive: AnyNumberOf[Text] | None = None
    terms: AnyNumberOf[Text] | None = None
    random: AnyNumberOf[Text] = []
    min_gain: Annotated[Number, Field(ge=0)] | None = None  # without it there is no selection
    alpha: Annotated[Number, Field(gt=0, le=1)] | Literal[False] | None = None
    margins: Margins = "anchored"
    variance: Variance = "lo"
    resamples: Annotated[Whole, Field(ge=20, le=100_000)] = 1000
    limits: Literal["lognormal", "normal"] = "lognormal"
    spatial: Spatial | None = None

    @model_validator(mode="before")
    @classmethod
    def _defaults_that_follow_other_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        written = _written(given)
        defaults: dict[str, Any] = {"min_gain": 1} if _asks_for_selection(written) else {}
        if written.get("spatial", False) is not False:  # its index is an average over the grid
            defaults |= {"family": "delta-gamma", "margins": "average"}
        return given | defaults | written

    @field_validator("spatial", mode="before")
    @classmethod
    def _switched(cls, given: Any) -> Any:
        if not isinstance(given, bool | dict | Spatial):
            raise ValueError("expected true, a cutoff in km such as {cutoff: 10}, or a mesh's vertices and triangles")
        return {} if given is True else None if given is False else given

    @model_validator(mode="after")
    def _terms_fit_family(self) -> Self:
        if not self.record.modelled:
            return self  # the rules name each key that it does not take
        if self.is_delta and self.terms is not None:
            raise ValueError(f"{self.family} has two parts: name their terms with presence and positive, not terms")
        if not self.is_delta and self.given("presence", "positive"):
            raise ValueError(f"{self.family} has one part: name its terms with terms, not presence or positive")
        return self

    @property
    def record(self) -> Family:
        return FAMILIES[self.family]

    @property
    def is_delta(self) -> bool:
        return self.record.delta

    @property
    def selects(self) -> bool:
        """Whether a factor must earn its place in a part whose terms are not named. If not, every one is a term."""
        return self.min_gain is not None

    @property
    def least_squares(self) -> bool:
        """Whether the index is of least-squares means, as that of the SAS macros is."""
        return self.margins in LEAST_SQUARES and not self.spatial

    @property
    def anchored(self) -> bool:
        """Whether each year's own catches give its level, as they do in the stratified mean too."""
        return self.margins == "anchored" and not self.spatial

    @property
    def has_two_variances(self) -> bool:
        """Whether Lo's and Goodman's formulas are two things. Both are for a product of two year means."""
        return self.is_delta and self.least_squares

    @property
    def formula_variance(self) -> Variance:
        """The variance for a refit that does not need the bootstrap's."""
        return "lo" if self.variance == "bootstrap" else self.variance

    @property
    def named_terms(self) -> dict[str, list[str] | None]:
        """Each part's terms as the user named them; None leaves them to the rule of `selects`."""
        return {part: getattr(self, key) for part, key in self.record.term_keys.items()}


def _written(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value is not None}


def _asks_for_selection(model: dict[str, Any]) -> bool:
    return model.get("margins") in LEAST_SQUARES or "min_gain" in model or model.get("alpha", False) is not False


class Addendum(Strict):
    first_year: Whole | None = None
    last_year: Whole | None = None

    @model_validator(mode="after")
    def _some_year(self) -> Self:
        if not self.given("first_year", "last_year"):
            raise ValueError("give last_year, first_year or both")
        return self


class Previous(Strict):
    folder: Text  # of the paper that this one updates
    hold: bool = False  # keep its terms, mesh and grid

    @model_validator(mode="before")
    @classmethod
    def _from_folder_alone(cls, given: Any) -> Any:
        return given if isinstance(given, dict | Previous) else {"folder": given}


class Exports(Strict):
    fleet: Annotated[Whole, Field(ge=1, le=9999)] | None = None
    month: Annotated[Number, Field(ge=1, lt=13)] | None = None
    units: Literal["numbers", "biomass"] | None = None
    years: Range | None = None
    extra_sd: bool = False

    @field_validator("years")
    @classmethod
    def _calendar_years(cls, years: Range) -> Range:
        if not all(0 <= year <= 9999 and year % 1 == 0 for _, year in years if year is not None):
            raise ValueError("expected the assessment's first and last year, as in {min: 1950, max: 2015}")
        return years

    @property
    def year_ends(self) -> tuple[int | None, int | None]:
        """The assessment's first and last year; None for an open end."""
        if (years := self.years) is None:
            return None, None
        first = years.min if years.above is None else years.above + 1
        last = years.max if years.below is None else years.below - 1
        return None if first is None else int(first), None if last is None else int(last)


class Group(Strict):
    catch: Text | None = None
    keep: Selectors = {}
    calibration: AnyNumberOf[Calibration] | None = None


class Diel(Strict):
    season: Factor | None = None
    region: Factor | None = None
    covariates: dict[Text, Text] = {}
    groups: dict[Text, Group] = {}
    day_zenith: Annotated[Number, Field(ge=60, le=120)] = 90.833
    gam_offset: bool = True


class Parameters(Strict):
    template: Text
    paper: Paper
    data: Data = None  # type: ignore[assignment]  # None only where `combines`, and nothing that reads sets runs there
    factors: dict[Text, Factor] = {}
    aggregate: Aggregate | None = None
    model: Model = Field(default_factory=Model)
    addendum: Addendum | None = None
    appendix: Appendix = Field(default_factory=Appendix)
    exports: Exports = Field(default_factory=Exports)
    series: dict[Text, Series] = {}
    previous: Previous | None = None
    alternatives: dict[Text, dict[Text, Any]] = {}  # by name, keys that are laid over these
    diel: Diel | None = None
    seed: Annotated[Whole, Field(ge=0)] = 1

    _folder: Path = PrivateAttr(default_factory=Path)

    @model_validator(mode="before")
    @classmethod
    def _template_defaults(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        model = {} if given.get("model") is None else given["model"]
        if given.get("template") == "exploratory_longline" and isinstance(model, dict):
            chosen = _written(model)
            defaults: dict[str, Any] = {"alpha": 0.05} if _asks_for_selection(chosen) else {}
            if chosen.get("spatial", False) is False:
                defaults["family"] = "delta-poisson"
            return given | {"model": defaults | chosen}
        if given.get("template") == "diel" and given.get("diel") is None:
            return given | {"diel": {}}
        return given

    @field_validator("factors", mode="before")
    @classmethod
    def _named_for_their_columns(cls, given: Any) -> Any:
        """[month, stratum] is short for {month: month, stratum: stratum}."""
        if isinstance(given, str):
            given = [given]
        if isinstance(given, list | tuple) and all(isinstance(column, str) for column in given):
            return {column: column for column in given}
        return given

    @field_validator("template")
    @classmethod
    def _known_template(cls, name: str) -> str:
        if name not in TEMPLATES and not name.endswith(".ipynb"):
            raise ValueError(
                f"expected a template or the path of a notebook. {suggestion(name, TEMPLATES, 'templates')}"
            )
        return name

    @property
    def notebook(self) -> Path:
        return NOTEBOOKS / f"{self.template}.ipynb" if self.template in TEMPLATES else self.locate(self.template)

    @property
    def combines(self) -> bool:
        """Whether the paper is made from its series alone."""
        return self.template == "combined" or (self.template not in TEMPLATES and not self.data and bool(self.series))

    def require_survey(self) -> None:
        if self.combines:
            raise InputError("This file combines other series and has no sets. Use `cpuekit run`, or read_series.")

    @property
    def sources(self) -> dict[str, Source]:
        """Every file that is read, by the name of its table."""
        return self.survey_sources | {SERIES_TABLE + name: series for name, series in self.series.items()}

    @property
    def survey_sources(self) -> dict[str, Source]:
        if self.combines:
            return {}
        mesh = self.model.spatial
        return self.data.sources | ({name: getattr(mesh, name) for name in mesh.given(*MESH_TABLES)} if mesh else {})

    def locate(self, file: str) -> Path:
        """A path in the parameter file is relative to that file, and may have been written on Windows."""
        return self._folder / file.replace("\\", "/")

    def factors_of(self, term: str) -> list[str]:
        """The factor that a term names, or those that it crosses."""
        return [term] if term in self.factors else [name.strip() for name in term.split(":")]

    def random_without(self, factors: Collection[str]) -> list[str]:
        """The random terms that hold none of these."""
        return [term for term in self.model.random if set(factors).isdisjoint(self.factors_of(term))]

    @property
    def place_role(self) -> str | None:
        """The role that says where the design put each set: the fixed station, or else the stratum."""
        roles = ["station", "stratum"] if self.template == "fixed_station" else ["stratum"]
        return next(iter(self.data.columns.given(*roles)), None)

    @property
    def place_factor(self) -> str | None:
        """The factor whose levels are just those of that role."""
        if self.place_role is None:
            return None
        column = getattr(self.data.columns, self.place_role).strip().casefold()
        for name, factor in self.factors.items():
            as_it_is = not factor.given("part", "breaks", "groups", "linear", "smooth")
            if as_it_is and str(factor.column).strip().casefold() == column:
                return name
        return None

    def with_place_factor(self) -> Self:
        """A survey's places are a term without being declared, or a shift of the sets would pass for a trend."""
        if self.combines or self.diel or not self.data or not (role := self.place_role) or self.place_factor:
            return self
        model = self.model
        named = list(model.named_terms.values())
        terms = [*model.random, *(term for own in named for term in own or [])]
        mentioned = [name for term in terms for name in self.factors_of(term)]
        mentioned += self.aggregate.by if self.aggregate else []
        takes_every_factor = None in named and not model.selects and not model.spatial
        for_the_mean = not model.record.modelled  # the anchored index is drawn beside it
        if not (takes_every_factor or for_the_mean or (role in mentioned and role not in self.factors)):
            return self
        name = f"survey {role}" if role in self.factors else role
        factor = Factor(column=getattr(self.data.columns, role))
        return self.model_copy(update={"factors": self.factors | {name: factor}})

    def filled(self) -> dict[str, Any]:
        """As plain data with the defaults filled in, and valid as a parameter file that means the same."""
        unused = INDEX_KEYS if self.diel else SURVEY_KEYS if self.combines else ()
        filled = self.model_dump(exclude_none=True, exclude=set(unused))
        if "appendix" in unused and self.appendix.attach:
            filled["appendix"] = {"attach": True}
        for name, series in self.series.items():
            if series.is_linked:
                del filled["series"][name]["columns"]
        if "model" in filled and filled["model"].get("spatial") == {}:
            filled["model"]["spatial"] = True
        return _whole_numbers(filled)

    def with_model(self, **keys: Any) -> Self:
        return self.model_copy(update={"model": self.model.model_copy(update=keys)})


def _whole_numbers(value: Any) -> Any:
    """2009 as it was written, not 2009.0."""
    if isinstance(value, dict):
        return {key: _whole_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_whole_numbers, value))
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else value


def place_of(table: str) -> tuple[Any, ...]:
    """The keys that lead to a table's source."""
    if table.startswith(SERIES_TABLE):
        return "series", table.removeprefix(SERIES_TABLE)
    if table.startswith(CALIBRATION_TABLE):
        number, operation = table.removeprefix(CALIBRATION_TABLE).split(", ")
        return "data", "calibration", int(number) - 1, operation
    if table.startswith(JOIN_TABLE):
        return "data", "join", int(table.removeprefix(JOIN_TABLE)) - 1
    return ("model", "spatial", table) if table in MESH_TABLES else ("data", table)


MESH_TABLES = ("vertices", "triangles")
SERIES_TABLE = "series "  # and its name
INDEX_KEYS = ("factors", "aggregate", "model", "addendum", "appendix", "exports", "series", "previous", "alternatives")
FITTED_KEYS = ("data", "factors", "aggregate", "model", "seed")  # those that decide the index
AS_FITTED = "as_fitted.json"  # in which a notebook hands them back
SURVEY_KEYS = ("data", "factors", "aggregate", "model", "addendum", "appendix", "previous", "alternatives", "diel")
