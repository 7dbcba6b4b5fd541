"""Which columns the parameters ask of each table."""

from collections import defaultdict
from collections.abc import Iterable

from cpuekit.parameters.data import Factor, Joined
from cpuekit.parameters.schema import Group, Parameters


def declared_factors(parameters: Parameters) -> dict[str, Factor]:
    """The candidates of an index, or the season and region of a diel analysis."""
    diel = parameters.diel
    return {key: getattr(diel, key) for key in diel.given("season", "region")} if diel else parameters.factors


def declared_groups(parameters: Parameters) -> dict[str, Group]:
    """The catches to read. An index has one: its species."""
    return parameters.diel.groups if parameters.diel and parameters.diel.groups else {parameters.paper.species: Group()}


def wanted_columns(parameters: Parameters) -> dict[str, dict[str, str]]:
    data, diel = parameters.data, parameters.diel
    wanted: dict[str, dict[str, str]] = defaultdict(dict)

    def want(table: str, key: str, names: Iterable[str | None]) -> None:
        for name in filter(None, names):
            wanted[table].setdefault(name, key)

    catch_table = "catches" if data.catches else "sets"
    for role, names in data.columns:
        want(
            catch_table if role == "catch" else "sets",
            f"data.columns.{role}",
            names if isinstance(names, list) else [names],
        )
    want("sets", "data.keep", data.keep)
    for name, factor in declared_factors(parameters).items():
        want("sets", f"{'diel' if diel else 'factors'}.{name}", [factor.column])
    want("sets", "diel.covariates", diel.covariates.values() if diel else [])
    for name, group in declared_groups(parameters).items():
        want(catch_table, f"diel.groups.{name}", [group.catch, *group.keep])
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
