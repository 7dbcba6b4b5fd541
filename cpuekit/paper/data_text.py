"""The part of the methods that says which data were used, and how."""

from collections.abc import Iterable, Iterator
from typing import Any

from cpuekit.render.blocks import NOTHING, Section, csv_file, text
from cpuekit.render.inline import code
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
    kept = _conditions(selectors)
    effort = " × ".join(data.columns.effort) + (
        f" / {data.effort_unit.size:,.12g}" if data.effort_unit.size != 1 else ""
    )
    return text(
        f"The analysis used {counted(len(survey.sets), noun)} from {year_spans(survey.sets['year'].unique())}"
        + (f", taken from the rows where {kept}." if kept else "."),
        "The data audit accounts for every row.",
        *_catches(survey),
        *_life_stages(survey),
        *(f"The column {name} was derived as {code(formula)}." for name, formula in data.derive.items()),
        f"Catch per unit effort (CPUE) is {cpue_unit(parameters, of_sets=True)}"
        + (f", with effort = {effort}." if effort else "."),
        *_calibrations(survey),
    ) + (csv_file("calibration", survey.calibration) if len(survey.calibration) else NOTHING)


def _catches(survey: Survey) -> Iterator[str]:
    """How rows became each set's catch."""
    data, noun = survey.parameters.data, set_noun(survey.parameters)
    if data.catches:
        picked = _conditions(data.catches.keep.items())
        yield f"Catches were summed over the rows of a catch table{f' where {picked}' if picked else ''}."
        yield f"A {noun} with no such row caught nothing, and a blank catch made its {noun}'s catch unknown."
    elif data.sets.key:
        yield f"Rows with the same {listed(data.sets.key)} were one {noun}, and their catches were summed."
    if survey.raised:
        yield "Numbers at length were raised from the subsample, and those reported per hour were put back per haul."
    if filled := int(((survey.catches > 0) & ~(survey.recorded > 0)).any(axis=1).sum()):
        yield (
            f"In {counted(filled, noun)}, {data.columns.catch} was zero or blank beside a positive "
            f"{data.columns.other_catch}, and was filled from it at the year's ratio of the two."
        )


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
