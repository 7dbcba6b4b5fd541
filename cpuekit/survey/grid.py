"""The cells that a spatial index sums over, as given or as squares over the sampled area, with their factors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay, KDTree, QhullError

from cpuekit import limits
from cpuekit.errors import InputError
from cpuekit.models.spatial.mesh import Mesh, distinct, thinned
from cpuekit.parameters import data
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.factors import read_factor
from cpuekit.survey.labels import names_gear, names_month
from cpuekit.survey.plane import Plane, read_positions, span_of
from cpuekit.survey.privacy import Letters, lettered
from cpuekit.survey.shoreline import on_land
from cpuekit.survey.strata import require_few_regions
from cpuekit.tables.columns import read_levels, read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, quoted, year_spans

CELLS = 3_000  # about how many
WIDEST_GAP = 2.5  # that counts as sampled, in upper quartiles of the distance between neighbouring places
MOST_ASHORE = 0.2  # of the sets; with more, the shoreline is too coarse for the survey, as in a creek or a river
_ROUND_SIDES = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])
LEAST_FROM_PLACE = 0.2  # of a factor's variation; one that has nothing to do with place gives about 0


@dataclass(frozen=True, eq=False)
class Squares:
    centres: np.ndarray
    side: float
    on_land: int | None  # how many were left out; None if land could not be told from water


def width_of(points: np.ndarray) -> float:
    """The diagonal of the box around the points, less any stray ones."""
    low, high = np.quantile(distinct(points), [0.01, 0.99], axis=0, method="nearest")
    return float(np.hypot(*(high - low)))


def cell_size(centres: np.ndarray) -> float:
    """The area that each point of a regular lattice stands for, whatever its shape; blank for irregular points."""
    if len(centres) < 9:
        return np.nan
    some = centres[:: 1 + len(centres) // 2000]
    steps = centres[KDTree(centres).query(some, 9)[1][:, 1:]] - some[:, None]
    nearest = steps[:, :1]
    # The least parallelogram on the step to the nearest neighbour, and another that is not in line with it.
    spanned = np.abs(nearest[..., 0] * steps[..., 1] - nearest[..., 1] * steps[..., 0])
    spanned[spanned < 0.3 * (nearest**2).sum(axis=2)] = np.inf
    low, middle, high = np.quantile(spanned.min(axis=1), [0.25, 0.5, 0.75], method="nearest")
    return float(middle) if high < 1.15 * low else np.nan


def sampled_squares(points: np.ndarray, plane: Plane | None) -> Squares:
    """The cells that hold a set, or whose centre lies between sets that are near each other."""
    points = distinct(points)
    width = width_of(points)
    between = _between_sets(points)
    area = np.abs(between.signed_areas).sum() if between else 0
    side = _rounded(max(np.sqrt(area / CELLS), width / 500))
    holding = side * (distinct(np.floor(points / side)) + 0.5)
    centres = distinct(np.vstack([holding, _centres_within(between, side)])) if between else holding
    if plane is None or on_land(plane.to_degrees(points)).mean() > MOST_ASHORE:
        return Squares(centres, side, None)
    land = on_land(plane.to_degrees(centres))
    if land.all():
        return Squares(centres, side, None)
    return Squares(centres[~land], side, int(land.sum()))


def _between_sets(points: np.ndarray) -> Mesh | None:
    """The triangles between neighbouring sets that span no wide gap. None if the sets lie along a line."""
    # A station is revisited a little to one side each year. Thinning and the upper quartile see past those short gaps.
    places, dense = (thinned(points, width_of(points) / parts) for parts in (60, 300))
    try:
        usual = np.quantile(Mesh(places, Delaunay(places - places[0]).simplices).lengths, 0.75)
        every = Mesh(dense, Delaunay(dense - dense[0]).simplices)
    except QhullError:
        return None
    short = (every.lengths.max(axis=1) <= WIDEST_GAP * usual) & ~every.flat
    return Mesh(dense, every.triangles[short]) if short.any() else None


def _centres_within(between: Mesh, side: float) -> np.ndarray:
    corners = between.vertices[between.triangles] / side
    boxes = np.hstack([np.floor(corners.min(axis=1)), np.ceil(corners.max(axis=1))])
    near = np.vstack([np.mgrid[x0:x1, y0:y1].reshape(2, -1).T for x0, y0, x1, y1 in np.unique(boxes, axis=0)])
    centres = side * (distinct(near) + 0.5)
    return centres[between.locate(centres)[0] >= 0]


def _rounded(side: float) -> float:
    options = _ROUND_SIDES * 10 ** np.floor(np.log10(side))
    return float(f"{options[np.abs(np.log(options / side)).argmin()]:.2g}")


def share_from_place(values: pd.Series, km: np.ndarray, year: np.ndarray) -> float:
    """How much of a factor's variation is a matter of place: 0 for none, 1 for all.

    Each set is compared with the nearest set of the other years, alternately taken, since one cruise's neighbouring
    sets share their month and vessel.
    """
    odd = np.unique(year, return_inverse=True)[1] % 2 == 1
    nearest = KDTree(km[odd]).query(km[~odd])[1]
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy()
        by_chance = 1 - (values.value_counts(normalize=True) ** 2).sum()
        return 1 - np.mean(codes[~odd] != codes[odd][nearest]) / by_chance if by_chance else 0.0
    ranks = values.rank().to_numpy()
    return 1 - np.mean((ranks[~odd] - ranks[odd][nearest]) ** 2) / (2 * ranks.var()) if ranks.var() else 0.0


@dataclass(frozen=True, eq=False)
class Sampled:
    """The sets that are used, as the grid is compared with them."""

    table: Table
    km: np.ndarray
    plane: Plane | None
    year: np.ndarray
    factors: pd.DataFrame


@dataclass(frozen=True, eq=False)
class Grid:
    km: np.ndarray
    area: np.ndarray
    factors: pd.DataFrame  # those that it has or was given, in its first year; blank for a level that no set has
    filled: list[str]  # the factors that it lacked, and took from the nearest sets
    by_year: Mapping[int, pd.DataFrame]  # the factors in each sampled year, if the grid is given by year
    regions: pd.Categorical | None
    written: pd.DataFrame  # as a parameter file takes it back
    cells: pd.DataFrame  # the columns of that which are the same in every year, with a row for each cell
    size: float  # of a cell in km², by their spacing; blank unless they lie on a regular lattice
    at_sets: Mapping[str, pd.DataFrame]  # by factor: its value in each `set` that is on the grid, and in that `cell`

    def region_areas(self) -> Iterator[tuple[str, np.ndarray]]:
        """Each region, with the area that it has of every cell."""
        if self.regions is not None:
            for code, name in enumerate(self.regions.categories):
                yield name, self.area * (self.regions.codes == code)

    def with_letters(self, keys: Mapping[str, Letters]) -> Self:
        """Its factors under the letters that the sets have for private names."""
        pairs = {
            name: lettered(own, dict.fromkeys(own, keys[name])) if name in keys else own
            for name, own in self.at_sets.items()
        }
        by_year = {year: lettered(own, keys) for year, own in self.by_year.items()}
        return replace(self, factors=lettered(self.factors, keys), by_year=by_year, at_sets=pairs)


def read_grid(table: Table, source: data.Grid, sets: Sampled, parameters: Parameters) -> Grid:
    _report_derived(table, parameters)
    table, layer = _sampled_years(table, source, sets.year)
    km = read_positions(table, parameters.data.columns.position, sets.plane)
    rows = _rows_of_cells(table, source, km, layer, sets)  # years by cells
    _require_same_place(table.label, km[rows[0]], sets)
    areas = _areas(table, source.area)
    if isinstance(source.area, str):
        _require_steady(table, source.area, areas, rows)

    factors = _factors(table, source, parameters)
    used = _account(table, areas, factors, rows)
    position = np.cumsum(used) - 1  # of each row among those that are used
    rows = position[rows[:, used[rows[0]]]]
    table = table.take(used)
    table.close_account()
    of_rows = km[used]
    km = km[used][rows[0]]
    like_sets = {name: _like_sets(table, str(name), factors[name][used], sets.factors[name]) for name in factors}
    factors = pd.DataFrame(like_sets, range(len(table)))
    filled = [name for name in parameters.factors if name not in factors and _is_of_place(name, sets, parameters)]
    nearest = _nearest_sets(sets, filled, of_rows)
    with_filled = factors.assign(**{name: sets.factors[name].array[nearest] for name in filled})
    layers = [with_filled.iloc[own].reset_index(drop=True) for own in rows]
    columns = (str(parameters.factors[name].column) for name in filled)
    lent = {column: _as_written(sets.table, column)[nearest] for column in columns}
    written = _written(table, source, areas[used], lent)
    steady = [name for name, values in written.items() if _steady(values.to_numpy(), rows).all()]
    return Grid(
        km=km,
        area=areas[used][rows[0]],
        factors=layers[0],
        filled=filled,
        by_year=dict(zip(np.unique(sets.year).tolist(), layers, strict=True)) if source.year else {},
        regions=_regions(table, source.region, rows) if source.region else None,
        written=written,
        cells=written[steady].iloc[rows[0]].reset_index(drop=True),
        size=cell_size(km),
        at_sets=_at_sets(table, km, rows, factors, sets, parameters),
    )


def _report_derived(table: Table, parameters: Parameters) -> None:
    if lacking := [name for name in parameters.data.columns.position if name not in table.columns]:
        raise InputError(
            f"{table.label}: there is no column {quoted(lacking[0])}, nor all of those that data.derive makes it from. "
            "Give the cells' positions as those of the sets are given."
        )
    own = set(map(level_key, table.header))
    derive = {name: formula for name, formula in table.derive.items() if level_key(name) not in own}
    report_derived(replace(table, derive=derive), table.columns)


def _sampled_years(table: Table, source: data.Grid, sampled: np.ndarray) -> tuple[Table, np.ndarray]:
    """The rows of the years that have sets, and which of those years each belongs to."""
    if not source.year:
        return table, np.zeros(len(table), int)
    year = read_numbers(table, source.year)
    table.audit.problems.stop_if_any()
    table.refuse(source.year, np.isnan(year), "a blank year", "Fill it in.")
    table.audit.problems.stop_if_any()
    years = np.unique(sampled)
    if len(lacking := np.setdiff1d(years, year)):
        raise InputError(
            f"{table.label}: it has no cells for {year_spans(lacking)}, when there are sets. Add them, or leave out "
            "those sets with data.years or data.keep."
        )
    wanted = table.account([("no set was made in its year", ~np.isin(year, years))])
    return table.take(wanted), np.searchsorted(years, year[wanted])


def _rows_of_cells(table: Table, source: data.Grid, km: np.ndarray, layer: np.ndarray, sets: Sampled) -> np.ndarray:
    """Years by cells: the row that holds each. A cell that is there twice would count twice in the total."""
    metres = np.round(km * 1000)
    cell, places = pd.factorize(metres[:, 0] + 1j * metres[:, 1])
    if len(places) > limits.GRID_CELLS:
        raise InputError(
            f"{table.label}: {len(places):,} cells is over the limit of {limits.GRID_CELLS:,}. Use larger cells."
        )
    repeats = pd.Index(layer * len(places) + cell).duplicated()
    if not source.year and len(places) <= len(table) / 2:
        raise InputError(
            f"{table.label}: its {len(table):,} rows hold only {len(places):,} distinct positions, so the area would "
            "be counted many times. If it lists the cells once for each year, name its year column as data.grid.year. "
            "Otherwise give each cell once."
        )
    if repeats.any():
        raise InputError(
            f"{table.label}: {counted(repeats.sum(), 'cell')} would count twice, having the position of an earlier one "
            f"({table.name_rows(repeats)}). Give each cell once{' in each year' if source.year else ''}; where two "
            "grids overlap, keep the cells of one."
        )
    rows = np.full((layer.max() + 1, len(places)), -1)
    rows[layer, cell] = np.arange(len(table))
    if (short := (rows < 0).any(axis=1)).any():
        raise InputError(
            f"{table.label}: of its {len(places):,} cells, up to {(rows < 0).sum(axis=1).max():,} are missing in "
            f"{year_spans(np.unique(sets.year)[short])}, so the totals would be for different areas. Give the same "
            "cells in every year."
        )
    return rows


def _steady(values: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Whether each row has the value that its cell has in the first year."""
    codes = pd.factorize(values)[0]
    same = np.empty(len(values), bool)
    same[rows] = codes[rows] == codes[rows[0]]
    return same


def _require_steady(table: Table, column: str, values: np.ndarray, rows: np.ndarray) -> None:
    fault = "not what the same cell has in the first year"
    table.refuse(column, ~_steady(values, rows), fault, "Only the factors of a cell may change from year to year.")
    table.audit.problems.stop_if_any()


def _areas(table: Table, area: str | float) -> np.ndarray:
    if not isinstance(area, str):
        return np.full(len(table), area)
    areas = read_numbers(table, area)
    table.audit.problems.stop_if_any()
    cure = "Give every cell its area, or remove the row."
    table.refuse(area, np.isnan(areas), "a blank area", cure)
    table.refuse(area, areas < 0, "a negative area", cure)
    return areas


def _require_same_place(label: str, cells: np.ndarray, sets: Sampled) -> None:
    """A grid may cover only a part of the sampled area, but not a speck of it, and not another place."""
    width = width_of(sets.km)
    if np.median(KDTree(sets.km).query(cells)[0]) > width / 4:
        fault = "most cells are far from every set"
    elif width_of(cells) < width / 30:
        fault = "the cells cover only a speck of the sampled area"
    else:
        return
    raise InputError(
        f"{label}: {fault}. They span {span_of(cells, sets.plane)}, and the sets {span_of(sets.km, sets.plane)}. Give "
        "both in the same units and projection, and cut the grid to the surveyed area."
    )


def _factors(table: Table, source: data.Grid, parameters: Parameters) -> pd.DataFrame:
    # Where the sets have a factor called area, that is not the area of a cell.
    carried = [name for name in table.columns if level_key(name) != level_key(source.area)]
    declared = {name: own for name, own in parameters.factors.items() if not own.part and own.column in carried}
    factors = {name: read_factor(table, name, own, pd.DataFrame(), parameters.data) for name, own in declared.items()}
    table.audit.problems.stop_if_any()
    return pd.DataFrame(factors, range(len(table)))


def _is_of_place(name: str, sets: Sampled, parameters: Parameters) -> bool:
    """Holding the vessel or the date at its mean standardizes, but holding depth there flattens the sea floor."""
    if parameters.factors[name].part or names_month(parameters, name) or names_gear(parameters, name):
        return False
    return share_from_place(sets.factors[name], sets.km, sets.year) > LEAST_FROM_PLACE


def _nearest_sets(sets: Sampled, factors: list[str], km: np.ndarray) -> np.ndarray:
    """For each point. Of the sets at one station it takes the middle one by these factors, in any file order."""
    table = sets.factors[factors].reset_index(drop=True).set_axis(range(len(factors)), axis=1)
    table = table.assign(x=sets.km[:, 0], y=sets.km[:, 1]).sort_values(["x", "y", *table.columns])
    stations = table.groupby(["x", "y"])
    middle = table.index[stations.cumcount() == stations["x"].transform("size") // 2].to_numpy()
    return middle[KDTree(sets.km[middle]).query(km)[1]]


def _account(table: Table, areas: np.ndarray, factors: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """Which rows are used. A cell that lacks a factor in one year leaves them all, so that the totals compare."""
    blanks = []
    for name, values in factors.items():
        blank = np.empty(len(table), bool)
        blank[rows] = values.isna().to_numpy()[rows].any(axis=0)
        blanks.append((f"{name} is blank or in no group{' in some year' if len(rows) > 1 else ''}", blank))
    used = table.account([("area is 0", areas == 0), *blanks])
    if areas[used].sum() <= areas.sum() / 2:
        causes = listed(reason for reason, blank in blanks if blank.any()) or "area is 0"
        raise InputError(f"{table.label}: over half of the grid would be left out, where {causes}. Fill these in.")
    for reason, blank in blanks:
        table.record("flag", f"{reason}, so these cells are not in the index", blank)
    return used


def _like_sets(table: Table, name: str, own: pd.Series, sampled: pd.Series) -> pd.Categorical | np.ndarray:
    """A factor on the grid, in the sets' levels. It must be the same quantity in both."""
    if isinstance(sampled.dtype, pd.CategoricalDtype):
        codes = {level_key(level): code for code, level in enumerate(sampled.cat.categories)}
        recoded = np.array([codes.get(level_key(level), -1) for level in own.cat.categories])[own.cat.codes]
        values = pd.Categorical.from_codes(recoded, dtype=sampled.dtype)
        strange = recoded < 0
        unsampled = listed(map(quoted, own[strange].unique()), most=6)
        found = f"is {unsampled}, and the sets have {listed(map(quoted, sampled.cat.categories), most=6)}"
        table.record("flag", f"{name}: no set has {unsampled}, so these cells take its mean effect", strange)
    else:
        values = own.to_numpy()
        strange = ~own.between(sampled.min(), sampled.max()).to_numpy()
        found = f"runs from {own.min():.6g} to {own.max():.6g}, and in the sets from {sampled.min():.6g} to "
        found += f"{sampled.max():.6g}"
    if strange.mean() > 0.5:
        raise InputError(
            f"{table.label}: most cells have a value of {quoted(name)} unlike any set's. On the grid it {found}. "
            "Give it the same unit, sign and codes in both, or remove the column from the grid."
        )
    return values


def _regions(table: Table, column: str, rows: np.ndarray) -> pd.Categorical:
    regions = read_levels(table, column)
    _require_steady(table, column, regions.codes, rows)
    require_few_regions(table, column, len(regions.categories))
    table.record("note", f"{column} is blank, so these cells count in the whole index and in no region", regions.isna())
    return regions[rows[0]]


def _written(table: Table, source: data.Grid, areas: np.ndarray, lent: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """The file's own columns that were read, then those that the sets lent it, and the area last."""
    names = {level_key(name): name for name in table.columns}
    columns = {}
    for key in map(level_key, table.header):
        if key in names and key != level_key(source.area):
            columns[names[key]] = _as_written(table, names[key], as_text=names[key] == source.region)
    columns |= lent
    return pd.DataFrame(columns | {"cell_area" if "area" in map(level_key, columns) else "area": areas})


def _as_written(table: Table, name: str, as_text: bool = False) -> np.ndarray:
    """Numbers are numbers, whatever the file's decimal mark."""
    values = read_numbers(table.quietly(), name)
    if as_text or np.isnan(values).any():
        return table.column(name).map(lambda value: value, object)
    return values


def _at_sets(
    table: Table, km: np.ndarray, rows: np.ndarray, factors: pd.DataFrame, sets: Sampled, parameters: Parameters
) -> dict[str, pd.DataFrame]:
    if factors.columns.empty:
        return {}
    tree = KDTree(km)
    distance, cell = tree.query(sets.km)
    on_grid = distance <= np.median(tree.query(km, 2)[0][:, 1])
    layer = np.unique(sets.year, return_inverse=True)[1] if len(rows) > 1 else 0
    row = rows[layer, cell][on_grid]
    pairs = {}
    for name in map(str, factors):
        factor = parameters.factors[name]
        in_sets = sets.factors[name].array
        in_cells = factors[name].array
        if factor.breaks and factor.column:  # the numbers tell more than their bands do
            in_sets = read_numbers(sets.table.quietly(), factor.column)
            in_cells = read_numbers(table.quietly(), factor.column)
        pairs[name] = pd.DataFrame({"set": in_sets[on_grid], "cell": in_cells[row]})
    return pairs
