"""The explorer of an index."""

from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.explore import views
from cpuekit.explore.choices import FactorChoice, choices_of, edits_for, factor_form, quartile_bands
from cpuekit.explore.controls import Controls
from cpuekit.explore.diel import DielExplorer
from cpuekit.explore.frame import Explorer
from cpuekit.index.standardize import index_of
from cpuekit.parameters.edit import Edits, edited
from cpuekit.parameters.load import load_parameters
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.validate import migrate, validate
from cpuekit.shipped_files import EXAMPLES
from cpuekit.survey.factors import MOST_FRACTIONAL_LEVELS
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.sources import set_columns
from cpuekit.tables.store import holding
from cpuekit.words import quoted

_MOST_CODES = 31  # the days of a month; a column of numbers with more values is taken for a measurement
_TRIAL = "trial of the explorer"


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
            return views.raw_catches(self._survey, self._by.value or "year") if self._survey else ""
        if self.result is None:
            return ""
        if title == "Index":
            return views.index(self.result, self._previous)
        if title == "Caveats":
            return views.caveats(self.result.caveats)
        if not self.result.parts:
            return "<p>The stratified mean has no model.</p>"
        return {"Selection": views.selection, "Residuals": views.residuals}[title](self.result)
