"""The trend of the index and its scatter; why it differs from nominal CPUE, and whether each area follows it."""

import numpy as np
import pandas as pd

from cpuekit.combined.result import Combined
from cpuekit.figures import fit, indices
from cpuekit.figures import indices as drawing
from cpuekit.index.diagnostics import AreaTrends, Diagnostics, term_effects
from cpuekit.index.parts import amount_part
from cpuekit.index.result import Result
from cpuekit.index.trend import ends, is_unusable, largest_jump, process_error, rates_of_change
from cpuekit.index.year_caveats import coverage
from cpuekit.paper.common import first_to_last, section_of
from cpuekit.paper.comparisons import ways_figure
from cpuekit.render.blocks import csv_file, figure, text
from cpuekit.render.formats import fixed, number, percent, signed_percent
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, italic, join
from cpuekit.survey.labels import set_noun, term_label, with_unit
from cpuekit.words import counted, higher_or_lower, listed, sentence_case

_TWO = fixed(2)
_ABOUT_EQUAL = 1.5  # one part's logarithm over the other's
_FEWEST_FOR_LIMITS = 5  # years; those of fewer run into the thousands
_FASTEST = 2  # the factor by which few stocks change in a year
MOST_PANELS = 9


def trend(result: Result) -> Section:
    """The change a year, the two parts of a delta index, the error beyond sampling, and the detectable fall."""
    periods, parts = periods_with_trend(result.index), _parts(result)
    caption = f"The index on a logarithmic scale{', with straight lines through it' * (len(periods) > 0)}."
    if parts is not None:
        means = np.exp(np.log(result.index[["presence", "positive"]]).mean())
        caption = (
            f"(a) {caption} (b) Its two parts, whose product it is. Their geometric means are "
            f"{number(means['presence'], 2)} and {with_unit(number(means['positive']), result.parameters)}."
        )
    rates = text(_rates(result), "" if parts is None else _driver(result, parts), jump_words(result))
    drawn = figure(
        "trend", drawing.trend(result, periods, parts), caption, "Line chart of the log index by year, with its trend."
    )
    return section_of(result, "trend", rates, _scatter(result), drawn)


def periods_with_trend(table: pd.DataFrame) -> pd.DataFrame:
    """The recent years are no period of their own in a series of ten years or fewer."""
    return rates_of_change(table).drop_duplicates("first_year").dropna(subset="percent_per_year")


def rate_words(result: Result | Combined) -> str:
    """The rate of each period that has one, and the counts of any that had too many years with no catch."""
    if is_unusable(result.index):
        return "The index is too imprecise to have a trend."
    rates = []
    for line in periods_with_trend(result.index).itertuples():
        rate, low, high = (signed_percent(value / 100) for value in (line.percent_per_year, line.lcl, line.ucl))
        limits = (
            f"95% limits {low} to {high}" if line.n_years >= _FEWEST_FOR_LIMITS else "too few years for useful limits"
        )
        rates.append(f"{rate} a year over {line.first_year}–{line.last_year} ({limits})")
    sentences = [f"A straight line through the log index changes by {', and '.join(rates)}."] if rates else []
    blank = rates_of_change(result.index).drop_duplicates("first_year")
    for line in blank[blank["percent_per_year"].isna()].dropna(subset="first_year").itertuples():
        span = first_to_last([line.first_year, line.last_year])
        sentences.append(f"There is no rate for {span}: {line.note}{_counts_since(result, line.first_year)}.")
    return " ".join(sentences)


def _counts_since(result: Result | Combined, year: int) -> str:
    if isinstance(result, Combined) or not (result.index["n_pos"][result.index["year"] >= year] == 0).any():
        return ""
    catch = result.survey.catch[result.survey.sets["year"] >= year]
    return f", and {(catch > 0).sum():,} of its {counted(len(catch), set_noun(result.parameters))} had any catch"


def _rates(result: Result) -> str:
    periods = periods_with_trend(result.index)
    words = f"{figure_ref('trend')} draws the index on a logarithmic scale. {rate_words(result)}"
    if (periods["n_years"] >= _FEWEST_FOR_LIMITS).any():
        words += " The limits allow for correlation between successive years."
    return words


def power_words(result: Result) -> str:
    if not (fall := result.process_error["detectable_fall"].iloc[0]) >= 0.05:
        return ""
    return f"Ten yearly surveys could detect a fall of {percent(fall / 100)} in all, four times in five."


def _parts(result: Result) -> pd.DataFrame | None:
    """By year, each part of a delta index over its geometric mean. Their product is the index over its own."""
    if "presence" not in result.parts:
        return None
    logs = np.log(result.index.set_index("year")[["presence", "positive"]])
    return np.exp(logs - logs.mean())


def _driver(result: Result, parts: pd.DataFrame) -> str:
    year = result.index.set_index("year")["index"].idxmax()
    presence, positive = parts.loc[year]
    if presence * positive < 1.005:
        return ""
    if np.log(positive) > _ABOUT_EQUAL * np.log(presence):
        driver = "mainly from higher catch rates where there was any catch"
    elif np.log(presence) > _ABOUT_EQUAL * np.log(positive):
        driver = "mainly from more frequent catches"
    else:
        driver = "about equally from more frequent catches and from higher rates in them"
    return f"The highest year, {year}, came {driver}."


def needs_extra_error(result: Result) -> bool:
    """The estimate is above zero in half of the series that have no such error, so its limits must exclude zero."""
    return bool(result.process_error["extra_sd_lcl"].iloc[0] >= 0.005)


def extra_error_words(result: Result | Combined) -> str:
    """'0.31 (95% limits 0.12 to 0.55)'."""
    line = process_error(result.index).iloc[0]
    if line["n_years"] < _FEWEST_FOR_LIMITS:
        return f"{_TWO(line['extra_sd'])} (lower 95% limit {_TWO(line['extra_sd_lcl'])})"
    return f"{_TWO(line['extra_sd'])} (95% limits {_TWO(line['extra_sd_lcl'])} to {_TWO(line['extra_sd_ucl'])})"


def _scatter(result: Result) -> Section:
    line = result.process_error.iloc[0]
    sentences = []
    if pd.notna(line["scatter_sd"]):
        sentences.append(
            f"On the log scale, each year departs from the line between its neighbours with an SD of "
            f"{_TWO(line['scatter_sd'])} ({cite('Gasser et al. 1986')}), where sampling alone would give "
            f"{_TWO(line['sampling_sd'])}. The SD beyond sampling is {extra_error_words(result)}."
        )
        if needs_extra_error(result):
            cv = result.index["cv"].dropna().median()
            widened = np.sqrt((1 + cv**2) * np.exp(line["extra_sd"] ** 2) - 1)
            sentences.append(
                f"Its limits exclude zero, so the CVs alone would give the index too much weight in an assessment "
                f"({cite('Francis 2011')}). Added in quadrature, it takes the median CV from {cv:.2f} to "
                f"{widened:.2f}; any real change in abundance from one year to the next is part of it."
            )
        else:
            sentences.append("Its limits include zero, so these data give no reason to widen the CVs.")
    if line["note"]:
        sentences.append(f"{sentence_case(line['note'])}.")
    if power := power_words(result):
        sentences.append(f"{power[:-1]}, with a two-sided {italic('t')} test at 5% ({cite('Gerrodette 1987')}).")
    return text(*sentences)


def jump_words(result: Result) -> str:
    if (jump := largest_jump(result.index)) is None:
        return ""
    fold = max(jump.factor, 1 / jump.factor)
    size = f"by a factor of {number(fold, 2)}" if fold > 2 else f"of {abs(jump.factor - 1):.0%}"
    if np.isnan(jump.least_rate):
        verdict = "of unknown error"
    elif jump.least_rate <= 1:
        verdict = "no more than sampling error could give"
    elif jump.least_rate < _FASTEST:
        verdict = "more than sampling error explains"
    else:
        verdict = "faster than most stocks change, even allowing for sampling error"
    return (
        f"The largest change between successive surveys was a {'rise' if jump.factor > 1 else 'fall'} {size}, from "
        f"{jump.years[0]} to {jump.years[1]}, which is {verdict}."
    )


def shape_of(result: Result | Combined) -> str:
    """A year that caught nothing is a low, unless it missed the ground on which the species is usually caught."""
    table = result.index
    if isinstance(result, Combined) or table["n_pos"].all():
        return shape_words(table)
    missed = [year for finding in coverage(result) for year in finding.years]
    return shape_words(table, of=table[~((table["n_pos"] == 0) & table["year"].isin(missed))])


def shape_words(table: pd.DataFrame, extremes: bool = True, of: pd.DataFrame | None = None) -> str:
    """To follow "The index". It quotes only what a reader can check in the index table.

    `of` is the part of the table whose ends are compared, if not all of it.
    """
    if is_unusable(table):
        return "is too imprecise to show a trend"
    if (found := ends(table if of is None else of)) is None:
        return "covers too few years to show a trend"
    early, late = first_to_last(found.early), first_to_last(found.late)
    if not found.is_clear:
        words = f"differed between {early} and {late} by no more than its error"
    elif found.ratio == 0:
        words = f"fell to no catch at all in {late}"
    elif found.ratio == np.inf:
        words = f"rose from no catch at all in {early}"
    else:
        verb = "averaged" if len(found.late) > 1 else "was"
        words = f"{verb} {higher_or_lower(found.ratio)} in {late} {'as' if found.ratio >= 1.995 else 'than'} in {early}"
    index = table.set_index("year")["index"].dropna()
    if not extremes or index.max() - index.min() < 1e-6 * index.max():
        return words
    low = f"lowest in {index.idxmin()}"
    if "n_pos" in table and (empty := (table["n_pos"] == 0).sum()):  # those are the lows
        low = f"nothing was caught in {counted(empty, 'year')}"
    return f"{words}; it was highest in {index.idxmax()}, and {low}"


def why_it_moved(result: Result, diagnostics: Diagnostics) -> Section:
    """Step, influence and coefficient-distribution-influence plots."""
    return section_of(result, "influence", _steps(result, diagnostics), _influence(result, diagnostics))


def _gaps_to_nominal(result: Result) -> pd.Series:
    """By year, on the log scale; empty if the two have one shape."""
    table = result.index.set_index("year")
    gaps = _centred_log(table["nominal"] / table["index"])
    return gaps if gaps.abs().max() >= 0.005 else gaps.iloc[:0]


def nominal_gap_words(result: Result) -> str:
    if (gaps := _gaps_to_nominal(result)).empty:
        return ""
    year = gaps.abs().idxmax()
    return f"nominal CPUE lies furthest from the index in {year}, when it is {higher_or_lower(np.exp(gaps[year]))}"


def nominal_cause_words(diagnostics: Diagnostics) -> str:
    """A model of year alone differs from nominal CPUE by its distribution or its weights; the rest is the terms'."""
    result, steps = diagnostics.result, diagnostics.steps
    if (gaps := _gaps_to_nominal(result)).empty or "nominal" not in steps.table.index:
        return ""
    year = gaps.abs().idxmax()
    if "year" in steps.table.index:
        of_terms = steps.log_ratio("year").get(year, np.nan) / gaps[year]
    else:  # it failed, or it is the index itself
        of_terms = np.nan if result.other_terms else 0
    if np.isnan(of_terms):
        return ""
    rest = "the error distribution"
    if result.model.anchored:
        rest = f"the weighting by {'effort' if result.survey.areas is None else 'area'}"
    if of_terms > 2 / 3:
        cause = "mainly from the terms besides year"
    elif of_terms > 1 / 3:
        cause = f"from the terms and {rest} alike"
    else:
        cause = f"mainly from {rest}"
        if amount_part(result.parts).family.linear and not result.model.anchored:
            cause += ", which gives little weight to the largest catches"
    return f"The largest gap, in {year}, comes {cause}."


def _centred_log(ratios: pd.Series) -> pd.Series:
    logs = np.log(ratios[ratios > 0])
    return logs - logs.mean()


def _steps(result: Result, diagnostics: Diagnostics) -> Section:
    if len(diagnostics.steps.table) < 2:
        return NOTHING
    ways = result.ways("step")
    failed = sum(not way.made for way in ways)
    opening = text(
        f"{figure_ref('steps')} leads from nominal CPUE to the index, a term at a time.",
        nominal_cause_words(diagnostics),
        f"The fit failed at {counted(failed, 'step')}, left out there." if failed else "",
    )
    caption = "Step plot: nominal CPUE, and the index as each term is added, over the final index."
    return opening + ways_figure("steps", result, ways, caption, over_first=True)


def _influence(result: Result, diagnostics: Diagnostics) -> Section:
    if (table := diagnostics.influence) is None or table.empty:
        return NOTHING
    labels = {term: term_label(result.parameters, term) for term in result.other_terms if term in set(table["term"])}
    overall = []
    for part, lines in table.drop_duplicates(["part", "term"]).groupby("part", sort=False):
        sizes = listed(f"{percent(line.overall)} for {labels[line.term]}" for line in lines.itertuples())
        overall.append(f"{sizes} on {'the odds of a catch' if part == 'presence' else 'CPUE'}")
    opening = text(
        f"A term's annual influence ({cite('Bentley et al. 2012')}) is above 1 in years when "
        "sampling favoured its high",
        f"levels; standardization lowers the index in those years ({figure_ref('influence')}). The "
        "typical size of that",
        f"adjustment was {'; and '.join(overall)}.",
        f"The sampling behind it is shown in {listed(figure_ref(f'cdi_{n}') for n in range(1, len(labels) + 1))}.",
    )
    alt = f"Line chart of the annual influence of {listed(labels.values())}."
    drawn = figure("influence", fit.influence(result, table), "Annual influence of each term.", alt)
    effects = term_effects(result)
    plots = (_cdi_plot(result, term, f"cdi_{n}", effects, table) for n, term in enumerate(labels, 1))
    return opening + drawn + join(plots)


def _cdi_plot(result: Result, term: str, name: str, effects: pd.DataFrame, annual: pd.DataFrame) -> Section:
    label = term_label(result.parameters, term)
    levels = effects["level"][effects["term"] == term].nunique()
    rows = "observations"
    if result.model.is_delta and term not in result.terms.get("presence", []):
        rows = "positive observations"
    caption = (
        f"Coefficient–distribution–influence plot for {label}. Top: the centred effect of each level, on the link "
        f"scale, with 95% confidence limits. Below: the share of each year's {rows} at each level, as "
        f"{'shading' if fit.is_shaded(result, levels) else 'symbol area'}. Right: annual influence."
    )
    if term in result.parameters.factors and result.parameters.factors[term].numeric:
        caption += " The covariate is cut into bands, each named by its median."
    elif levels > fit.SORTED_ABOVE:
        caption += " Levels are sorted by their effect."
    alt = f"Effects of the levels of {label}, their sampling by year, and the resulting influence."
    return figure(name, fit.coefficient_distribution_influence(result, term, effects, annual), caption, alt)


def trend_by_area(result: Result, diagnostics: Diagnostics) -> Section:
    """The index that each area implies, and whether the areas move together; nothing without areas."""
    if (areas := diagnostics.areas) is None:
        return section_of(result, "areas")
    files = csv_file("area_trends", areas.series) + csv_file("area_trends_summary", areas.summary)
    if areas.summary.empty:
        return section_of(result, "areas", files)
    shown, area = _largest(areas), _area_noun(result, areas)
    which = ""
    if len(shown) < len(areas.summary):
        which = f", for the {len(shown)} with the most catch ({percent(shown['share'].sum())} of the summed CPUE)"
    sentences = [f"{figure_ref('area_trends')} gives the course that each {area} implies by itself{which}."]
    sentences.append(agreement_words(areas))
    if any(set(result.parameters.factors_of(term)) == {"year", areas.factor} for term in result.model.random):
        sentences.append("The model allows for their differences with a random term.")
    series = {}
    for line in shown.itertuples():
        own = areas.series[areas.series["area"] == line.area]
        series[f"{line.area} ({percent(line.share)})"] = own.set_index("year")["relative"]
    caption = (
        f"The course that each {area} implies: the index of each year times the observed over the fitted CPUE there, "
        "scaled to the same mean as the index. In parentheses is its share of the summed CPUE. The vertical scales are "
        "square roots, and differ."
    )
    alt = f"Line charts of the index implied by each {area}, beside that of the whole survey."
    drawn = figure("area_trends", indices.by_area(result, series), caption, alt)
    return section_of(result, "areas", text(*sentences), drawn, files)


def _largest(areas: AreaTrends) -> pd.DataFrame:
    return areas.summary.nlargest(MOST_PANELS, "share").sort_index()


def _area_noun(result: Result, areas: AreaTrends) -> str:
    name = term_label(result.parameters, areas.factor)
    factor = result.parameters.factors.get(areas.factor)
    return f"{name} band" if factor and factor.breaks else name


def agreement_words(areas: AreaTrends | None) -> str:
    """How the largest areas changed from the first half of the series to the second; empty if too few can tell."""
    if areas is None or len(moves := _largest(areas)["direction"].dropna()) < 2:
        return ""
    words = f"From {' to '.join(map(first_to_last, areas.halves))} the index {areas.direction}"
    if moves.nunique() == 1:
        return f"{words}, and each of the {len(moves)} areas that can be compared {moves.iloc[0]}."
    tally = listed(f"{count} {move}" for move, count in moves.value_counts().items())
    verdict = "they do not share one trend" if {"rose", "fell"} <= set(moves) else "none moved against another"
    return f"{words}; of the {len(moves)} areas that can be compared, {tally}, so {verdict}."
