"""The results of a combined index: its series, how they agree, the index, and what it rests on."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.exports.paper_files import index_files
from cpuekit.figures import combined as draw
from cpuekit.figures.indices import thumbnail
from cpuekit.index.several.agreement import series_listed
from cpuekit.index.several.fitted import WIDER_VARIANCE
from cpuekit.index.several.indices import Indices
from cpuekit.index.several.result import Combined
from cpuekit.index.trend import process_error, trend
from cpuekit.models.correlation import FEWEST_PAIRS
from cpuekit.paper.front import species_name
from cpuekit.paper.series_text import log_remark, sources, span
from cpuekit.render.blocks import YEAR, Section, counts, csv_file, figure, png_file, text, typeset
from cpuekit.render.formats import fixed, percent
from cpuekit.render.inline import bold, cite, figure_ref, table_ref
from cpuekit.survey.units import stated_units
from cpuekit.words import counted, year_spans

_TWO, _THREE, _RATE = fixed(2), fixed(3), fixed(1, "+")
_MOST_NAMED, _MOST_IN_MATRIX = 5, 12
_AS_RELATIVE = {"index": "relative", "lcl": "relative_lcl", "ucl": "relative_ucl"}
_WARNINGS = {
    "convergence": "The sampler did not converge, so these values should not be used.",
    "conflict": "The series conflict, and the index is a compromise between them.",
    "overlap": "Some of the series barely overlap, so their relative levels are largely assumed.",
}


def _limits(line: Mapping[str, Any]) -> str:
    return "" if pd.isna(line["lcl"]) else f"{_RATE(line['lcl'])} to {_RATE(line['ucl'])}"


def _percent(share: float) -> str:
    return fixed(0)(100 * share)


def _course(result: Combined) -> str:
    years = result.index.set_index("year")["index"]
    high, low, last = years.idxmax(), years.idxmin(), years.index[-1]
    return (
        f"The index was highest in {high} ({_TWO(years[high])} times its mean) and lowest in {low} "
        f"({_TWO(years[low])}). In {last} it stood at {percent(years[last])} of the mean."
    )


def _trends(result: Combined) -> str:
    lines = trend(result.index).dropna(subset="lcl").drop_duplicates("first_year").to_dict("records")
    pieces = [
        f"{_RATE(line['percent_per_year'])}% a year over {span(line['first_year'], line['last_year'])} "
        f"({'' if number else '95% limits '}{_limits(line)})"
        for number, line in enumerate(lines)
    ]
    return f"Its trend was {', and '.join(pieces)}." if pieces else "It has too few years for a trend with limits."


def _alone(result: Combined) -> str:
    n, alone = len(result.index), (result.index["n_series"] == 1).sum()
    if alone == n:
        return "Every year rests on one series."
    return f"Of its {n} years, {alone} {'rests' if alone == 1 else 'rest'} on one series." if alone else ""


def summary(result: Combined) -> Section:
    """What was done and found, with the main figure."""
    table, names, raised = result.index, result.series["series"], list(result.cautions["check"])
    opening = text(
        f"This paper combines {len(names)} indices of abundance for {species_name(result.parameters)} into one for "
        f"{span(table['year'].min(), table['year'].max())}, with a hierarchical model ({cite('Conn 2010')}; "
        f"{figure_ref('index')}).",
        f"The series are {series_listed(names)}." if len(names) <= _MOST_NAMED else "",
        _course(result),
        _trends(result),
        f"The CV ranged from {_TWO(table['cv'].min())} to {_TWO(table['cv'].max())}, with a median of "
        f"{_TWO(table['cv'].median())}.",
        _alone(result),
        *(bold(warning) for check, warning in _WARNINGS.items() if check in raised),
        f"The analysis raised {counted(len(raised), 'caution')}, listed after the results." if raised else "",
    )
    caption = f"The combined index of {result.parameters.paper.species}, with its 95% credible limits."
    if (table["n_series"] == 1).any():
        caption += " Open circles mark the years that rest on one series."
    alt = f"Line chart of the combined index by year. {_course(result)}"
    return opening + figure("index", draw.combined_index(result), caption, alt)


def surveys(indices: Indices) -> Section:
    """The table of the series, where each comes from, and the years that each covers."""
    table, values = indices.surveys, indices.wide()
    n_series = values.count(axis=1)
    complete = n_series.index[n_series == len(table)]
    missing = set(range(values.index.min(), values.index.max())) - set(values.index)
    opening = text(
        f"{table_ref('surveys')} lists the {len(table)} series, and {figure_ref('coverage')} shows their years.",
        f"All have an index in {year_spans(complete)}." if len(complete) else "There is no year that all share.",
        f"No series covers {year_spans(missing)}, so neither does the combination." if missing else "",
    )
    shown = table.assign(
        years=list(map(span, table["first_year"], table["last_year"])),
        limits=list(map(_limits, table.to_dict("records"))),
    )
    columns = {
        "series": "Series",
        "years": "Years",
        **counts(n_years="With an index"),
        **({"units": "Units"} if table["units"].nunique() > 1 else {}),
        "median_cv": ("Median CV", _TWO),
        "percent_per_year": ("Trend (% a year)", _RATE),
        "limits": ("95% limits", str),
    }
    drawn = figure(
        "coverage",
        draw.coverage(values),
        "The years in which each series has an index and, below, the number of series in each year.",
        f"Chart of the years of each series, from {values.index.min()} to {values.index.max()}.",
    )
    caption = "The series that were combined. Each trend is over that series' own years."
    return opening + sources(indices) + typeset("surveys", shown, caption, columns) + drawn + csv_file("surveys", table)


def _correlation_range(pairs: pd.DataFrame) -> str:
    known = pairs.dropna(subset="correlation").sort_values("correlation")
    if known.empty:
        return f"No two series share the {FEWEST_PAIRS} years that a correlation needs."
    low, high = (
        f"{_TWO(line['correlation'])} ({line['a']} and {line['b']}, {line['n_years']} years)"
        for line in (known.iloc[0], known.iloc[-1])
    )
    if len(known) == 1:
        return f"The one correlation is {low}."
    positive = (known["correlation"] > 0).sum()
    return (
        f"Of {len(known)} correlations between pairs, {'all' if positive == len(known) else positive or 'none'} "
        f"{'is' if positive < 2 else 'are'} positive ({table_ref('correlations')}). They range from {low} to {high}."
    )


def _correlation_table(indices: Indices) -> Section:
    names, pairs = list(indices.parameters.series), indices.correlations
    if pairs["correlation"].count() < 2:
        return Section()
    if len(names) > _MOST_IN_MATRIX:
        both = pd.concat([pairs, pairs.assign(a=pairs["b"])]).groupby("a")["correlation"]
        spread = both.agg(["count", "min", "median", "max"]).reindex(names).reset_index()
        ends = {"min": ("Lowest", _TWO), "median": ("Median", _TWO), "max": ("Highest", _TWO)}
        caption = "Pearson's r of each series with the others, in the years that each pair shares."
        return typeset("correlations", spread, caption, {"a": "Series", **counts(count="Pairs"), **ends})
    cells = pd.DataFrame("", names, [str(number + 1) for number in range(len(names))])
    for a, b, n, r in pairs.itertuples(index=False):
        cells.iloc[names.index(b), names.index(a)] = "–" if np.isnan(r) else _TWO(r)
        cells.iloc[names.index(a), names.index(b)] = f"({n})"
    columns: dict[str, Any] = {"series": "Series", **{column: (column, str) for column in cells}}
    caption = "Pearson's r of each pair of series, below the diagonal; above it, the years that the pair shares."
    numbered = [f"{number + 1}. {name}" for number, name in enumerate(names)]
    return typeset("correlations", cells.assign(series=numbered), caption, columns)


def agreement(result: Combined) -> Section:
    """All the series on one scale, and their correlations."""
    indices, combined = result.indices, result.index.set_index("year")
    scaled = result.residuals.pivot(index="year", columns="series", values="scaled")[list(result.series["series"])]
    table = indices.surveys
    courses = {"rose": table["lcl"] > 0, "fell": table["ucl"] < 0}
    clear = [f"{series_listed(table['series'][rows])} {verb}" for verb, rows in courses.items() if rows.any()]
    opening = text(
        f"{figure_ref('series')} draws the series on one scale.",
        _correlation_range(indices.correlations),
        f"By the limits of their trends, each over its own years, {', and '.join(clear)} ({table_ref('surveys')})."
        if clear
        else f"No series has a trend whose limits exclude zero ({table_ref('surveys')}).",
    )
    drawn = figure(
        "series",
        draw.on_one_scale(scaled, "Relative index", ("Combined index", combined)),
        "Each series on the scale of the combined index, as the model estimates that scale."
        + log_remark(scaled, combined["index"]),
        f"Line chart of {series_listed(scaled)} and the combined index by year.",
    )
    return opening + drawn + _correlation_table(indices) + csv_file("correlations", indices.correlations)


def index(result: Combined) -> Section:
    """The index table, its trend, what the prior does to it, and the files for assessment models."""
    table, parameters = result.index, result.parameters
    change = result.wider_prior / table.set_index("year")["index"] - 1
    year, errors = change.abs().idxmax(), process_error(table)
    extra = errors["extra_sd"].iloc[0]
    opening = text(
        f"{table_ref('index')} gives the combined index, which is drawn in {figure_ref('index')}.",
        _trends(result),
        _alone(result),
        f"It scatters from year to year by an SD of {_TWO(extra)} beyond its own errors." if extra >= 0.005 else "",
        f"With a prior variance of {WIDER_VARIANCE:g} on the log index, it changes by a median of "
        f"{percent(change.abs().median())}, and most in {year} ({fixed(0, '+')(100 * change[year])}%).",
    )
    stated = stated_units(parameters, raised=False)
    units = stated or ("biomass" if set(result.indices.surveys["units"].dropna()) == {"biomass"} else "numbers")
    exported = index_files(table, parameters, units, stated is None)
    columns = {
        **YEAR,
        **counts(n_series="Series"),
        **{column: (heading, _THREE) for column, heading in [("index", "Index"), ("lcl", "LCL"), ("ucl", "UCL")]},
        "cv": ("CV", _THREE),
        "wider": ("Wider prior", _THREE),
    }
    caption = (
        "The combined index by year, over its mean, with the number of series that it rests on. LCL and UCL are its "
        f"95% credible limits. The last column is the index with a prior variance of {WIDER_VARIANCE:g}."
    )
    full = table.assign(wider=result.wider_prior.to_numpy())
    return (
        opening
        + typeset("index", full, caption, columns)
        + text(exported.note, "Give a model either this index or the series in it, never both.")
        + Section(files=exported.files)
        + csv_file("index", full.rename(columns={"wider": "index_wider_prior"}))
        + csv_file("trend", trend(table))
        + csv_file("process_error", errors)
        + png_file("thumbnail", thumbnail(table.rename(columns=_AS_RELATIVE)))
    )


def fit_to_series(result: Combined) -> Section:
    """Each series' process error, weight and residuals."""
    table, residuals = result.series, result.residuals
    low, high = (table.loc[at] for at in (table["process_sd"].idxmin(), table["process_sd"].idxmax()))
    heaviest = table.loc[table["weight"].idxmax()]
    worst = residuals.loc[residuals["standardized"].abs().idxmax()]
    opening = text(
        f"The process error ranges from {_TWO(low['process_sd'])} for {low['series']} to {_TWO(high['process_sd'])} "
        f"for {high['series']} ({table_ref('series')}).",
        "With two series the data tell only the sum of the two variances, and their split is uncertain."
        if len(table) == 2
        else "",
        f"{heaviest['series']} carries the most weight, {percent(heaviest['weight'])} over all years.",
        f"The largest residual is that of {worst['series']} in {worst['year']}, at {_RATE(worst['standardized'])} "
        f"SD ({figure_ref('residuals')}).",
    )
    columns = {
        "series": "Series",
        "sampling_sd": ("Sampling SD", _TWO),
        "process_sd": ("Process SD", _TWO),
        "lcl": ("LCL", _TWO),
        "ucl": ("UCL", _TWO),
        "weight": ("Weight (%)", _percent),
    }
    caption = (
        "The errors of each series, as SDs on the log scale: sampling error from its CVs, and process error as a "
        "posterior mean with 95% credible limits. The weight is its share of the precision of each year's "
        "observations, averaged over all years."
    )
    drawn = figure(
        "residuals",
        draw.series_residuals(result),
        "Log residuals from the combined index, over their sampling and process SD together. A run of one sign is a "
        "departure that the model does not allow for. Residuals are small where a series has most of a year's weight.",
        "Charts of the standardized residuals of each series by year.",
    )
    files = csv_file("series", table) + csv_file("residuals", residuals)
    return opening + typeset("series", table, caption, columns) + drawn + files


def without_each(result: Combined) -> Section:
    """The index without each series in turn."""
    table, full = result.influence, result.index.set_index("year")["index"]
    most = table.loc[np.log1p(table["largest_change"]).abs().idxmax()]
    longest = table.loc[table["years_lost"].idxmax()]
    turned = table["series"][table["percent_per_year"] * table["full_percent_per_year"] < 0]
    opening = text(
        f"The model was refitted without each series in turn ({figure_ref('without')}, {table_ref('without')}).",
        "Each refit is then of the one series that remains, drawn towards its mean." if len(table) == 2 else "",
        f"The largest change is without {most['series']}, in {most['year']} "
        f"({fixed(0, '+')(100 * most['largest_change'])}%).",
        f"The sign of the trend changes without {' or '.join(turned)}."
        if len(turned)
        else "No refit changes the sign of the trend over the years that it covers.",
        f"Without {longest['series']}, {counted(longest['years_lost'], 'year')} would have no index, and the trend of "
        f"the rest is {_RATE(longest['percent_per_year'])}% a year."
        if longest["years_lost"]
        else "",
    )
    drawn = figure(
        "without",
        draw.without_each(result),
        "The combined index without each series, scaled to the full index over the years that remain."
        + log_remark(result.without, full),
        "Line charts of the combined index, with all the series and without each one.",
    )
    columns = {
        "series": "Left out",
        **counts(years_lost="Years lost"),
        "median_change": ("Median change (%)", _percent),
        "largest_change": ("Largest (%)", lambda share: fixed(0, "+")(100 * share)),
        "year": ("In", str),
        "percent_per_year": ("Trend (% a year)", _RATE),
        "full_percent_per_year": ("With all", _RATE),
    }
    caption = (
        "The effect of leaving out each series. The changes and both trends are over the years that remain. The Monte "
        f"Carlo error of these refits is at most {percent(result.variant_error)} of the index."
    )
    values = result.without.unstack().dropna().rename("index").reset_index()
    files = csv_file("without", table) + csv_file("index_without", values)
    return opening + drawn + typeset("without", table, caption, columns) + files
