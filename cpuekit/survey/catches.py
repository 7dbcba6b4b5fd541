"""The catch of each group in each set: from a column or a long table, then calibrated."""

from dataclasses import dataclass

import numpy as np

from cpuekit.parameters.data import Calibration, Joined
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.joins import join
from cpuekit.survey.wanted import declared_groups
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.selectors import check_occurrence, describe, matching
from cpuekit.tables.table import Table
from cpuekit.words import quoted


@dataclass(frozen=True)
class CatchRows:
    """The kept rows of a catch table."""

    table: Table
    owners: np.ndarray  # the position of each row's set in the sets file
    grouped: np.ndarray  # true where some group counts the row

    def close_account(self, used_sets: Table) -> None:
        reasons = [("in no group", ~self.grouped), ("its set was left out", ~np.isin(self.owners, used_sets.positions))]
        used = self.table.take(self.table.account(reasons))
        detail = "the same as an earlier row in every column, and summed; remove any that were entered twice"
        used.record("flag", detail, used.cells.repeats[used.positions])
        used.close_account()


def catches_from_columns(sets: Table, parameters: Parameters) -> dict[str, np.ndarray]:
    return {
        name: read_numbers(sets, str(group.catch or parameters.data.columns.catch), negative=False)
        for name, group in declared_groups(parameters).items()
    }


def catches_from_rows(
    long: Table, source: Joined, all_sets: Table, sets: Table, parameters: Parameters
) -> tuple[dict[str, np.ndarray], CatchRows]:
    """No row means zero. A blank count means unknown, and makes its set's sum unknown."""
    rows, owners = join(long, source, all_sets, sets)
    cure = f"Add the set to {all_sets.label}, correct the key, or leave the row out with data.catches.keep."
    rows.refuse(source.key, owners < 0, "a catch row whose set is in no row of the sets file", cure)
    in_kept_set = np.isin(owners, sets.positions)
    catches, grouped = {}, ~in_kept_set
    for name, group in declared_groups(parameters).items():
        check_occurrence(long, group.keep, f"diel.groups.{name}.keep")
        counted = in_kept_set.copy()
        counted[in_kept_set] = matching(rows.take(in_kept_set), group.keep, f"the selector of {quoted(name)}")
        counts = read_numbers(rows.take(counted), str(group.catch or parameters.data.columns.catch), negative=False)
        catches[name] = np.bincount(owners[counted], counts, len(all_sets))[sets.positions].astype(float)
        lines = np.bincount(owners[counted], minlength=len(all_sets))[sets.positions]
        sets.record("note", f"no catch row for {name}: catch taken as zero", lines == 0)
        sets.record("note", f"several catch rows for {name}: summed", lines > 1)
        grouped |= counted
    return catches, CatchRows(rows, owners, grouped)


def calibrate(
    catches: dict[str, np.ndarray], all_sets: Table, sets: Table, parameters: Parameters
) -> list[tuple[str, str, np.ndarray]]:
    """Scale the catches in place. Returns each group's calibrations in words, with the sets that they touched."""
    applied = []
    for name, group in declared_groups(parameters).items():
        for calibration in parameters.data.calibration if group.calibration is None else group.calibration:
            check_occurrence(all_sets, calibration.where, "calibration")
            touched = matching(sets, calibration.where, "its calibration")
            catches[name][touched] *= calibration.multiply or 1
            catches[name][touched] /= calibration.divide or 1
            applied.append((name, _in_words(calibration), touched))
    return applied


def _in_words(calibration: Calibration) -> str:
    where = " and ".join(f"{name} is {describe(selector)}" for name, selector in calibration.where.items())
    by = f"divided by {calibration.divide:.12g}" if calibration.divide else f"multiplied by {calibration.multiply:.12g}"
    return f"{by} where {where}"
