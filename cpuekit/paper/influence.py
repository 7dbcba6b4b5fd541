"""Why the index differs from nominal CPUE, and whether each area follows the trend of the whole."""

import numpy as np
import pandas as pd

from cpuekit.figures import influence, trend
from cpuekit.index.diagnostics.areas import AreaTrends
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.diagnostics.influence import term_effects
from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result
from cpuekit.paper.common import first_to_last, section_of
from cpuekit.paper.comparisons import ways_figure
from cpuekit.render.blocks import csv_file, figure, text
from cpuekit.render.formats import percent
from cpuekit.render.inline import cite, figure_ref
from cpuekit.render.section import NOTHING, Section, join
from cpuekit.survey.labels import term_label
from cpuekit.words import counted, higher_or_lower, listed

MOST_PANELS = 9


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
    drawn = figure("influence", influence.influence(result, table), "Annual influence of each term.", alt)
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
        f"{'shading' if influence.is_shaded(result, levels) else 'symbol area'}. Right: annual influence."
    )
    if term in result.parameters.factors and result.parameters.factors[term].numeric:
        caption += " The covariate is cut into bands, each named by its median."
    elif levels > influence.SORTED_ABOVE:
        caption += " Levels are sorted by their effect."
    alt = f"Effects of the levels of {label}, their sampling by year, and the resulting influence."
    return figure(name, influence.coefficient_distribution_influence(result, term, effects, annual), caption, alt)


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
    drawn = figure("area_trends", trend.by_area(result, series), caption, alt)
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
        return f"{words}, and each of {len(moves)} areas {moves.iloc[0]}."
    tally = listed(f"{count} {move}" for move, count in moves.value_counts().items())
    verdict = "they do not share one trend" if {"rose", "fell"} <= set(moves) else "none moved against another"
    return f"{words}; of {len(moves)} areas, {tally}, so {verdict}."
