"""The diel paper: its summary and methods, and how catches differ between day and night. diel_gams.py has the rest."""

from typing import Any

import numpy as np
import pandas as pd

from cpuekit.diel.catchability import (
    ALL,
    FEWEST_CELLS,
    FORMS,
    SHUFFLES,
    SIGNIFICANT,
    Adjustment,
    GroupSets,
    Hourly,
    largest_catches,
    subjects,
)
from cpuekit.diel.gam import KNOTS, RESAMPLES
from cpuekit.figures import diel as draw
from cpuekit.paper.common import METHODS, first_to_last
from cpuekit.paper.diel_gams import if_long, key_columns, paged, without_repeats
from cpuekit.paper.doubts import leading_caveats, unanswered
from cpuekit.paper.front_page import species_name, survey_name
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import authored
from cpuekit.render.blocks import (
    Columns,
    counts,
    csv_file,
    equation,
    figure,
    measures,
    named,
    stamped,
    supporting,
    text,
    typeset,
    values,
)
from cpuekit.render.formats import fixed, percent, whole
from cpuekit.render.section import Section, bold, cite, italic, join, see_also, table_ref
from cpuekit.survey.labels import cpue_unit, set_noun
from cpuekit.survey.read import Survey
from cpuekit.words import counted, listed

S, P = italic("S"), italic("P")
_TWO = fixed(2)
_MOST_NAMED = 4  # groups in a sentence of the summary
_MOST_ACROSS = 6  # regions, with the whole area, in one table
_MOST_ON_PAGE_ONE = 14  # groups


def _shuffle_p(p: float) -> str:
    return f"{p:.3f}"


def _of_ratios(section: Section, table: pd.DataFrame, s: pd.Series) -> Section:
    """So that a paper cannot mix the sections of two analyses."""
    return stamped(section, catchability=table[["group", "season"]].assign(s=s).reset_index(drop=True))


def diel_summary(survey: Survey, adjustment: Adjustment, caveats: pd.DataFrame | None = None) -> Section:
    """The first page of a diel paper: which groups differ between day and night, by how much, and the caveats."""
    parameters = survey.parameters
    table = adjustment.summary
    years = survey.sets["year"]
    noun = set_noun(parameters)
    differences = _differences(table)
    computed = text(
        f"This paper compares day and night catches of {species_name(parameters)} in {counted(len(years), noun)} of "
        f"{survey_name(parameters)}, {first_to_last(years)}.",
        f"They were compared within each year{' and stratum' if 'stratum' in survey.sets else ''}, so that "
        f"differences in abundance cancel.",
        f"{differences[0].removesuffix('.')}{see_also('figure whole_area_ratios')}.",
        *differences[1:],
        _effect_on_trends(table),
    )
    section = authored(parameters, "summary") if parameters.paper.summary else computed
    if table["s"].count():
        caption = (
            "Catchability by day over catchability by night, for the whole area, on a logarithmic scale. Filled "
            f"symbols differ from 1 ({P} < 0.05)."
        )
        drawn = figure(
            "whole_area_ratios", draw.ratios(table), caption, f"Dot chart of the ratios. {' '.join(differences)}"
        )
        section += drawn if table["group"].nunique() <= _MOST_ON_PAGE_ONE else supporting("Catchability", drawn)
    if caveats is not None:
        section += leading_caveats(caveats, parameters) + unanswered(caveats, parameters)
    section += values(first_year=years.min(), last_year=years.max(), n_years=years.nunique(), n_sets=whole(len(years)))
    return _of_ratios(named("summary", parameters, section), table, table["s"])


def _differences(table: pd.DataFrame) -> list[str]:
    def whose(rows: pd.DataFrame) -> str:
        if rows["group"].nunique() > _MOST_NAMED:
            return f"{len(rows)} of the {len(table)} {'groups' if (table['season'] == ALL).all() else 'comparisons'}"
        # A group that does the same in every season needs none named.
        always = rows.groupby("group")["season"].transform("size") == table["season"].nunique()
        return subjects(rows.assign(season=rows["season"].mask(always, ALL)))

    sentences = []
    for time, ratios in [("day", table["s"]), ("night", 1 / table["s"])]:
        rows = table["adjusted"] & (ratios > 1)
        if rows.any():
            ends = dict.fromkeys(fixed(1)(end) for end in (ratios[rows].min(), ratios[rows].max()))
            sentences.append(f"Catches were {' to '.join(ends)} times higher by {time} for {whose(table[rows])}.")
    if len(alike := table[~table["adjusted"] & table["s"].notna()]):
        sentences.append(f"No difference was detected for {whose(alike)}.")
    if len(untested := table[table["s"].isna()]):
        sentences.append(f"The data allow no estimate for {whose(untested)}.")
    return sentences


def _effect_on_trends(table: pd.DataFrame) -> str:
    shifts = table["median_shift_pct"].dropna()
    if shifts.empty:
        return ""
    ends = dict.fromkeys(f"{whole(shift)}%" for shift in (shifts.min(), shifts.max()))
    return f"Allowing for day and night moves a typical year by {' to '.join(ends)} against the rest of its series."


def diel_methods(survey: Survey) -> Section:
    """The methods of a diel analysis, as this run carried them out."""
    parameters = survey.parameters
    diel = parameters.diel
    assert diel is not None
    noun = set_noun(parameters)
    cell = "year and stratum" if "stratum" in survey.sets else "year"
    day = text(
        f"The analysis follows {cite('Sagarese et al. 2016', in_text=True)}. A {noun} was made by day if the solar "
        f"zenith at its time and position was below {diel.day_zenith:g}°, as it was for "
        f"{percent(survey.sets['day'].mean())} of them. Mean CPUE by hour ({parameters.data.time_zone}) was fitted "
        "with separate straight lines on segments of at least three hours, their number being chosen by BIC.",
    )
    model = text(
        f"Day and night were compared within cells. A cell is one {cell}{' in one season' if diel.season else ''}, "
        f"with day {noun}s, night {noun}s and some catch. The day share of a cell's "
        f"{'catch per unit effort' if parameters.data.columns.effort else 'catch'}, {italic('p')}, was modelled as "
        f"quasibinomial, weighted by the cell's total ({cite('Casey and Myers 1998')}):",
    ) + equation(
        r"\ln \left( \frac{p}{1 - p} \right) = \ln (S) + \ln \left( \frac{n_{\text{day}}}{n_{\text{night}}} \right)"
    )
    test = text(
        f"Here {italic('n')} counts the cell's {noun}s, and {S} is catchability by day over catchability by night. It "
        f"was estimated wherever there were at least {FEWEST_CELLS} cells. Its standard errors are too small for a "
        f"test, so {P} comes from {SHUFFLES:,} shuffles of the day and night labels within cells, with no allowance "
        f"for multiple tests. Yearly CPUE was adjusted where {P} < 0.05 over the whole area.",
    )
    additive = text(
        f"A generalized additive model (GAM; {cite('Wood 2006')}) added smooths of each cell's mean "
        f"{listed([*diel.covariates, 'day of year', 'solar zenith'])} to the same "
        f"model{'' if diel.gam_offset else ', without its last term'}. Smooths were dropped one at a time while the "
        "generalized cross-validation score (GCV) fell.",
    )
    details = text(
        f"Each smooth of a GAM was a cubic regression spline with {KNOTS} knots, smoothed by GCV with each degree of "
        "freedom counted 1.4 times. A term's share of deviance is the rise in deviance without it, over the null "
        "deviance. Each model was validated by Spearman's correlation of fitted and observed shares, with limits from "
        f"{RESAMPLES:,} bootstrap samples of the pairs.",
        f"A cell with more day {noun}s has a larger day share, and the fitted shares allow for that, so a positive "
        "correlation does not by itself show that the covariates matter."
        if diel.gam_offset
        else "",
    )
    return named("methods", parameters, day, model, test, additive) + supporting(METHODS, details)


def aggregations(survey: Survey, groups: list[GroupSets]) -> Section:
    """Maps of where the survey fished, and of its largest catches."""
    noun = set_noun(survey.parameters)
    lines = []
    for group in groups:
        threshold, sets = largest_catches(group)
        totals = {"n_sets": len(group.sets), "n_pos": (group.sets["cpue"] > 0).sum()}
        lines.append({**group.key, **totals, "threshold": threshold, "n_aggregations": len(sets)})
    table = pd.DataFrame(lines)
    everywhere = survey.sets.join(survey.factors.filter(["region"]))
    caption = (
        f"Aggregations: the squares that hold {noun}s with catch at or above the 95th percentile of CPUE"
        f"{' in each season' if 'season' in survey.factors else ''}. Pale tints show where the survey fished"
        f"{', by region' if 'region' in survey.factors else ''}. Coastline from "
        f"{cite('Wessel and Smith 1996', in_text=True)}."
    )
    maps = paged(
        "aggregations",
        list(table["group"].unique()),
        6,
        lambda names: draw.aggregation_maps([group for group in groups if group.group in names], everywhere),
        caption,
        "Maps of the largest catches",
    )
    shares = dict.fromkeys(percent(share) for share in (table["n_pos"] / table["n_sets"]).agg(["min", "max"]))
    by_whom = "Depending on the group" + ("" if (table["season"] == ALL).all() else " and season")
    opening = text(
        f"{f'{by_whom}, ' if len(shares) > 1 else 'In all, '}{' to '.join(shares)} of {noun}s had some catch "
        f"({table_ref('aggregations')}). The largest catches are mapped in {maps.refs}."
    )
    columns = {
        **key_columns(table),
        **counts(n_sets=f"{noun.capitalize()}s", n_pos="With catch"),
        **measures(table, 2, threshold="95th percentile"),
        **counts(n_aggregations="Aggregations"),
    }
    caption = f"Sample sizes, and the 95th percentile of {cpue_unit(survey.parameters)} that defines an aggregation."
    listing = supporting("Aggregations", typeset("aggregations", without_repeats(table), caption, columns))
    parts = opening, listing, maps.first_in_paper("Aggregations"), csv_file("aggregations", table)
    return named("aggregations", survey.parameters, *parts)


def hourly(survey: Survey, found: Hourly) -> Section:
    """Mean CPUE by hour of the day, with its segmented lines."""
    breaks = found.breakpoints
    unit = cpue_unit(survey.parameters)
    charts = paged(
        "hourly",
        draw.keys_of(breaks),
        24,
        lambda keys: draw.hourly(found.hours, keys, unit),
        "Mean CPUE by hour over all years (dots), with the segmented regression (lines) and its breakpoints (dashed, "
        "at the last hour of a segment). The vertical scales differ.",
        "Charts of mean CPUE by hour of the day",
    )
    flat = breaks[breaks["breaks"] == "none"]
    finding = "had at least one breakpoint"
    if len(flat) == len(breaks):
        finding = "had no breakpoint"
    elif len(flat):
        finding += f", except for {subjects(flat)}"
    opening = text(f"Mean CPUE by hour {finding} ({charts.refs}).")
    files = csv_file("breakpoints", breaks) + csv_file("hourly", found.hours)
    return named("hourly", survey.parameters, opening, charts.first_in_paper("Catch through the day"), files)


def catchability(table: pd.DataFrame, parameters: Parameters | None = None) -> Section:
    """ln S by group, season and region. The supplement has each test, and the probability of daytime capture."""
    whole_area = table[table["region"] == ALL]
    charts = paged(
        "day_probability",
        draw.keys_of(table),
        24 if table["region"].nunique() < 7 else 12,
        lambda keys: draw.day_probability(table, keys),
        f"Probability of daytime capture, {S}/(1 + {S}), with limits of ±1.96 standard errors of ln {S}. Filled points "
        "differ from 0.5 by the randomization test, which is stricter than those limits. “all” is the whole area.",
        "Dot charts of the probability of daytime capture",
    )
    opening = text(
        f"{table_ref('catchability')} gives the estimates, and {table_ref('catchability_tests')} their tests. They "
        f"are drawn as the probability of daytime capture in {charts.refs}.",
        _regions_in_words(table),
    )
    section = join(
        [
            opening,
            if_long("Catchability", whole_area, _estimates(table)),
            supporting("Catchability", _tests(table) + join(charts.figures)),
            csv_file("catchability", table),
        ]
    )
    section = _of_ratios(section, whole_area, np.exp(whole_area["log_s"]))
    return named("catchability", parameters, section) if parameters else section


def _regions_in_words(table: pd.DataFrame) -> str:
    regional = table[(table["region"] != ALL) & table["p_value"].notna()]
    if regional.empty:
        return ""
    real = regional[regional["p_value"] < SIGNIFICANT]
    tally = f"Within regions, day and night differed in {len(real) or 'none'} of {counted(len(regional), 'test')}"
    if real.empty:
        return f"{tally}."
    overall = table[table["region"] == ALL].set_index(["group", "season"])["log_s"].rename("overall")
    real = real.join(overall, on=["group", "season"])
    against = real[real["log_s"] * real["overall"] < 0]
    if against.empty:
        return f"{tally}, always in the direction of the whole area."
    cases = (f"{subjects(against.iloc[[n]])} ({region})" for n, region in enumerate(against["region"]))
    return f"{tally}. The direction was against that of the whole area for {listed(cases, _MOST_NAMED)}."


def _estimates(table: pd.DataFrame) -> Section:
    """A column for each region, as in the source. With many regions, the whole area alone."""
    regions = list(table["region"].unique())
    if len(regions) > _MOST_ACROSS:
        regions = [ALL]
    table = table[table["region"].isin(regions)]

    def entry(row: Any) -> str:
        if pd.isna(row.log_s):
            return "–"
        estimate = f"{'† ' * row.rests_on_one_cell}{_TWO(row.log_s)} ({_TWO(row.se)})"
        return bold(estimate) if row.p_value < SIGNIFICANT else estimate

    wide = table[table["region"] == ALL][["group", "season", "n"]].reset_index(drop=True)
    columns = key_columns(table) | counts(n="Cells")
    entries = pd.Series(map(entry, table.itertuples()), table.index)
    for number, region in enumerate(regions):
        wide[f"region {number}"] = entries[table["region"] == region].to_numpy()
        columns[f"region {number}"] = ("Whole area" if region == ALL else region, str)
    caption = (
        f"ln {S}, with its standard error. Values above 0 mean higher catches by day, and those with {P} < 0.05 are "
        "in bold."
    )
    if table["rests_on_one_cell"].any():
        caption += " A dagger marks an estimate that rests on one cell."
    if table["log_s"].isna().any():
        caption += " A dash means that the data allow no estimate."
    return typeset("catchability", without_repeats(wide), caption, columns)


def _tests(table: pd.DataFrame) -> Section:
    columns: Columns = {
        "region": "Region",
        **counts(n="Cells"),
        "log_s": (f"ln {S}", _TWO),
        "se": ("SE", _TWO),
        "p_value": (P, _shuffle_p),
        "day_probability": ("Day probability", _TWO),
        "largest_cell": ("Largest cell", percent),
        "log_s_without": (f"ln {S} without it", _TWO),
        "note": "Note",
    }
    caption = f"Each estimate, with its randomization {P}, and the share of its catch that lies in its largest cell."
    if (table["region"] == ALL).all():
        del columns["region"]
        return typeset("catchability_tests", without_repeats(table), caption, key_columns(table) | columns)
    shown = table.assign(region=table["region"].replace(ALL, "whole area"))
    return typeset(
        "catchability_tests", shown, caption, columns, lambda row: draw.title_of(row["group"], row["season"])
    )


def adjustment(survey: Survey, found: Adjustment) -> Section:
    """Yearly CPUE before and after adjustment for day and night, in its three forms."""
    files = csv_file("adjusted_cpue", found.series) + csv_file("adjustment", found.summary)
    files = _of_ratios(files, found.summary, found.summary["s"])
    table = found.summary[found.summary["adjusted"]]
    if table.empty:
        unadjusted = text("No difference was detected over the whole area, so CPUE was not adjusted.")
        return named("adjustment", survey.parameters, unadjusted, files)

    noun = set_noun(survey.parameters)
    unit = cpue_unit(survey.parameters)
    charts = paged(
        "adjusted",
        draw.keys_of(table),
        12,
        lambda keys: draw.adjusted(found, keys, unit),
        "Yearly mean CPUE before and after adjustment. The vertical scales differ.",
        "Line charts of yearly CPUE, unadjusted and in three adjusted forms",
    )
    opening = text(
        f"Adjusted CPUE is given in three forms ({table_ref('adjustment')}, {charts.refs}). "
        f"{cite('Sagarese et al. 2016', in_text=True)} divide every {noun} by {S}, which changes the level of a series "
        f"and not its trend. The night-equivalent form divides only day {noun}s by {S}, and the day-equivalent form "
        f"multiplies only night {noun}s by {S}. These two share one trend, which is corrected for years with an "
        f"unusual share of day {noun}s.",
    )
    change = fixed(0, "+")
    columns = {
        **key_columns(table),
        "s": (S, _TWO),
        **{f"{form}_pct": (draw.FORM_NAMES[form], change) for form in FORMS},
        "median_shift_pct": ("Median", whole),
        "largest_shift_pct": ("Most", change),
        "largest_shift_year": ("In", str),
    }
    over = dict.fromkeys([f"{form}_pct" for form in FORMS], "Change in mean CPUE (%)")
    over |= dict.fromkeys(["median_shift_pct", "largest_shift_pct", "largest_shift_year"], "Shift of a year (%)")
    caption = (
        "The effect of adjustment on the level of each series, and on its shape: how far the two equivalent forms "
        "move a year against the other years."
    )
    listing = if_long(
        "Adjusted CPUE", table, typeset("adjustment", without_repeats(table), caption, columns, over=over)
    )
    return named("adjustment", survey.parameters, opening, listing, charts.first_in_paper("Adjusted CPUE"), files)
