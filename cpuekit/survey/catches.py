"""The catch of each group in each set: the sum of its rows, filled from the other catch where it was not recorded."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Catches, Columns
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.recording import of_unknown_type
from cpuekit.survey.required_columns import catch_columns, declared_groups
from cpuekit.survey.sets import RowsOfSets, kept_rows
from cpuekit.tables.columns import group_numbers, level_numbers, read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.selectors import check_occurrence, matching
from cpuekit.tables.table import Code, Table
from cpuekit.words import quoted


class Counted(NamedTuple):
    """The rows that make one group's catch."""

    rows: RowsOfSets
    column: str
    amounts: np.ndarray


@dataclass(frozen=True)
class Caught:
    """Each array but `grouped` has a value for each kept set."""

    totals: dict[str, np.ndarray]  # by group
    others: dict[str, np.ndarray]  # the sums of `other_catch`, for the groups that have one
    present: np.ndarray  # true where the species is known to have been caught, even if not how much of it
    counted: dict[str, Counted]
    grouped: np.ndarray  # for each row: false if it is of a kept set, and no group counts it

    def close_account(self, rows: RowsOfSets, used_sets: Table, column: str) -> None:
        reasons = [("in no group", ~self.grouped), ("its set was left out", ~np.isin(rows.owners, used_sets.positions))]
        used = rows.table.take(rows.table.account(reasons))
        _flag_repeats(used, column)
        used.close_account()


def pick_catches(every_catch: RowsOfSets, sets: Table, parameters: Parameters) -> RowsOfSets:
    """The rows of the catch table that `keep` takes. With no catch table, those of the sets are the catches."""
    source = parameters.data.catches
    if source is None:
        return every_catch
    rows = kept_rows(every_catch, source, sets, catch_columns(parameters))
    if source.unmatched == "ignore":
        return rows.take(rows.table.account([("its set is not in the sets file", rows.owners < 0)]))
    cure = (
        f"Add the set to {sets.label}, or correct the key. If the catch table also holds other sets than these, "
        "add unmatched: ignore under data.catches."
    )
    rows.table.refuse(source.key, rows.owners < 0, "a catch row whose set is in no row of the sets file", cure)
    return rows


def sum_catches(rows: RowsOfSets, sets: Table, parameters: Parameters) -> Caught:
    """No row means zero. A blank count means unknown, and makes its set's sum unknown."""
    data = parameters.data
    roles = parameters.data.columns
    in_kept_set = np.isin(rows.owners, sets.positions)
    totals: dict[str, np.ndarray] = {}
    others: dict[str, np.ndarray] = {}
    present = np.zeros(len(sets), bool)
    counts: dict[str, Counted] = {}
    grouped = ~in_kept_set

    def by_set(counted: RowsOfSets, values: np.ndarray | None = None) -> np.ndarray:
        return np.bincount(counted.owners, values, len(sets.frame))[sets.positions].astype(float)

    for name, group in declared_groups(parameters).items():
        check_occurrence(rows.table.whole(), group.keep, f"diel.groups.{name}.keep")
        picked = in_kept_set.copy()
        picked[in_kept_set] = matching(rows.table.take(in_kept_set), group.keep, f"the selector of {quoted(name)}")
        counted = rows.take(picked)
        column = str(group.catch or roles.catch)
        amounts = _amounts(counted.table, column)
        if data.catches and data.catches.once:
            amounts = _once(counted, column, amounts, data.catches)
        else:
            _flag_merged(counted.table, column, Code.MISCOUNTED)
        lines = by_set(counted)
        totals[name] = by_set(counted, amounts)
        if roles.other_catch and column == roles.catch:
            other = _amounts(counted.table, roles.other_catch)
            if data.catches and data.catches.once and not _differing(_lots(counted, data.catches), other).any():
                other = _once(counted, roles.other_catch, other, data.catches)
            else:
                _flag_merged(counted.table, roles.other_catch, Code.NONE)  # it may never be used
            others[name] = by_set(counted, other)
        totals[name][of_unknown_type(sets, rows.table)] = np.nan
        # A long table has a row only for what was caught, unless it writes its zeros out.
        blank_counts = np.isnan(amounts) & bool(data.catches) & (lines.min(initial=1) == 0)
        present |= (by_set(counted, (amounts > 0) | blank_counts) > 0) | (others.get(name, 0) > 0)
        sets.record("note", f"no catch row for {name}: catch taken as zero", lines == 0)
        sets.record("note", f"several catch rows for {name}: summed", lines > 1)
        _flag_totals(counted.table)
        counts[name] = Counted(counted, column, amounts)
        grouped |= picked
    if data.sets.key and not data.catches:
        _flag_repeats(rows.table, catch_columns(parameters)[0])
    return Caught(totals, others, present, counts, grouped)


def _amounts(rows: Table, column: str) -> np.ndarray:
    report_derived(rows, [column])
    return read_numbers(rows, column, negative=False)


def _flag_merged(rows: Table, column: str, code: Code) -> None:
    if rows.is_merged(column):
        detail = f"{column}: the catch in a merged cell was counted once for each of its rows; unmerge it"
        rows.record("flag", detail, code=code)


def _lots(rows: RowsOfSets, source: Catches) -> np.ndarray:
    """Numbers the rows that share one total."""
    return group_numbers([rows.owners, *(level_numbers(rows.table, name) for name in source.once_by)], len(rows.table))


def _differing(lots: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return (pd.Series(amounts).groupby(lots).transform("nunique") > 1).to_numpy()


def _once(rows: RowsOfSets, column: str, amounts: np.ndarray, source: Catches) -> np.ndarray:
    """A total stays on the first row that has it, and is 0 on the others."""
    lots = _lots(rows, source)
    cure = "If they are totals of different parts of the catch, list the columns that tell those apart under once."
    rows.table.refuse(column, _differing(lots, amounts), "data.catches.once takes one total, but these differ", cure)
    further = pd.Index(lots).duplicated()
    rows.table.record("note", f"{column}: repeats the total of an earlier row, and was counted once", further)
    return np.where(further, 0, pd.Series(amounts).groupby(lots).transform("first"))


def _flag_repeats(rows: Table, column: str) -> None:
    repeats = rows.repeats
    if not repeats.any():
        return
    amounts = read_numbers(rows.quietly(), column)
    if (amounts[amounts > 0] == 1).all():  # a row for each fish, and two fish may well be alike
        rows.record("note", "the same as an earlier row in every column, and counted as another fish", repeats)
        return
    detail = "the same as an earlier row in every column, and summed; remove any that were entered twice"
    rows.record("flag", detail, repeats)


def _flag_totals(rows: Table) -> None:
    """Rows marked Total may be used alone, but not together with their parts."""
    marked = np.zeros(len(rows), bool)
    for own, its_rows in rows.by_file():
        marked[its_rows] = np.isin(own.row_numbers, own.file.marked_total)
    if not marked.all():
        detail = (
            f"rows marked as a total were counted with the others ({rows.name_rows(marked)}); leave them out with keep"
        )
        rows.record("flag", detail, marked, Code.MISCOUNTED)


def repeated_totals(owners: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """The sets whose rows repeat one amount, or one for each sex, if nearly all sets with several rows do."""
    by_set = pd.Series(amounts).groupby(owners).agg(["size", "nunique", "max"])
    by_set = by_set[(by_set["size"] > 1) & (by_set["max"] > 2)]
    for telling, most in [(by_set, 1), (by_set[by_set["size"] >= 4], 2), (by_set[by_set["size"] >= 8], 3)]:
        if len(alike := telling.index[telling["nunique"] <= most]) >= max(0.9 * len(telling), 5):
            return alike.to_numpy()
    return np.zeros(0, int)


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
