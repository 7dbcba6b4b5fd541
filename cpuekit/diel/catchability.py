"""Day against night catchability (Casey and Myers 1998), CPUE adjusted by it, and mean catch by hour."""

import zlib
from dataclasses import dataclass
from itertools import product
from math import ceil
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.errors import InputError
from cpuekit.models.design import Design, Sample
from cpuekit.models.distributions import Binomial
from cpuekit.models.fit import fit_record
from cpuekit.models.solver import solve
from cpuekit.parameters.schema import Diel
from cpuekit.survey.checks import require_sound
from cpuekit.survey.factors import day_of_survey_year
from cpuekit.survey.read import Survey
from cpuekit.words import listed

ALL = "all"
FEWEST_CELLS = 5
SHUFFLES = 1000
SIGNIFICANT = 0.05
MOST_CHANGE = 1.5  # the factor by which one cell may move S
COLUMNS = [
    *["group", "season", "region", "n", "log_s", "se", "p_value", "day_probability", "largest_cell", "note"],
    *["largest_year", "largest_stratum", "log_s_without", "rests_on_one_cell"],
]

FORMS = ["as_published", "night_equivalent", "day_equivalent"]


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
    require_sound(survey)
    cell_keys = [name for name in ("year", "stratum") if name in sets]
    cell = sets.groupby(cell_keys, observed=True).ngroup()
    shared = sets[[*cell_keys, "day", "latitude", "longitude"]].assign(cell=cell, hour=sets["time"].dt.hour)
    if "region" in survey.factors:
        shared["region"] = survey.factors["region"]
        if ALL in shared["region"].cat.categories:
            raise InputError(
                "diel.region: 'all' stands for the whole area in the tables. Give that region another name."
            )
    day = day_of_survey_year(pd.DatetimeIndex(sets["time"]), sets["year"].to_numpy())
    covariates = survey.covariates.assign(day_of_year=day, zenith=sets["zenith"])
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


def largest_catches(group: GroupSets) -> tuple[float, pd.DataFrame]:
    """The 95th percentile of CPUE, and the sets at or above it. Empty sets never count, even where it is 0."""
    cpue = group.sets["cpue"]
    threshold = cpue.quantile(0.95)
    return threshold, group.sets[(cpue >= threshold) & (cpue > 0)]


def subjects(table: pd.DataFrame) -> str:
    """The groups and seasons of a table's rows: 'butterfish and squid in spring and autumn; herring in autumn'."""
    seasons = table.drop_duplicates(["group", "season"]).groupby("group", sort=False)["season"].agg(listed)
    alike = seasons.groupby(seasons, sort=False).groups
    return "; ".join(listed(groups, most=100) + (f" in {own}" if own != ALL else "") for own, groups in alike.items())


def day_catchability(groups: list[GroupSets]) -> pd.DataFrame:
    """Estimate S, catchability by day over catchability by night, over the whole area and in each region.

    Parameters
    ----------
    groups : list of GroupSets
        From `diel_groups`.

    Returns
    -------
    DataFrame
        A row for each group, season and region, with `log_s`, its `se` and the randomization `p_value`.
        `largest_cell` is the share of the catch in one year and stratum, and `log_s_without` is ln S without it.

    Examples
    --------
    >>> survey = cpuekit.read_survey(cpuekit.example_parameters("diel"))
    >>> groups = cpuekit.diel_groups(survey)
    >>> table = cpuekit.day_catchability(groups[:1])
    >>> round(float(table["log_s"][0]))
    1
    """
    lines = []
    for group in groups:
        regions = group.sets["region"].cat.categories if "region" in group.sets else []
        for region in [ALL, *regions]:
            sets = group.sets if region == ALL else group.sets[group.sets["region"] == region]
            rng = group.rng(region)
            found = estimate(sets, rng)
            if "log_s" in found:
                found |= _without_largest_cell(sets, found, rng)
            lines.append({**group.key, "region": region, "rests_on_one_cell": False, **found})
    return pd.DataFrame(lines).reindex(columns=COLUMNS).astype({"largest_year": "Int64"})


def estimate(sets: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    cells = mixed_cells(sets)
    found = _log_ratio(cells)
    if "log_s" in found:
        found["p_value"] = _p_value(sets, cells, found["log_s"], rng)
        found["day_probability"] = expit(found["log_s"])
        found["largest_cell"] = cells["total"].max() / cells["total"].sum()
    return {"n": len(cells), **found}


def _log_ratio(cells: pd.DataFrame, fewest: int = FEWEST_CELLS) -> dict[str, Any]:
    """ln S and its standard error, or a note of why there are none."""
    if len(cells) < fewest:
        return {"note": "too few cells"}
    share, total, offset = (cells[name].to_numpy(float) for name in ("share", "total", "offset"))
    if not share.any() or (share == 1).all():
        return {"note": f"all catch by {'day' if share.any() else 'night'}: no finite ln S"}
    design = Design(Sample(share, {}, {}, offset=offset, weight=total), [])
    fit = fit_record(design, Binomial(), solve(design, Binomial()))
    if not fit.converged:
        return {"note": "the fit did not converge"}
    return {"log_s": fit.coefficients[0], "se": np.sqrt(fit.covariance[0, 0]), "note": ""}


def _p_value(sets: pd.DataFrame, cells: pd.DataFrame, log_s: float, rng: np.random.Generator) -> float:
    # The fit matches the total day catch, so ln S rises with that total: no shuffle needs a fit of its own.
    reach = abs(log_s) - 1e-7
    low = cells["total"] @ expit(cells["offset"] - reach)
    high = cells["total"] @ expit(cells["offset"] + reach)
    shuffled = shuffled_day_catch(sets, cells, rng)
    return (1 + ((shuffled <= low) | (shuffled >= high)).sum()) / (SHUFFLES + 1)


def _without_largest_cell(sets: pd.DataFrame, found: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    """An estimate rests on its largest cell if that moves S by much, and day and night differ with it or without."""
    cells = mixed_cells(sets)
    largest = cells["total"].idxmax()
    rest = cells.drop(largest)
    without = _log_ratio(rest, FEWEST_CELLS - 1)
    differs = found["p_value"] < SIGNIFICANT
    if "log_s" in without:
        # The smaller error, since a cell that is far from the rest inflates the error of the fit that holds it.
        allowed = max(np.log(MOST_CHANGE), 2 * min(found["se"], without["se"]))
        moved = abs(without["log_s"] - found["log_s"]) > allowed
        rests = moved and (differs or _p_value(sets, rest, without["log_s"], rng) < SIGNIFICANT)
    else:
        rests = differs
    one_set = sets[sets["cell"] == largest].iloc[0]
    return {
        "largest_year": one_set["year"],
        "largest_stratum": one_set.get("stratum"),
        "log_s_without": without.get("log_s", np.nan),
        "rests_on_one_cell": bool(rests),
    }


def shuffled_day_catch(sets: pd.DataFrame, cells: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """The total day catch in each shuffle of day and night labels within cells.

    Labels are dealt without replacement to the sets with catch, the largest of every cell first. Empty sets
    take whatever is left, and need no draw.
    """
    caught = sets[(sets["cpue"] > 0) & sets["cell"].isin(cells.index)].sort_values(
        ["cell", "cpue"], ascending=[True, False]
    )
    cell = cells.index.get_indexer(caught["cell"])
    cpue = caught["cpue"].to_numpy()
    turn = caught.groupby("cell").cumcount().to_numpy()
    n_sets = cells["n_sets"].to_numpy(np.float32)
    day_labels = np.repeat(cells["n_day"].to_numpy(np.float32)[:, None], SHUFFLES, axis=1)
    total = np.zeros(SHUFFLES)
    for dealt, rows in enumerate(np.split(np.argsort(turn, kind="stable"), np.cumsum(np.bincount(turn))[:-1])):
        draws = rng.random((len(rows), SHUFFLES), np.float32) * (n_sets[cell[rows], None] - dealt)
        left = day_labels[cell[rows]]
        by_day = draws < left
        day_labels[cell[rows]] = left - by_day
        total += cpue[rows] @ by_day
    return total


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


@dataclass(frozen=True)
class Hourly:
    hours: pd.DataFrame  # group, season, hour, n_sets, cpue, segment, fitted
    breakpoints: pd.DataFrame  # group, season, breaks

    def _repr_html_(self) -> str:
        return self.breakpoints.to_html(index=False)


def hourly_catch(groups: list[GroupSets]) -> Hourly:
    """Find the hours of the day at which mean CPUE changes course.

    `hours` has the mean CPUE and the segmented line in each hour, and `breakpoints` the hours of the breaks.
    """
    tables = []
    lines = []
    for group in groups:
        hours = group.sets.groupby("hour")["cpue"].agg(n_sets="size", cpue="mean").reset_index()
        x = hours["hour"].to_numpy(float)
        y = hours["cpue"].to_numpy()
        ends = segment_ends(x, y)
        segment = np.searchsorted(ends, np.arange(len(x)), side="right")
        fitted = np.concatenate([_line(x[segment == k], y[segment == k]) for k in range(len(ends) + 1)])
        tables.append(hours.assign(**group.key, segment=segment + 1, fitted=fitted))
        lines.append({**group.key, "breaks": " ".join(f"{x[end - 1]:.0f}" for end in ends) or "none"})
    columns = ["group", "season", "hour", "n_sets", "cpue", "segment", "fitted"]
    return Hourly(pd.concat(tables, ignore_index=True)[columns], pd.DataFrame(lines))


def segment_ends(x: np.ndarray, y: np.ndarray) -> list[int]:
    """The position after each segment but the last, for the number of breaks with the lowest BIC."""
    n = len(x)
    shortest = max(int(0.15 * n), 3)  # a line through two points is no test of anything
    if n < 2 * shortest or not np.ptp(y):
        return []
    squares = {
        (start, end): float(((y[start:end] - _line(x[start:end], y[start:end])) ** 2).sum())
        for start in range(n)
        for end in range(start + shortest, n + 1)
    }
    best: dict[int, tuple[float, list[int]]] = {end: (squares[0, end], []) for end in range(shortest, n + 1)}
    choices = [best[n]]
    for breaks in range(1, ceil(n / shortest) - 1):  # as many as strucchange tries
        best = {
            end: min(
                (rss + squares[cut, end], [*cuts, cut]) for cut, (rss, cuts) in best.items() if cut <= end - shortest
            )
            for end in range((breaks + 1) * shortest, n + 1)
        }
        choices.append(best[n])
    exact = 1e-20 * float(y @ y)  # below this, what is left is rounding error
    return min(choices, key=lambda choice: n * np.log(max(choice[0], exact)) + 3 * len(choice[1]) * np.log(n))[1]


def _line(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    if len(x) < 2:
        return y
    centred = x - x.mean()
    return y.mean() + centred * (centred @ y) / (centred @ centred)
