"""Yearly CPUE before and after allowing for day and night."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.diel.catchability import SIGNIFICANT
from cpuekit.diel.groups import ALL, GroupSets

FORMS = ["as_published", "night_equivalent", "day_equivalent"]


@dataclass(frozen=True)
class Adjustment:
    series: pd.DataFrame  # by group, season and year; the three forms are blank where no adjustment is needed
    summary: pd.DataFrame  # by group and season, with the percent change of each form

    def _repr_html_(self) -> str:
        return self.summary.to_html(index=False, na_rep="", float_format="{:.3g}".format)


def adjust_cpue(groups: list[GroupSets], catchability: pd.DataFrame) -> Adjustment:
    """Adjust yearly CPUE for day and night, in each group and season whose whole-area P is below 0.05.

    `series` has yearly CPUE unadjusted and in three adjusted forms, and `summary` the change that each makes.
    """
    whole_area = catchability[catchability["region"] == ALL].set_index(["group", "season"])
    tables = []
    lines = []
    for group in groups:
        found = whole_area.loc[group.group, group.season]
        adjusted = bool(found["p_value"] < SIGNIFICANT)
        s = np.exp(found["log_s"])
        years = _yearly(group, s)
        if not adjusted:
            years[FORMS] = np.nan
        tables.append(years)
        changes = (100 * (years[FORMS].mean() / years["unadjusted"].mean() - 1)).add_suffix("_pct")
        line = {**group.key, "s": s, "p_value": found["p_value"], "adjusted": adjusted, **changes}
        lines.append(line | {"note": found["note"]} | _shifts(years))
    summary = pd.DataFrame(lines).astype({"largest_shift_year": "Int64"})
    return Adjustment(pd.concat(tables, ignore_index=True), summary)


def _shifts(years: pd.DataFrame) -> dict[str, float]:
    """How far the two equivalent forms move a year against the others: what the adjustment does to an index."""
    caught = years[years["night_equivalent"] > 0].set_index("year")
    if len(caught) < 2:
        return dict.fromkeys(["median_shift_pct", "largest_shift_pct", "largest_shift_year"], np.nan)
    shifts = np.log(caught["night_equivalent"] / caught["unadjusted"])
    shifts -= shifts.mean()
    year = shifts.abs().idxmax()
    percents = 100 * np.expm1(shifts)
    return {
        "median_shift_pct": percents.abs().median(),
        "largest_shift_pct": percents[year],
        "largest_shift_year": year,
    }


def _yearly(group: GroupSets, s: float) -> pd.DataFrame:
    cpue = group.sets["cpue"]
    day = group.sets["day"]
    by_set = {
        "day_share": day,
        "unadjusted": cpue,
        "as_published": cpue / s,
        "night_equivalent": cpue.mask(day, cpue / s),
        "day_equivalent": cpue.mask(~day, cpue * s),
    }
    by_year = pd.DataFrame(by_set).groupby(group.sets["year"])
    years = by_year.mean().assign(**group.key, n_sets=by_year.size()).reset_index()
    return years[["group", "season", "year", "n_sets", *by_set]]
