"""What the checks share."""

from collections.abc import Iterator

from cpuekit.survey.observations import Observations

Findings = Iterator[tuple[str, str]]  # what is wrong, and what would cure it


def record_of(observations: Observations, at: int) -> str:
    """Where to find an observation in the file, and its catch."""
    table = observations.table
    row = observations.survey.row_names.name(table["row"].iloc[at])
    what = f"the cell of {row}" if observations.survey.parameters.aggregate else row
    return f"{what}, catch {table['catch'].iloc[at]:,.6g}"
