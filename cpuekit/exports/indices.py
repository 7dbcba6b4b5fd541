"""Indices in the forms that assessment models read. A year with no index is never an observation."""

from collections.abc import Mapping
from itertools import count

import pandas as pd

from cpuekit.render.formats import as_csv

MID_YEAR = 7
NO_OBSERVATION = -999  # ASAP and WHAM pass over an index that is not above zero


def export_table(index: pd.DataFrame, fleet: int | None, month: float | None, units: str) -> pd.DataFrame:
    """The years that an assessment can use: those with an index and a CV above zero. Others are blank."""
    table = index.set_index("year")[["index", "cv", "se_log"]]
    table = table.where((table["index"] > 0) & (table["cv"] > 0))
    table = table.reindex(range(table.index.min(), table.index.max() + 1)).rename_axis("year")
    return table.assign(fleet=fleet, month=month, units=units).reset_index()


def assessment_files(series: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """The files of each model for these export tables, by the name of each series."""
    years = range(min(t["year"].min() for t in series.values()), max(t["year"].max() for t in series.values()) + 1)
    tables = {name: table.set_index("year").reindex(years).rename_axis("year") for name, table in series.items()}

    def wide(column: str) -> str:
        return as_csv(
            pd.DataFrame({name: table[column] for name, table in tables.items()}).reset_index(allow_duplicates=True)
        )

    long = pd.concat(tables, names=["series"]).reset_index()
    long = long[["series", "year", "index", "cv"]].fillna(NO_OBSERVATION).assign(use=long["index"].notna().astype(int))
    return {
        "ss3_index.txt": _stock_synthesis(series),
        "jabba_cpue.csv": wide("index"),
        "jabba_se.csv": wide("se_log"),
        "wham_asap.csv": as_csv(long),
    }


def _stock_synthesis(series: Mapping[str, pd.DataFrame]) -> str:
    """The index section of a 3.30 data file: a set-up row for each fleet, the observations, and the terminator."""
    asked = [table["fleet"].iloc[0] for table in series.values()]
    free = (fleet for fleet in count(1) if fleet not in asked)
    fleets = [int(fleet) if pd.notna(fleet) and fleet not in asked[:n] else next(free) for n, fleet in enumerate(asked)]
    set_up, rows = [], []
    for fleet, name in sorted(zip(fleets, series, strict=True)):
        table, month = series[name], series[name]["month"].iloc[0]
        remark = " ".join(name.split()) + f" (month {MID_YEAR} is assumed; set exports.month)" * bool(pd.isna(month))
        set_up.append(f"{fleet} {int(table['units'].iloc[0] == 'biomass')} 0 0 # {remark}")
        rows += [
            f"{year} {MID_YEAR if pd.isna(month) else month:g} {fleet} {index:.8g} {se:.6g}"
            for year, index, se in table.dropna(subset="index")[["year", "index", "se_log"]].itertuples(index=False)
        ]
    lines = [
        "#_fleet units errtype sd_report",
        *set_up,
        "#_year month fleet obs se_log",
        *rows,
        "-9999 1 1 1 1 # terminator",
    ]
    return "\n".join(lines) + "\n"
