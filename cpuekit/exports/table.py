"""One index as an assessment gets it. The table is saved with its paper, and every file is written from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.words import listed

MID_YEAR = 7
Years = tuple[int | None, int | None]  # the assessment's first and last, where they are given


@dataclass(frozen=True)
class SetUp:
    """What a model must be told about an index."""

    fleet: int
    month: float
    units: str
    guessed: tuple[str, ...]  # which of the three no key or data settled

    def assumptions(self, *keys: str) -> str:
        """Those among `keys`, each with the key that would settle it; empty if there are none."""
        found = {"fleet": f"fleet {self.fleet}", "month": f"month {self.month:g}", "units": f"units of {self.units}"}
        open_keys = [key for key in keys if key in self.guessed]
        if not open_keys:
            return ""
        verb = "is" if open_keys in (["fleet"], ["month"]) else "are"
        return f"{listed(found[k] for k in open_keys)} {verb} assumed; set {listed(f'exports.{k}' for k in open_keys)}"

    @property
    def assumed(self) -> str:
        return self.assumptions("fleet", "month", "units")

    @property
    def year_fraction(self) -> float:
        """Month 1 is the start of January, as Stock Synthesis and ASAP count it."""
        return (self.month - 1) / 12


def export_table(
    index: pd.DataFrame,
    fleet: int | None,
    month: float | None,
    units: str,
    units_assumed: bool = False,
    years: Years = (None, None),
    extra_sd: float = 0,
) -> pd.DataFrame:
    """The years that an assessment can use: those with an index and a CV above zero. Others are blank."""
    table = index.set_index("year")[["index", "cv", "se_log"]].astype(float)
    table = table.where((table["index"] > 0) & (table["cv"] > 0))
    if extra_sd:
        variance = table["se_log"] ** 2 + extra_sd**2
        table = table.assign(cv=np.sqrt(np.expm1(variance)), se_log=np.sqrt(variance))
    kept = table.reindex(year_range(years, table.index.min(), table.index.max())).rename_axis("year")
    if table["index"].count() and not kept["index"].count():
        raise InputError(
            f"exports.years: the index runs from {table.index.min()} to {table.index.max()}, and has no value in "
            "these years. Give the assessment's first and last year."
        )
    settings = {"fleet": fleet, "month": month, "units": units, "units_assumed": units_assumed, "extra_sd": extra_sd}
    return kept.assign(**settings, first_year=years[0], last_year=years[1]).reset_index()


def year_range(asked: Years, first: int, last: int) -> range:
    return range(first if asked[0] is None else asked[0], (last if asked[1] is None else asked[1]) + 1)


def setting(table: pd.DataFrame, name: str) -> int | None:
    """The fleet, first_year or last_year that a table's parameters asked for."""
    return None if pd.isna(value := table[name].iloc[0]) else int(value)


def set_ups(series: Mapping[str, pd.DataFrame]) -> dict[str, SetUp]:
    """A series that names no fleet gets the first free one. One that names a fleet always keeps it."""
    asked = {name: setting(table, "fleet") for name, table in series.items()}
    free = (fleet for fleet in count(1) if fleet not in asked.values())
    found = {}
    for name, table in series.items():
        row = table.iloc[0]
        guessed = {"fleet": asked[name] is None, "month": pd.isna(row["month"]), "units": row["units_assumed"]}
        month = MID_YEAR if guessed["month"] else float(row["month"])
        found[name] = SetUp(asked[name] or next(free), month, row["units"], tuple(filter(guessed.get, guessed)))
    return found
