"""Which columns the parameters ask of each table."""

from collections import defaultdict
from collections.abc import Iterable

from cpuekit.parameters.data import Factor, Joined
from cpuekit.parameters.schema import Group, Parameters
from cpuekit.survey.vocabulary import SET_KINDS, named_like
from cpuekit.tables.derived import formula_inputs, formulas_for
from cpuekit.tables.header import is_datras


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


def numeric_columns(parameters: Parameters) -> list[str]:
    """Those that some role reads as numbers, in any table."""
    data, roles = parameters.data, parameters.data.columns
    factors = (f.column for f in declared_factors(parameters).values() if (f.numeric or f.breaks) and not f.part)
    return [
        *filter(None, [roles.year, roles.latitude, roles.longitude, *roles.effort, *factors]),
        *filter(None, [data.lengths.length, data.lengths.count] if data.lengths else []),
        *catch_columns(parameters),
        *(parameters.diel.covariates.values() if parameters.diel else []),
        *formula_inputs(formulas_for(data.derive, data.derive)),
    ]


def wanted_columns(parameters: Parameters) -> dict[str, dict[str, str]]:
    """By table: each column, derived or not, with the key that names it."""
    data, diel = parameters.data, parameters.diel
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
    want("sets", "data.keep", data.keep)
    for name, factor in declared_factors(parameters).items():
        want("sets", f"{'diel' if diel else 'factors'}.{name}", [factor.column])
    want("sets", "diel.covariates", diel.covariates.values() if diel else [])
    for name, group in declared_groups(parameters).items():
        want(catch_table(parameters), f"diel.groups.{name}", [group.catch, *group.keep])
        for calibration in [*data.calibration, *(group.calibration or [])]:
            want("sets", "calibration", calibration.where)
    for table, source in data.sources.items():
        if isinstance(source, Joined):
            want("sets", f"data.{table}.{'set_key' if source.set_key else 'key'}", source.set_key or source.key)
            want(table, f"data.{table}.key", source.key)
            want(table, f"data.{table}.keep", source.keep)
    if data.lengths:
        want("lengths", "data.lengths", [data.lengths.length, data.lengths.count])
    if data.strata:
        want("strata", "data.strata", [data.strata.stratum, data.strata.area])
    return wanted


def spare_columns(parameters: Parameters, table: str, header: list[str]) -> list[str]:
    """Columns that no key names, read where a table has them so that the checks can see what it is."""
    data = parameters.data
    if table == "strata":
        return list(data.keep)
    spare = ["HaulVal", "SpecCodeType"] if is_datras(header) else []
    if table == catch_table(parameters):
        spare += named_like("species", header)
    if table == "sets" and not (data.sets.key or data.catches) and (spare or data.keep):
        spare += [name for kind in SET_KINDS for name in named_like(kind, header)]
    return spare
