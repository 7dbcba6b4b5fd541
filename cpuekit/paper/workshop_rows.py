"""What the front page says of each paper, from its finished tables. It needs neither pandas nor matplotlib."""

import csv
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median

from cpuekit.words import signed

Rows = list[dict[str, str]]


def read_rows(path: Path) -> Rows:
    """Empty where a template wrote no such table, or a user has since saved it as something else."""
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            rows = csv.DictReader(file, restval="")
            return [{key: cell.removeprefix("'") for key, cell in row.items() if key} for row in rows]
    except (OSError, UnicodeError, csv.Error):
        return []


def numbers(rows: Rows, column: str) -> list[float]:
    try:
        return [float(row[column]) for row in rows if row.get(column)]
    except ValueError:
        return []


@dataclass(frozen=True)
class Entry:
    name: str
    state: str
    message: str  # why there is no paper
    folder: Path
    species: str
    survey: str
    data_note: str

    def _table(self, name: str) -> Rows:
        return read_rows(self.folder / "tables" / f"{name}.csv")

    @cached_property
    def index(self) -> Rows:
        return self._table("index")

    @cached_property
    def parts(self) -> list[str]:
        """The series of a combined index; none for a survey."""
        combined = self.index and "n_series" in self.index[0]
        return [row.get("series", "") for row in self._table("series")] if combined else []

    @property
    def years(self) -> tuple[str, str]:
        """The span, and how many of its years have an index if not all do."""
        if not (years := numbers(self.index, "year")):
            return "", ""
        known = len(numbers(self.index, "index"))
        return f"{min(years):.0f}–{max(years):.0f}", f"{known} with an index" if known <= max(years) - min(
            years
        ) else ""

    @property
    def sets(self) -> tuple[str, str]:
        sets = sum(numbers(self.index, "n_sets"))
        return f"{sets:,.0f}" if sets else "", ""

    @property
    def positive(self) -> tuple[str, str]:
        sets, observations, positive = (sum(numbers(self.index, name)) for name in ("n_sets", "n_obs", "n_pos"))
        if not observations:
            return "", ""
        share = 100 * positive / observations
        return f"{share:.{0 if 1 <= share <= 99 or share == 100 else 1}f}%", "of cells" if observations < sets else ""

    @property
    def median_cv(self) -> tuple[str, str]:
        cvs = numbers(self.index, "cv")
        return f"{median(cvs):.2f}" if cvs else "", ""

    def trend(self, period: str) -> tuple[str, str]:
        """The percent change a year, and its limits."""
        line = [row for row in self._table("trend") if row.get("period") == period]
        rate, lcl, ucl = (
            [signed(n, 1, "+") for n in numbers(line, name)] for name in ("percent_per_year", "lcl", "ucl")
        )
        return "".join(rate), " to ".join(lcl + ucl)

    @property
    def cautions(self) -> list[tuple[str, str]] | None:
        """The name and finding of each; None if the paper made no checks."""
        checks = self._table("health")
        failed = (row for row in checks if row.get("passed") == "false")
        return [(row.get("check", "").replace("_", " "), row.get("finding", "")) for row in failed] if checks else None
