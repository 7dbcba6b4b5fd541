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
    """Adjust each group and season whose whole-area P is below 0.05."""
    whole_area = catchability[catchability["region"] == ALL].set_index(["group", "season"])
    tables, lines = [], []
    for group in groups:
        found = whole_area.loc[group.group, group.season]
        adjusted = bool(found["p_value"] < SIGNIFICANT)
        s, cpue, day = np.exp(found["log_s"]), group.sets["cpue"], group.sets["day"]
        forms = pd.DataFrame(
            dict(zip(FORMS, [cpue / s, cpue.where(~day, cpue / s), cpue.where(day, cpue * s)], strict=True))
        )
        by_year = (
            (forms if adjusted else forms * np.nan).assign(unadjusted=cpue, day_share=day).groupby(group.sets["year"])
        )
        years = by_year.mean().assign(**group.key, n_sets=by_year.size()).reset_index()
        tables.append(years[["group", "season", "year", "n_sets", "day_share", "unadjusted", *FORMS]])
        changes = {
            f"{form}_pct": 100 * (years[form].mean() / years["unadjusted"].mean() - 1) if adjusted else np.nan
            for form in FORMS
        }
        lines.append(
            {**group.key, "s": s, "p_value": found["p_value"], "adjusted": adjusted, **changes, "note": found["note"]}
        )
    return Adjustment(pd.concat(tables, ignore_index=True), pd.DataFrame(lines))
