"""What the checks share."""

from collections.abc import Iterator

from cpuekit.survey.observations import Observations

Findings = Iterator[tuple[str, str]]  # what is wrong, and what would cure it


def record_of(observations: Observations, at: int) -> str:
    """Where to find an observation in the file, and its catch."""
    table = observations.table
    what = "the cell of row" if observations.survey.parameters.aggregate else "row"
    return f"{what} {table['row'].iloc[at]}, catch {table['catch'].iloc[at]:,.6g}"
