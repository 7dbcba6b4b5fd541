"""Other yearly indices: their tables, read with an audit, and how they agree side by side."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError, Problems
from cpuekit.index.trend import slope_of
from cpuekit.parameters.linked_files import sources_of
from cpuekit.parameters.schema import SERIES_TABLE, Parameters, Series
from cpuekit.survey.sources import open_plain_table
from cpuekit.survey.summary import correlation
from cpuekit.tables.columns import MISSING_CURE, read_numbers, round_significant
from cpuekit.tables.selectors import not_kept, selected
from cpuekit.tables.spelling import Wanted
from cpuekit.tables.table import Audit, Code, Reason, Table
from cpuekit.words import counted, listed, quoted, year_spans

PERCENT_FROM = 5  # a median CV of 500% is no survey's


def read_series_tables(parameters: Parameters, made: Collection[str] = ()) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The series, year, index and cv of every usable row, and the audit. `made` names series that were fitted here."""
    tables = {}
    audit = Audit()
    problems = Problems()
    for name, series in parameters.series.items():
        place = f"series.{quoted(name)[1:-1]}"
        try:
            tables[name] = _read(parameters, name, place, name in made or series.paper is not None, audit)
        except InputError as error:
            # The readers' cures speak of the survey's keys.
            swapped = (text.replace(f"data.{SERIES_TABLE}{name}", place) for text in error.args)
            problems += [f"{place}: {text.replace('data.missing', f'{place}.missing')}" for text in swapped]
        audit.problems.clear()
    problems.stop_if_any()
    values = pd.concat(tables, names=["series"]).reset_index("series").reset_index(drop=True)
    if np.ptp(values["year"]) > limits.YEAR_SPAN:
        first, last = values.loc[values["year"].idxmin()], values.loc[values["year"].idxmax()]
        raise InputError(
            f"series: {quoted(first['series'])} starts in {first['year']} and {quoted(last['series'])} ends in "
            f"{last['year']}. Write every year with four digits."
        )
    account = audit.frame()
    return values, account.assign(table=account["table"].str.removeprefix(SERIES_TABLE))


def _read(parameters: Parameters, name: str, place: str, made: bool, audit: Audit) -> pd.DataFrame:
    series = parameters.series[name]
    weighed = parameters.combines
    columns = series.columns
    table = open_plain_table(parameters, SERIES_TABLE + name, _wanted(series, place, weighed), series.missing, audit)
    audit.years[table.name] = _plausible(read_numbers(table.quietly(), columns.year))
    outside = [
        not_kept(column, selector, ~selected(table, column, selector)) for column, selector in series.keep.items()
    ]
    table = table.take(table.account(outside))
    written = read_numbers(table, columns.year)
    index = read_numbers(table, columns.index, negative=False)
    year = _plausible(written)
    present = index > 0
    cv = np.full(len(table), np.nan)
    if columns.cv in table.columns:  # a year that is left out may hold anything there
        cv[present] = read_numbers(table.take(present), columns.cv, negative=False)
    audit.problems.stop_if_any()

    table.refuse(columns.year, np.isnan(year) & ~np.isnan(written), "not a year", MISSING_CURE)
    table.refuse(columns.year, np.isnan(written) & present, "an index with no year", "Fill it in, or remove the row.")
    repeated = pd.Series(year).duplicated(keep=False).to_numpy() & ~np.isnan(year)
    cure = "Keep one row for each year. If the table holds several series, pick one with keep."
    table.refuse(columns.year, repeated, "a year is repeated", cure)
    no_cv = present & ~(cv > 0) & weighed
    if weighed and not made:
        _refuse_bad_cvs(table, series, cv, no_cv)
    audit.problems.stop_if_any()

    used = table.account(
        [
            Reason("index is blank", np.isnan(index), Code.NO_INDEX),
            Reason("index is 0", ~present, Code.NO_INDEX),
            Reason("it has no CV", no_cv, Code.NO_CV),
        ]
    )
    table.take(used).close_account()
    if used.sum() < 2:
        raise InputError(
            f"{table.label}: {counted(used.sum(), 'year')} with an index above zero, and a series needs two. "
            "Check its columns and keep, or remove it."
        )
    return pd.DataFrame({"year": year, "index": index, "cv": cv})[used].astype({"year": int}).sort_values("year")


def _wanted(series: Series, place: str, weighed: bool) -> Wanted:
    """A series that is only drawn needs no CV, unless its column is named."""
    needed = {name: f"{place}.columns.{role}" for role, name in series.columns}
    cures = dict.fromkeys(needed, f"If it has another name, give that under {place}.columns.")
    if not weighed and series.columns.cv == "cv":
        del needed["cv"]
    return Wanted(dict.fromkeys(series.keep, f"{place}.keep") | needed, lambda header: [series.columns.cv], cures)


def _plausible(numbers: np.ndarray) -> np.ndarray:
    years = round_significant(numbers)
    return np.where((years % 1 == 0) & (years >= 0) & (years <= 9999), years, np.nan)


def _refuse_bad_cvs(table: Table, series: Series, cv: np.ndarray, no_cv: np.ndarray) -> None:
    columns = [series.columns.year, series.columns.cv]
    cure = "Each year is weighted by its CV. Fill it in, or blank that year's index."
    table.refuse(columns, no_cv, "an index whose CV is missing or 0", cure)
    if (cv > 0).any() and np.median(cv[cv > 0]) >= PERCENT_FROM:
        cure = "Give each as a fraction of the index, such as 0.35."
        table.refuse(columns, cv >= PERCENT_FROM, "these look like percentages or standard errors, not CVs", cure)


def series_listed(names: Iterable[str]) -> str:
    """With semicolons if the names hold commas, as 'Georges Bank, autumn' does."""
    names = list(names)
    return "; ".join(names) if len(names) > 2 and any("," in name for name in names) else listed(names)


def correlations(indices: pd.DataFrame) -> pd.DataFrame:
    values = {name: own.to_numpy(float) for name, own in indices.items()}
    pairs = [
        (a, b, np.isfinite(values[a] + values[b]).sum(), correlation(values[a], values[b]))
        for a, b in combinations(values, 2)
    ]
    return pd.DataFrame(pairs, columns=["a", "b", "n_years", "correlation"])


def overall_trend(index: pd.Series) -> dict[str, float]:
    """The percent change a year and its limits, which need no CV."""
    index = index[(index > 0) & np.isfinite(index)].sort_index()
    line = slope_of(pd.DataFrame({"year": index.index, "index": index.to_numpy(float)}))
    return {name: line[name] for name in ("percent_per_year", "lcl", "ucl")}


def common_scale(indices: pd.DataFrame) -> pd.DataFrame:
    """Each series rescaled to match the others, on the log scale, in the years that they share.

    No year need be common to all. Series that share no year with the rest are left at their own means.
    """
    logs = np.log(indices / indices.mean()).dropna(how="all")
    seen = logs.notna().to_numpy(float)
    matrix = np.diag(seen.sum(axis=0)) - (seen / seen.sum(axis=1, keepdims=True)).T @ seen
    departures = logs.sub(logs.mean(axis=1), axis=0).sum().to_numpy()
    # Of all the solutions, least squares takes the one that moves the series least.
    return np.exp(logs - np.linalg.lstsq(matrix, departures, rcond=1e-9)[0])


@dataclass(frozen=True, repr=False)
class Indices:
    values: pd.DataFrame  # series, year, index and cv, for the years that are used
    audit: pd.DataFrame
    parameters: Parameters  # as given
    as_read: Parameters  # with each linked series as its table

    def wide(self, column: str = "index") -> pd.DataFrame:
        """Year by series."""
        return self.values.pivot(index="year", columns="series", values=column)[list(self.parameters.series)]

    @cached_property
    def surveys(self) -> pd.DataFrame:
        """A row for each series, with its years, its median CV and its trend."""
        lines = [
            {
                "series": name,
                "first_year": rows["year"].min(),
                "last_year": rows["year"].max(),
                "n_years": len(rows),
                "median_cv": rows["cv"].dropna().median(),
                **overall_trend(rows.set_index("year")["index"]),
                "units": self.as_read.series[name].units,
                "note": self.as_read.series[name].note,
            }
            for name, rows in self.values.groupby("series", sort=False)
        ]
        return pd.DataFrame(lines)

    @cached_property
    def correlations(self) -> pd.DataFrame:
        return correlations(self.wide())

    @cached_property
    def sources(self) -> dict[str, dict[str, str]]:
        """For each series, the surveys and tables behind it."""
        return {name: sources_of(self.as_read, name) for name in self.as_read.series}

    def __repr__(self) -> str:
        return self.surveys.drop(columns="note").to_string(index=False)

    def _repr_html_(self) -> str:
        return self.surveys.to_html(index=False, na_rep="", float_format="{:.3g}".format)


def linked_groups(indices: Indices, fewest: int) -> list[tuple[list[str], set[int]]]:
    """The series that share at least so many years, directly or through others; and the years of each group."""
    order = list(indices.parameters.series)
    groups = [([name], set(column.dropna().index)) for name, column in indices.wide().items()]
    while pair := next((p for p in combinations(groups, 2) if len(p[0][1] & p[1][1]) >= fewest), None):
        (names, years), (more_names, more_years) = pair
        groups[groups.index(pair[0])] = sorted(names + more_names, key=order.index), years | more_years
        groups.remove(pair[1])
    return groups


def require_no_twin(indices: Indices) -> None:
    """Its data would weigh double in a combination."""
    values = indices.wide()
    for a, b in combinations(values, 2):
        ratio = (values[a] / values[b]).dropna()
        common = [name for digest, name in indices.sources[a].items() if digest in indices.sources[b]]
        if common or (len(ratio) >= 3 and values[a].nunique() > 1 and ratio.std() < 1e-6 * ratio.mean()):
            why = f"both hold the data of {listed(common)}" if common else "are the same values"
            raise InputError(f"series: {quoted(a)} and {quoted(b)} {why}, which would count twice. Keep one of them.")


def require_combinable(indices: Indices) -> None:
    require_no_twin(indices)
    if len(groups := linked_groups(indices, 1)) > 1:
        sides = "; ".join(f"{listed(map(quoted, names))} in {year_spans(years)}" for names, years in groups)
        raise InputError(
            f"series: nothing puts these on one scale, since they share no year: {sides}. Add a series that overlaps "
            "them, or give them to the assessment apart."
        )
