"""The summary and methods of the diel paper."""

from typing import Any

import pandas as pd

from cpuekit.diel.adjustment import Adjustment
from cpuekit.diel.catchability import FEWEST_CELLS, SHUFFLES
from cpuekit.diel.gam import KNOTS
from cpuekit.diel.groups import ALL
from cpuekit.paper.data_text import first_to_last
from cpuekit.paper.front import species_name, survey_name
from cpuekit.render.blocks import Section, equation, text, typeset
from cpuekit.render.formats import fixed
from cpuekit.render.inline import cite, italic, table_ref
from cpuekit.survey.read import Survey
from cpuekit.words import counted, listed

S, P = italic("S"), italic("P")


def shuffle_p(p: float) -> str:
    return f"{p:.3f}"


def key_columns(table: pd.DataFrame) -> dict[str, Any]:
    return {"group": "Group"} | ({} if (table["season"] == ALL).all() else {"season": "Season"})


def without_repeats(table: pd.DataFrame) -> pd.DataFrame:
    """Each group and season named once, at its first row."""
    return table.assign(
        group=table["group"].mask(table.duplicated("group")),
        season=table["season"].mask(table.duplicated(["group", "season"])),
    )


def named(table: pd.DataFrame) -> str:
    """'butterfish and squid in spring and autumn; herring in autumn'."""
    seasons = table.groupby("group", sort=False)["season"].agg(listed)
    alike = seasons.groupby(seasons, sort=False).groups
    return "; ".join(listed(groups, most=100) + (f" in {own}" if own != ALL else "") for own, groups in alike.items())


def diel_summary(survey: Survey, adjustment: Adjustment) -> Section:
    """Which groups need adjusting, and by how much."""
    table, years = adjustment.summary, survey.sets["year"]
    by_day, by_night = table[table["adjusted"] & (table["s"] > 1)], table[table["adjusted"] & (table["s"] < 1)]
    alike, untested = table[~table["adjusted"] & table["s"].notna()], table[table["s"].isna()]
    opening = text(
        f"This paper tests whether the catchability of {species_name(survey.parameters)} differs between day "
        "and night, in",
        f"{counted(len(years), 'set')} of {survey_name(survey.parameters)}, {first_to_last(years)}.",
        f"Catch rates were higher by day, and need adjusting, for {named(by_day)}." if len(by_day) else "",
        f"They were higher by night, and need adjusting, for {named(by_night)}." if len(by_night) else "",
        f"No difference was detected for {named(alike)}." if len(alike) else "",
        f"The data allow no estimate for {named(untested)}." if len(untested) else "",
        f"{table_ref('summary')} gives the ratios.",
    )
    shown = without_repeats(table).assign(
        verdict=table["adjusted"].map({True: "yes", False: "no"}).mask(table["s"].isna())
    )
    columns = key_columns(table) | {
        "s": (f"Day/night ratio, {S}", fixed(2)),
        "p_value": (P, shuffle_p),
        "verdict": ("Adjust?", str),
        "note": "Note",
    }
    caption = f"Catchability by day relative to night, over the whole area. {P} is from the randomization test."
    return opening + typeset("summary", shown, caption, columns)


def diel_methods(survey: Survey) -> Section:
    """The methods, as this run carried them out."""
    diel, data = survey.parameters.diel, survey.parameters.data
    assert diel is not None
    cell = "a year and stratum" if "stratum" in survey.sets else "a year (no stratum was given)"
    covariates = listed([*diel.covariates, "day of year", "solar zenith"])
    return (
        text(
            f"The analysis follows {cite('Sagarese et al. 2016', in_text=True)}. A set was called day when the solar "
            "zenith at its time and position",
            f"was below {diel.day_zenith:g}°, which holds for {survey.sets['day'].sum():,} of the {len(survey.sets):,} "
            f"sets. Hours are on the clock of {data.time_zone}.",
            "Mean CPUE in each hour was fitted with separate straight lines on consecutive segments of at least "
            "three hours,",
            "the number of breakpoints being chosen by BIC. A breakpoint is named by the last hour of its segment.",
        )
        + text(
            f"Day and night were compared within cells, each {cell}{' within a season' if diel.season else ''}, "
            "that had "
            "day sets, night sets and",
            f"some catch. The day share of a cell's catch, {italic('p')}, was modelled as quasibinomial, weighted by "
            "the cell's catch",
            f"({cite('Casey and Myers 1998')}):",
        )
        + equation(
            r"\ln \left( \frac{p}{1 - p} \right) = \ln (S) + \ln \left( \frac{n_{\text{day}}}{n_{\text{night}}} \right)"
        )
        + text(
            f"Here {italic('n')} counts the cell's sets and {S} is catchability by day relative to night; {S}/(1 + "
            f"{S}) is the probability",
            f"of daytime capture. It was estimated wherever there were at least {FEWEST_CELLS} cells.",
            "Each set's catch was first divided by its effort." if data.columns.effort else "",
            f"Its {P} comes from {SHUFFLES:,} shuffles of the day and night labels within cells. The standard errors "
            "are too small for a",
            f"test, and decide nothing. Yearly CPUE was adjusted where {P} < 0.05 over the whole area; no allowance "
            "was made for multiple tests.",
        )
        + text(
            f"A generalized additive model (GAM; {cite('Wood 2006')}) added smooths of each cell's mean "
            f"{covariates} to the same",
            f"model{'' if diel.gam_offset else ', without its offset'}. Each was a cubic regression spline with "
            f"{KNOTS} knots, smoothed by generalized cross-validation",
            "(GCV) with each degree of freedom counted 1.4 times. Terms were dropped one at a time while GCV fell. A "
            "term's share",
            "of deviance is the rise in deviance without it, over the null deviance. Each model was validated "
            "by Spearman's",
            "correlation between fitted and observed shares, with limits from 1,000 bootstrap samples of the pairs.",
            "The fitted shares include the offset, and a cell with more day sets has a larger day share, so a positive "
            "correlation does not by itself show that the covariates matter."
            if diel.gam_offset
            else "",
        )
    )
