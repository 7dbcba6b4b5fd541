"""`cpuekit check`: the reading and audit of a run, with nothing fitted."""

import sys
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpuekit.errors import InputError
from cpuekit.parameters.load import load_runs
from cpuekit.run.jobs import paper_label, parameter_files
from cpuekit.survey.checks import data_checks
from cpuekit.survey.observations import make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.summary import as_levels, audit_summary, catch_by

_MOST_LEVELS = 70


def check(paths: list[Path]) -> int:
    status = 0
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    for file in parameter_files(paths):
        for name, parameters in load_runs(file):
            try:
                if isinstance(parameters, InputError):
                    raise parameters
                survey = read_survey(parameters)
                summary = f"{survey}" if parameters.diel else f"{survey}; {make_observations(survey)}"
            except InputError as error:
                where = "" if error is parameters else f"{paper_label(file, name)}: "
                print("\n".join(where + problem for problem in error.args), file=sys.stderr)
                status = 2
                continue
            _describe(console, survey)
            console.print(f"{name}: no problems. {summary}.", soft_wrap=True)
    return status


def _describe(console: Console, survey: Survey) -> None:
    _print(console, audit_summary(survey.audit))
    for name, values in [("year", survey.sets["year"]), *((n, as_levels(v)) for n, v in survey.factors.items())]:
        counts = {group: catch_by(values, catch, survey.sets["effort"]) for group, catch in survey.catches.items()}
        positives = {"positive" if len(counts) == 1 else f"with {group}": own["n_pos"] for group, own in counts.items()}
        table = pd.DataFrame({"sets": next(iter(counts.values()))["n_sets"], **positives}).rename(index=str)
        most = len(table) if name == "year" else _MOST_LEVELS
        _print(console, table.head(most).rename_axis(name).reset_index(allow_duplicates=True), len(table) - most)
    for caution in (check for check in data_checks(survey) if check.finding):
        console.print(f"Caution: {caution.finding} {caution.next_step}", soft_wrap=True)


def _print(console: Console, frame: pd.DataFrame, left_out: int = 0) -> None:
    table = Table(box=None, header_style="bold underline", pad_edge=False)
    for name, kind in frame.dtypes.items():
        table.add_column(
            Text(str(name)), justify="right" if pd.api.types.is_numeric_dtype(kind) else "left", overflow="fold"
        )
    for row in frame.itertuples(index=False):
        table.add_row(*(Text("" if pd.isna(value) else str(value).replace("\x1b", "")) for value in row))
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    console.print(f"... and {left_out:,} more levels\n" if left_out > 0 else "")
