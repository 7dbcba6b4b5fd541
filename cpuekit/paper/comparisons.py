"""The index beside others: those behind the caveats, the stratified mean, other models, and shorter series."""

import numpy as np
import pandas as pd

from cpuekit.figures import indices, influence
from cpuekit.index.caveats.wording import last_years
from cpuekit.index.diagnostics.diagnose import Diagnostics
from cpuekit.index.result import Result
from cpuekit.paper import spatial_results
from cpuekit.paper.common import first_to_last, section_of, strata_total_unit
from cpuekit.paper.continuity import continuity
from cpuekit.paper.doubts import shift_format, verdicts
from cpuekit.render.blocks import YEAR, counts, csv_file, figure, measures, png_file, stamped, text, to_author, typeset
from cpuekit.render.formats import fixed, percent, whole
from cpuekit.render.inline import cite, code, figure_ref, see_also, table_ref
from cpuekit.render.section import CHECKS, NOTHING, Section
from cpuekit.survey.units import cpue_unit, set_noun
from cpuekit.words import counted, higher_or_lower, listed, sentence_case, year_spans

CLEAR_AIC = 10  # a smaller difference is no reason to prefer one family
VISIBLE_PEEL = 0.05  # shorter series that differ by less lie on the full one, and their figure shows nothing
_ANALYSES = {"steps": "step plot", "retrospective": "retrospective analysis", "sensitivity": "sensitivity runs"}


def other_indices(result: Result) -> Section:
    """On a log scale, the index beside those that the caveats made another way; then any that `series` names."""
    return section_of(result, "other_indices", _made_another_way(result), continuity(result))


def _made_another_way(result: Result) -> Section:
    both, names = result.alternatives, result.alternative_names
    if not names:
        return NOTHING
    raised = set(result.caveats["caveat"][verdicts(result.caveats) == "Raised"])
    sentences = [
        f"{figure_ref('index_other_ways')} sets the index beside what the same data give when one choice is changed."
    ]
    if apart := [name for own, name in names.items() if own in raised]:
        verb = "departs" if len(apart) == 1 else "depart"
        sentences.append(
            f"{sentence_case(listed(apart))} {verb} from it enough to raise a caveat{see_also('table caveats')}."
        )
    of_caveats = set(result.caveats["caveat"])
    sentences += [_beside(result, own) for own in names if own not in of_caveats]
    if close := [own for own in names if own in of_caveats - raised]:
        sentences.append(_within(both.table.loc[close], [names[own] for own in close]))
    labels = {"base": "This index"} | {own: sentence_case(_without_article(name)) for own, name in names.items()}
    caption = (
        "The index over its mean, with its 95% confidence limits, and the others scaled to the same geometric mean. "
        "On this logarithmic scale, equal gaps are equal ratios."
    )
    alt = f"Line chart on a logarithmic scale of this index and {listed(names.values())}."
    series = both.series.assign(run=both.series["run"].map(labels))
    drawn = figure("index_other_ways", indices.on_log_scale(series), caption, alt)
    return text(*sentences) + drawn + csv_file("index_other_ways", both.series)


def _beside(result: Result, run: str) -> str:
    """Of an index that no caveat hangs on: where it is the same as ours, or how it differs."""
    both, name = result.alternatives, result.alternative_names[run]
    wide = both.series.pivot(index="year", columns="run", values="index")
    ratio = (wide[run] / wide["base"]).dropna()
    apart = ratio[(ratio - 1).abs() > 1e-6]
    if apart.empty:
        return f"{sentence_case(name)} equals it in every year."
    if len(apart) < len(ratio) / 2 and len(year_spans(apart.index)) <= 60:
        year = np.log(apart).abs().idxmax()
        return (
            f"{sentence_case(name)} equals it in every year but {year_spans(apart.index)}; in {year} it is "
            f"{higher_or_lower(ratio[year])}."
        )
    scaled = np.exp(both.log_ratio(run))
    year = np.log(scaled).abs().idxmax()
    words = f"On one scale with it, {name} differs most in {year}, when it is {higher_or_lower(scaled[year])}"
    if abs(np.log(recent := both.table.loc[run, "recent"])) > 0.05:
        words += f", and puts {last_years(len(scaled))} {higher_or_lower(recent)}, relative to the whole series"
    return f"{words}."


def _without_article(name: str) -> str:
    return name.removeprefix("a ").removeprefix("the ")


def _within(shifts: pd.DataFrame, names: list[str]) -> str:
    def furthest(factors: pd.Series) -> str:
        return percent(np.abs(factors - 1).max())

    most = "at most " if len(names) > 1 else ""
    moves = [f"the whole rise or fall by {most}{furthest(shifts['change'])}"]
    if shifts["recent"].notna().any():
        moves.insert(0, f"the level of the last years by {most}{furthest(shifts['recent'])}")
    verb = "moves" if len(names) == 1 else "move"
    return f"{sentence_case(listed(names))} {verb} {listed(moves)}, which is too little to raise a caveat."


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
    caption = (
        "The stratified mean and the standardized index, each over its mean in the years they share, with 95% "
        "confidence limits; below, the share of the area sampled."
    )
    table_caption = (
        f"The stratified mean, in {cpue_unit(result.parameters, of_sets=True)}, with the strata and the share of the "
        f"area sampled. The total is the sum of area × mean over those strata, in {strata_total_unit(result)}."
    )
    alt = f"Line chart of the stratified mean and the standardized index, {first_to_last(design['year'])}."
    return section_of(
        result,
        "stratified_mean",
        text(*sentences),
        figure("design_index", indices.design_comparison(result, design), caption, alt) if result.parts else NOTHING,
        typeset("design_index", design, table_caption, columns),
        csv_file("design_index", design),
    )


def skipped(diagnostics: Diagnostics) -> Section:
    """The analyses that were left out because the data are large; nothing if there are none."""
    if not diagnostics.too_slow:
        return NOTHING
    analyses = listed(_ANALYSES[name] for name in diagnostics.too_slow)
    keys = listed(code(f"appendix.{name}") for name in diagnostics.too_slow)
    words = text(f"Because the data are large, these analyses were not made: the {analyses}.")
    return words + to_author(
        CHECKS, f"The data are large, so these were skipped: the {analyses}.", f"To run them, set {keys} to true."
    )


def sensitivity(diagnostics: Diagnostics) -> Section:
    """The index under every other family, kind of mean and variance; or, for a spatial index, on a second mesh."""
    if diagnostics.spatial:
        return stamped(spatial_results.second_mesh(diagnostics.spatial), index=diagnostics.index)
    return stamped(_sensitivity_runs(diagnostics), index=diagnostics.index)


def aic_words(summary: pd.DataFrame) -> str:
    """Which family fits best, among those that can be ranked with the base run's; empty if none can."""
    aic = summary[summary["changed"].isin(["", "family"])].set_index("label")["aic"].dropna()
    if "base" not in aic or len(aic) < 2:
        return ""
    rivals = aic.drop("base")
    gap = rivals.min() - aic["base"]
    if abs(gap) < CLEAR_AIC:
        return f"by AIC, the {rivals.idxmin()} fits about as well as the family that was used"
    if gap < 0:
        return f"by AIC, the {rivals.idxmin()} fits better than the family that was used, by {whole(-gap)}"
    return f"by AIC, the family that was used fits best, by {whole(gap)} over the {rivals.idxmin()}"


def _sensitivity_runs(diagnostics: Diagnostics) -> Section:
    if (runs := diagnostics.sensitivity) is None:
        return NOTHING
    table = runs.summary
    files = csv_file("sensitivity", runs.series) + csv_file("sensitivity_summary", table)
    if table["change"].count() < 2:
        return text("No other model could be compared with this one.") + files
    ranking = aic_words(table)
    lacking = listed(table["label"][table["change"].isna()])
    opening = text(
        f"Each run in {table_ref('sensitivity')} and {figure_ref('sensitivity')} changes one choice "
        "and keeps the terms.",
        f"{sentence_case(ranking)}. The best fit to single catches need not give the truest trend." if ranking else "",
        f"These could not be fitted to the data: {lacking}." if lacking else "",
    )
    shown = table.dropna(subset="change").assign(
        label=table["label"].replace({"base": "this index"}).map(sentence_case),
        last_year=1 + table["last_year_difference"],
        delta_aic=(table["aic"] - table["aic"].iloc[0]).where(table["changed"].isin(["", "family"])),
    )
    columns = {
        "label": "Run",
        "recent": ("Recent", shift_format),
        "change": ("Change", shift_format),
        "last_year": ("Last year", shift_format),
        "median_cv": ("Median CV", fixed(3)),
        "delta_aic": ("ΔAIC", fixed(0, "+")),
    }
    caption = (
        "Sensitivity runs. Recent is the factor by which a run moves the level of the last years against the whole "
        "series; Change and Last year are those by which it moves the whole rise or fall, and the last year. ΔAIC is "
        "from the full likelihood of the catches, and is given for the families that can be ranked with the first."
    )
    drawn = shown[shown["changed"] != "variance"].set_index("run")[
        "label"
    ]  # another variance leaves the index as it is
    series = runs.series[runs.series["run"].isin(drawn.index)]
    series = series.assign(run=series["run"].map(drawn))
    alt = f"Line chart on a logarithmic scale of the runs {listed(series['run'].unique())}."
    return (
        opening
        + typeset("sensitivity", shown, caption, columns)
        + figure("sensitivity", indices.on_log_scale(series), "Each run over its mean, on a logarithmic scale.", alt)
        + files
    )


def retrospective(diagnostics: Diagnostics) -> Section:
    """The index refitted without its last years, with Mohn's rho."""
    return stamped(_peels(diagnostics), index=diagnostics.index)


def _peels(diagnostics: Diagnostics) -> Section:
    if (runs := diagnostics.retrospective) is None:
        return NOTHING
    table = runs.summary
    files = csv_file("retrospective", runs.series) + csv_file("retrospective_summary", table)
    if not (done := table["difference"].count()):
        return text("No retrospective run could be fitted: the series is too short or too sparse.") + files
    visible = table["difference"].abs().max() > VISIBLE_PEEL
    opening = text(
        "The final terms were refitted without the last one to five "
        f"years{see_also('figure retrospective') if visible else ''}.",
        f"Mohn's rho ({cite('Mohn 1999')}), the mean relative difference from the full series in each run's last year,",
        f"is {fixed(3)(table['mohns_rho'].iloc[0])} over {counted(done, 'run')}, and the largest difference is",
        f"{percent(table['difference'].abs().max())}.",
        f"{counted(runs.failed, 'run')} could not be fitted." if runs.failed else "",
        "Where each year has an effect of its own, this tests only whether later years change the other terms.",
    )
    lines = {}
    for peel, own in runs.series.groupby("peel"):
        lines[f"−{counted(peel, 'year')}" if peel else "All years"] = own.set_index("year")["relative"]
    if not visible:
        return opening + png_file("retrospective", influence.retrospective(lines)) + files
    caption = (
        "The index as the last years are dropped, scaled over the years that all runs share. Large symbols mark "
        "the end of each run."
    )
    alt = f"Line chart of the index from the full series and from {counted(done, 'shorter one')}."
    return opening + figure("retrospective", influence.retrospective(lines), caption, alt) + files
