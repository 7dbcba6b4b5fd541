"""The areas of the strata, and the regions that they make up."""

import numpy as np
import pandas as pd

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.parameters.data import Data, Strata
from cpuekit.tables.columns import level_keys, read_levels, read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.selectors import apply_keep, not_kept, selected
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted

_TOTALS = ("total", "totals", "grand total", "sum", "all")


def read_strata(table: Table, source: Strata, sampled: list[str], data: Data) -> tuple[pd.Series, pd.Series | None]:
    """The area and any region of every stratum of the survey, named as the sets name it."""
    table = _within_keep(apply_keep(table, source.keep, "data.strata.keep"), source, sampled, data)
    report_derived(table, [source.area])
    as_sampled = {level_key(name): name for name in sampled}
    levels = read_levels(table, source.stratum)
    names = pd.Series(levels.rename_categories(lambda name: as_sampled.get(level_key(name), name)))
    rows = pd.DataFrame({"stratum": names, "area": read_numbers(table, source.area, negative=False)})
    if source.region:
        rows["region"] = read_levels(table, source.region)
    used = table.account(
        [
            ("stratum is blank", names.isna().to_numpy()),
            (
                "a total, not a stratum",
                np.array([name not in sampled and str(name).casefold() in _TOTALS for name in names], bool),
            ),
            ("area is blank or 0", ~(rows["area"] > 0).to_numpy()),
            ("repeats an earlier row", rows.duplicated().to_numpy()),
        ]
    )
    table = table.take(used)
    rows = rows[used]
    twice = rows["stratum"].duplicated(keep=False).to_numpy()
    fault = "a stratum has two areas or regions" if source.region else "a stratum has two areas"
    columns = [source.stratum, source.area, *filter(None, [source.region])]
    cure = "If the table holds several designs, pick one with data.strata.keep. If not, keep one row for each stratum."
    table.refuse(columns, twice, fault, cure)
    if absent := sorted(set(sampled) - set(rows["stratum"]), key=sampled.index):
        table.audit.problems.append(
            f"{table.label}: there is no area for the sampled strata {listed(map(quoted, absent), most=30)}. "
            "Add them, or leave their sets out with data.keep."
        )
    table.record("note", "never sampled; counts only in the share of area sampled", ~np.isin(rows["stratum"], sampled))
    rows = rows.set_index(rows["stratum"].astype(object))
    regions = _regions(table, source.region, rows["region"]) if source.region else None
    table.close_account()
    return rows["area"], regions


def _regions(table: Table, column: str, regions: pd.Series) -> pd.Series:
    regions = regions.cat.remove_unused_categories()
    require_few_regions(table, column, len(regions.cat.categories))
    blank = regions.isna().to_numpy()
    table.record("note", f"{column} is blank, so these strata count in the whole index and in no region", blank)
    return regions


def _within_keep(table: Table, source: Strata, sampled: list[str], data: Data) -> Table:
    """One table may serve several surveys. But a column of one name may mean something else here, as depth does."""
    strata = np.asarray(level_keys(table.quietly(), source.stratum))
    needed = set(map(level_key, sampled)) & set(strata)
    left = np.ones(len(table), bool)
    for name, selector in data.keep.items():
        column = source.stratum if level_key(name) == level_key(data.columns.stratum) else name
        if column not in table.columns:
            continue
        rows = selected(table.quietly(), column, selector)
        if needed <= set(strata[left & rows]):
            table.account([not_kept(name, selector, left & ~rows)])
            left &= rows
        else:
            table.record("note", f"keep on {name} was not applied here, since it would drop a sampled stratum")
    return table.take(left)


def require_few_regions(table: Table, column: str, count: int) -> None:
    if not 0 < count <= limits.REGIONS:
        raise InputError(
            f"{table.label}, column {quoted(column)}: it has {counted(count, 'value')}, and data.{table.name}.region "
            f"takes from 1 to {limits.REGIONS}. Name the column that gives the region of each row."
        )
