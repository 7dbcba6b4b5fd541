"""The sets of each group and season, and their cells."""

import zlib
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.schema import Diel
from cpuekit.survey.read import Survey
from cpuekit.words import listed

ALL = "all"


@dataclass(frozen=True, repr=False)
class GroupSets:
    """One species or life stage in one season."""

    group: str
    season: str
    sets: pd.DataFrame  # year, cell, cpue, day, hour, latitude, longitude, and any stratum and region
    covariates: pd.DataFrame
    settings: Diel
    seed: int

    @property
    def key(self) -> dict[str, str]:
        return {"group": self.group, "season": self.season}

    def rng(self, purpose: str) -> np.random.Generator:
        """A stream of its own, so that adding a group changes no other group's numbers."""
        return np.random.default_rng(
            [self.seed, *(zlib.crc32(name.encode()) for name in (*self.key.values(), purpose))]
        )

    def __repr__(self) -> str:
        positive, day = (self.sets["cpue"] > 0).sum(), self.sets["day"].sum()
        return f"<{self.group}, {self.season}: {len(self.sets):,} sets, {day:,} by day, {positive:,} with catch>"


def diel_groups(survey: Survey) -> list[GroupSets]:
    """Split a survey by species or life stage, and by season.

    A set whose catch of a group is unknown is not in that group. Each has its `group`, its `season`, and its `sets`
    with their `cpue`, `hour` and `day`.
    """
    diel = survey.parameters.diel
    sets = survey.sets
    if diel is None:
        raise InputError("diel: these parameters describe an index, not a diel analysis. Use template: diel.")
    cell_keys = [name for name in ("year", "stratum") if name in sets]
    cell = sets.groupby(cell_keys, observed=True).ngroup()
    shared = sets[[*cell_keys, "day", "latitude", "longitude"]].assign(cell=cell, hour=sets["time"].dt.hour)
    if "region" in survey.factors:
        shared["region"] = survey.factors["region"]
        if ALL in shared["region"].cat.categories:
            raise InputError(
                "diel.region: 'all' stands for the whole area in the tables. Give that region another name."
            )
    covariates = survey.covariates.assign(day_of_year=sets["time"].dt.day_of_year, zenith=sets["zenith"])
    seasons = survey.factors.get("season", pd.Series(ALL, sets.index, dtype="category"))
    groups = []
    for group, season in product(survey.catches, seasons.cat.categories):
        rows = (seasons == season) & survey.catches[group].notna()
        own = shared[rows].assign(cpue=survey.catches[group][rows] / sets["effort"][rows])
        groups.append(GroupSets(group, season, own, covariates[rows], diel, survey.parameters.seed))
    return groups


def mixed_cells(sets: pd.DataFrame) -> pd.DataFrame:
    """The cells that have day sets, night sets and some catch: the only ones that compare day with night."""
    parts = {"n_sets": 1, "n_day": sets["day"], "total": sets["cpue"], "by_day": sets["cpue"] * sets["day"]}
    cells = pd.DataFrame(parts).groupby(sets["cell"]).sum()
    cells = cells[(cells["n_day"] > 0) & (cells["n_day"] < cells["n_sets"]) & (cells["total"] > 0)]
    share = (cells["by_day"] / cells["total"]).clip(upper=1)
    return cells.assign(share=share, offset=np.log(cells["n_day"] / (cells["n_sets"] - cells["n_day"])))


def aggregations(group: GroupSets) -> tuple[float, pd.DataFrame]:
    """The 95th percentile of CPUE, and the sets at or above it. Empty sets never count, even where it is 0."""
    cpue = group.sets["cpue"]
    threshold = cpue.quantile(0.95)
    return threshold, group.sets[(cpue >= threshold) & (cpue > 0)]


def subjects(table: pd.DataFrame) -> str:
    """The groups and seasons of a table's rows: 'butterfish and squid in spring and autumn; herring in autumn'."""
    seasons = table.drop_duplicates(["group", "season"]).groupby("group", sort=False)["season"].agg(listed)
    alike = seasons.groupby(seasons, sort=False).groups
    return "; ".join(listed(groups, most=100) + (f" in {own}" if own != ALL else "") for own, groups in alike.items())
