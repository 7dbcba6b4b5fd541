"""The tables of a finished paper, read back as text. The command line needs them before it has loaded pandas."""

import csv
from collections.abc import Iterable
from pathlib import Path

Rows = list[dict[str, str]]


def read_rows(path: Path) -> Rows:
    """Empty where a template wrote no such table, or a user has since saved it as something else."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            return parse_rows(file)
    except (OSError, UnicodeError, csv.Error):
        return []


def parse_rows(lines: Iterable[str]) -> Rows:
    """Without the apostrophe that keeps a spreadsheet from taking a cell for a formula."""
    rows = csv.DictReader(lines, restval="")
    return [{key: cell.removeprefix("'") for key, cell in row.items() if key} for row in rows]


def told_rows(caveats: Rows) -> Rows:
    """The rows of caveats.csv that `checks.told_caveats` would give."""
    return [row for row in caveats if row.get("raised", "").lower() == "true" and not row.get("told_with")]
