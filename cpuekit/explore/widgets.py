"""The explorer of an index."""

from os import PathLike
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from cpuekit.explore import views
from cpuekit.explore.choices import choices_of, edits_for
from cpuekit.explore.controls import Controls
from cpuekit.explore.diel import DielExplorer
from cpuekit.explore.frame import Explorer
from cpuekit.index.standardize import index_of
from cpuekit.parameters.edit import Edits
from cpuekit.parameters.load import load_parameters
from cpuekit.parameters.schema import Parameters
from cpuekit.shipped_files import EXAMPLES
from cpuekit.survey.read import Survey
from cpuekit.survey.sources import set_columns
from cpuekit.tables.store import holding
from cpuekit.words import counted


def explorer(file: str | PathLike[str] | None = None) -> Explorer:
    """Widgets for a parameter file, or for the URI example."""
    path = Path(file) if file else EXAMPLES / "uri.yml"
    parameters = load_parameters(path)
    parameters.require_survey()
    return DielExplorer(path, parameters, parameters.diel) if parameters.diel else IndexExplorer(path, parameters)


class IndexExplorer(Explorer):
    def __init__(self, file: Path, parameters: Parameters) -> None:
        super().__init__(file, parameters)
        with holding(self._tables):
            spare = [n for n in set_columns(parameters) if n not in parameters.factors and n.casefold() != "year"]
        self._start = choices_of(parameters, self._years)
        self._controls = Controls(self._start, spare, self._update)
        self._by = widgets.Dropdown(options=["year", *parameters.factors], description="By")
        tabs = {"Index": [], "Selection": [], "Residuals": [], "Cautions": [], "Raw catches": [self._by]}
        self._lay_out(self._controls.box, tabs)
        self._by.observe(self._on_by, "value")

    def _chosen(self) -> Edits:
        chosen, by = self._controls.choices, self._by.value
        self._by.options = ["year", *chosen.factors]
        self._by.value = by if by in self._by.options else "year"
        return edits_for(chosen, self._start, self._parameters)

    def _analyse(self, survey: Survey) -> str:
        self.result = result = index_of(survey)
        models = "; ".join(f"{name}: {part.formula}" for name, part in result.parts.items())
        kind = f"spatial fields on {survey.domain!r}" if survey.domain else f"margins: {result.model.margins}"
        cautions = counted(len(result.cautions), "caution")
        return f"{result.model.family}; {models}; {kind}. {cautions}. {result.why_averaged}".strip()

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
        if title == "Cautions":
            return views.cautions(self.result.health)
        return {"Selection": views.selection, "Residuals": views.residuals}[title](self.result)
