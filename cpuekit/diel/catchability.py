"""The catchability of day relative to night (Casey and Myers 1998), with its randomization test."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.diel.groups import ALL, GroupSets, mixed_cells
from cpuekit.models.design import Design
from cpuekit.models.distributions import Binomial
from cpuekit.models.fit import fit_record
from cpuekit.models.sample import Sample
from cpuekit.models.solver import solve

FEWEST_CELLS = 5
SHUFFLES = 1000
SIGNIFICANT = 0.05
MOST_CHANGE = 1.5  # the factor by which one cell may move S
COLUMNS = [
    *["group", "season", "region", "n", "log_s", "se", "p_value", "day_probability", "largest_cell", "note"],
    *["largest_year", "largest_stratum", "log_s_without", "rests_on_one_cell"],
]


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
