"""`cpuekit check` on an R file, beside the same table as CSV: python benchmarks/r_files.py

The table is simulated, in the shape of an agency's long table: 600,000 rows, one for each set and species.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rdata
from timing import call, in_turns

SETS, SPECIES_IN_A_SET, TARGET = 40_000, 15, 3
PARAMETERS = """\
template: stratified_trawl
paper: {species: simulated fish, survey: simulated survey}
data:
  sets: {file: %s, key: [cruise, station]}
  catches: {keep: {species: 7}}
  columns: {year: year, catch: number, stratum: stratum, latitude: lat, longitude: lon}
  keep: {season: FALL}
factors: {stratum: stratum}
"""


def long_table() -> pd.DataFrame:
    rng, at = np.random.default_rng(0), np.arange(SETS)
    sets = pd.DataFrame({"cruise": at // 400, "station": at % 400, "year": 1970 + at // 800}, dtype=float)
    sets["season"] = np.where(sets["cruise"] % 2, "FALL", "SPRING")
    sets["vessel"] = rng.choice(["AL", "DE", "HB"], SETS)
    sets["stratum"] = rng.integers(100, 200, SETS) * 10.0
    for name in ("lat", "lon", "depth", "surface_temp", "bottom_temp", "surface_salinity", "bottom_salinity"):
        sets[name] = rng.uniform(35, 45, SETS).round(4)
    rows = sets.loc[at.repeat(SPECIES_IN_A_SET)].reset_index(drop=True)
    rows["species"] = rng.random((SETS, 60)).argsort()[:, :SPECIES_IN_A_SET].ravel() * 1.0
    rows["number"] = np.ceil(rng.lognormal(2, 1.5, len(rows)))
    return rows.assign(weight=(rows["number"] * rng.lognormal(-1, 1, len(rows))).round(2))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        folder, table = Path(scratch), long_table()
        table.to_csv(folder / "long.csv", index=False, float_format="%.10g")
        rdata.write_rds(folder / "long.rds", table.astype(dict.fromkeys(["season", "vessel"], "string[python]")))
        for kind in ("csv", "rds"):
            (folder / f"{kind}.yml").write_text(PARAMETERS % f"long.{kind}")
        checks = (partial(call, sys.executable, "-m", "cpuekit", "check", folder / f"{k}.yml") for k in ("rds", "csv"))
        r, text = in_turns(3, *checks)
    print(f"R {r:.1f} s, CSV {text:.1f} s: {r / text:.2f} times as long; the target is at most {TARGET}")
    sys.exit(r / text > TARGET)
