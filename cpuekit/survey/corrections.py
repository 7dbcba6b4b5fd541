"""Filling a catch that was not recorded from the other catch: a weight from its count, or a count from its weight."""

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Columns
from cpuekit.survey.catches import Caught
from cpuekit.tables.table import Table


def fill_from_other_catch(
    caught: Caught, sets: Table, years: np.ndarray, usable: np.ndarray, roles: Columns
) -> dict[str, np.ndarray]:
    """Each group's catches. One that is 0 or blank beside the other was too small for the scale, and is filled."""
    totals = {name: catch.copy() for name, catch in caught.totals.items()}
    for name, other in caught.others.items():
        catch = totals[name]
        lacking = ~(catch > 0) & (other > 0)
        what = f"{roles.catch} is 0 or blank beside {roles.other_catch} above 0"
        yearly, overall = _ratios(catch, other, years, usable)
        if np.isnan(overall):
            sets.record("flag", f"{what}, and no set has both to fill it from", lacking)
            continue
        catch[lacking] = (other * np.nan_to_num(yearly, nan=overall))[lacking]
        sets.record("note", f"{what}: filled at the year's ratio of the two", lacking & ~np.isnan(yearly))
        sets.record("note", f"{what}: filled at the ratio over all years", lacking & np.isnan(yearly))
    return totals


def numbers_beside_weights(
    caught: Caught, catch: np.ndarray, years: np.ndarray, usable: np.ndarray
) -> np.ndarray | None:
    """The other catch, filled and calibrated as the `catch` has been; None if no set has both."""
    (name, recorded), *_ = caught.totals.items()
    if name not in caught.others:
        return None
    numbers = caught.others[name]
    yearly, overall = _ratios(numbers, recorded, years, usable)
    if np.isnan(overall):
        return None
    per_weight = np.nan_to_num(yearly, nan=overall)
    np.divide(numbers, recorded, out=per_weight, where=(numbers > 0) & (recorded > 0))
    return catch * per_weight


def _ratios(catch: np.ndarray, other: np.ndarray, years: np.ndarray, usable: np.ndarray) -> tuple[np.ndarray, float]:
    """Of the two sums over the sets that have both: for each set its year's, and that of all years."""
    both = usable & (catch > 0) & (other > 0)
    sums = pd.DataFrame({"catch": catch[both], "other": other[both]}).groupby(years[both]).sum()
    overall = sums["catch"].sum() / sums["other"].sum() if both.any() else np.nan
    return (sums["catch"] / sums["other"]).reindex(years).to_numpy(), overall
