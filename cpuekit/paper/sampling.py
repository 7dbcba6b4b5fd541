"""What the survey did, caught and measured. Each section is left out when the role that it needs is absent."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpuekit.figures import maps, sampling
from cpuekit.figures import sampling as drawing
from cpuekit.index.places import measure_label
from cpuekit.paper.common import METHODS, SAMPLING, key_to_letters, survey_section
from cpuekit.paper.doubts import in_sentence
from cpuekit.parameters.data import Lengths
from cpuekit.render.blocks import YEAR, counts, figure, measures, supporting, text, typeset
from cpuekit.render.formats import alike, fixed, number, percent, span
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, join, see_also, table_ref
from cpuekit.survey.checks import accepted
from cpuekit.survey.compositions import (
    composition,
    in_size_class,
    length_bins,
    over_all_years,
    sets_with_fish,
    weighted_lengths,
    yearly_lengths,
)
from cpuekit.survey.labels import cpue_unit, level_labels, set_noun, size_class_words, term_label, without_unit
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import catch_by, missed_years, set_tally, survey_interval, why_no_sets
from cpuekit.words import counted, listed, sentence_case, year_spans

_FEW = 0.02  # of a year's fish; a sex with fewer gets no mean in the figure
_MOST_TABLE_ROWS = 40
_STATIONS_IN_A_FIGURE = 24
_LEVELS_IN_THE_PAPER = 60  # a taller heat map goes to the supplement
_LEVELS_IN_A_STRIP, _PANELS_IN_HALF_A_PAGE = 12, 9


def length_methods(survey: Survey) -> Section:
    source, noun = survey.parameters.data.lengths, set_noun(survey.parameters)
    if source is None or survey.lengths is None or survey.lengths.empty:
        return NOTHING
    sentences = []
    if convert := source.convert:
        sentences.append(
            f"Lengths were converted with the formula: measured length = {convert.intercept:.12g} + "
            f"{convert.slope:.12g} × {convert.label}."
        )
    if source.size_class:
        sentences.append(
            f"The index is of one size class ({size_class_words(survey.parameters)}). Each {noun}'s catch was "
            f"multiplied by the share of its measured fish in that class; a {noun} with catch but no lengths took its "
            "year's share."
        )
    return text(*sentences) + supporting(METHODS, text(_raising(survey, source)))


def _raising(survey: Survey, source: Lengths) -> str:
    noun = set_noun(survey.parameters)
    weights = ["divided by its effort"] if survey.parameters.data.columns.effort else []
    if survey.areas is not None:
        weights.append(f"weighted by its stratum's area over that year's {noun}s there")
    then = f", then {' and '.join(weights)}" if weights else ""
    if survey.lengths_raised:
        whole = "the catch of their size category" if source.category else "its whole catch"
        return f"For the length compositions, each {noun}'s lengths were raised to {whole}{then}."
    return (
        f"The catch is a weight, so lengths could not be raised to it. For the length compositions, each {noun}'s "
        f"numbers at length were taken as recorded{then}; any that were subsampled count too little."
    )


def size_words(survey: Survey) -> str:
    """Of the fish that the index stands for; empty without lengths."""
    source = survey.parameters.data.lengths
    if source is None or (fish := in_size_class(survey, weighted_lengths(survey))).empty:
        return ""
    return f"Nine tenths of the fish were {_middle_sizes(fish, source.reported)}."


def _middle_sizes(fish: pd.DataFrame, label: str) -> str:
    overall = over_all_years(fish)
    return span([overall["q05"], overall["q95"]]) + without_unit(label)[1]


def lengths(survey: Survey) -> Section:
    """Raised length compositions by year and sex, with their sample sizes; nothing without lengths."""
    return survey_section(survey, "lengths", _lengths(survey))


def _lengths(survey: Survey) -> Section:
    source, noun = survey.parameters.data.lengths, set_noun(survey.parameters)
    if source is None:
        return NOTHING
    if (fish := weighted_lengths(survey)).empty:
        return text(f"No lengths were recorded for the {noun}s that were used.")
    edges = length_bins(fish, source.bins)
    table = composition(fish, edges)
    yearly = yearly_lengths(survey, fish)
    caught = sets_with_fish(survey)
    opening = text(
        *_sample_sizes(fish, yearly, caught, noun),
        *_sizes(survey, source, fish),
        f"{figure_ref('lengths')} gives the compositions; the yearly mean was",
        f"{span(yearly['mean'])}{without_unit(source.reported)[1]} ({table_ref('lengths')}).",
    )
    return (
        opening
        + _figure(source, fish, table, edges, noun)
        + supporting(SAMPLING, _table(yearly, source.reported, noun))
    )


def _sample_sizes(fish: pd.DataFrame, yearly: pd.DataFrame, caught: pd.Series, noun: str) -> Iterator[str]:
    measured = yearly["n_sets"].sum()
    share = "all" if measured == caught.sum() else f"{measured:,} of"
    yield (
        f"Lengths were recorded for {counted(fish['count'].sum(), 'fish', 'fish')}, from {share} the "
        f"{counted(caught.sum(), noun)} that caught any ({span(yearly['n_sets'])} a year)."
    )
    if unmeasured := set(caught.index[caught > 0]) - set(yearly["year"]):
        yield f"There are none for {year_spans(unmeasured)}."


def _sizes(survey: Survey, source: Lengths, fish: pd.DataFrame) -> Iterator[str]:
    measure, unit = without_unit(source.reported)
    if fish["length"].nunique() > 1:
        yield f"They ranged in {measure} from {span(fish['length'].agg(['min', 'max']))}{unit}."
    females = f", and {percent(over_all_years(fish)['prop_female'])} of those sexed were female" if _sexed(fish) else ""
    yield f"Over all years, nine tenths of the fish were {_middle_sizes(fish, source.reported)}{females}."
    if source.size_class:
        shares = in_size_class(survey, fish).groupby("year")["weight"].sum() / fish.groupby("year")["weight"].sum()
        low, high = (percent(share) for share in shares.fillna(0).agg(["min", "max"]))
        yield f"The size class of the index made up {low} to {high} of a year's fish."


def _figure(source: Lengths, fish: pd.DataFrame, table: pd.DataFrame, edges: np.ndarray, noun: str) -> Section:
    measure, unit = without_unit(source.reported)
    caption = (
        f"Length compositions by year{' and sex' if _sexed(fish) else ''}, in bins of "
        f"{number(round(edges[1] - edges[0], 9), 2)}{unit}; the end bins take the tails. Each year adds to 100%"
        f"{' over all panels' if fish['sex'].nunique() > 1 else ''}."
    )
    if fish["year"].nunique() <= fish["year"].max() - fish["year"].min():
        caption += " Grey years have no lengths."
    sums = fish.assign(total=fish["length"] * fish["weight"]).groupby(["sex", "year"], observed=True)
    weights = sums["weight"].sum()
    means = (sums["total"].sum() / weights).where(weights > _FEW * weights.groupby("year").transform("sum"))
    bounds = source.size_class
    cuts = [getattr(bounds, end) for end in bounds.given("min", "above", "max", "below")] if bounds else []
    drawn = drawing.compositions(table, means, edges, source.reported, noun, cuts)
    return figure("lengths", drawn, caption, f"Heat map of {measure} by year, with a line through the yearly means.")


def _sexed(fish: pd.DataFrame) -> bool:
    return bool((fish["sex"] != "unsexed").any())


def _table(yearly: pd.DataFrame, label: str, noun: str) -> Section:
    show = alike(yearly[["q05", "median", "q95"]].to_numpy().ravel())
    columns = {
        **YEAR,
        **counts(n_caught=f"{noun.capitalize()}s with fish", n_sets=f"{noun.capitalize()}s measured"),
        **counts(n_fish="Fish recorded"),
        "mean": ("Mean", alike(yearly["mean"])),
        **{column: (heading, show) for column, heading in [("q05", "5%"), ("median", "Median"), ("q95", "95%")]},
    }
    caption = f"Sample sizes, and the mean and percentiles of {label} in each year's composition."
    if yearly["prop_female"].notna().any():
        columns["prop_female"] = ("Female (%)", lambda share: fixed(0)(100 * share))
        caption += " Females are a share of the sexed fish."
    return typeset("lengths", yearly, caption, columns)


def data_methods(survey: Survey) -> Section:
    """Which sets were used, what CPUE is, and any calibration. Column names and codes wait for the audit."""
    parameters = survey.parameters
    unit = f"CPUE is given as {cpue_unit(parameters)}."
    if parameters.aggregate and parameters.aggregate.cpue == "total":
        unit = ""  # the methods explain it, with the cells
    words = text(f"{sets_used(survey)[:-1]}{see_also('table audit')}.", *_catches(survey), *_calibrations(survey), unit)
    return survey_section(survey, "data", words, _accepted(survey), length_methods(survey), key_to_letters(survey))


def _accepted(survey: Survey) -> Section:
    """Each fault that the author has overruled, with the reason."""
    reasons = survey.parameters.data.accept
    return join(
        text(
            f"A check of the data found {in_sentence(own.title)}.",
            f"The data were used as they stand, for this reason: {reasons[own.code].strip()}",
        )
        for own in accepted(survey)
    )


def sets_used(survey: Survey) -> str:
    tally, noun = set_tally(survey.audit), set_noun(survey.parameters)
    reasons = []
    if tally.kept < tally.sets:
        reasons.append(f"{tally.sets - tally.kept:,} lay outside the scope of this analysis")
    if tally.used < tally.kept:
        grouped = any(factor.groups for factor in survey.parameters.factors.values())
        reasons.append(f"{tally.kept - tally.used:,} could not be used{' or fell in no group of a factor' * grouped}")
    if not reasons:
        return f"Every {noun} on file was used."
    return f"Of the {counted(tally.sets, noun)} on file, {listed(reasons)}."


def _catches(survey: Survey) -> Iterator[str]:
    """How rows became each set's catch."""
    data, noun = survey.parameters.data, set_noun(survey.parameters)
    if data.catches:
        yield f"A {noun} with no catch record was taken to have caught nothing."
    elif data.sets.key:
        yield f"Where a {noun} had several records, their catches were summed."
    if survey.raised:
        yield "Numbers at length were raised from the subsample, and those reported per hour were put back per haul."
    if filled := int(((survey.catches > 0) & ~(survey.recorded > 0)).any(axis=1).sum()):
        lacking, known = ("count", "weight") if survey.counted else ("weight", "count")
        if not survey.units:
            lacking, known = "catch", "count or weight"
        yield (
            f"In {counted(filled, noun)} that had a {known} but no {lacking}, the {lacking} was estimated from the "
            "year's ratio of the two."
        )


def _calibrations(survey: Survey) -> Iterator[str]:
    noun = set_noun(survey.parameters)
    alike = survey.calibration.groupby(["calibration", "operation", "n_sets", "years"], sort=False)
    for (_, operation, n_sets, years), lines in alike:
        whose = "" if len(lines) == survey.catches.shape[1] else f" of {listed(lines['group'], most=100)}"
        if n_sets:
            yield f"As a calibration, the catch{whose} was {operation} in {counted(n_sets, noun)} of {years}."
        if n_sets and (cv := lines["cv"].iloc[0]) > 0:
            yield (
                f"That calibration has a CV of {cv:.3g}, which is in the CVs of those years. They share this error, "
                "so it does not average out over them."
            )


def _by(survey: Survey, levels: pd.Series, and_year: bool = False) -> pd.DataFrame:
    return catch_by([levels, survey.sets["year"]] if and_year else levels, survey.catch, survey.sets["effort"])


def _has(survey: Survey, role: str) -> bool:
    return role in survey.sets and bool(survey.sets[role].notna().any())


def catch(survey: Survey) -> Section:
    """The total catch, the share of sets with any, and the years that were not sampled."""
    years = _by(survey, survey.sets["year"])
    noun, paper = set_noun(survey.parameters), survey.parameters.paper
    total = f"{number(survey.catch.sum())} {paper.catch_unit or ''}".strip()
    words = text(
        f"There were {span(years['n_sets'])} {noun}s a year, and {percent((survey.catch > 0).mean())} of all {noun}s",
        f"caught {paper.species}. The total catch was "
        f"{total}{' after calibration' if len(survey.calibration) else ''}.",
        *_gaps(survey),
    )
    return survey_section(survey, "catch", words)


def _gaps(survey: Survey) -> Iterator[str]:
    """The survey's interval, unless it is yearly, and the years within it that have no sets."""
    used = survey.sets["year"]
    dropped, unusable, _ = why_no_sets(survey.audit, set(range(used.min(), used.max())) - set(used))
    years = pd.Series([*used.unique(), *dropped, *unusable])
    interval, missed = survey_interval(years), missed_years(years)
    if interval > 1:
        steps = set(years.drop_duplicates().sort_values().diff().dropna())
        often = f"every {interval} years" if steps == {interval} else f"at intervals of up to {interval} years"
        yield f"The survey ran {often}{', but for longer gaps' if missed else ''}."
    noun = set_noun(survey.parameters)
    if dropped:
        yield f"The {noun}s of {year_spans(dropped)} were left out."
    if unusable:
        yield f"No {noun} of {year_spans(unusable)} could be used."
    if missed:
        yield f"There are no data for {year_spans(missed)}."


def _coverage(survey: Survey, role: str, plural: str) -> tuple[str, Section]:
    """Stations that were never missed need no figure in the paper; the allocation among strata does."""
    table = _by(survey, survey.sets[role], and_year=True)
    noun = set_noun(survey.parameters)
    years_of = table.groupby(role, observed=True).size()
    per_year = table.groupby("year").size()
    always = (years_of == len(per_year)).sum()
    cover = "each sampled in every year"
    if always < len(years_of):
        cover = (
            f"{span(per_year)} in a year; {always or 'none'} {'was' if always < 2 else 'were'} sampled in every year"
        )
    sentence = f"The data cover {counted(len(years_of), role, plural)}, {cover} ({figure_ref(f'{role}_coverage')})."
    drawn = figure(
        f"{role}_coverage",
        sampling.level_by_year(table["n_sets"], f"{noun}s"),
        f"Number of {noun}s by {role} and year.{' White means not sampled.' if always < len(years_of) else ''}",
        f"Heat map of {noun}s in {len(years_of)} {plural} by year; {always} of them were sampled in every year.",
    )
    if len(years_of) > _LEVELS_IN_THE_PAPER or (role == "station" and always == len(years_of)):
        drawn = supporting(
            SAMPLING, text(f"{figure_ref(f'{role}_coverage')} shows when each {role} was sampled.") + drawn
        )
    return sentence, drawn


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
    titles = {factor: sentence_case(measure_label(parameters, factor)) for factor in factors}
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
    return typeset(name, table.assign(level=labels), caption, columns, group)


def strata(survey: Survey) -> Section:
    """Sampling and catch by stratum and year; nothing without a stratum column."""
    if not _has(survey, "stratum"):
        return survey_section(survey, "strata")
    sentence, coverage = _coverage(survey, "stratum", "strata")
    levels = survey.sets["stratum"]
    table = _level_table(survey, "strata", {"stratum": levels}, "Sampling and catch by stratum, over all years.")
    if levels.nunique() > _MOST_TABLE_ROWS:
        table = NOTHING
    opening = text(sentence, _concentration(survey, "stratum", "strata"))
    totals = f", and {table_ref('strata')} its totals" if table.is_shown else ""
    lead = text(f"{figure_ref('stratum_cpue')} shows each stratum's catch rate by year{totals}.")
    details = supporting(SAMPLING, lead + _cpue_heat_map(survey, "stratum") + table)
    return survey_section(survey, "strata", opening, coverage, details)


def stations(survey: Survey) -> Section:
    """Station coverage over time, and each station's trend; nothing without a station column."""
    if not _has(survey, "station"):
        return survey_section(survey, "stations")
    sentence, coverage = _coverage(survey, "station", "stations")
    count = survey.sets["station"].nunique()
    if count <= _STATIONS_IN_A_FIGURE:
        name = "station_trends"
        unit = cpue_unit(survey.parameters, of_sets=True)
        trends = figure(
            name,
            sampling.station_trends(_by(survey, survey.sets["station"], and_year=True), unit),
            f"Mean {unit} at each station, and over all stations. The vertical scales differ.",
            f"Line charts of yearly mean {unit}, one for each of {count} stations.",
        )
    else:
        name = "station_cpue"
        trends = _cpue_heat_map(survey, "station")
    if count > _PANELS_IN_HALF_A_PAGE:
        trends = supporting(SAMPLING, trends)
    concentration = _concentration(survey, "station", "stations")
    opening = text(sentence, concentration, f"{figure_ref(name)} shows each station's trend.")
    return survey_section(survey, "stations", opening, coverage, trends)


def effort(survey: Survey) -> Section:
    """Sets and effort by year and by area, and the catch at each level of each factor."""
    parameters, noun = survey.parameters, set_noun(survey.parameters)
    years = _by(survey, survey.sets["year"])
    has_effort = bool(parameters.data.columns.effort)
    caption = f"Number of {noun}s with and without catch, by year."
    sentence = f"{figure_ref('effort')} shows the {noun}s of each year."
    if has_effort:
        caption = f"Number of {noun}s with and without catch, and their mean effort, by year."
        means = span(years["effort"] / years["n_sets"])
        sentence = f"By year, the mean {_effort_words(survey)} of a {noun} was {means} ({figure_ref('effort')})."
    alt = f"Bars of {noun}s by year, from {span(years['n_sets'])}, split by whether they had any catch."
    drawn = figure("effort", sampling.sets_by_year(survey, has_effort), caption, alt)
    spread_words, spread = _effort_by_area(survey)
    by_factor = _catch_by_factor(survey)
    opening = text(sentence, spread_words)
    return survey_section(survey, "effort", opening, drawn, spread, by_factor)


def _effort_words(survey: Survey) -> str:
    if not survey.parameters.data.columns.effort:
        return f"{set_noun(survey.parameters)}s"
    unit = survey.parameters.data.effort_unit.label
    return f"effort (unit: {unit})" if unit else "effort"


def _effort_by_area(survey: Survey) -> tuple[str, Section]:
    levels = survey.sets["stratum"] if _has(survey, "stratum") else maps.colouring(survey)
    if levels is None:
        return "", NOTHING
    table = _by(survey, levels.rename("level"), and_year=True)
    what = _effort_words(survey)
    name = term_label(survey.parameters, str(levels.name))
    title = measure_label(survey.parameters, str(levels.name))
    drawn = figure(
        "effort_by_stratum",
        sampling.level_by_year(table["effort"].rename_axis([title, "year"]), what.partition(" (")[0]),
        f"Total {what} by {name} and year. White means not sampled.",
        f"Heat map of {what} by {name} and year.",
    )
    if levels.nunique() > _LEVELS_IN_A_STRIP:
        drawn = supporting(SAMPLING, drawn)
    sentence = f"{figure_ref('effort_by_stratum')} shows how the sampling was spread by {name}."
    return sentence, drawn


def _catch_by_factor(survey: Survey) -> Section:
    categorical = survey.factors.select_dtypes("category")
    factors = {name: levels for name, levels in categorical.items() if 1 < levels.nunique() <= _LEVELS_IN_A_STRIP}
    if not factors:
        return NOTHING
    table = _level_table(survey, "catch_by_factor", factors, "Sampling and catch by factor, over all years.")
    names = listed(term_label(survey.parameters, factor) for factor in factors)
    return supporting(SAMPLING, text(f"{table_ref('catch_by_factor')} gives the catch by {names}.") + table)


def set_map(survey: Survey) -> Section:
    """A map of the sets; nothing without a latitude and a longitude."""
    sets, noun = maps.located(survey.sets), set_noun(survey.parameters)
    if sets.empty:
        return survey_section(survey, "map")
    levels = maps.colouring(survey)
    coloured = "" if levels is None else f", by their commonest {term_label(survey.parameters, str(levels.name))}"
    lattice = maps.Lattice.over(sets)
    caption = (
        f"The squares that hold the {noun}s{coloured}. Each is {lattice.height:g}° of latitude by {lattice.width:.3g}° "
        f"of longitude. Coastline from {cite('Wessel and Smith 1996', in_text=True)}."
    )
    latitudes = span(lattice.pooled(sets)["latitude"])
    alt = f"Map of the squares that hold {counted(len(sets), noun)}{coloured}, between latitudes {latitudes}."
    opening = f"{figure_ref('map')} shows where the {noun}s were made"
    if lost := len(survey.sets) - len(sets):
        opening += f", except for {lost:,} with no position or one far from the rest"
    return survey_section(survey, "map", text(f"{opening}."), figure("map", maps.set_map(survey), caption, alt))
