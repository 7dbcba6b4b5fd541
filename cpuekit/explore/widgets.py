"""The explorers of an index and of a diel analysis, and what each of their tabs shows."""

import base64
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd
from matplotlib.figure import Figure

from cpuekit.diel.catchability import (
    Adjustment,
    GroupSets,
    Hourly,
    adjust_cpue,
    day_catchability,
    diel_groups,
    hourly_catch,
)
from cpuekit.diel.gam import day_gams
from cpuekit.diel.health import diel_caveats
from cpuekit.disk import EXAMPLES
from cpuekit.errors import InputError
from cpuekit.explore.choices import (
    Controls,
    FactorChoice,
    choices_of,
    column_of,
    edits_for,
    factor_form,
    quartile_bands,
    year_edits,
    year_slider,
)
from cpuekit.explore.frame import Explorer
from cpuekit.figures import diel, fit, indices, sampling
from cpuekit.figures.canvas import as_png
from cpuekit.findings import told_caveats
from cpuekit.index.result import Result
from cpuekit.parameters.load import load_parameters
from cpuekit.parameters.schema import Addendum, Diel, Parameters
from cpuekit.parameters.validate import migrate, validate
from cpuekit.parameters.yaml_file import Edits, edited
from cpuekit.render.formats import p_value
from cpuekit.render.section import plain
from cpuekit.survey.factors import MOST_FRACTIONAL_LEVELS
from cpuekit.survey.labels import cpue_unit, set_noun
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.roles import DAY_ZENITH
from cpuekit.survey.sources import set_columns
from cpuekit.tables.store import holding
from cpuekit.verbs import index_of
from cpuekit.words import counted, listed, quoted

_MOST_PANELS = 12
_P_COLUMNS = ["p_value", "p_chi_square", "p_f"]
_THRESHOLDS = {
    DAY_ZENITH: "sunrise and sunset",
    96.0: "civil twilight",
    102.0: "nautical twilight",
    108.0: "astronomical twilight",
}

_MOST_CODES = 31  # the days of a month; a column of numbers with more values is taken for a measurement
_TRIAL = "trial of the explorer"


def _image(figure: Figure, alt: str) -> str:
    data = base64.b64encode(as_png(figure)).decode()
    return f'<img src="data:image/png;base64,{data}" alt="{plain(alt)}" style="width: 100%; max-width: 720px">'


def _table(table: pd.DataFrame) -> str:
    """Under the column names of the CSV files, without any column that is blank throughout."""
    table = table.loc[:, (table.notna() & table.ne("")).any()]
    p_values = {name: table[name].map(p_value, na_action="ignore") for name in _P_COLUMNS if name in table}
    with pd.option_context("display.max_colwidth", None):
        listing = table.assign(**p_values).to_html(index=False, na_rep="", border=0, float_format="{:.5g}".format)
    # A wide table scrolls by itself, or it would stretch the figure above it past the edge of the tab.
    style = "line-height: 1.3; overflow-x: auto; contain: inline-size"
    return f'<div class="jp-RenderedHTMLCommon" style="{style}">{listing}</div>'


def index(result: Result, previous: Result | None) -> str:
    columns = ["year", "n_obs", "n_pos", "nominal", "index", "lcl", "ucl", "cv", "note"]
    return _image(indices.index(result, previous), "The index by year") + _table(result.index[columns])


def selection(result: Result) -> str:
    steps = "<p>The terms were named, not selected.</p>"
    if len(result.selection):
        table = result.selection.round({"deviance": 1, "pct_diff": 2, "delta_pct": 2})
        table["chosen"] = table["chosen"].map({True: "✓", False: ""})
        columns = ["step", "chosen", "term", "df", "deviance", "pct_diff", "delta_pct", "p_value", "note"]
        parts = table.groupby("part", sort=False)
        title = "Selection" if result.model.selects else "Order of entry"
        steps = "".join(f"<h4>{title}: {plain(part)}</h4>{_table(rows[columns])}" for part, rows in parts)
    if result.model.spatial:
        steps = f"<p>Selection and the tests are of the model without its fields.</p>{steps}"
    return f"{steps}<h4>Type 3 tests</h4>{_table(result.type3)}"


def residuals(result: Result) -> str:
    return (
        _image(fit.amount_fit(result), "Histogram, residuals against fitted values, and Q-Q plot")
        + _image(fit.amount_residuals(result), "Residuals by year and factor")
        + _image(fit.proportion_positive(result), "Observed and predicted proportion positive")
    )


def caveats(table: pd.DataFrame) -> str:
    """Those that the paper would tell, the weightiest first, each with what its author can do."""
    items = "".join(
        f"<li><b>{plain(line.title)}.</b> {plain(line.finding)} <i>{plain(line.next_step)}</i></li>"
        for line in told_caveats(table).itertuples()
    )
    page = f"<ol>{items}</ol>" if items else "<p>No caveat is raised.</p>"
    if len(untried := table["title"][table["raised"].isna()]):
        page += f"<p>Not tried: {plain(listed(untried.str.lower()))}.</p>"
    return f'<div style="line-height: 1.5">{page}</div>'


def raw_catches(survey: Survey, factor: str) -> str:
    return _image(sampling.raw_catch(survey, factor), f"Sets, proportion positive and mean CPUE by {factor}")


def _panels(table: pd.DataFrame) -> list[diel.Key]:
    """As many groups and seasons as one figure holds."""
    return diel.keys_of(table)[:_MOST_PANELS]


def catchability(table: pd.DataFrame) -> str:
    drawn = diel.day_probability(table, _panels(table))
    columns = ["group", "season", "region", "n", "log_s", "se", "p_value", "day_probability", "note"]
    return _image(drawn, "The probability of daytime capture") + _table(table[columns].round(3))


def hourly(found: Hourly, unit: str) -> str:
    drawn = diel.hourly(found.hours, _panels(found.breakpoints), unit)
    return _image(drawn, "Mean catch by hour of the day") + _table(found.breakpoints)


def adjustment(found: Adjustment, unit: str) -> str:
    drawn = diel.adjusted(found, _panels(found.summary), unit)
    return _image(drawn, "Yearly CPUE before and after adjustment") + _table(found.summary)


@dataclass(frozen=True)
class DielResult:
    groups: list[GroupSets]
    catchability: pd.DataFrame
    adjustment: Adjustment


class DielExplorer(Explorer):
    def __init__(self, file: Path, parameters: Parameters, diel: Diel) -> None:
        super().__init__(file, parameters)
        self._diel = diel
        self._span = year_slider(self._years)
        self._zenith = widgets.BoundedFloatText(diel.day_zenith, min=60, max=120, step=1, description="Zenith (°)")
        self._groups = {name: widgets.Checkbox(True, description=name, indent=False) for name in diel.groups}
        for control in [self._span, self._zenith, *self._groups.values()]:
            control.observe(lambda _: self._update(), "value")
        guide = "; ".join(f"{zenith:g} is {name}" for zenith, name in _THRESHOLDS.items())
        controls = [
            self._span,
            widgets.HTML("<b>Day is a solar zenith below</b>"),
            self._zenith,
            widgets.HTML(f'<div style="line-height: 1.4">{guide}.</div>'),
            *([widgets.HTML("<b>Groups</b>"), *self._groups.values()] if self._groups else []),
        ]
        self._lay_out(column_of(controls), {"Catchability": [], "By hour": [], "Adjusted CPUE": [], "Caveats": []})

    def _chosen(self) -> Edits:
        edits = year_edits(tuple(self._span.value), self._years, self._parameters)
        if self._zenith.value != self._diel.day_zenith:
            edits["diel", "day_zenith"] = self._zenith.value
        dropped = [name for name, box in self._groups.items() if not box.value]
        if dropped and len(dropped) == len(self._groups):
            raise InputError("Tick at least one group.")
        return edits | {("diel", "groups", name): None for name in dropped}

    def _analyse(self, survey: Survey) -> str:
        groups = diel_groups(survey)
        catchability = day_catchability(groups)
        self.result = DielResult(groups, catchability, adjust_cpue(groups, catchability))
        day = survey.sets["day"]
        return f"{counted(day.sum(), set_noun(survey.parameters))} by day, and {(~day).sum():,} by night."

    def _draw(self, title: str) -> str:
        if self.result is None or self._survey is None:
            return ""
        result = self.result
        unit = cpue_unit(self._parameters)
        if title == "Catchability":
            return catchability(result.catchability)
        if title == "By hour":
            return hourly(hourly_catch(result.groups), unit)
        if title == "Adjusted CPUE":
            return adjustment(result.adjustment, unit)
        return caveats(diel_caveats(self._survey, result.catchability, day_gams(result.groups)))


def explorer(file: str | PathLike[str] | None = None) -> Explorer:
    """Show widgets in which to try factors, families and years, and to save the choices as a parameter file.

    Parameters
    ----------
    file : str or path, optional
        The parameter file of an index or of a diel analysis. By default, the URI example.

    Returns
    -------
    Explorer
        A notebook shows it. Its `result` is that of the present choices.

    Examples
    --------
    >>> explorer = cpuekit.explorer()
    >>> int(explorer.result.index["year"].min())
    1959
    """
    path = Path(file) if file else EXAMPLES / "uri.yml"
    parameters = load_parameters(path)
    parameters.require_survey()
    return DielExplorer(path, parameters, parameters.diel) if parameters.diel else IndexExplorer(path, parameters)


def has_room(survey: Survey, addendum: Addendum) -> bool:
    """It needs two years with catch, and to be shorter than the series."""
    years = survey.sets["year"]
    inside = years.between(addendum.first_year or years.min(), addendum.last_year or years.max())
    return years[inside & (survey.catch > 0)].nunique() > 1 and not inside.all()


class IndexExplorer(Explorer):
    def __init__(self, file: Path, parameters: Parameters) -> None:
        super().__init__(file, parameters)
        declared = Parameters.model_validate(
            migrate(self._given)
        )  # the stratum may be a term unasked, and has no tick box
        with holding(self._tables):
            spare = [n for n in set_columns(parameters) if n not in declared.factors and n.casefold() != "year"]
        self._numbers: dict[str, pd.Series | None] = {}
        self._start = choices_of(declared, self._years)
        self._controls = Controls(self._start, spare, self._update, self._first_form)
        self._by = widgets.Dropdown(options=["year", *declared.factors], description="By")
        tabs = {"Index": [], "Selection": [], "Residuals": [], "Caveats": [], "Raw catches": [self._by]}
        self._lay_out(self._controls.box, tabs)
        self._by.observe(self._on_by, "value")

    def _numbers_of(self, name: str) -> pd.Series | None:
        """A factor's values over the sets; None if they are not all numbers."""
        if name not in self._numbers:
            form = factor_form(name, FactorChoice("linear"), self._parameters.factors.get(name))
            try:
                parameters = validate(edited(self._given, {("factors", _TRIAL): form}), self._parameters.locate("."))
                with holding(self._tables):
                    self._numbers[name] = read_survey(parameters).factors[_TRIAL].dropna()
            except InputError:
                self._numbers[name] = None
        return self._numbers[name]

    def _first_form(self, column: str) -> FactorChoice:
        """A measurement starts in bands. The codes of places stay levels, however many they are."""
        roles = self._parameters.data.columns
        numbers = self._numbers_of(column)
        if numbers is None or column in (roles.stratum, roles.station) or numbers.nunique() <= _MOST_CODES:
            return FactorChoice("levels")
        return quartile_bands(numbers)

    def _require_few_levels(self, name: str) -> None:
        numbers = self._numbers_of(name)
        if numbers is not None and numbers.nunique() > MOST_FRACTIONAL_LEVELS and (numbers % 1).any():
            raise InputError(
                f"{quoted(name)} has {numbers.nunique():,} different values, too many for levels. Beside its name, "
                "choose breaks, linear or smooth."
            )

    def _chosen(self) -> Edits:
        chosen = self._controls.choices
        by = self._by.value
        self._by.options = ["year", *chosen.factors]
        self._by.value = by if by in self._by.options else "year"
        for name, choice in chosen.factors.items():
            if choice.form == "levels" and choice != self._start.factors.get(name):
                self._require_few_levels(name)
        return edits_for(chosen, self._start, self._parameters)

    def _consequences(self, survey: Survey) -> tuple[Edits, str]:
        edits: dict[tuple[str, ...], Any] = {}
        told = ""
        if aggregate := survey.parameters.aggregate:
            factors = survey.factors.select_dtypes("category").assign(year=survey.sets["year"])
            levels = factors.groupby(list({"year", *aggregate.by}), observed=True).nunique().max()
            by = [*aggregate.by, *levels.index[levels > 1]]  # a cell has one level of each factor
            if by != aggregate.by:
                edits["aggregate", "by"] = by
            told = f" Sets are pooled by {listed(by)}."
        if (shorter := survey.parameters.addendum) and not has_room(survey, shorter):
            edits["addendum",] = None
            told += " The addendum has no room in these years, and is left out."
        return edits, told

    def _analyse(self, survey: Survey) -> str:
        result = index_of(survey)
        self.result = result
        if not result.parts:
            return "The stratified mean, with no model."
        models = "; ".join(f"{name}: {part.formula}" for name, part in result.parts.items())
        kind = f"spatial fields on {survey.domain!r}" if survey.domain else f"margins: {result.model.margins}"
        return f"{result.model.family}; {models}; {kind}."

    def _on_by(self, _: dict[str, Any]) -> None:
        self._pages["Raw catches"].value = ""
        self._show()

    def _draw(self, title: str) -> str:
        if title == "Raw catches":
            return raw_catches(self._survey, self._by.value or "year") if self._survey else ""
        if self.result is None:
            return ""
        if title == "Index":
            return index(self.result, self._previous)
        if title == "Caveats":
            return caveats(self.result.caveats)
        if not self.result.parts:
            return "<p>The stratified mean has no model.</p>"
        return {"Selection": selection, "Residuals": residuals}[title](self.result)
