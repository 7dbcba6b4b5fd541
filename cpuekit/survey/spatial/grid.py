"""The cells that a spatial index sums over, with their areas and whichever factors they carry."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.spatial.meshing import distinct
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.factors import read_factor
from cpuekit.survey.spatial.cells import width_of
from cpuekit.survey.spatial.plane import Plane
from cpuekit.survey.spatial.positions import read_positions, span_of
from cpuekit.tables.derived import report_derived
from cpuekit.tables.numbers import read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import listed, quoted


@dataclass(frozen=True, eq=False)
class Grid:
    km: np.ndarray
    area: np.ndarray
    factors: pd.DataFrame  # those whose column it has; blank for a level that no set has
    written: pd.DataFrame  # as a parameter file takes it back


def read_grid(
    table: Table,
    area: str | float,
    sets: np.ndarray,
    factors: pd.DataFrame,
    plane: Plane | None,
    parameters: Parameters,
) -> Grid:
    """`sets` holds the positions of the sets used, in km, and `factors` their factors."""
    if len(table) > limits.GRID_CELLS:
        raise InputError(
            f"{table.label}: {len(table):,} cells is over the limit of {limits.GRID_CELLS:,}. Use larger cells, and "
            "give each cell once, not once for each year."
        )
    _report_derived(table, parameters)
    km = read_positions(table, parameters.data.columns.position, plane)
    _require_same_place(table.label, km, sets, plane)
    areas = _areas(table, area)
    # Where the sets have a factor called area, that is not the area of a cell.
    carried = [name for name in table.cells.columns if level_key(name) != level_key(area)]
    declared = {name: f for name, f in parameters.factors.items() if not f.part and f.column in carried}
    for name, factor in declared.items():
        read_factor(table, name, factor, pd.DataFrame(), parameters.data)
    table.audit.problems.stop_if_any()
    own = pd.DataFrame(
        {name: read_factor(table.quietly(), name, f, pd.DataFrame(), parameters.data) for name, f in declared.items()},
        range(len(table)),
    )
    blanks = [(f"{name} is blank or in no group", values.isna().to_numpy()) for name, values in own.items()]
    used = table.account([("area is 0", areas == 0), *blanks])
    if areas[used].sum() <= areas.sum() / 2:
        causes = listed(reason for reason, rows in blanks if rows.any()) or "area is 0"
        raise InputError(f"{table.label}: over half of the grid would be left out, where {causes}. Fill these in.")
    for reason, rows in blanks:
        table.record("flag", f"{reason}, so these cells are not in the index", rows)
    table = table.take(used)
    table.close_account()
    like_sets = {name: _like_sets(table, str(name), own[name][used], factors[name]) for name in own}
    return Grid(km[used], areas[used], pd.DataFrame(like_sets, range(len(table))), _written(table, area, areas[used]))


def _report_derived(table: Table, parameters: Parameters) -> None:
    if lacking := [name for name in parameters.data.columns.position if name not in table.cells.columns]:
        raise InputError(
            f"{table.label}: there is no column {quoted(lacking[0])}, nor all of those that data.derive makes it from. "
            "Give the cells' positions as those of the sets are given."
        )
    own = set(map(level_key, table.cells.header))
    derive = {name: formula for name, formula in table.derive.items() if level_key(name) not in own}
    report_derived(replace(table, derive=derive), table.cells.columns)


def _areas(table: Table, area: str | float) -> np.ndarray:
    if not isinstance(area, str):
        return np.full(len(table), area)
    areas = read_numbers(table, area)
    table.audit.problems.stop_if_any()
    cure = "Give every cell its area, or remove the row."
    table.refuse(area, np.isnan(areas), "a blank area", cure)
    table.refuse(area, areas < 0, "a negative area", cure)
    return areas


def _require_same_place(label: str, cells: np.ndarray, sets: np.ndarray, plane: Plane | None) -> None:
    """A grid may cover only a part of the sampled area, but not a speck of it, and not another place."""
    width, places = width_of(sets), len(distinct(cells))
    if places <= len(cells) / 2:
        raise InputError(
            f"{label}: its {len(cells):,} rows hold only {places:,} distinct positions, so the area would be counted "
            "many times. Give each cell once, not once for each year."
        )
    far = np.median(KDTree(sets).query(cells)[0]) > width / 4
    if far or width_of(cells) < width / 30:
        fault = "most cells are far from every set" if far else "the cells cover only a speck of the sampled area"
        raise InputError(
            f"{label}: {fault}. They span {span_of(cells, plane)}, and the sets {span_of(sets, plane)}. Give both in "
            "the same units and projection, and cut the grid to the surveyed area."
        )


def _like_sets(table: Table, name: str, own: pd.Series, sampled: pd.Series) -> pd.Categorical | np.ndarray:
    """A factor on the grid, in the sets' levels. It must be the same quantity in both."""
    if isinstance(sampled.dtype, pd.CategoricalDtype):
        codes = {level_key(level): code for code, level in enumerate(sampled.cat.categories)}
        recoded = np.array([codes.get(level_key(level), -1) for level in own.cat.categories])[own.cat.codes]
        values, strange = pd.Categorical.from_codes(recoded, dtype=sampled.dtype), recoded < 0
        unsampled = listed(map(quoted, own[strange].unique()), most=6)
        found = f"is {unsampled}, and the sets have {listed(map(quoted, sampled.cat.categories), most=6)}"
        table.record("flag", f"{name}: no set has {unsampled}, so these cells take its mean effect", strange)
    else:
        values, strange = own.to_numpy(), ~own.between(sampled.min(), sampled.max()).to_numpy()
        found = f"runs from {own.min():.6g} to {own.max():.6g}, and in the sets from {sampled.min():.6g} to "
        found += f"{sampled.max():.6g}"
    if strange.mean() > 0.5:
        raise InputError(
            f"{table.label}: most cells have a value of {quoted(name)} unlike any set's. On the grid it {found}. "
            "Give it the same unit, sign and codes in both, or remove the column from the grid."
        )
    return values


def _written(table: Table, area: str | float, areas: np.ndarray) -> pd.DataFrame:
    """The file's own columns that were read, with numbers as numbers whatever its decimal mark; and the area last."""
    names = {level_key(name): name for name in table.cells.columns}
    columns = {}
    for name in (names[key] for key in map(level_key, table.cells.header) if key in names and key != level_key(area)):
        column, numbers = table.column(name), read_numbers(table.quietly(), name)
        columns[name] = np.array(column.values, object)[column.codes] if np.isnan(numbers).any() else numbers
    return pd.DataFrame(columns | {"cell_area" if "area" in map(level_key, columns) else "area": areas})
