"""Signs that a file was misread in a way that makes the index wrong. Each stops the run; docs/checks.md lists them.

A false alarm would teach people to accept everything, so each rule must pass on every sound real survey.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import bdtrc

from cpuekit.findings import STOP, Check, Finding, Findings, check, largest_share
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.catches import Counted, repeated_totals
from cpuekit.survey.labels import likeness, named_like
from cpuekit.survey.long_tables import holds_species, of_one_set, species_columns, visit_columns
from cpuekit.survey.required_columns import declared_groups
from cpuekit.survey.sets import RowsOfSets
from cpuekit.tables.columns import group_numbers, level_numbers, read_levels, read_numbers, varies_within
from cpuekit.tables.datras import RAISED
from cpuekit.tables.derived import formula_inputs, formulas_for
from cpuekit.tables.selectors import blank
from cpuekit.tables.spelling import is_blank, level_key
from cpuekit.tables.table import Table
from cpuekit.tables.times import read_times
from cpuekit.words import counted, higher_or_lower, listed, quoted, year_spans

EFFORT_SPREAD = 20  # times the median, up or down
YEARLY_SPREAD = 5  # the same for a whole year, whose catches did not follow
MOST_SHIFT = 1.25  # of a year's nominal CPUE by the blanks in a factor, and
MOST_ERRORS = 1.5  # the same in standard errors of its mean
_CODES: tuple[float, ...] = (999, 999.9, 9999, 9999.9, 99999, 999999)
_FEWEST_BLANKS = 5
_OTHER_UNIT = 8  # times; the condition of one species varies by far less, and a slip of the unit by 10 or more
_USUAL_CONDITION = (0.002, 0.03)  # g per cm³, of all but the thinnest fish
_FAR_APART = {"date": 1, "latitude": 0.5, "longitude": 0.5}  # days and degrees; a longline may run past midnight

_CUT_SHORT = "The file may be cut short. Add those catches, or leave out those sets with data.keep or data.years."
FAULTS: list[Check] = []


@dataclass(frozen=True)
class Reading:
    """What a survey was made from. Each array has a value for each set that the selectors kept."""

    parameters: Parameters
    kept: Table
    sets: pd.DataFrame  # the roles
    factors: pd.DataFrame
    catch: np.ndarray  # of all groups, filled and calibrated
    measurable: np.ndarray  # true where a set has its year, catch and effort
    used: np.ndarray
    of_sets: RowsOfSets  # every row of the sets file that is of a kept set
    of_every_species: RowsOfSets
    counted: list[Counted]  # by group

    @property
    def years(self) -> np.ndarray:
        return self.sets["year"].to_numpy()

    @property
    def cpue(self) -> np.ndarray:
        return self.catch / np.where(self.measurable, self.sets["effort"], np.nan)

    def sets_of(self, owners: np.ndarray) -> np.ndarray:
        """True for the used sets that own these rows."""
        return np.isin(self.kept.positions, owners) & self.used

    def in_use(self, rows: RowsOfSets) -> np.ndarray:
        return np.isin(rows.owners, self.kept.positions[self.used])

    def finding(self, among: np.ndarray, text: str, cure: str) -> Finding:
        """About some of the sets, whose count and years stand for {sets} in the text."""
        which = f"{counted(among.sum(), 'set')} in {year_spans(pd.Series(self.years[among]).dropna())}"
        return Finding(text.replace("{sets}", which, 1), cure, share=largest_share(self.years, self.cpue, among))


@check("Blank catches that may be zeros", STOP, among=FAULTS)
def blank_catches(reading: Reading) -> Findings:
    """A species that is ever missed has zeros. In the years that have only blanks, those are likely the zeros."""
    for rows, column, amounts in reading.counted:
        table = rows.table
        if table.record_type or not np.isnan(amounts).any():
            continue
        if np.isin(reading.kept.positions, rows.owners).mean() < 0.98:  # it has rows only for what was caught
            continue
        blank = table.column(column).map(lambda value: is_blank(value, among_numbers=True), bool)
        if (amounts == 0).any():
            blank &= _in_years_without_zeros(amounts, reading.kept.audit.years["sets"][rows.owners])
        among = np.isin(reading.kept.positions, rows.owners[blank]) & (reading.sets["effort"] > 0).to_numpy()
        among &= ~reading.measurable | (len(reading.counted) > 1)
        if among.sum() < _FEWEST_BLANKS:
            continue
        cure = f"add derive: {{caught: 'coalesce(`{column}`, 0)'}} and name that as the catch"
        if inputs := _inputs(table, column):
            cure = f"write {listed(f'coalesce(`{name}`, 0)' for name in inputs)} in its formula, where that is meant"
        yield reading.finding(
            among,
            f"{{sets}} have a blank for {column} ({table.name_rows(blank)}), and no set of those years has a 0. They "
            "would be left out as unknown, so if a blank means no catch the index is too high, most of all in poor "
            "years.",
            f"To read a blank as 0, {cure}.",
        )


def _in_years_without_zeros(amounts: np.ndarray, years: np.ndarray) -> np.ndarray:
    """Those that have some catch, and at the rate of the other years would have had several zeros."""
    by_year = pd.DataFrame({"zero": amounts == 0, "caught": amounts > 0, "rows": 1}).groupby(years).transform("sum")
    usual = (amounts == 0).sum() / (by_year["zero"] > 0).sum()
    return ((by_year["zero"] == 0) & (by_year["caught"] > 0) & (usual * by_year["rows"] >= 3)).to_numpy()


def _inputs(table: Table, column: str) -> list[str]:
    """The file's own columns behind a derived one."""
    return list(formula_inputs(formulas_for([column], table.derive)))


@check("Values that may be codes for unknown", STOP, among=FAULTS)
def missing_code(reading: Reading) -> Findings:
    """In the catch and the effort, as the file has them: a formula would disguise a code."""
    sets = RowsOfSets(reading.kept, reading.kept.positions)
    sources = [(rows, column, _CODES) for rows, column, _ in reading.counted]
    sources += [(sets, column, (99, *_CODES)) for column in reading.parameters.data.columns.effort]
    for rows, column, codes in sources:
        for name in _inputs(rows.table, column) or [column]:
            values = read_numbers(rows.table.quietly(), name)
            real = values[(values > 0) & ~np.isin(values, codes)]
            for code in codes:
                coded = values == code
                stands_apart = (real > code / 2).sum() < coded.sum() < len(real)
                if stands_apart and (among := reading.sets_of(rows.owners[coded])).any():
                    yield reading.finding(
                        among,
                        f"{{sets}} have {code} for {name} ({rows.table.name_rows(coded)}), far above its other values.",
                        f"If {code} stands for unknown, list it under data.missing.",
                    )


@check("Catches that may be rates already", STOP, lambda reading: reading.parameters.data.columns.effort, FAULTS)
def rate_twice(reading: Reading) -> Findings:
    """A rate times its own effort is a whole count. Times another set's effort it is not, as a rounded weight is."""
    data = reading.parameters.data
    for rows, column, amounts in reading.counted:
        at = pd.Index(reading.kept.positions).get_indexer(rows.owners)
        telling = (amounts > 0) & reading.used[at] & (amounts % 1 != 0)
        in_those_years = np.isin(reading.years[at], reading.years[at[telling]])  # the others may be plain counts
        if telling.sum() < max(20, 0.3 * (amounts[in_those_years] > 0).sum()) or rows.table.record_type:
            continue
        rates = amounts[telling]
        digits = next((n for n in range(1, 9) if np.allclose(rates, rates.round(n), rtol=0, atol=1e-11)), 9)
        in_units = reading.sets["effort"].to_numpy()[at[telling]]
        raw = in_units * data.effort_unit.size
        for effort in (in_units, raw, raw / 60, raw / 100, raw / 1000):  # an hour, or so many hooks
            own, others = (_share_whole(rates, one, digits) for one in (effort, np.roll(effort, len(effort) // 2)))
            if own > 0.9 and others < own - 0.4:
                yield Finding(
                    f"The values of {column} are not whole ({rows.table.name_rows(telling)}), but {own:.0%} of them "
                    "are once multiplied by their set's effort. They are rates, and would be divided by effort twice.",
                    "Remove data.columns.effort, or multiply them by it under data.derive and name that as the catch.",
                )
                break


def _share_whole(rates: np.ndarray, effort: np.ndarray, digits: int) -> float:
    """To within what rounding the rate, or the effort, can have lost."""
    counts = rates * effort
    slack = np.minimum(effort * 0.5 * 10.0**-digits + 1e-3 * counts, 0.15)
    return float((np.abs(counts - np.maximum(counts.round(), 1)) <= slack).mean())


@check("Efforts far from the rest", STOP, lambda reading: reading.parameters.data.columns.effort, FAULTS)
def effort_range(reading: Reading) -> Findings:
    effort = reading.sets["effort"].where(reading.used)
    median = effort.median()
    sides = {
        f"over {EFFORT_SPREAD} times": (effort > EFFORT_SPREAD * median, effort.max()),
        f"under 1/{EFFORT_SPREAD} of": (effort < median / EFFORT_SPREAD, effort.min()),
    }
    cure = "Look for a change of unit, or a code for unknown. Correct the rows, or leave them out with data.keep."
    for side, (far, extreme) in sides.items():
        if far.any():
            yield reading.finding(
                far.to_numpy(),
                f"The effort of {{sets}} is {side} the median of {median:,.4g}, reaching {extreme:,.4g} "
                f"({reading.kept.name_rows(far.to_numpy())}).",
                cure,
            )
    within = effort.between(median / EFFORT_SPREAD, median * EFFORT_SPREAD)
    ratios = _years_in_another_unit(effort[within], reading.catch[within], reading.years[within])
    for _, years in ratios.groupby(ratios > 1):
        among = reading.used & np.isin(reading.years, years.index)
        yield reading.finding(
            among,
            f"The effort of {{sets}} is about {years.median():.2g} times that of a usual year, and their catch did "
            f"not follow it ({reading.kept.name_rows(among)}).",
            cure,
        )


def _years_in_another_unit(effort: pd.Series, catch: np.ndarray, years: np.ndarray) -> pd.Series:
    """The effort of such years over the usual. More hooks bring more fish, but a slip of the unit brings none."""
    yearly = pd.DataFrame({"effort": effort, "catch": catch}).groupby(years).agg({"effort": "median", "catch": "mean"})
    usual = yearly["effort"].quantile(0.5, interpolation="lower")
    ratio = yearly["effort"] / usual
    far = ~ratio.between(1 / YEARLY_SPREAD, YEARLY_SPREAD)
    caught = yearly["catch"] / yearly["catch"][~far].mean()
    unmoved = ((caught - np.sqrt(ratio)) * (ratio - 1) < 0) & (caught > 0)  # it went under half of the way
    return ratio[far & unmoved]


@check("Blanks in a factor that move the index", STOP, lambda reading: reading.parameters.factors, FAULTS)
def blank_factor(reading: Reading) -> Findings:
    """A set that is in none of a factor's groups was left out on purpose, but one with a blank was not."""
    lost = reading.measurable & ~reading.used
    blanks = {}
    for name, factor in reading.parameters.factors.items():
        rows = lost & reading.factors[name].isna().to_numpy()
        if rows.any() and factor.groups:
            rows &= blank(reading.kept.quietly(), factor.column or reading.parameters.data.columns.time[0])
        if rows.any():
            blanks[name] = rows
    if not blanks:
        return
    among = np.any(list(blanks.values()), axis=0)
    cpue = pd.Series(reading.cpue)
    whole = cpue[reading.used | among].groupby(pd.Series(reading.years)).agg(["mean", "sem"])
    rest = cpue[reading.used].groupby(pd.Series(reading.years)).mean().reindex(whole.index)
    ratio = rest / whole["mean"]
    moved = ratio[
        ~ratio.between(1 / MOST_SHIFT, MOST_SHIFT) & ((rest - whole["mean"]).abs() > MOST_ERRORS * whole["sem"])
    ]
    effects = [f"costs {year_spans(rest.index[rest.isna()])} altogether"] if rest.isna().any() else []
    if len(moved):
        effects.append(
            f"makes nominal CPUE {listed((f'{higher_or_lower(own)} in {year:.0f}' for year, own in moved.items()), 5)}"
        )
    if effects:
        yield reading.finding(
            among,
            f"{{sets}} have a blank for {' or '.join(blanks)} ({reading.kept.name_rows(among)}). Leaving them out "
            f"{', and '.join(effects)}.",
            "Remove that factor, or fill its blanks; or leave out those years with data.years or data.keep.",
        )


def _has_no_key(reading: Reading) -> bool:
    """A catch table's key is unique among the sets, or the run has stopped."""
    return not (reading.parameters.data.sets.key or reading.parameters.data.catches)


@check("Sets that may be written more than once", STOP, _has_no_key, FAULTS)
def repeated_sets(reading: Reading) -> Findings:
    columns = reading.parameters.data.columns
    effort = (
        "With no effort named, a set then counts as 1 however many rows it has; if each row is a unit of gear, name "
        "its effort and list that under data.sets.sum."
    )
    if columns.effort:
        effort = (
            "If each row has its own effort, as the skates of a longline do, add that up too, under data.sets.sum; "
            f"if the rows repeat the whole set's {listed(columns.effort)}, do not."
        )
    for among, shared in [_at_one_time_and_place(reading), _in_runs(reading)]:
        if among.any():
            yield reading.finding(
                among,
                f"{{sets}} share their {shared} with another ({reading.kept.name_rows(among)}), and each would be "
                "counted as a set.",
                "Remove any that were entered twice. If a set is written on several rows, give data.sets.key, which "
                f"adds up their catch. {effort}",
            )
            return


def _at_one_time_and_place(reading: Reading) -> tuple[np.ndarray, str]:
    if not {"time", "latitude"} <= set(reading.sets):
        return np.zeros(len(reading.sets), bool), ""
    sets = reading.sets[["time", "latitude", "longitude"]]
    timed = sets.notna().all(axis=1) & (sets["time"] != sets["time"].dt.normalize())  # a bare date is read as midnight
    return sets.where(timed & reading.used).duplicated(
        keep=False
    ).to_numpy() & timed.to_numpy() & reading.used, "clock time and position"


def _in_runs(reading: Reading) -> tuple[np.ndarray, str]:
    """The passes or the nets of one visit repeat an effort that is otherwise each set's own."""
    table = reading.kept
    roles = reading.parameters.data.columns
    sites = [roles.station] if roles.station else named_like("station", table.columns)[:1]
    none = np.zeros(len(table), bool)
    if not (sites and roles.effort):
        return none, ""
    names = list(dict.fromkeys([*sites, *roles.time, *visit_columns(table.columns)]))
    effort = reading.sets["effort"].to_numpy()
    marks = [
        pd.factorize(reading.years)[0] + 1,
        pd.factorize(effort)[0] + 1,
        *(level_numbers(table, name) for name in names),
    ]
    visit = group_numbers(marks, len(table))
    again = np.r_[False, np.diff(visit) == 0] & reading.used
    # Where two visits of a year often have the same effort, as 30 minutes, two rows that do say nothing.
    visits = reading.sets[reading.used & ~again]
    alike, every = (visits.groupby(keys).size() for keys in (["year", "effort"], "year"))
    by_chance = (alike * (alike - 1)).sum() / max((every * (every - 1)).sum(), 1)
    at_one_site = np.r_[False, np.diff(group_numbers([marks[0], *marks[2:]], len(table))) == 0] & reading.used
    if by_chance > 0.1 or every.max() < 2 or again.sum() < max(5, 0.5 * at_one_site.sum()):
        return none, ""
    return again | np.r_[again[1:], False], listed(dict.fromkeys([*names, roles.year or "year", *roles.effort]))


@check("Different sets that may share a key", STOP, lambda reading: reading.parameters.data.sets.key, FAULTS)
def short_key(reading: Reading) -> Findings:
    """Rows that share a key but not a vessel, a day, a place or a file are likely to be different sets."""
    rows = reading.of_sets.take(reading.in_use(reading.of_sets))
    table = rows.table.quietly()
    differing = {name: _differ_within_sets(table, rows.owners, name) for name in of_one_set(table.columns)}
    if len(table.files) > 1:  # a file for each species may rightly share its sets with the others
        species = [level_numbers(table, name) for name in species_columns(table)[:1]]
        differing["the file"] = varies_within(group_numbers([rows.owners, *species], len(table)), table.file_numbers)
    if names := [name for name, own in differing.items() if own.any()]:
        mixed = np.flatnonzero(np.any(list(differing.values()), axis=0))
        shown = table.take(mixed[np.argsort(rows.owners[mixed], kind="stable")])
        yield reading.finding(
            reading.sets_of(rows.owners[mixed]),
            f"The rows of {{sets}} share a key but differ in {listed(names)} ({shown.name_rows()}), and would be "
            "merged.",
            "If they are different sets, add a column to data.sets.key. If two files hold the same set, remove it "
            "from one.",
        )


def _differ_within_sets(table: Table, owners: np.ndarray, name: str) -> np.ndarray:
    """A blank differs from nothing, and the parts of one set may lie a little apart."""
    levels = level_numbers(table, name)
    if not varies_within(owners, levels).any():
        return np.zeros(len(table), bool)
    kind = next((kind for kind in _FAR_APART if likeness(kind, name) == 2), "")
    values = pd.Series(np.where(levels > 0, levels, np.nan))
    if kind == "date":
        values = pd.Series((read_times(table, [name], None, None).local - pd.Timestamp(0)) / pd.Timedelta(days=1))
    elif kind:
        values = pd.Series(read_numbers(table, name))
    by_set = values.groupby(owners)
    return (by_set.transform("max") - by_set.transform("min") > _FAR_APART.get(kind, 0)).to_numpy()


def _in_earlier_file(rows: RowsOfSets) -> np.ndarray:
    """True for a row that an earlier file of the stack has too, where that is not by chance."""
    table = rows.table
    hashes = np.concatenate([file.hashes for file in table.files.values()])
    files = pd.Series(table.whole().file_numbers)
    found = (files > files.groupby(hashes).transform("min")).to_numpy()[table.positions]
    # Files that share their sets, as one for each sex does, have the same count in some by chance.
    set_came_earlier = table.file_numbers > pd.Series(table.file_numbers).groupby(rows.owners).transform("min")
    if found.sum() < 0.5 * set_came_earlier.sum():
        return np.zeros(len(table), bool)
    often_alike = np.mean([pd.Index(file.hashes).duplicated().mean() for file in table.files.values()]) >= 0.01
    return found & bool(table.record_type or not often_alike)


def _in_doubled_years(counted: Counted, years: np.ndarray) -> np.ndarray:
    """True for the second copy of each catch, in the years that have all theirs twice.

    In a stack only the values that are read count, since two exports may differ in their format or other columns.
    """
    table = counted.rows.table
    caught = counted.amounts > 0
    again = table.repeats & caught
    if len(table.files) > 1:
        marks = [level_numbers(table, counted.column), pd.factorize(years)[0] + 1]
        if pd.Index(counted.rows.owners).has_duplicates:
            marks.append(counted.rows.owners)
        rows = pd.DataFrame({"alike": group_numbers(marks, len(table)), "file": table.file_numbers})
        again |= rows.assign(file=rows.groupby(["alike", "file"]).cumcount()).duplicated().to_numpy() & caught
    catches = pd.DataFrame({"again": again, "amount": counted.amounts})[caught].groupby(years[caught])
    share = catches["again"].mean()
    doubled = (share > 0.475) & (catches["again"].sum() >= 10) & (catches["amount"].nunique() >= 5)
    # Where most years repeat themselves, the rows are alike by nature, as those of single fish are.
    return again & np.isin(years, share.index[doubled]) & bool(share.median() < 0.4)


@check("Rows that are in the data twice", STOP, among=FAULTS)
def files_overlap(reading: Reading) -> Findings:
    for own in reading.counted:
        rows = own.rows
        twice = _in_doubled_years(own, reading.kept.audit.years["sets"][rows.owners])
        if len(rows.table.files) > 1:
            twice |= _in_earlier_file(rows)
        if (twice & (own.amounts > 0)).any() and (among := reading.sets_of(rows.owners[twice])).any():
            yield reading.finding(
                among,
                f"{{sets}} have rows that came earlier too ({rows.table.name_rows(twice)}), as when two exports "
                "overlap, and would be counted twice.",
                "Remove the overlap from one of the files.",
            )


@check("Rows that may each repeat their set's total", STOP, among=FAULTS)
def repeated_total(reading: Reading) -> Findings:
    """In all years, or in some. Rows that are the same in every column are left to other checks."""
    for rows, column, amounts in reading.counted:
        telling = np.flatnonzero(amounts > 0)
        if not pd.Index(rows.owners[telling]).has_duplicates or (
            rows.table.record_type and level_key(column) in RAISED
        ):
            continue
        telling = telling[~rows.table.repeats[telling]]
        years = pd.Series(reading.kept.audit.years["sets"][rows.owners[telling]])
        periods = [telling, *(telling[at] for at in years.groupby(years).indices.values())]
        alike = np.concatenate([repeated_totals(rows.owners[own], amounts[own]) for own in periods])
        if (among := reading.sets_of(alike)).any():
            shown = rows.table.name_rows(np.isin(rows.owners, alike))
            yield reading.finding(
                among,
                f"The rows of {{sets}} repeat one value of {column} ({shown}), as if it were the set's total, and "
                "would be summed.",
                "Name the column that holds each row's own catch; or add once: true under data.catches to take the "
                "total once for each set, or once: [COLUMN] for once in each sex or category. If only some years "
                "repeat it, correct the file. If each row is one fish times a raising factor, the sum is right.",
            )


@check("Several species in one catch", STOP, among=FAULTS)
def species_summed(reading: Reading) -> Findings:
    parameters = reading.parameters
    picked = parameters.data.catches.keep if parameters.data.catches else {}
    for (rows, _, amounts), group in zip(reading.counted, declared_groups(parameters).values(), strict=True):
        species = species_columns(rows.table)
        if any(holds_species(rows.table, name) for name in picked | group.keep) or not species or _has_no_key(reading):
            continue
        caught = rows.take(amounts > 0)
        if (mixed := varies_within(caught.owners, level_numbers(caught.table, species[0]))).any():
            names = listed(map(quoted, read_levels(caught.table.take(mixed).quietly(), species[0]).categories), 3)
            yield reading.finding(
                reading.sets_of(caught.owners[mixed]),
                f"{{sets}} have rows for {names} in {species[0]} ({caught.table.name_rows(mixed)}), whose catches "
                "would be summed.",
                f"Pick one under data.catches, as in keep: {{{species[0]}: NAME}}; or list there all that you mean.",
            )


def _has_every_set(reading: Reading) -> bool:
    """Whether the catch table holds more than the catches of this species, and so says which sets it covers."""
    rows, _, amounts = reading.counted[0]
    others = reading.in_use(reading.of_every_species).sum() > reading.in_use(rows).sum()
    return bool(others or (amounts == 0).any())


@check("Sets whose catches may be missing from the file", STOP, lambda reading: reading.parameters.data.catches, FAULTS)
def catches_missing(reading: Reading) -> Findings:
    lacking = ~np.isin(reading.kept.positions, reading.of_every_species.owners) & reading.used
    by_year = list(_years_with_few_rows(reading, lacking)) if _has_every_set(reading) else []
    yield from by_year or _past_the_last_row(reading, lacking)


def _years_with_few_rows(reading: Reading, lacking: np.ndarray) -> Findings:
    """Where nearly every set has a row of some species, many with none are missing from the table, and not empty."""
    by_year = pd.Series(lacking[reading.used]).groupby(reading.years[reading.used]).agg(["mean", "sum", "size"])
    usual = by_year["mean"].quantile(0.5, interpolation="lower")
    unlikely = bdtrc(by_year["sum"] - 1, by_year["size"], max(usual, 0.01)) < 1e-4
    far_more = unlikely & (usual <= 0.1) & (by_year["mean"] > 3 * usual + 0.1)
    none_at_all = (
        (by_year["mean"] == 1) & (by_year["size"] >= 5) & (by_year["mean"][by_year["mean"] < 1].median() < 0.5)
    )
    if len(years := by_year[far_more | none_at_all]):
        among = lacking & np.isin(reading.years, years.index)
        shares = listed((f"{own:.0%} in {year:.0f}" for year, own in years["mean"].items()), 5)
        yield reading.finding(
            among,
            f"{{sets}} have no row of any species in {reading.of_every_species.table.label} "
            f"({reading.kept.name_rows(among)} of the sets), and would count as zeros. That is {shares}, where "
            f"{min(usual, by_year['mean'].drop(years.index).median()):.0%} is usual.",
            _CUT_SHORT,
        )


def _past_the_last_row(reading: Reading, lacking: np.ndarray) -> Findings:
    """A table in the order of its sets that ends early leaves a run of them far longer than any real run of zeros."""
    rows = reading.of_every_species
    owners = rows.owners[rows.owners >= 0]
    if len(owners) < 2 or (np.diff(owners) >= 0).mean() < 0.95:
        return
    past = reading.used & (reading.kept.positions > owners.max())
    earlier = lacking[reading.used & ~past]
    if not 0 < past.sum() < len(earlier):
        return
    longest = np.diff(np.flatnonzero(np.r_[True, ~earlier, True])).max() - 1
    lately = max(earlier[-3 * max(past.sum(), 10) :].mean(), 0.05)  # the share of empty sets, just before
    if past.sum() > 2 * longest and lately ** past.sum() < 1e-6:
        yield reading.finding(
            past,
            f"{rows.table.label} has no row for the last {{sets}} ({reading.kept.name_rows(past)} of the sets), which "
            f"would count as zeros. Elsewhere at most {longest:,} in a row have none.",
            _CUT_SHORT,
        )


def _is_datras_weight(reading: Reading) -> bool:
    rows, column, _ = reading.counted[0]
    return rows.table.record_type == "HL" and level_key(column) == "weight"


@check("Weights that may be in different units", STOP, _is_datras_weight, FAULTS)
def weight_units(reading: Reading) -> Findings:
    """A fish's weight goes with the cube of its length, in every year and country."""
    rows, _, grams = reading.counted[0]
    table = rows.table.quietly()
    if not {"number", "length_cm"} <= set(table.columns):
        return
    bulk = read_numbers(table, "number") * read_numbers(table, "length_cm") ** 3
    hauls = pd.DataFrame({"grams": grams, "bulk": bulk, "country": read_levels(table, "Country")})
    hauls = hauls.groupby(rows.owners).agg({"grams": "sum", "bulk": "sum", "country": "first"})
    hauls = hauls[(hauls["grams"] > 0) & (hauls["bulk"] > 0) & hauls.index.isin(reading.kept.positions[reading.used])]
    condition = hauls["grams"] / hauls["bulk"]
    plausible = condition[condition.between(*_USUAL_CONDITION)]
    ratio = condition / (plausible if len(plausible) >= 5 else condition).median()
    odd = ~ratio.between(1 / _OTHER_UNIT, _OTHER_UNIT)
    by_source = odd.groupby([reading.kept.audit.years["sets"][hauls.index], hauls["country"]], observed=True)
    odd &= (by_source.transform("sum") >= 3) & (by_source.transform("mean") > 0.2)
    if odd.any():
        size = ratio[odd].median()
        yield reading.finding(
            reading.sets_of(hauls.index[odd]),
            f"For their lengths, the fish of {{sets}} from {listed(hauls['country'][odd].unique())} weigh about "
            f"{f'{size:.0f} times' if size > 1 else f'1/{1 / size:.0f} of'} what the others do "
            f"({table.name_rows(np.isin(rows.owners, hauls.index[odd]))}), as if CatCatchWgt were not in grams.",
            "Use number as the catch, or leave out those years or countries with data.keep.",
        )
