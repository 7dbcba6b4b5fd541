"""Changes to the catches as recorded: filling one from the other catch, and calibrating a vessel or a gear."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Calibration, Columns
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.catches import Caught
from cpuekit.survey.required_columns import declared_groups
from cpuekit.tables.selectors import check_occurrence, describe, matching
from cpuekit.tables.table import Table
from cpuekit.words import year_spans


class Applied(NamedTuple):
    group: str
    operation: str  # such as 'divided by 1.2'
    where: str
    touched: np.ndarray  # true for each set that it applies to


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


def calibrate(catches: dict[str, np.ndarray], all_sets: Table, sets: Table, parameters: Parameters) -> list[Applied]:
    """Scale the catches in place."""
    applied = []
    for name, group in declared_groups(parameters).items():
        for calibration in parameters.data.calibration if group.calibration is None else group.calibration:
            check_occurrence(all_sets, calibration.where, "calibration")
            touched = matching(sets, calibration.where, "its calibration")
            catches[name][touched] *= calibration.multiply or 1
            catches[name][touched] /= calibration.divide or 1
            applied.append(Applied(name, _operation(calibration), _where(calibration), touched))
    return applied


def account_for_calibration(applied: list[Applied], sets: Table, years: np.ndarray, used: np.ndarray) -> pd.DataFrame:
    """Audit each calibration, and give the table of them."""
    lines = []
    for group, operation, where, touched in applied:
        words = f"{operation} where {where}"
        rows = touched & used
        sets.record("note", f"calibration: catch of {group} {words}", rows)
        lines.append((group, words, rows.sum(), year_spans(np.unique(years[rows])), operation))
    return pd.DataFrame(lines, columns=["group", "calibration", "n_sets", "years", "operation"])


def _operation(calibration: Calibration) -> str:
    if calibration.divide:
        return f"divided by {calibration.divide:.12g}"
    return f"multiplied by {calibration.multiply:.12g}"


def _where(calibration: Calibration) -> str:
    return " and ".join(f"{name} is {describe(selector)}" for name, selector in calibration.where.items())
