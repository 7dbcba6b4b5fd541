"""The part of `cpuekit check` that reads a file's series. Nothing is fitted."""

from rich.console import Console

from cpuekit.errors import InputError, Problems
from cpuekit.parameters.linked_files import Library
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.index_tables import read_series_tables
from cpuekit.survey.sources import check_columns
from cpuekit.survey.summary import audit_summary
from cpuekit.words import counted, quoted, year_spans


def check_series(parameters: Parameters, console: Console) -> None:
    """Raises what a run would find wrong with the series, short of fitting those that are parameter files."""
    parts, problems, lines = Library().parts(parameters), Problems(), []
    for name, part in parts.items():
        try:
            if isinstance(part.found, InputError):
                raise part.found
            check_columns(part.found)
        except InputError as error:
            problems += [f"series {quoted(name)}: {problem}" for problem in error.args]
        lines.append(f"Series {quoted(name)}: the index of the paper {part.name}, which a run makes first.")
    if tables := {name: series for name, series in parameters.series.items() if name not in parts}:
        with problems.gathering():
            values, audit = read_series_tables(parameters.model_copy(update={"series": tables}))
            lost = audit_summary(audit[audit["action"] == "left out"])
            for name, rows in values.groupby("series", sort=False):
                lines.append(f"Series {quoted(name)}: {counted(len(rows), 'year')}, {year_spans(rows['year'])}.")
                lines += [
                    f"  Left out, {line.detail}: {line.years or counted(line.rows, 'row')}."
                    for line in lost[lost["table"] == name].itertuples()
                ]
    problems.stop_if_any()
    console.print("\n".join(lines), soft_wrap=True)
