"""Putting the catches of one vessel or gear on the scale of another, by one factor or by a factor for each length."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Calibration, FactorsByLength
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.lengths import Fish
from cpuekit.survey.privacy import condition
from cpuekit.survey.required_columns import declared_groups
from cpuekit.tables.columns import read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.selectors import check_occurrence, matching
from cpuekit.tables.table import Table
from cpuekit.words import year_spans

_MOST_MISMATCH = 4  # between the longest fish and the end of a table of factors; mm for cm gives about 10


class Applied(NamedTuple):
    group: str
    calibration: Calibration
    touched: np.ndarray  # true for each set that it applies to


def calibrate(catches: dict[str, np.ndarray], all_sets: Table, sets: Table, parameters: Parameters) -> list[Applied]:
    """Scale the catches in place. A factor by length has to wait for the lengths."""
    applied = []
    for name, group in declared_groups(parameters).items():
        for calibration in parameters.data.calibration if group.calibration is None else group.calibration:
            check_occurrence(all_sets, calibration.where, "calibration")
            touched = matching(sets, calibration.where, "its calibration")
            if isinstance(calibration.multiply, float):
                catches[name][touched] *= calibration.multiply
            if isinstance(calibration.divide, float):
                catches[name][touched] /= calibration.divide
            applied.append(Applied(name, calibration, touched))
    return applied


def length_corrections(applied: list[Applied], tables: Mapping[str, Table], fish: Fish) -> np.ndarray:
    """What each row of lengths is multiplied by."""
    corrections = np.ones(len(fish.length))
    for number, (_, calibration, touched) in enumerate(applied, 1):
        if calibration.by_length:
            rows = touched[fish.at]
            factors = _factors_at(fish.length[rows], tables[calibration.table_name(number)], calibration.by_length)
            corrections[rows] *= 1 / factors if calibration.divide else factors
    return corrections


def _factors_at(lengths: np.ndarray, table: Table, source: FactorsByLength) -> np.ndarray:
    """On straight lines between the table's lengths, and level past its ends."""
    report_derived(table, [source.length, source.factor])
    given = read_numbers(table, source.length, negative=False)
    factors = read_numbers(table, source.factor, negative=False)
    table.audit.problems.stop_if_any()
    table.refuse(source.length, np.isnan(given), "a blank length", "Fill it in, or remove the row.")
    table.refuse(source.factor, ~(factors > 0), "a factor that is blank or 0", "Fill it in, or remove the row.")
    twice = pd.Index(given).duplicated(keep=False)
    table.refuse(source.length, twice, "a length with two factors", "Keep the rows of one species and season.")
    table.audit.problems.stop_if_any()
    table.close_account()

    # In another unit, nearly every fish would take the factor of one end, and nothing would show it.
    longest = np.quantile(lengths, 0.99, method="higher") if len(lengths) else given.max()
    if not 1 / _MOST_MISMATCH <= given.max() / longest <= _MOST_MISMATCH:
        table.audit.problems.append(
            f"{table.label}: its lengths run to {given.max():.4g}, and those of the fish to about {longest:.4g}. Give "
            "the factors at lengths in the unit that is reported. If they are, end the table near the longest fish."
        )
    order = np.argsort(given)
    return np.interp(lengths, given[order], factors[order])


def calibrated_alike(applied: list[Applied], n_sets: int) -> np.ndarray:
    """Numbers the sets by which calibrations by length they have; 0 for none."""
    by_length = [own.touched for own in applied if own.calibration.by_length]
    return sum((touched * 2**place for place, touched in enumerate(by_length)), np.zeros(n_sets, int))


def account_for_calibration(
    applied: list[Applied], sets: Table, years: np.ndarray, used: np.ndarray, parameters: Parameters
) -> pd.DataFrame:
    """Audit each calibration, and give the table of them."""
    lines = []
    for group, calibration, touched in applied:
        operation = _operation(calibration)
        where = " and ".join(condition(parameters, *selector) for selector in calibration.where.items())
        words = f"{operation} where {where}"
        rows = touched & used
        sets.record("note", f"calibration: catch of {group} {words}", rows)
        lines.append((group, words, rows.sum(), year_spans(np.unique(years[rows])), operation, calibration.cv))
    table = pd.DataFrame(lines, columns=["group", "calibration", "n_sets", "years", "operation", "cv"])
    return table.astype({"cv": float})


def _operation(calibration: Calibration) -> str:
    """To follow 'the catch was'."""
    if calibration.applied:
        return "already adjusted in the data"
    factor = calibration.divide or calibration.multiply
    if factor == 1:
        return "taken to need no adjustment"
    by = "a factor for each length" if calibration.by_length else f"{factor:.12g}"
    return f"{'divided' if calibration.divide else 'multiplied'} by {by}"
