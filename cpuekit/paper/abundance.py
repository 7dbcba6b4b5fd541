"""The index itself: its table with the marked years, its figure, the relative indices and the addendum."""

from dataclasses import replace
from string import ascii_lowercase
from typing import Any

import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.figures import indices
from cpuekit.findings import told_caveats
from cpuekit.index.result import Result, SpatialResult
from cpuekit.index.trend import rates_of_change
from cpuekit.paper import spatial_results
from cpuekit.paper.common import first_to_last, index_name, observation_noun, section_of, strata_total_unit
from cpuekit.paper.doubts import ON_PAGE_ONE, in_sentence
from cpuekit.paper.trends import extra_error_words, needs_extra_error, nominal_gap_words, shape_of
from cpuekit.render.blocks import YEAR, counts, figure, measures, text, typeset, values
from cpuekit.render.formats import fixed, number, percent, signed_percent, whole
from cpuekit.render.section import NOTHING, Section, figure_ref, see_also, table_ref
from cpuekit.survey.checks import total_unit
from cpuekit.survey.labels import cpue_unit, set_noun, term_label, with_unit
from cpuekit.survey.summary import missed_years, why_no_sets
from cpuekit.words import listed, year_spans

_THREE = fixed(3)


def index(result: Result) -> Section:
    """The index table, in which the caveats mark their years."""
    opening = text(
        f"{table_ref('index')} gives the index by year.",
        _extremes(result),
        *_years_apart(result),
        precision_words(result),
        _beside_nominal(result),
    )
    return section_of(
        result,
        "index",
        opening,
        _index_table("index", result, f"Nominal CPUE and the {index_name(result)}", result.caveats),
        spatial_results.totals(result) if isinstance(result, SpatialResult) else NOTHING,
    )


def run_values(result: Result | Combined) -> Section:
    """The numbers that the author's text may quote. docs/paper.md says what each means."""
    table = result.index.set_index("year")
    known = table["index"].dropna()
    rates = rates_of_change(result.index).set_index("period")["percent_per_year"] / 100
    of_any_index = values(
        first_year=table.index[0],
        last_year=table.index[-1],
        n_years=len(table),
        last_index=number(known.iloc[-1]),
        last_relative=percent(known.iloc[-1] / known.mean()),
        highest_year=known.idxmax(),
        lowest_year=known.idxmin(),
        median_cv=fixed(2)(table["cv"].dropna().median()),
        shape=shape_of(result),
        trend=signed_percent(rates["all"]),
        recent_trend=signed_percent(rates["recent"]),
    )
    if isinstance(result, Combined):
        return of_any_index + values(n_series=len(result.series))
    catch = result.survey.catch
    positive = percent((catch > 0).mean())
    return of_any_index + values(n_sets=whole(len(catch)), total_catch=number(catch.sum()), percent_positive=positive)


def _extremes(result: Result) -> str:
    series = result.index.set_index("year")["index"].dropna()
    if series.max() - series.min() < 1e-6 * series.max():
        return "It was the same in every year." if len(series) > 1 else ""
    return (
        f"It was highest in {series.idxmax()}, at {with_unit(number(series.max()), result.parameters)}, and lowest "
        f"in {series.idxmin()}, at {number(series.min())}."
    )


def precision_words(result: Result) -> str:
    cv = result.index["cv"].dropna()
    sentences = []
    if cv.max() - cv.min() >= 0.01:
        sentences.append(f"The CV runs from {cv.min():.2f} to {cv.max():.2f}.")
    if needs_extra_error(result):
        sentences.append(
            "The scatter between years implies a further error beyond the CVs, with an SD on the log scale of "
            f"{extra_error_words(result)}."
        )
    return " ".join(sentences)


def _beside_nominal(result: Result) -> str:
    if not (gap := nominal_gap_words(result)):
        return ""
    return f"With both on one scale, {gap}{see_also('figure steps')}."


def _years_apart(result: Result) -> list[str]:
    """The years in which one part of the model had nothing to estimate."""
    table, noun = result.index, observation_noun(result)
    empty = table["year"][table["n_pos"] == 0]
    lost = table["year"][table["index"].isna() & (table["n_pos"] > 0)]
    certain = table["year"][(table["n_pos"] == table["n_obs"]) & table["index"].notna()]
    sentences = []
    if len(empty) and "imprecise" not in set(told_caveats(result.caveats)["caveat"].iloc[:ON_PAGE_ONE]):
        sentences.append(f"There was no catch, and so there is no index, in {year_spans(empty)}.")
    if len(lost):
        sentences.append(f"The probability of a catch, and so the index, could not be estimated in {year_spans(lost)}.")
    if len(certain) and "presence" in result.parts and not result.model.spatial:
        sentences.append(f"Every {noun} had some catch in {year_spans(certain)}.")
    return sentences


def index_figure(name: str, result: Result, lead: str) -> Section:
    table, parameters = result.index, result.parameters
    scale = indices.nominal_scale(table)
    nominal = "nominal catch per unit effort (CPUE)"
    if scale != 1:
        nominal += f", multiplied by {scale:g} to share the axis"
    sentences = [f"{lead}, with its 95% confidence limits, and {nominal}."]
    if parameters.aggregate and parameters.aggregate.cpue == "total":
        by = listed(term_label(parameters, name) for name in dict.fromkeys(["year", *parameters.aggregate.by]))
        sentences.append(f"A cell holds the {set_noun(parameters)}s of one {by}.")
    if table["index"].isna().any() or missed_years(table["year"]):
        sentences.append("Gaps are years with no index.")
    if indices.axis_top(table) is not None:
        sentences.append("Some upper limits run off the scale.")
    alt = f"Line chart of the {index_name(result)} and nominal CPUE by year. The index {shape_of(result)}."
    return figure(name, indices.index(result), " ".join(sentences), alt)


def _index_table(name: str, result: Result, lead: str, caveats: pd.DataFrame | None = None) -> Section:
    table, noun = result.index, set_noun(result.parameters)
    columns: dict[str, Any] = YEAR | counts(n_sets=f"{noun.capitalize()}s") | measures(table, 2, catch="Catch")
    if result.parameters.aggregate:
        columns |= counts(n_obs="Cells")
    columns |= counts(n_pos="Pos.") | {"prop_pos": ("Prop.", fixed(2))} | measures(table, nominal="Nominal")
    columns |= measures(table, index="Index", lcl="LCL", ucl="UCL") | {"cv": ("CV", _THREE)}
    sentences = [
        f"{lead} by year, in {cpue_unit(result.parameters)}.",
        f"Pos. and Prop. are the number and proportion of {observation_noun(result)}s with catch, and LCL and UCL the "
        "95% confidence limits.",
    ]
    if second := _second_cv(result):
        columns[second[0]] = ("CV*", _THREE)
        sentences.append(f"CV* is {second[1]}, for comparison.")
    if result.model.spatial:
        columns |= measures(table, total="Total")
        sentences.append(f"The total is the index times the area of the grid, in {total_unit(result.survey)}.")
    elif not result.parts and result.survey.areas is not None:
        columns |= measures(table, total="Total")
        sentences.append(f"The total is the index times the area sampled, in {strata_total_unit(result)}.")
    marks, key = _marks(table, caveats)
    caption = " ".join(filter(None, [*sentences, key]))
    return typeset(name, table.assign(note=marks), caption, columns | {"note": "Caveat"})


def _second_cv(result: Result) -> tuple[str, str] | None:
    """The column of the CV that was not used for the limits, and what it is."""
    model = result.model
    if model.spatial:
        return None
    if result.bootstrap:
        return "cv_formula", "the CV by formula"
    if not model.has_two_variances:
        return None
    if model.variance == "lo":
        return "cv_goodman", "the CV if the two parts are independent"
    return "cv_lo", "the CV with the correlation of the two parts"


def _marks(table: pd.DataFrame, caveats: pd.DataFrame | None) -> tuple[list[str], str]:
    """The letters of each year, and the sentence that explains them."""
    if caveats is None or (naming := caveats[caveats["raised"] & (caveats["years"] != "")]).empty:
        return [""] * len(table), ""
    lettered = dict(zip(ascii_lowercase, naming.itertuples(), strict=False))
    marks = [
        ", ".join(letter for letter, own in lettered.items() if str(year) in own.years.split())
        for year in table["year"]
    ]
    key = "; ".join(f"({letter}) {in_sentence(own.title)}" for letter, own in lettered.items())
    return marks, f"Letters mark the years that a caveat names{see_also('table caveats')}: {key}."


def relative_indices(result: Result) -> Section:
    """The nominal and the standardized index over their means, each with its CV and limits."""
    table = result.index
    columns = YEAR | counts(n_sets=f"{set_noun(result.parameters).capitalize()}s")
    over = {}
    for prefix, title in [("nominal_", "Nominal"), ("", "Standardized")]:
        for name, heading in {"relative": "Index", "relative_lcl": "LCL", "relative_ucl": "UCL", "cv": "CV"}.items():
            columns[prefix + name] = (heading, _THREE)
            over[prefix + name] = title
    caption = (
        "Nominal and standardized indices over their means, with 95% confidence limits, in the years with catch. "
        "The nominal CV is the standard error of the yearly mean over that mean."
    )
    sentences = [f"{table_ref('relative')} and {figure_ref('relative')} give both indices relative to their means."]
    if table["index"].isna().any():
        sentences.append(
            f"The nominal mean is over all {len(table)} sampled years, zeros included, and the standardized mean over "
            f"the {table['index'].count()} years with an index, so the two scales differ."
        )
    alt = "Two charts by year, of the nominal and the standardized index over their means."
    return section_of(
        result,
        "relative_indices",
        text(*sentences),
        typeset("relative", table[table["n_pos"] > 0], caption, columns, over=over),
        figure(
            "relative", indices.relative_indices(result), "Indices over their means, with 95% confidence limits.", alt
        ),
    )


def years_without_index(result: Result) -> Section:
    """Each year of the series that has no index, and why."""
    table, noun = result.index, set_noun(result.parameters)
    blank = table[table["index"].isna()]
    absent = set(range(table["year"].min(), table["year"].max())) - set(table["year"])
    dropped, unusable, unsampled = why_no_sets(result.audit, absent)
    reasons = {
        "Sampled, but nothing was caught": blank["year"][blank["n_pos"] == 0],
        "Some catch, but its probability could not be estimated": blank["year"][blank["n_pos"] > 0],
        "Left out": dropped,
        f"No {noun} could be used": unusable,
        "Not sampled": unsampled,
    }
    lines = [
        (reason, year_spans(years), len(years), table["n_sets"][table["year"].isin(years)].sum())
        for reason, years in reasons.items()
        if len(years)
    ]
    if not lines:
        return section_of(result, "years_without_index")
    sentences = [
        f"There is an index for {table['index'].count()} of the {len(table) + len(absent)} years from "
        f"{table['year'].min()} to {table['year'].max()} ({table_ref('no_index')})."
    ]
    if (table["n_pos"] == 0).any():
        sentences.append(
            "In a year with no catch the index is unknown rather than zero: the species may have "
            "been present and missed."
        )
    listing = pd.DataFrame(lines, columns=["reason", "years", "n_years", "n_sets"])
    columns = {"reason": "Reason", "years": "Years"} | counts(n_years="Number of years", n_sets=f"{noun.capitalize()}s")
    return section_of(
        result,
        "years_without_index",
        text(*sentences),
        typeset("no_index", listing, "Years with no index, and why.", columns),
    )


def addendum(result: Result) -> Section:
    """The chosen terms refitted to the shorter series that `addendum` asks for; nothing without that key."""
    ways = result.ways("addendum")
    if not ways or (made := ways[0].made) is None:
        return section_of(result, "addendum")
    span = first_to_last(made.table["year"])
    shift = ways[0].shift
    terms = ", with the same terms" if result.parts and made.terms == result.terms else ""
    opening = text(
        f"The index was made again for {span}{terms}",
        f"({table_ref('addendum_index')}, {figure_ref('addendum_index')}). With both series on one scale, the largest",
        f"change from the full series is {percent(abs(shift['furthest'] - 1))}, in {shift['furthest_year']}.",
    )
    shorter = replace(result, index=made.table)
    lead = f"The {index_name(result)} for {span}"
    shown = _index_table("addendum_index", shorter, lead) + index_figure("addendum_index", shorter, lead)
    return section_of(result, "addendum", opening, shown)
