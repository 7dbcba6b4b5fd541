"""The part of the methods that says which data were used, and how. Column names and codes wait for the audit."""

from collections.abc import Iterator

import pandas as pd

from cpuekit.paper.compositions import length_methods
from cpuekit.render.blocks import NOTHING, Section, csv_file, text
from cpuekit.render.inline import see_also
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import missed_years, set_tally, survey_interval
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import counted, listed, year_spans


def data_methods(survey: Survey) -> Section:
    """Which sets were used, what CPUE is, any calibration, and how lengths were raised."""
    parameters, noun = survey.parameters, set_noun(survey.parameters)
    tally, years = set_tally(survey.audit), survey.sets["year"]
    used = f"The analysis used {counted(tally.used, noun)} from {first_to_last(years)}"
    if tally.kept < tally.sets:
        used += f", selected from {tally.sets:,} on file"
    lost = tally.kept - tally.used
    unit = f"Catch per unit effort (CPUE) is {cpue_unit(parameters)}"
    if parameters.aggregate and parameters.aggregate.cpue == "total":
        unit += f", a cell being the {noun}s that were pooled into one observation"
    opening = text(
        f"{used}.",
        f"Another {lost:,} met the selection but could not be used." if lost and tally.kept < tally.sets else "",
        f"Another {lost:,} could not be used." if lost and tally.kept == tally.sets else "",
        f"The data audit{see_also('table definitions', 'table audit')} gives the selection and accounts for every row.",
        *_catches(survey),
        f"{unit}.",
        *_calibrations(survey),
    )
    files = csv_file("calibration", survey.calibration) if len(survey.calibration) else NOTHING
    return opening + length_methods(survey) + files


def first_to_last(years: pd.Series) -> str:
    return f"{years.min()}–{years.max()}" if years.min() < years.max() else str(years.min())


def gap_words(years: pd.Series) -> str:
    """The survey's interval, unless it is yearly, and the years that it missed."""
    interval, missed = survey_interval(years), missed_years(years)
    sentences = []
    if interval > 1:
        steps = set(years.drop_duplicates().sort_values().diff().dropna())
        often = f"every {interval} years" if steps == {interval} else f"at intervals of up to {interval} years"
        sentences.append(f"The survey ran {often}{', but for longer gaps' if missed else ''}.")
    if missed:
        sentences.append(f"There are no data for {year_spans(missed)}.")
    return " ".join(sentences)


def _catches(survey: Survey) -> Iterator[str]:
    """How rows became each set's catch."""
    data, noun = survey.parameters.data, set_noun(survey.parameters)
    if data.catches:
        yield f"A {noun} with no catch record caught nothing, and one with a blank record had an unknown catch."
    elif data.sets.key:
        yield f"Where a {noun} had several records, their catches were summed."
    if survey.raised:
        yield "Numbers at length were raised from the subsample, and those reported per hour were put back per haul."
    if filled := int(((survey.catches > 0) & ~(survey.recorded > 0)).any(axis=1).sum()):
        lacking, known = ("count", "weight") if survey.counted else ("weight", "count")
        if not survey.units_stated:
            lacking, known = "catch", "count or weight"
        yield (
            f"In {counted(filled, noun)}, the {lacking} was zero or blank beside a positive {known}, and was filled "
            "from it at the year's ratio of the two."
        )


def _calibrations(survey: Survey) -> Iterator[str]:
    noun, audit = set_noun(survey.parameters), survey.audit
    for (words, n_sets), lines in survey.calibration.groupby(["calibration", "n_sets"], sort=False):
        whose = "" if len(lines) == survey.catches.shape[1] else f" of {listed(lines['group'], most=100)}"
        years = audit["year"][audit["detail"] == f"calibration: catch of {lines['group'].iloc[0]} {words}"]
        if n_sets:
            yield (
                f"As a calibration, the catch{whose} was {words.partition(' where ')[0]} in {counted(n_sets, noun)} of "
                f"{year_spans(years)}, with no rounding."
            )
