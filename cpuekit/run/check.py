"""`cpuekit check`: the reading and audit of a run, with nothing fitted."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from rich.console import Console
from rich.table import Table
from rich.text import Text

from cpuekit.errors import InputError, Problems
from cpuekit.findings import ACCEPTED, by_weight
from cpuekit.index.refit import require_fittable
from cpuekit.index.series import Indices, read_series_tables, require_combinable, require_no_twin
from cpuekit.parameters.linked_files import Library
from cpuekit.parameters.load import load_runs
from cpuekit.parameters.schema import Parameters
from cpuekit.render.author import check_author_text
from cpuekit.run.init import show_sheet
from cpuekit.run.jobs import paper_label, parameter_files
from cpuekit.survey.checks import accepted, data_checks, require_sound, total_unit
from cpuekit.survey.labels import effort_unit
from cpuekit.survey.observations import make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.sources import check_columns, parse_shared
from cpuekit.survey.summary import as_levels, audit_summary, catch_by, set_tally
from cpuekit.words import counted, listed, quoted, year_spans

_MOST_LEVELS = 70


def check(paths: list[Path]) -> int:
    status = 0
    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 160)
    papers = [(file, name, found) for file in parameter_files(paths) for name, found in load_runs(file)]
    if len(papers) > 1:
        parse_shared([found for _, _, found in papers if not isinstance(found, InputError)])
    for file, name, parameters in papers:
        if isinstance(parameters, InputError):
            problems = list(parameters.args)
        else:
            try:
                _check_paper(name, parameters, console)
                continue
            except InputError as error:
                problems = [f"{paper_label(file, name)}: {problem}" for problem in error.args]
        print(*problems, sep="\n", file=sys.stderr)
        status = 2
    return status


def _check_paper(name: str, parameters: Parameters, console: Console) -> None:
    check_author_text(parameters)
    if parameters.series:
        _say(console, *_series_lines(parameters))
    if parameters.combines:
        _say(console, f"{name}: no problems.")
        return
    doubts = parameters.data.unconfirmed
    parameters = parameters.model_copy(update={"data": parameters.data.model_copy(update={"unconfirmed": {}})})
    survey = read_survey(parameters)
    _describe(console, survey)
    _say(console, *_overview(survey))
    if doubts:
        show_sheet(parameters, survey, {})
    require_sound(survey)
    summary = f"{survey}"
    if not parameters.diel:
        observations = make_observations(survey)
        require_fittable(observations)
        summary += f"; {observations}"

    checks = data_checks(survey)
    _say(console, f"Checks passed: {listed((own.code for own in checks if not own.raised), most=30) or 'none'}.")
    for own in accepted(survey):
        _say(console, "", f"Accepted ({own.code}). {own.text}", f"  {parameters.data.accept[own.code]}")
    cautions = by_weight(own for own in checks if own.raised and own.level != ACCEPTED)
    for caution in cautions:
        _say(console, "", f"Caution: {caution.title} ({caution.code}). {caution.text}", f"  {caution.cure}")

    verdict = [counted(len(cautions), "caution")] * bool(cautions) + ["not confirmed"] * bool(doubts)
    _say(console, "", f"{name}: {listed(verdict) or 'no problems'}. {summary}.")
    if doubts:
        _say(
            console,
            f"To run it, check its {listed(doubts)} on the sheet above, and delete data.unconfirmed.",
        )


def _say(console: Console, *lines: str) -> None:
    """A terminal breaks lines between words. A file or a pipe gets each whole."""
    console.print("\n".join(lines), soft_wrap=not console.is_terminal)


def _series_lines(parameters: Parameters) -> list[str]:
    """Raises what a run would find wrong with the series, short of fitting those that are parameter files."""
    parts = Library().parts(parameters)
    problems = Problems()
    lines = []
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
            of_tables = parameters.model_copy(update={"series": tables})
            values, audit = read_series_tables(of_tables)
            if parameters.combines:  # a series that is still to be made may link the others
                (require_no_twin if parts else require_combinable)(Indices(values, audit, of_tables, of_tables))
            lost = audit_summary(audit[audit["action"] == "left out"])
            for name, rows in values.groupby("series", sort=False):
                lines.append(f"Series {quoted(name)}: {counted(len(rows), 'year')}, {year_spans(rows['year'])}.")
                lines += [
                    f"  Left out, {line.detail}: {line.years or counted(line.rows, 'row')}."
                    for line in lost[lost["table"] == name].itertuples()
                ]
    problems.stop_if_any()
    return lines


def _overview(survey: Survey) -> Iterator[str]:
    """The few numbers that someone who knows the survey can tell at once to be right or wrong."""
    tally = set_tally(survey.audit)
    effort = survey.sets["effort"]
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
        yield f"Its total will be in {total_unit(survey)}."


def _describe(console: Console, survey: Survey) -> None:
    _print(console, audit_summary(survey.audit))
    for name, values in [("year", survey.sets["year"]), *((n, as_levels(v)) for n, v in survey.factors.items())]:
        counts = {group: catch_by(values, catch, survey.sets["effort"]) for group, catch in survey.catches.items()}
        positives = {"positive" if len(counts) == 1 else f"with {group}": own["n_pos"] for group, own in counts.items()}
        table = pd.DataFrame({"sets": next(iter(counts.values()))["n_sets"], **positives}).rename(index=str)
        table = table.rename(index={letter: f"{letter}: {own}" for own, letter in survey.letters.get(name, {}).items()})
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
