"""The fish that were measured, and how many of its set's catch each row stands for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpuekit.parameters.data import Lengths, Sex
from cpuekit.survey.joins import join
from cpuekit.tables.derived import report_derived
from cpuekit.tables.levels import read_levels
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.selectors import check_occurrence, in_range, selected
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted

SEXES = ["female", "male", "unsexed"]
_SET_LEFT_OUT = "its set was left out"


@dataclass(frozen=True)
class Fish:
    """The rows of the lengths table that have a length, a count and a set."""

    rows: Table
    at: np.ndarray  # the place of each row's set among the kept sets
    length: np.ndarray  # as reported, after any conversion
    count: np.ndarray
    sex: pd.Categorical

    def raised(self, catch: np.ndarray) -> np.ndarray:
        """Each row's share of its set's catch. Counts that were raised already stay as they are."""
        return catch[self.at] * self.count / np.bincount(self.at, self.count)[self.at]


def read_fish(long: Table, source: Lengths, all_sets: Table, kept: Table, wanted: np.ndarray) -> Fish:
    """Those of the `wanted` among the kept sets."""
    rows, owners = join(long, source, all_sets, kept.take(wanted))
    rows.record("flag", "lengths whose set is in no row of the sets file; check the key", owners < 0)
    at = pd.Index(kept.positions).get_indexer(owners)
    ours = rows.account([("its set is not in the sets file", owners < 0), (_SET_LEFT_OUT, ~np.r_[wanted, False][at])])
    rows, at = rows.take(ours), at[ours]
    report_derived(rows, [source.length, *filter(None, [source.count])])
    length = read_numbers(rows, source.length, negative=False)
    count = read_numbers(rows, source.count, negative=False) if source.count else np.ones(len(rows))
    if source.convert:
        length = (length - source.convert.intercept) / source.convert.slope
    valid = rows.account(
        [
            ("length is blank", np.isnan(length)),
            ("count is blank", np.isnan(count)),
            ("length or count is not above 0", (length <= 0) | (count == 0)),
        ]
    )
    rows = rows.take(valid)
    return Fish(rows, at[valid], length[valid], count[valid], _read_sex(rows, source.sex))


def _read_sex(rows: Table, sex: Sex | None) -> pd.Categorical:
    codes = np.full(len(rows), SEXES.index("unsexed"))
    if sex:
        found = {}
        for name in sex.given("female", "male"):
            check_occurrence(rows.whole(), {sex.column: getattr(sex, name)}, f"data.lengths.sex.{name}")
            found[name] = selected(rows, sex.column, getattr(sex, name))
            codes[found[name]] = SEXES.index(name)
        twice = np.sum(list(found.values()), axis=0) > 1
        rows.refuse(sex.column, twice, "both female and male", "Make the two lists of data.lengths.sex distinct.")
        rest = ~np.any(list(found.values()), axis=0)
        values = listed(map(quoted, read_levels(rows.take(rest).quietly(), sex.column).categories))
        rows.record("note", f"{sex.column}: {values or 'blank'} counted as unsexed", rest)
    return pd.Categorical.from_codes(codes, SEXES)


def class_catch(fish: Fish, source: Lengths, kept: Table, catch: np.ndarray, years: np.ndarray) -> np.ndarray:
    """The part of each set's catch that is in the size class; blank throughout a year with catch and no lengths.

    Were that year's empty sets kept, it would pass for a year in which nothing was caught.
    """
    assert source.size_class
    raised, inside = fish.raised(catch), in_range(fish.length, source.size_class)
    if len(raised) and not inside.any():
        kept.audit.problems.append(
            f"data.lengths.size_class: no measured fish is in this class; the lengths run from {fish.length.min():.4g} "
            f"to {fish.length.max():.4g}. Give its limits in that unit."
        )
    sums = pd.DataFrame(
        {"inside": np.bincount(fish.at, raised * inside, len(catch)), "all": np.bincount(fish.at, raised, len(catch))}
    )
    yearly = sums.groupby(years).transform("sum")
    own, borrowed = ((table["inside"] / table["all"]).to_numpy() for table in (sums, yearly))
    unmeasured = (catch > 0) & np.isnan(own)
    detail = "catch but no lengths: given its year's share in the size class"
    kept.record("note", detail, unmeasured & ~np.isnan(borrowed))
    part = np.where(catch == 0, 0, catch * np.where(unmeasured, borrowed, own))
    return np.where(np.isin(years, years[unmeasured & np.isnan(borrowed)]), np.nan, part)


def used_lengths(fish: Fish, sets: pd.DataFrame, used: np.ndarray, catch: np.ndarray | None) -> pd.DataFrame:
    """Close the account. `row` names the set, and `number` is `count` raised to `catch` where that is in numbers."""
    ours = fish.rows.account([(_SET_LEFT_OUT, ~used[fish.at])])
    number = fish.count if catch is None else fish.raised(catch)
    rows, at = fish.rows.take(ours), fish.at[ours]
    rows.record("note", "the same as an earlier row in every column; kept", rows.cells.repeats[rows.positions])
    rows.record("flag", "lengths of a set whose catch is 0 were given no weight; check both tables", number[ours] == 0)
    rows.close_account()
    columns = {"length": fish.length, "count": fish.count, "sex": fish.sex, "number": number}
    whose = {"year": sets["year"].to_numpy()[at].astype(int), "row": sets.index[at]}
    return pd.DataFrame(whose | {name: values[ours] for name, values in columns.items()})
