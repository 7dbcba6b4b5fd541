"""The fish that were measured, how many of its set's catch each row stands for, and lengths that cannot be right."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.findings import STOP, Finding, Findings, check, largest_share
from cpuekit.parameters.data import Catches, Data, FishTable, Lengths, Sex, SizeClass
from cpuekit.survey.long_tables import species_columns
from cpuekit.survey.sets import RowsOfSets, kept_rows, key_numbers, match_to_sets
from cpuekit.tables.columns import group_numbers, read_levels, read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.selectors import check_occurrence, describe, in_range, not_kept, selected
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted, year_spans

SEXES = ["female", "male", "unsexed"]
_SET_LEFT_OUT = "its set was left out"
_CODES = (99, 99.9, 999, 999.9, 9999, 99999)
_QUANTILES = [0.05, 0.5, 0.95]
INCHES = 2.2  # times; a little under 2.54
MILLIMETRES = 6  # well under 10
_FEWEST_SETS = 5  # fewer could all have met one school, of one size
MOST_UNMEASURED = 0.5  # of a year's catch
_FEWEST_UNMEASURED = 5  # times the usual catch of a set; a poor year's few fish say little either way


class Counts(NamedTuple):
    """Where the catches say how many fish each category holds."""

    rows: RowsOfSets
    column: str


@dataclass(frozen=True)
class Portions:
    """The parts of the catches that were sampled apart: each set's whole catch, or each of its categories."""

    at: np.ndarray  # the place of each one's set among the kept sets
    category: np.ndarray
    share: np.ndarray  # of its set's catch

    def of(self, catch: np.ndarray) -> np.ndarray:
        return catch[self.at] * self.share


@dataclass(frozen=True)
class Fish:
    """The rows of the lengths table that have a length, a count and a set."""

    rows: Table
    length: np.ndarray  # as reported, after any conversion
    count: np.ndarray
    sex: pd.Categorical
    portion: np.ndarray  # which of the portions each row was drawn from
    portions: Portions

    @property
    def at(self) -> np.ndarray:
        """The place of each row's set among the kept sets."""
        return self.portions.at[self.portion]

    def by_portion(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.portion, values, len(self.portions.at))

    def raised(self, catch: np.ndarray) -> np.ndarray:
        """Each row's share of its portion's catch. Counts that were raised already stay as they are."""
        return self.portions.of(catch)[self.portion] * self.count / self.by_portion(self.count)[self.portion]

    def unmeasured(self, catch: np.ndarray) -> np.ndarray:
        """For each set, the catch that no length stands for."""
        lacking = self.by_portion(self.count) == 0
        return np.bincount(self.portions.at, self.portions.of(catch) * lacking, len(catch))


def read_fish(long: Table, all_sets: Table, kept: Table, wanted: np.ndarray, counts: Counts, data: Data) -> Fish:
    """Those of the `wanted` among the kept sets."""
    source = data.lengths
    assert source
    rows, length, count = measured_rows(long, source, all_sets, kept, wanted, data)
    portion, portions = _portions(rows, counts, kept, source.category)
    return Fish(rows.table, length, count, read_sex(rows.table, source.sex), portion, portions)


def measured_rows(
    long: Table, source: FishTable, all_sets: Table, kept: Table, wanted: np.ndarray, data: Data
) -> tuple[RowsOfSets, np.ndarray, np.ndarray]:
    """The rows of this species that have a wanted set, with their lengths as reported, and their counts."""
    rows = kept_rows(
        match_to_sets(long, source, all_sets, kept.take(wanted)), source, kept.take(wanted), [source.length]
    )
    rows = _of_the_species(rows, source, data.catches)
    strays = rows.owners < 0
    if not (data.catches and data.catches.unmatched == "ignore"):
        rows.table.record("flag", f"{long.name} whose set is in no row of the sets file; check the key", strays)
    unwanted = ~np.isin(rows.owners, kept.positions[wanted])
    rows = rows.take(rows.table.account([("its set is not in the sets file", strays), (_SET_LEFT_OUT, unwanted)]))
    _require_one_species(rows.table, source, data)

    report_derived(rows.table, [source.length, *filter(None, [source.count])])
    length = read_numbers(rows.table, source.length, negative=False)
    count = read_numbers(rows.table, source.count, negative=False) if source.count else np.ones(len(length))
    if source.convert:
        length = (length - source.convert.intercept) / source.convert.slope
    valid = rows.table.account(
        [
            ("length is blank", np.isnan(length)),
            ("count is blank", np.isnan(count)),
            ("length or count is not above 0", (length <= 0) | (count == 0)),
        ]
    )
    return rows.take(valid), length[valid], count[valid]


def _of_the_species(rows: RowsOfSets, source: FishTable, catches: Catches | None) -> RowsOfSets:
    """What picks the catches picks the lengths too, in each column that they have and do not select on themselves."""
    own = set(map(level_key, source.keep))
    for name, selector in catches.keep.items() if catches else ():
        table = rows.table
        if name not in table.columns or level_key(name) in own:
            continue
        picked = selected(table.quietly(), name, selector)
        if picked.any():
            table.record("note", f"{name}: picked as in the catches ({describe(selector)})")
            rows = rows.take(table.account([not_kept(name, selector, ~picked)]))
            continue
        levels = read_levels(table.quietly(), name).categories
        fault = f"no row is {describe(selector, quotes=True)}, as the catches are, but {listed(map(quoted, levels), 5)}"
        if len(levels) > 1 and not source.keep:
            table.audit.problems.append(
                f"{table.label}, column {quoted(name)}: {fault}. Pick this species' {table.name} with "
                f"data.{table.name}.keep, or remove data.{table.name} if it has none."
            )
        elif len(levels) and not source.keep:
            table.record("flag", f"{name}: {fault}; if that is the same species, name it in data.{table.name}.keep")
    return rows


def _require_one_species(rows: Table, source: FishTable, data: Data) -> None:
    """Where no selector picks the species, the table must hold no other."""
    columns = species_columns(rows)
    picked = [*source.keep, *data.keep, *(data.catches.keep if data.catches else [])]
    others = [name for name in picked if name in rows.columns and name not in source.keep]
    if others or set(map(level_key, picked)) & set(map(level_key, columns)) or "species_summed" in data.accept:
        return
    levels = [read_levels(rows.quietly(), name).remove_unused_categories().categories for name in columns]
    if levels and min(map(len, levels)) > 1:
        rows.audit.problems.append(
            f"{rows.label}, column {quoted(columns[0])}: the {rows.name} are of {listed(map(quoted, levels[0]), 5)}. "
            f"Name those that belong to this index in data.{rows.name}.keep."
        )


def _portions(fish: RowsOfSets, counts: Counts, kept: Table, name: str | None) -> tuple[np.ndarray, Portions]:
    """The portion of each row of lengths, and all the portions."""
    place_of = pd.Index(kept.positions).get_indexer
    if not name:
        return place_of(fish.owners), Portions(np.arange(len(kept)), np.zeros(len(kept), int), np.ones(len(kept)))

    catch_rows = counts.rows.take(np.isin(counts.rows.owners, kept.positions))
    at = place_of(np.r_[fish.owners, catch_rows.owners])
    category = np.concatenate(key_numbers([fish.table, catch_rows.table.quietly()], [[name], [name]])) + 1
    portion = group_numbers([at, category], len(at))
    first = np.unique(portion, return_index=True)[1]
    of_fish, of_catches = np.split(portion, [len(fish.owners)])
    caught = np.bincount(of_catches, np.nan_to_num(read_numbers(catch_rows.table.quietly(), counts.column)), len(first))
    if len(of_fish) and not np.isin(of_fish, of_catches).any():
        cure = "Write the categories alike in both tables, or remove data.lengths.category."
        fish.table.refuse(name, np.ones(len(of_fish), bool), "no set has a catch row of its lengths' category", cure)
    whole = np.bincount(at[first], caught, len(kept))[at[first]]
    share = np.divide(caught, whole, out=np.zeros(len(first)), where=whole > 0)
    return of_fish, Portions(at[first], category[first], share)


def read_sex(rows: Table, sex: Sex | None) -> pd.Categorical:
    codes = np.full(len(rows), SEXES.index("unsexed"))
    if sex:
        found = {}
        for name in sex.given("female", "male"):
            check_occurrence(rows.whole(), {sex.column: getattr(sex, name)}, f"data.{rows.name}.sex.{name}")
            found[name] = selected(rows, sex.column, getattr(sex, name))
            codes[found[name]] = SEXES.index(name)
        twice = np.sum(list(found.values()), axis=0) > 1
        rows.refuse(sex.column, twice, "both female and male", f"Make the two lists of data.{rows.name}.sex distinct.")
        rest = ~np.any(list(found.values()), axis=0)
        values = listed(map(quoted, read_levels(rows.take(rest).quietly(), sex.column).categories))
        rows.record("note", f"{sex.column}: {values or 'blank'} counted as unsexed", rest)
    return pd.Categorical.from_codes(codes, SEXES)


def in_class(fish: Fish, size_class: SizeClass, kept: Table) -> np.ndarray:
    inside = in_range(fish.length, size_class)
    if len(inside) and not inside.any():
        kept.audit.problems.append(
            f"data.lengths.size_class: no measured fish is in this class; the lengths run from {fish.length.min():.4g} "
            f"to {fish.length.max():.4g}. Give its limits in that unit."
        )
    return inside


def catch_by_length(
    fish: Fish, worth: np.ndarray, catch: np.ndarray, years: np.ndarray, alike: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each set's catch when a fish counts for its row's `worth`, and whether the set borrowed that from others.

    Catch with no lengths takes the share of the measured sets of its year that are `alike`. If there are none it is
    blank.
    """
    raised = fish.raised(catch)
    portions = fish.portions
    caught = portions.of(catch)
    sums = pd.DataFrame({"left": fish.by_portion(raised * worth), "all": fish.by_portion(raised)})

    def share_within(*groups: np.ndarray) -> pd.Series:
        totals = sums.groupby([years[portions.at], alike[portions.at], *groups]).transform("sum")
        return totals["left"] / totals["all"]

    own = sums["left"] / sums["all"]
    share = own.fillna(share_within(portions.category)).fillna(share_within()).to_numpy()
    borrowed = np.bincount(portions.at, (caught > 0) & own.isna(), len(catch)) > 0
    left = np.bincount(portions.at, np.where(caught > 0, caught * share, 0), len(catch))
    return np.where(np.isnan(catch), np.nan, left), borrowed & ~np.isnan(left)


def used_lengths(
    fish: Fish, sets: pd.DataFrame, used: np.ndarray, catch: np.ndarray | None, corrections: np.ndarray
) -> pd.DataFrame:
    """Close the account. `row` names the set, and `number` is `count` raised to `catch` where that is in numbers."""
    ours = fish.rows.account([(_SET_LEFT_OUT, ~used[fish.at])])
    number = corrections * (fish.count if catch is None else fish.raised(catch))
    rows = fish.rows.take(ours)
    at = fish.at[ours]
    rows.record("note", "the same as an earlier row in every column; kept", rows.repeats)
    portion = "category" if fish.portions.category.any() else "set"
    detail = f"lengths of a {portion} whose catch is 0 were given no weight; check both tables"
    rows.record("flag", detail, number[ours] == 0)
    rows.close_account()
    columns = {"length": fish.length, "count": fish.count, "sex": fish.sex, "number": number}
    whose = {"year": sets["year"].to_numpy()[at].astype(int), "row": sets.index[at]}
    return pd.DataFrame(whose | {name: values[ours] for name, values in columns.items()})


@check("Lengths that may be codes, or in another unit", STOP)
def length_units(fish: Fish, source: Lengths, years: np.ndarray) -> Findings:
    """`years` are those of the kept sets."""
    written = read_numbers(fish.rows.quietly(), source.length)
    coded = are_codes(written)
    for code in np.unique(written[coded]):
        rows = written == code
        fact = (
            f"{counted(rows.sum(), 'record')} of length {code:g}, where no other fish is over {written[~coded].max():g}"
        )
        yield Finding(
            f"The lengths hold {fact}: probably a code for unknown.",
            f"See {fish.rows.name_rows(rows)}. If {code:g} stands for unknown, add {source.length}: "
            f"{{not: [{code:g}]}} to data.lengths.keep.",
            share=largest_share(years[fish.at], fish.count, rows),
        )

    table = pd.DataFrame({"length": written, "set": fish.at, "year": years[fish.at].astype(int), "file": ""})
    for file, rows in fish.rows.by_file():
        table.loc[rows, "file"] = file.label
    table = table[~coded]
    odd_years = _ratios_off_scale(table, "year")
    odd_files = _ratios_off_scale(table[~table["year"].isin(odd_years.index)], "file")
    for others, ratios in {"years": odd_years, "files": odd_files}.items():
        for _, side in ratios.groupby(ratios > 1):
            ratio = side.median()
            size = f"{ratio:.2g} times" if ratio > 1 else f"1/{1 / ratio:.2g} of"
            which = year_spans(side.index) if others == "years" else listed(side.index)
            fact = f"The lengths of {which} are about {size} those of the other {others}"
            yield Finding(
                f"{fact}, as if they were in another unit.",
                "Put all lengths in one unit in the file, or leave these out with data.years or data.lengths.keep.",
            )


def are_codes(lengths: np.ndarray) -> np.ndarray:
    """Nines that stand well clear of every true length. The more often they come, the less clear they need be."""
    nines = np.isin(lengths, _CODES)
    longest = lengths[~nines].max(initial=0)
    codes = [code for code in _CODES if code > longest * (1.1 if (lengths == code).sum() >= 5 else 1.5)]
    return np.isin(lengths, codes if longest else [])


def _ratios_off_scale(fish: pd.DataFrame, by: str) -> pd.Series:
    """For each year or file whose small, middling and large fish are all off by one factor, that factor."""
    groups = fish.groupby(by)
    if groups.ngroups < 2:
        return pd.Series(dtype=float)
    quantiles = groups["length"].quantile(np.array(_QUANTILES)).unstack()
    # The middle one, and of two in the middle the larger: their mean would be in neither unit.
    weights = 1 + groups.size().to_numpy() / (10 * len(fish))
    usual = np.quantile(quantiles, 0.5, axis=0, weights=weights, method="inverted_cdf")
    ratios = quantiles / usual
    factors = ratios.where(ratios[0.5] > 1, 1 / ratios, axis=0)
    least = factors.min(axis=1)
    most = factors.max(axis=1)
    # A strong year class moves the middle, but leaves the smallest or the largest fish where they were.
    as_millimetres = (factors[0.5] > MILLIMETRES) & (least > MILLIMETRES / 2)
    as_inches = (least > INCHES) & (most < 1.5 * least) & (groups["set"].nunique() >= _FEWEST_SETS)
    return ratios[0.5][as_millimetres | as_inches]


@check("Catch not measured")
def unmeasured(fish: Fish, catch: np.ndarray, years: np.ndarray, used: np.ndarray) -> Findings:
    """A year with no lengths at all has no composition, and so misleads nobody."""
    sets = pd.DataFrame({"catch": catch, "unmeasured": fish.unmeasured(catch)})[used]
    yearly = sets.groupby(years[used].astype(int)).sum()
    share = yearly["unmeasured"] / yearly["catch"]
    usual = sets["catch"][sets["catch"] > 0].median()
    measured = yearly.index.isin(years[fish.at])
    share = share[measured & (share > MOST_UNMEASURED) & (yearly["unmeasured"] > _FEWEST_UNMEASURED * usual)]
    if len(share):
        shares = listed((f"{own:.0%} in {year}" for year, own in share.items()), 8)
        yield Finding(
            f"Much of the catch has no lengths: {shares}. The sizes of such a year rest on the remainder alone.",
            "Add the missing lengths, or leave those years out with data.years.",
        )
