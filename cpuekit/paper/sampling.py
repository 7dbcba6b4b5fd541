"""What the survey did and caught. Each section is left out when the role that it needs is absent."""

import pandas as pd

from cpuekit.figures import maps, sampling
from cpuekit.paper.data_text import gap_words
from cpuekit.render.blocks import NOTHING, Section, counts, csv_file, figure, join, measures, supporting, text, typeset
from cpuekit.render.formats import fixed, number, percent, span
from cpuekit.render.inline import cite, figure_ref, table_ref
from cpuekit.survey.labels import axis_label, level_labels, term_label
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import catch_by
from cpuekit.survey.units import cpue_unit, effort_unit, set_noun
from cpuekit.words import counted, listed, sentence_case

_MOST_TABLE_ROWS = 40
_STATIONS_IN_A_FIGURE = 24
_LEVELS_IN_HALF_A_PAGE, _PANELS_IN_HALF_A_PAGE = 20, 9


def _by(survey: Survey, levels: pd.Series, and_year: bool = False) -> pd.DataFrame:
    return catch_by([levels, survey.sets["year"]] if and_year else levels, survey.catch, survey.sets["effort"])


def _has(survey: Survey, role: str) -> bool:
    return role in survey.sets and bool(survey.sets[role].notna().any())


def catch(survey: Survey) -> Section:
    """The total catch, the share of sets with any, and the years that were not sampled."""
    years, noun, paper = _by(survey, survey.sets["year"]), set_noun(survey.parameters), survey.parameters.paper
    total = f"{number(survey.catch.sum())} {paper.catch_unit or ''}".strip()
    return text(
        f"The total catch of {paper.species} was {total}{' after calibration' if len(survey.calibration) else ''}, in",
        f"{counted(len(survey.sets), noun)} ({span(years['n_sets'])} a year). Of these {noun}s,",
        f"{years['n_pos'].sum():,} ({percent((survey.catch > 0).mean())}) had some catch.",
        gap_words(survey.sets["year"]),
    )


def _coverage(survey: Survey, role: str, plural: str) -> tuple[str, Section]:
    table, noun = _by(survey, survey.sets[role], and_year=True), set_noun(survey.parameters)
    years_of, per_year = table.groupby(role, observed=True).size(), table.groupby("year").size()
    always = (years_of == len(per_year)).sum()
    cover = "each sampled in every year"
    if always < len(years_of):
        cover = (
            f"{span(per_year)} in a year; {always or 'none'} {'was' if always < 2 else 'were'} sampled in every year"
        )
    sentence = f"The data cover {counted(len(years_of), role, plural)}, {cover} ({figure_ref(f'{role}_coverage')})."
    drawing = sampling.level_by_year(table["n_sets"], f"{noun}s")
    caption = f"Number of {noun}s by {role} and year. White means not sampled."
    alt = f"Heat map of {noun}s in {len(years_of)} {plural} by year; {always} of them were sampled in every year."
    return sentence, figure(f"{role}_coverage", drawing, caption, alt) + csv_file(
        f"{role}_by_year", table.reset_index()
    )


def _concentration(survey: Survey, role: str, plural: str) -> str:
    totals = _by(survey, survey.sets[role])["catch"].sort_values(ascending=False)
    if len(totals) < 2 or not totals.any():
        return ""
    empty = (totals == 0).sum()
    return (
        f"{role.capitalize()} {totals.index[0]} gave the largest share of the catch "
        f"({percent(totals.iloc[0] / totals.sum())})"
        + (f", and {counted(empty, role, plural)} never had any." if empty else ".")
    )


def _cpue_heat_map(survey: Survey, role: str) -> Section:
    table, unit = _by(survey, survey.sets[role], and_year=True), cpue_unit(survey.parameters, of_sets=True)
    caption = f"Mean {unit} by {role} and year, on a logarithmic scale. Grey means no catch, and white not sampled."
    alt = f"Heat map of mean {unit} by {role} and year, from {span(table['mean_cpue'])}."
    return figure(f"{role}_cpue", sampling.level_by_year(table["mean_cpue"], unit, logarithmic=True), caption, alt)


def _level_table(survey: Survey, name: str, factors: dict[str, pd.Series], caption: str) -> Section:
    tables = {factor: _by(survey, levels).rename(index=str) for factor, levels in factors.items()}
    table = pd.concat(tables, names=["factor", "level"]).reset_index()
    parameters, noun = survey.parameters, set_noun(survey.parameters).capitalize()
    titles = {factor: sentence_case(axis_label(parameters, factor)) for factor in factors}
    labels = [label for factor, own in tables.items() for label in level_labels(parameters, factor, own.index)]
    columns = {
        "level": next(iter(titles.values())) if len(factors) == 1 else "Level",
        **counts(n_sets=f"{noun}s"),
        **(measures(table, effort="Effort") if survey.parameters.data.columns.effort else {}),
        **measures(table, 2, catch="Catch"),
        "prop_pos": ("Proportion positive", fixed(3)),
        **measures(table, mean_cpue=f"Mean {cpue_unit(parameters, of_sets=True)}"),
    }
    group = (lambda row: titles[row["factor"]]) if len(factors) > 1 else None
    return typeset(name, table.assign(level=labels), caption, columns, group) + csv_file(name, table)


def strata(survey: Survey) -> Section:
    """Sampling and catch by stratum and year."""
    if not _has(survey, "stratum"):
        return NOTHING
    sentence, coverage = _coverage(survey, "stratum", "strata")
    short = survey.sets["stratum"].nunique() <= _MOST_TABLE_ROWS
    table = _level_table(
        survey, "strata", {"stratum": survey.sets["stratum"]}, "Sampling and catch by stratum, over all years."
    )
    opening = text(
        sentence,
        _concentration(survey, "stratum", "strata"),
        f"{figure_ref('stratum_cpue')} shows catch rates by stratum and year"
        + (f", and {table_ref('strata')} the totals" if short else "")
        + ".",
    )
    rates = _cpue_heat_map(survey, "stratum")
    if survey.sets["stratum"].nunique() > _LEVELS_IN_HALF_A_PAGE:
        rates = supporting("Strata", rates)
    return opening + coverage + rates + (supporting("Strata", table) if short else Section(files=table.files))


def stations(survey: Survey) -> Section:
    """Station coverage over time, and each station's trend."""
    if not _has(survey, "station"):
        return NOTHING
    sentence, coverage = _coverage(survey, "station", "stations")
    table, unit = _by(survey, survey.sets["station"], and_year=True), cpue_unit(survey.parameters, of_sets=True)
    count = survey.sets["station"].nunique()
    name = "station_trends" if count <= _STATIONS_IN_A_FIGURE else "station_cpue"
    if count <= _STATIONS_IN_A_FIGURE:
        caption = f"Mean {unit} at each station, and over all stations. The vertical scales differ."
        alt = f"Line charts of yearly mean {unit}, one for each of {count} stations."
        trends = figure(name, sampling.station_trends(table, unit), caption, alt)
    else:
        trends = _cpue_heat_map(survey, "station")
    if count > _PANELS_IN_HALF_A_PAGE:
        trends = supporting("Stations", trends)
    concentration = _concentration(survey, "station", "stations")
    return text(sentence, concentration, f"{figure_ref(name)} shows each station's trend.") + coverage + trends


def effort(survey: Survey) -> Section:
    """Sets and effort by year and stratum, and catch by region and depth band."""
    has_effort, unit = bool(survey.parameters.data.columns.effort), effort_unit(survey.parameters)
    years, noun = _by(survey, survey.sets["year"]), set_noun(survey.parameters)
    named = f" (unit: {unit})" if survey.parameters.data.effort_unit.label else ""
    caption = f"Number of {noun}s with and without catch{f', and total effort{named},' if has_effort else ''} by year."
    alt = f"Bars of {noun}s by year, from {span(years['n_sets'])}, split by whether they had any catch."
    sentences = [
        f"Effort{named} totalled {number(years['effort'].sum())}, or {span(years['effort'])} a year "
        f"({figure_ref('effort')})."
        if has_effort
        else f"{figure_ref('effort')} shows the {noun}s of each year."
    ]
    sections = [
        figure("effort", sampling.sets_by_year(survey, has_effort), caption, alt),
        csv_file("effort", years.reset_index()),
    ]

    levels = survey.sets["stratum"] if _has(survey, "stratum") else maps.colouring(survey)
    if levels is not None:
        table, what = (
            _by(survey, levels.rename("level"), and_year=True),
            f"effort{named}" if has_effort else f"{noun}s",
        )
        name, title = term_label(survey.parameters, str(levels.name)), axis_label(survey.parameters, str(levels.name))
        drawing = sampling.level_by_year(table["effort"].rename_axis([title, "year"]), what)
        caption = f"Total {what} by {name} and year. White means not sampled."
        sections.append(figure("effort_by_stratum", drawing, caption, f"Heat map of {what} by {name} and year."))
        sections.append(csv_file("effort_by_stratum", table.reset_index()))
        sentences.append(f"{figure_ref('effort_by_stratum')} shows how it was spread by {name}.")
    factors = {name: f for name, f in survey.factors.select_dtypes("category").items() if 1 < f.nunique() <= 12}
    if factors:
        sections.append(
            _level_table(survey, "catch_by_factor", factors, "Sampling and catch by factor, over all years.")
        )
        names = listed(term_label(survey.parameters, factor) for factor in factors)
        sentences.append(f"{table_ref('catch_by_factor')} gives the catch by {names}.")
    return text(*sentences) + join(sections)


def set_map(survey: Survey) -> Section:
    """A map of the sets that have a position."""
    sets, noun = maps.located(survey.sets), set_noun(survey.parameters)
    if sets.empty:
        return NOTHING
    levels, lost = maps.colouring(survey), len(survey.sets) - len(sets)
    coloured = "" if levels is None else f", by {term_label(survey.parameters, str(levels.name))}"
    caption = (
        f"Positions of the {noun}s{coloured}. Larger symbols had some catch. Coastline from "
        f"{cite('Wessel and Smith 1996', in_text=True)}."
    )
    alt = f"Map of {counted(len(sets), noun)}{coloured}, between latitudes {span(sets['latitude'])}."
    opening = f"{figure_ref('map')} shows where the {noun}s were made" + (
        f", except for {lost:,} with no position or one far from the rest" if lost else ""
    )
    return text(opening + ".") + figure("map", maps.set_map(survey), caption, alt)
