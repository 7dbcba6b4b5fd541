"""The explorer of a diel analysis."""

from dataclasses import dataclass
from pathlib import Path

import ipywidgets as widgets
import pandas as pd

from cpuekit.diel.adjustment import Adjustment, adjust_cpue
from cpuekit.diel.breakpoints import hourly_catch
from cpuekit.diel.catchability import day_catchability
from cpuekit.diel.gam import day_gams
from cpuekit.diel.groups import GroupSets, diel_groups
from cpuekit.diel.health import diel_caveats
from cpuekit.errors import InputError
from cpuekit.explore import views
from cpuekit.explore.choices import year_edits
from cpuekit.explore.controls import column_of, year_slider
from cpuekit.explore.frame import Explorer
from cpuekit.parameters.edit import Edits
from cpuekit.parameters.schema import Diel, Parameters
from cpuekit.survey.read import Survey
from cpuekit.survey.sun import DAY_ZENITH
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import counted

_THRESHOLDS = {
    DAY_ZENITH: "sunrise and sunset",
    96.0: "civil twilight",
    102.0: "nautical twilight",
    108.0: "astronomical twilight",
}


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
        edits = year_edits(tuple(self._span.value), self._years)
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
            return views.catchability(result.catchability)
        if title == "By hour":
            return views.hourly(hourly_catch(result.groups), unit)
        if title == "Adjusted CPUE":
            return views.adjustment(result.adjustment, unit)
        return views.caveats(diel_caveats(self._survey, result.catchability, day_gams(result.groups)))
