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
COLUMNS = ["group", "season", "region", "n", "log_s", "se", "p_value", "day_probability", "largest_cell", "note"]


def day_catchability(groups: list[GroupSets]) -> pd.DataFrame:
    """ln S for each group and season, over the whole area and in each region."""
    lines = []
    for group in groups:
        regions = group.sets["region"].cat.categories if "region" in group.sets else []
        for region in [ALL, *regions]:
            sets = group.sets if region == ALL else group.sets[group.sets["region"] == region]
            lines.append({**group.key, "region": region, **estimate(sets, group.rng(region))})
    return pd.DataFrame(lines).reindex(columns=COLUMNS)


def estimate(sets: pd.DataFrame, rng: np.random.Generator) -> dict[str, Any]:
    cells = mixed_cells(sets)
    if len(cells) < FEWEST_CELLS:
        return {
            "n": len(cells),
            "note": "too few cells",
        }
    share, total, offset = (cells[name].to_numpy(float) for name in ("share", "total", "offset"))
    if not share.any() or (share == 1).all():
        return {
            "n": len(cells),
            "note": f"all catch by {'day' if share.any() else 'night'}: no finite ln S",
        }
    design, family = Design(Sample(share, {}, {}, offset=offset, weight=total), []), Binomial()
    fit = fit_record(design, family, solve(design, family))
    if not fit.converged:
        return {"n": len(cells), "note": "the fit did not converge"}
    log_s = fit.coefficients[0]

    # The fit matches the total day catch, so ln S rises with that total: no shuffle needs a fit of its own.
    reach = abs(log_s) - 1e-7
    low, high = total @ expit(offset - reach), total @ expit(offset + reach)
    shuffled = shuffled_day_catch(sets, cells, rng)
    p_value = (1 + ((shuffled <= low) | (shuffled >= high)).sum()) / (SHUFFLES + 1)
    se = np.sqrt(fit.covariance[0, 0])
    return {
        "n": len(cells),
        "log_s": log_s,
        "se": se,
        "p_value": p_value,
        "day_probability": expit(log_s),
        "largest_cell": total.max() / total.sum(),
        "note": "",
    }


def shuffled_day_catch(sets: pd.DataFrame, cells: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """The total day catch in each shuffle of day and night labels within cells.

    Labels are dealt without replacement to the sets with catch, the largest of every cell first. Empty sets
    take whatever is left, and need no draw.
    """
    caught = sets[(sets["cpue"] > 0) & sets["cell"].isin(cells.index)].sort_values(
        ["cell", "cpue"], ascending=[True, False]
    )
    cell, cpue = cells.index.get_indexer(caught["cell"]), caught["cpue"].to_numpy()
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
