"""`cpuekit check`: the reading and audit of a run, with nothing fitted."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpuekit.errors import InputError
from cpuekit.index.preflight import require_fittable
from cpuekit.parameters.load import load_runs
from cpuekit.run.check_series import check_series
from cpuekit.run.jobs import paper_label, parameter_files
from cpuekit.survey.checks import data_checks
from cpuekit.survey.observations import make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.sources import parse_shared
from cpuekit.survey.summary import as_levels, audit_summary, catch_by, set_tally
from cpuekit.survey.units import effort_unit
from cpuekit.words import counted, listed

_MOST_LEVELS = 70


def check(paths: list[Path]) -> int:
    status = 0
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    papers = [(file, name, found) for file in parameter_files(paths) for name, found in load_runs(file)]
    parse_shared([found for _, _, found in papers if not isinstance(found, InputError)] if len(papers) > 1 else [])
    for file, name, parameters in papers:
        try:
            if isinstance(parameters, InputError):
                raise parameters
            if parameters.series:
                check_series(parameters, console)
            if parameters.combines:
                console.print(f"{name}: no problems.", soft_wrap=True)
                continue
            survey = read_survey(parameters)
            summary = f"{survey}"
            if not parameters.diel:
                require_fittable(observations := make_observations(survey))
                summary += f"; {observations}"
        except InputError as error:
            where = "" if error is parameters else f"{paper_label(file, name)}: "
            print("\n".join(where + problem for problem in error.args), file=sys.stderr)
            status = 2
            continue
        _describe(console, survey)
        console.print("\n".join(_overview(survey)), soft_wrap=True)
        checks = data_checks(survey)
        cautions = [check for check in checks if check.finding]
        console.print(f"Checks passed: {listed(c.code for c in checks if not c.finding) or 'none'}.", soft_wrap=True)
        for caution in cautions:
            console.print(f"Caution ({caution.code}): {caution.finding} {caution.cure}", soft_wrap=True)
        verdict = counted(len(cautions), "caution") if cautions else "no problems"
        console.print(f"{name}: {verdict}. {summary}.", soft_wrap=True)
    return status


def _overview(survey: Survey) -> Iterator[str]:
    """The few numbers that someone who knows the survey can tell at once to be right or wrong."""
    tally, effort = set_tally(survey.audit), survey.sets["effort"]
    yield (
        f"The {counted(tally.rows, 'row')} make {counted(tally.sets, 'set')} before keep and {tally.kept:,} after it; "
        f"{tally.used:,} can be used."
    )
    for name, catch in survey.catches.items():
        some = catch[catch > 0]
        amounts = f", from {some.min():,.6g} to {some.max():,.6g} (median {some.median():,.6g})" if len(some) else ""
        yield f"Catch of {name}: in {len(some) / max(catch.count(), 1):.1%} of those sets{amounts}."
    if survey.parameters.data.columns.effort:
        unit = effort_unit(survey.parameters)
        yield f"Effort ({unit}): from {effort.min():,.6g} to {effort.max():,.6g} (median {effort.median():,.6g})."
    else:
        yield "Effort: none is named, so every set counts as 1."
    if domain := survey.domain:
        yield f"The spatial model has {domain!r}, whose areas add up to {domain.grid.area.sum():,.6g}."


def _describe(console: Console, survey: Survey) -> None:
    _print(console, audit_summary(survey.audit))
    for name, values in [("year", survey.sets["year"]), *((n, as_levels(v)) for n, v in survey.factors.items())]:
        counts = {group: catch_by(values, catch, survey.sets["effort"]) for group, catch in survey.catches.items()}
        positives = {"positive" if len(counts) == 1 else f"with {group}": own["n_pos"] for group, own in counts.items()}
        table = pd.DataFrame({"sets": next(iter(counts.values()))["n_sets"], **positives}).rename(index=str)
        most = len(table) if name == "year" else _MOST_LEVELS
        _print(console, table.head(most).rename_axis(name).reset_index(allow_duplicates=True), len(table) - most)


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
