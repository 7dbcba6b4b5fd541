"""The index beside others. Each section shows its own rows of the result's one list of other ways."""

import numpy as np
import pandas as pd

from cpuekit.figures.indices import comparison
from cpuekit.index.compare import LEAST_RECENT, shift_size
from cpuekit.index.diagnostics import SENSITIVITY, Diagnostics
from cpuekit.index.other_ways import Way, beside, peel_differences
from cpuekit.index.result import Result
from cpuekit.index.series import series_listed
from cpuekit.index.series_caveats import last_years, shift_in_words
from cpuekit.paper.combined_series import sources, years_left_out
from cpuekit.paper.common import reporting, section_of, strata_total_unit
from cpuekit.paper.doubts import shift_format
from cpuekit.render.blocks import YEAR, Columns, counts, figure, measures, supporting, text, to_author, typeset
from cpuekit.render.formats import fixed, percent, whole
from cpuekit.render.section import CHECKS, NOTHING, Section, bold, cite, code, figure_ref, join, see_also, table_ref
from cpuekit.survey.labels import cpue_unit, set_noun
from cpuekit.survey.summary import FEWEST_PAIRS
from cpuekit.words import counted, higher_or_lower, listed, sentence_case, year_spans

CLEAR_AIC = 10  # a smaller difference is no reason to prefer one family
VISIBLE_PEEL = 0.05  # shorter series that differ by less lie on the full one, and their figure shows nothing
_MOST_TOLD = 4
_SHOWN_APART = ("addendum", "series", "bridge", "request")
_ANALYSES = {"step": "step plot", "peel": "retrospective analysis", "family": "sensitivity runs"}
_ONE_SCALE = "Each is scaled to the geometric mean of the index over the years that the two share."
_SHIFTS: Columns = {
    "recent": ("Recent", shift_format),
    "change": ("Change", shift_format),
    "last": ("Last year", shift_format),
}
_SHIFTS_MEAN = (
    "Recent is the factor by which another index moves the level of the last years against the whole series; Change "
    "and Last year are those by which it moves the whole rise or fall, and the last year."
)


def _labels(ways: list[Way]) -> dict[str, str]:
    """By run, as a legend or a table calls each. A series or an alternative keeps the name that its author gave it."""
    labels = {"base": "This index"}
    for way in ways:
        short = sentence_case(way.words.removeprefix("a ").removeprefix("the "))
        labels[way.run] = way.words if way.kind in ("series", "request") else short
    return labels


def ways_figure(name: str, result: Result, ways: list[Way], caption: str, over_first: bool = False) -> Section:
    """`caption` names what is drawn beside the index."""
    drawn = comparison(beside(result, ways), labels=_labels(ways), over_first=over_first)
    alt = f"Line chart on a logarithmic scale of this index and {listed(way.words for way in ways if way.made)}."
    if not over_first:
        caption = f"The index over its mean, with its 95% confidence limits, and {caption}"
    return figure(name, drawn, f"{caption} {_ONE_SCALE}", alt)


def _ways_table(name: str, result: Result, ways: list[Way], caption: str, columns: Columns) -> Section:
    table = beside(result, ways).table
    table = table.assign(label=table.index.map(_labels(ways)), delta_aic=table["aic"] - table["aic"]["base"])
    shown = {key: own for key, own in columns.items() if table[key].count()}
    return typeset(name, table, f"{caption} {_SHIFTS_MEAN}", {"label": "Index"} | _SHIFTS | shown)


def other_indices(result: Result) -> Section:
    """On a log scale, the index beside those that the same data give; then beside any that `series` names."""
    return section_of(result, "other_indices", _made_another_way(result), _other_series(result))


def _made_another_way(result: Result) -> Section:
    ways = [way for way in result.other_ways if way.in_paper and way.kind not in _SHOWN_APART and way.made]
    if not ways:
        return NOTHING
    sentences = [
        f"{figure_ref('index_other_ways')} sets the index beside what the same data give when one choice is changed."
    ]
    if apart := [way for way in ways if way.caveat and way.shift["differs"]]:
        verb = "departs" if len(apart) == 1 else "depart"
        names = sentence_case(listed(way.words for way in apart))
        sentences.append(f"{names} {verb} from it enough to raise a caveat{see_also('table caveats')}.")
    sentences += [_beside(way) for way in ways if way not in apart]
    caption = "the others. On this logarithmic scale, equal gaps are equal ratios."
    return text(*sentences) + ways_figure("index_other_ways", result, ways, caption)


def companion_words(result: Result) -> str:
    """Of the indices that are drawn beside ours, though no doubt hangs on them."""
    ways = result.ways("margins", "design", "fields")
    return " ".join(_beside(way) for way in ways if way.in_paper and not way.caveat and way.made)


def _beside(way: Way) -> str:
    """Where it is the same as ours, or how it differs."""
    wide = way.both.series.pivot(index="year", columns="run", values="index")
    ratio = (wide["other"] / wide["base"]).dropna()
    apart = ratio[(ratio - 1).abs() > 1e-6]
    if apart.empty:
        return f"{sentence_case(way.words)} equals it in every year."
    if len(apart) < len(ratio) / 2 and len(year_spans(apart.index)) <= 60:
        year = np.log(apart).abs().idxmax()
        return (
            f"{sentence_case(way.words)} equals it in every year but {year_spans(apart.index)}; in {year} it is "
            f"{higher_or_lower(ratio[year])}."
        )
    shift = way.shift
    words = f"{sentence_case(way.words)} differs most in {shift['furthest_year']}"
    words += f", when it is {higher_or_lower(shift['furthest'])}"
    if abs(np.log(shift["recent"])) > 0.05:
        words += f", and puts {last_years(len(ratio))} {higher_or_lower(shift['recent'])}, relative to the whole series"
    return f"{words}."


def _other_series(result: Result) -> Section:
    if not (ways := result.ways("series")):
        return NOTHING
    whom = series_listed(way.words for way in ways) if len(ways) <= _MOST_TOLD else f"{len(ways)} other series"
    sentences = [f"{figure_ref('continuity')} draws the index beside {whom} ({table_ref('continuity')})."]
    sentences.append(agreement_with_series(result))
    # A high correlation can hide a gap in level, so the series that departs most is measured as a caveat would be.
    if differing := [way for way in ways if way.shift["n_years"] >= FEWEST_PAIRS and way.shift["differs"]]:
        most = max(differing, key=lambda way: shift_size(*way.shift[["recent", "change"]]))
        sentences.append(f"In the years that they share, {most.words} {shift_in_words(most.both, 'other')}.")
    caption = "the other series."
    if apart := listed(way.words for way in ways if not way.shift["n_years"]):
        caption += f" With no shared year, the scale of {apart} is its own mean, and only shapes compare."

    columns = counts(n_years="Shared years") | {"correlation": ("r", fixed(2))}
    columns |= {"furthest_year": ("Furthest apart in", str), "furthest": ("Ratio then", shift_format)}
    lead = "Agreement with other series, in the years that each shares with this index; r is Pearson's."
    others = result.read_series()
    details = sources(others) + text(years_left_out(others)) + _ways_table("continuity", result, ways, lead, columns)
    return text(*sentences) + ways_figure("continuity", result, ways, caption) + supporting("Other indices", details)


def alternatives(result: Result) -> Section:
    """The index beside each of the author's `alternatives`, with what it changes; nothing without that key."""
    if not (ways := result.ways("request")):
        return section_of(result, "alternatives")
    opening = text(
        f"{figure_ref('alternatives')} and {table_ref('requests')} set the reported index beside",
        f"{counted(len(ways), 'alternative')}. Each keeps the same terms, unless it says otherwise."
        if result.parts
        else "others.",
    )
    told = join(text(bold(f"{sentence_case(way.words)}."), _request_words(way)) for way in ways)
    columns = {"median_cv": ("Median CV", fixed(3)), "delta_aic": ("ΔAIC", fixed(0, "+"))}
    caption = "The alternatives. ΔAIC is given where the same catches were fitted."
    return section_of(
        result,
        "alternatives",
        opening,
        told.changed(quotes_files=True),
        ways_figure("alternatives", result, ways, "the alternatives."),
        _ways_table("requests", result, ways, caption, columns),
    )


def _request_words(way: Way) -> str:
    if not way.made:
        return "It shares too few years with the index to be compared."
    what = f"This {listed(way.made.changes)}." if way.made.changes else ""
    if abs(np.log(way.shift["furthest"])) < 0.005:
        return f"{what} In the years that both have, the shape of the index stays the same.".strip()
    within = (
        ""
        if way.shift["differs"] or shift_size(*way.shift[["recent", "change"]]) < np.log(LEAST_RECENT)
        else " That is within the error of the index."
    )
    most = f"It differs most in {way.shift['furthest_year']}, when it is {higher_or_lower(way.shift['furthest'])}."
    return f"{what} It {shift_in_words(way.both, 'other')}.{within} {most}".strip()


def agreement_with_series(result: Result) -> str:
    """Empty without series."""
    ways = result.ways("series")
    known = [way for way in ways if pd.notna(way.shift["correlation"])]
    pieces = {
        way: f"{fixed(2)(way.shift['correlation'])} with {way.words} ({counted(way.shift['n_years'], 'shared year')})"
        for way in known
    }
    sentences = [f"Its correlation is {listed(pieces.values())}."] if known else []
    if len(known) > _MOST_TOLD:
        low, *_, high = sorted(known, key=lambda way: way.shift["correlation"])
        sentences = [f"Its correlations range from {pieces[low]} to {pieces[high]}."]
    if unknown := listed(way.words for way in ways if way not in known):
        sentences.append(f"There is no correlation with {unknown}, which needs three shared years that vary.")
    return " ".join(sentences)


def design_based(result: Result, design: pd.DataFrame | None) -> Section:
    """The stratified mean, with its limits and the share of the area sampled; nothing without stratum areas."""
    if design is None:
        return section_of(result, "stratified_mean")
    noun = set_noun(result.parameters)
    sentences = [
        f"{table_ref('design_index')} and {figure_ref('design_index')} give the stratified mean: each stratum's mean "
        f"catch rate, weighted by its area among the strata sampled that year. It uses every {noun} with catch, "
        "effort and stratum, whatever other factors it lacks."
    ]
    if not result.parts:  # it is the index, which has its figure
        sentences = [f"{table_ref('design_index')} gives the strata and the area behind each year's mean."]
    least = design.loc[design["area_sampled"].idxmin()]
    if least["area_sampled"] < 1 - 1e-9:
        sentences.append(
            f"The share of the area sampled was lowest in {least['year']:.0f} ({percent(least['area_sampled'])})."
        )
    if design["one_set_strata"].any():
        sentences.append(f"A stratum with one {noun} adds nothing to the variance, which is then too low.")
    columns = {
        **YEAR,
        **counts(n_sets=f"{noun.capitalize()}s", n_strata="Strata", one_set_strata=f"With one {noun}"),
        "area_sampled": ("Area (%)", lambda share: fixed(1)(100 * share)),
        **measures(design, mean="Mean", se="SE"),
        **measures(design, total="Total", total_se="SE of total"),
        "cv": ("CV", fixed(3)),
    }
    table_caption = (
        f"The stratified mean, in {cpue_unit(result.parameters, of_sets=True)}, with the strata and the share of the "
        f"area sampled. The total is the sum of area × mean over those strata, in {strata_total_unit(result)}."
    )
    return section_of(
        result,
        "stratified_mean",
        text(*sentences),
        ways_figure("design_index", result, result.ways("design"), "the stratified mean.") if result.parts else NOTHING,
        typeset("design_index", design, table_caption, columns),
    )


def skipped(diagnostics: Diagnostics) -> Section:
    """The analyses that were left out because the data are large; nothing if there are none."""
    result = diagnostics.result
    kinds = {way.kind for way in result.other_ways if way.skipped and not way.in_paper}
    if not (analyses := listed(name for kind, name in _ANALYSES.items() if kind in kinds)):
        return NOTHING
    words = f"Because the data are large, these analyses were not made: the {analyses}."
    return text(words) + to_author(CHECKS, words, f"To run them, write {code('appendix: true')}.")


def sensitivity(diagnostics: Diagnostics) -> Section:
    """The index under every other family, kind of mean and variance; or, for a spatial index, on a second mesh."""
    result = diagnostics.result
    ways = [way for way in result.ways(*SENSITIVITY) if not way.skipped]
    if len(diagnostics.sensitivity.table) < 2:
        return NOTHING
    ranking = aic_words(diagnostics)
    lacking = listed(way.words for way in ways if not way.made)
    opening = text(
        f"Each run in {table_ref('sensitivity')} changes one choice, with the same terms.",
        f"{ranking} The best fit to single catches need not give the truest trend." if ranking else "",
        f"These could not be fitted to the data: {lacking}." if lacking else "",
    )
    caption = "Sensitivity runs. ΔAIC is from the full likelihood, for the families that can be ranked with the first."
    columns = {"median_cv": ("Median CV", fixed(3)), "delta_aic": ("ΔAIC", fixed(0, "+"))}
    section = opening + _ways_table("sensitivity", result, ways, caption, columns)
    drawn = [way for way in ways if way.made and way.kind != "variance"]  # another variance leaves the index as it is
    if not all(way.in_paper for way in drawn):
        section += text(f"{figure_ref('sensitivity')} draws them.")
        section += ways_figure("sensitivity", result, drawn, "the sensitivity runs.")
    return reporting(result, section)


def aic_words(diagnostics: Diagnostics) -> str:
    """Which family fits best, among those that can be ranked with the base run's; empty if none can."""
    aic = diagnostics.sensitivity.table["aic"].dropna()
    if "base" not in aic or len(aic) < 2:
        return ""
    rivals = aic.drop("base")
    gap = rivals.min() - aic["base"]
    if abs(gap) < CLEAR_AIC:
        return f"By AIC, the {rivals.idxmin()} fits about as well as the family that was used."
    if gap < 0:
        return f"By AIC, the {rivals.idxmin()} fits better than the family that was used, by {whole(-gap)}."
    return f"By AIC, the family that was used fits best, by {whole(gap)} over the {rivals.idxmin()}."


def retrospective(diagnostics: Diagnostics) -> Section:
    """The index refitted without its last years, with Mohn's rho."""
    result = diagnostics.result
    ways = result.ways("peel")
    is_wanted = ways or diagnostics.influence is not None
    if not is_wanted or any(way.skipped for way in ways):
        return NOTHING
    if not (rho := rho_words(diagnostics)):
        return text("No retrospective run could be fitted: the series is too short or too sparse.")
    failed = sum(not way.made for way in ways)
    section = text(
        f"The final terms were refitted without the last one to five years{see_also('figure retrospective')}.",
        f"Mohn's rho ({cite('Mohn 1999')}) is the mean relative difference from the full series in a run's last year.",
        rho,
        f"{counted(failed, 'run')} could not be fitted." if failed else "",
        "Where each year has an effect of its own, this tests only whether later years change the other terms.",
    )
    if peel_differences(diagnostics.retrospective).abs().max() > VISIBLE_PEEL:
        section += ways_figure("retrospective", result, ways, "the same model as the last years are dropped.")
    return reporting(result, section)


def rho_words(diagnostics: Diagnostics) -> str:
    """Empty if no shorter series was made."""
    if len(diagnostics.retrospective.table) < 2:
        return ""
    differences = peel_differences(diagnostics.retrospective)
    return (
        f"Over {counted(len(differences), 'run')}, rho is {fixed(3)(differences.mean())} and the largest difference "
        f"{percent(differences.abs().max())}."
    )
