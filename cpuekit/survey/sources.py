"""The tables that the parameters name: sets, catches, lengths and strata."""

from cpuekit.errors import Problems
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.wanted import wanted_columns
from cpuekit.tables.audit import Audit
from cpuekit.tables.files import as_table, read_file
from cpuekit.tables.frames import read_frame
from cpuekit.tables.table import Cells, Table


def open_tables(parameters: Parameters, audit: Audit) -> dict[str, Table]:
    tables = {}
    for name, source in parameters.data.sources.items():
        with audit.problems.gathering():
            label, cells = _read_source(parameters, name, header_only=False)
            tables[name] = as_table(name, label, source, cells, tuple(parameters.data.missing), audit)
    audit.problems.stop_if_any()
    return tables


def check_columns(parameters: Parameters) -> None:
    """Find every file and named column, reading as little as each format allows."""
    problems = Problems()
    for name in parameters.data.sources:
        with problems.gathering():
            _read_source(parameters, name, header_only=True)
    problems.stop_if_any()


def _read_source(parameters: Parameters, name: str, header_only: bool) -> tuple[str, Cells]:
    source, wanted = parameters.data.sources[name], wanted_columns(parameters)[name]
    if not isinstance(source.file, str):
        return f"the {name} DataFrame", read_frame(source.file, wanted, f"the {name} DataFrame", "DataFrame")
    return source.file, read_file(parameters.path(source), source, wanted, header_only)
