"""A weight that is 0 or blank beside a count, or the reverse: a catch too small for the scale is still a catch."""

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Columns
from cpuekit.survey.catches import Caught
from cpuekit.tables.table import Table


def fill_from_other_catch(
    caught: Caught, sets: Table, years: np.ndarray, usable: np.ndarray, roles: Columns
) -> dict[str, np.ndarray]:
    """Each group's catches, with those filled at the year's ratio of the two sums over the sets that have both."""
    totals = {name: catch.copy() for name, catch in caught.totals.items()}
    for name, other in caught.others.items():
        catch = totals[name]
        both, lacking = usable & (catch > 0) & (other > 0), ~(catch > 0) & (other > 0)
        what = f"{roles.catch} is 0 or blank beside {roles.other_catch} above 0"
        if not both.any():
            sets.record("flag", f"{what}, and no set has both to fill it from", lacking)
            continue
        sums = pd.DataFrame({"catch": catch[both], "other": other[both]}).groupby(years[both]).sum()
        ratio = (sums["catch"] / sums["other"]).reindex(years).to_numpy()
        overall = sums["catch"].sum() / sums["other"].sum()
        catch[lacking] = (other * np.nan_to_num(ratio, nan=overall))[lacking]
        sets.record("note", f"{what}: filled at the year's ratio of the two", lacking & ~np.isnan(ratio))
        sets.record("note", f"{what}: filled at the ratio over all years", lacking & np.isnan(ratio))
    return totals
