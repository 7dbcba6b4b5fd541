"""The part of the methods that says which data were used, and how."""

from collections.abc import Iterable
from typing import Any

from cpuekit.paper.blocks import NOTHING, Section, csv_file, text
from cpuekit.survey.read import Survey
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.survey.wanted import declared_groups
from cpuekit.tables.selectors import describe
from cpuekit.words import counted, listed, year_spans


def data_methods(survey: Survey) -> Section:
    """Which sets were used, what CPUE is, and any calibration."""
    parameters = survey.parameters
    data, noun = parameters.data, set_noun(parameters)
    selectors = [*data.keep.items(), *([("year", [data.years])] if data.years else [])]
    kept, catch_rows = _conditions(selectors), _conditions(data.catches.keep.items() if data.catches else [])
    effort = " × ".join(data.columns.effort) + (
        f" / {data.effort_unit.size:,.12g}" if data.effort_unit.size != 1 else ""
    )
    return text(
        f"The analysis used {counted(len(survey.sets), noun)} from {year_spans(survey.sets['year'].unique())}"
        + (f", taken from the rows where {kept}." if kept else "."),
        "The data audit accounts for every row.",
        f"Catches were summed over the rows of a catch table{f' where {catch_rows}' * bool(catch_rows)}. A {noun} with "
        f"no such row caught nothing, and a blank count made its {noun}'s catch unknown." * bool(data.catches),
        *_life_stages(survey),
        f"Catch per unit effort (CPUE) is {cpue_unit(parameters, of_sets=True)}"
        + f", with effort = {effort}" * bool(effort)
        + ".",
        *_calibrations(survey),
    ) + (csv_file("calibration", survey.calibration) if len(survey.calibration) else NOTHING)


def _conditions(selectors: Iterable[tuple[str, list[Any]]]) -> str:
    return listed((f"{name} is {describe(selector)}" for name, selector in selectors), most=100)


def _life_stages(survey: Survey) -> list[str]:
    return [
        f"The rows where {_conditions(group.keep.items())} were counted as {name}."
        for name, group in declared_groups(survey.parameters).items()
        if group.keep
    ]


def _calibrations(survey: Survey) -> list[str]:
    noun, sentences = set_noun(survey.parameters), []
    for (words, n_sets), lines in survey.calibration.groupby(["calibration", "n_sets"], sort=False):
        whose = "" if len(lines) == survey.catches.shape[1] else f" of {listed(lines['group'], most=100)}"
        sentences.append(f"As a calibration, the catch{whose} was {words} ({counted(n_sets, noun)}), with no rounding.")
    return sentences
