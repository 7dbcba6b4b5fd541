"""What the front page says of each paper, from its finished tables. It needs neither pandas nor matplotlib."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import median

from cpuekit.saved_tables import Rows, read_rows, told_rows
from cpuekit.words import signed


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
        has_gaps = known <= max(years) - min(years)
        return f"{min(years):.0f}–{max(years):.0f}", f"{known} with an index" if has_gaps else ""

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
        decimals = 0 if 1 <= share <= 99 or share == 100 else 1
        return f"{share:.{decimals}f}%", "of cells" if observations < sets else ""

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

    @cached_property
    def caveats(self) -> Rows | None:
        """Those that its reader is told, the weightiest first. None if the paper weighed none, as before 0.3.0."""
        rows = self._table("caveats")
        return told_rows(rows) if rows and "raised" in rows[0] else None

    @property
    def untried(self) -> list[str]:
        return [row.get("title", "") for row in self._table("caveats") if row.get("raised") == ""]
