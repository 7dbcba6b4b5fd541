"""Which columns the parameters ask of each table."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from cpuekit.parameters.data import Data, Factor, Keyed, LongTable
from cpuekit.parameters.formula import Tree
from cpuekit.parameters.schema import MESH_TABLES, Group, Parameters
from cpuekit.survey.long_tables import gear_columns, species_names, telling_columns
from cpuekit.tables.derived import formula_inputs, formulas_for, possible_formulas
from cpuekit.tables.spelling import is_datras, level_key
from cpuekit.tables.table import Table


def declared_factors(parameters: Parameters) -> dict[str, Factor]:
    """The candidates of an index, or the season and region of a diel analysis."""
    diel = parameters.diel
    return {key: getattr(diel, key) for key in diel.given("season", "region")} if diel else parameters.factors


def declared_groups(parameters: Parameters) -> dict[str, Group]:
    """The catches to read. An index has one: its species."""
    return parameters.diel.groups if parameters.diel and parameters.diel.groups else {parameters.paper.species: Group()}


def catch_table(parameters: Parameters) -> str:
    return "catches" if parameters.data.catches else "sets"


def catch_columns(parameters: Parameters) -> list[str]:
    roles = parameters.data.columns
    groups = (group.catch for group in declared_groups(parameters).values())
    return list(dict.fromkeys(filter(None, [roles.catch, roles.other_catch, *groups])))


def columns_of_catch_rows(parameters: Parameters) -> list[str]:
    """Those that may differ among the rows of one set."""
    lengths = parameters.data.lengths
    return [*catch_columns(parameters), *filter(None, [lengths.category if lengths else None])]


def numeric_columns(parameters: Parameters) -> list[str]:
    """Those that some role reads as numbers, in any table."""
    data = parameters.data
    roles = parameters.data.columns
    factors = (f.column for f in declared_factors(parameters).values() if (f.numeric or f.breaks) and not f.part)
    return [
        *filter(None, [roles.year, roles.latitude, roles.longitude, roles.x, roles.y, *roles.effort, *factors]),
        *filter(None, [data.lengths.length, data.lengths.count] if data.lengths else []),
        *filter(None, [data.ages.length, data.ages.count, data.ages.age] if data.ages else []),
        *catch_columns(parameters),
        *(data.sets.sum or []),
        *(parameters.diel.covariates.values() if parameters.diel else []),
        *formula_inputs(formulas_for(data.derive, data.derive)),
    ]


def wanted_columns(parameters: Parameters) -> dict[str, dict[str, str]]:
    """By table: each column, derived or not, with the key that names it."""
    data = parameters.data
    diel = parameters.diel
    wanted: dict[str, dict[str, str]] = defaultdict(dict)

    def want(table: str, key: str, names: Iterable[str | None]) -> None:
        for name in filter(None, names):
            wanted[table].setdefault(name, key)

    for role, names in data.columns:
        want(
            catch_table(parameters) if role.endswith("catch") else "sets",
            f"data.columns.{role}",
            names if isinstance(names, list) else [names],
        )
    want("sets", "data.sets.key", data.sets.key or [])
    want("sets", "data.sets.sum", data.sets.sum or [])
    want("sets", "data.keep", data.keep)
    for name, factor in declared_factors(parameters).items():
        want("sets", f"{'diel' if diel else 'factors'}.{name}", [factor.column])
    want("sets", "diel.covariates", diel.covariates.values() if diel else [])
    for name, group in declared_groups(parameters).items():
        want(catch_table(parameters), f"diel.groups.{name}", [group.catch, *group.keep])
        for calibration in [*data.calibration, *(group.calibration or [])]:
            want("sets", "calibration", calibration.where)
    for table, source in data.sources.items():
        place = "data.join" if table in data.joins else f"data.{table}"
        if isinstance(source, Keyed):
            want("sets", f"{place}.{'set_key' if source.set_key else 'key'}", source.key_in_sets)
            want(table, f"{place}.key", source.key)
        if isinstance(source, LongTable):
            want(
                table,
                f"{place}.keep",
                (name for name in source.keep if table != "ages" or name not in lent_selectors(data)),
            )
    want("catches", "data.catches.once", data.catches.once_by if data.catches else [])
    if data.lengths:
        want("lengths", "data.lengths", [data.lengths.length, data.lengths.count])
        for table in ("lengths", catch_table(parameters)):
            want(table, "data.lengths.category", [data.lengths.category])
        want("lengths", "data.lengths.sex", [data.lengths.sex.column] if data.lengths.sex else [])
    if data.ages:
        want("ages", "data.ages", [data.ages.age, data.ages.length, data.ages.count])
        if data.ages.sex and data.lengths and data.ages.sex != data.lengths.sex:  # that of the lengths may be lacking
            want("ages", "data.ages.sex", [data.ages.sex.column])
    if data.strata:
        want("strata", "data.strata", [data.strata.stratum, data.strata.area, data.strata.region])
        want("strata", "data.strata.keep", data.strata.keep)
    for table, factors in data.factors_by_length.items():
        want(table, "data.calibration", [factors.length, factors.factor])
    if data.grid:
        derived = formulas_for(data.columns.position, data.derive)  # the grid may have these, or their inputs
        want("grid", "data.columns", (name for name in data.columns.position if name not in derived))
        want("grid", "data.grid.area", [data.grid.area if isinstance(data.grid.area, str) else None])
        want("grid", "data.grid.year", [data.grid.year])
        want("grid", "data.grid.region", [data.grid.region])
    return wanted


def lent_selectors(data: Data) -> list[str]:
    """The columns that the aged fish are picked by because the lengths are. Their own table may lack them."""
    return (
        [name for name, own in data.ages.keep.items() if data.lengths.keep.get(name) == own]
        if data.ages and data.lengths
        else []
    )


def lendable_columns(parameters: Parameters) -> dict[str, list[str]]:
    """By table, the columns of the sets that it may hold for them: a joined table any, and the catches the effort."""
    data = parameters.data

    def written(names: list[str]) -> list[str]:
        formulas = formulas_for(names, data.derive)
        return [name for name in dict.fromkeys([*names, *formula_inputs(formulas)]) if name not in formulas]

    of_sets = [name for name in wanted_columns(parameters)["sets"] if name not in columns_of_catch_rows(parameters)]
    lenders: dict[str, tuple[Keyed, list[str]]] = {name: (source, of_sets) for name, source in data.joins.items()}
    if data.catches and not data.catches.is_same_table(data.sets):
        lenders["catches"] = (data.catches, data.columns.effort)
    lendable = {}
    keys = set[Any]()
    for table, (source, names) in lenders.items():
        keys |= set(map(level_key, source.key_in_sets))
        if columns := [name for name in written(names) if level_key(name) not in keys]:
            lendable[table] = columns
    return lendable


def grid_columns(parameters: Parameters) -> list[str]:
    """Those that a grid gives the model where it has them, or can derive them."""
    factors = (factor.column for factor in parameters.factors.values() if not factor.part)
    return [*parameters.data.columns.position, *filter(None, factors)]


def grid_formulas(parameters: Parameters, grid: Table) -> dict[str, Tree]:
    """For the grid's columns that it lacks, and has all the inputs of."""
    present = set(map(level_key, grid.header))
    derive = {name: text for name, text in parameters.data.derive.items() if level_key(name) not in present}
    return possible_formulas(grid_columns(parameters), derive, grid.columns)


def spare_columns(parameters: Parameters, table: str, header: list[str]) -> list[str]:
    """Columns that no key names, read where a table has them so that the checks can see what it is."""
    data = parameters.data
    if table == "strata":
        return list(data.keep)
    if table in MESH_TABLES:
        return header
    if table == "grid":
        formulas = formulas_for(grid_columns(parameters), data.derive)
        return [*grid_columns(parameters), *formulas, *formula_inputs(formulas)]
    spare = lendable_columns(parameters).get(table, [])
    if is_datras(header):
        spare += ["HaulVal", "DataType", "StdSpecRecCode", "BycSpecRecCode", "SpecCodeType"]
        if level_key(data.columns.catch) == "weight" and table == catch_table(parameters):
            spare += ["number", "length_cm", "Country"]  # to fill a weight, and to check its unit
    if table == catch_table(parameters):
        spare += species_names(header)
    if table in ("lengths", "ages"):
        spare += [*species_names(header), *(data.catches.keep if data.catches else [])]
    if table == "ages" and data.ages:
        spare += lent_selectors(data)
        spare += ["PlusGr"] * is_datras(header) + ([data.ages.sex.column] if data.ages.sex else [])
    if table == "sets":
        spare += [*telling_columns(header, data), *gear_columns(header)]
        spare += data.catches.keep if data.catches and data.sets.sum else []
    return spare
