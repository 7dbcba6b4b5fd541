"""The speed of the spatial index, in seconds of CPU on one thread: python benchmarks/spatial.py [--baseline SCRIPT]

It times simulated surveys of 10,000 and 100,000 sets on one mesh. SCRIPT is an independent implementation with real
surveys in its DATA folder; with it, the two take turns on those surveys, and their results are compared.
"""

import argparse
import os
import resource
import runpy
import time
from collections.abc import Callable
from functools import partial
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy.special import expit

import cpuekit
from cpuekit.models.spatial.meshing import choose_cutoff, thinned, triangulate

COLUMNS = {"year": "year", "catch": "catch", "x": "X", "y": "Y"}
FAMILIES = {"delta-gamma": "dg", "delta-lognormal": "dl", "tweedie": "tw"}
CASES = [("pcod", "delta-gamma"), ("pcod", "tweedie"), ("bight", "delta-gamma"), *(("shelf", f) for f in FAMILIES)]


def in_turns(repeats: int, *works: Callable[[], Any]) -> list[tuple[float, Any]]:
    """The least CPU time of each, and its result."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(works)
    for _ in range(repeats):
        for number, work in enumerate(works):
            start, result = time.process_time(), work()
            best[number] = min(best[number][0], time.process_time() - start), result
    return best


def ours(tables: dict[str, pd.DataFrame], family: str, terms: list[str]) -> pd.DataFrame:
    """From the tables to the index with its errors, so the checks on the data and the non-spatial fit count too."""
    named = dict.fromkeys(["terms"] if family == "tweedie" else ["presence", "positive"], terms)
    model = {"family": family, "spatial": {key: tables[key] for key in ("vertices", "triangles")}, **named}
    factors = {term: {"column": term, "linear": True} for term in terms}
    return cpuekit.standardize(tables["tows"], COLUMNS, factors=factors, model=model, grid=tables["grid"]).index


def against(script: str, repeats: int) -> None:
    baseline = runpy.run_path(script)
    print("| Survey | Sets | Years | Vertices | Family | cpuekit | Baseline | Ratio | Largest difference |")
    print("|---" * 9 + "|")
    for survey, family in CASES:
        names = ("tows", "grid", "vertices", "triangles")
        tables = {name: pd.read_csv(baseline["DATA"] / f"{survey}_{name}.csv") for name in names}
        terms = [] if survey == "pcod" else ["log_depth", "squared"]
        for table in (tables["tows"], tables["grid"]):
            table["log_depth"] = np.log(table["depth"] / 50)
            table["squared"] = table["log_depth"] ** 2

        def theirs(tables: Any = tables, family: str = family, terms: list[str] = terms) -> pd.DataFrame:
            mesh = baseline["Mesh"](tables["vertices"].to_numpy(), tables["triangles"].to_numpy())
            fitted = baseline["index"](
                tables["tows"], tables["grid"], FAMILIES[family], mesh, lambda t: t[terms].values
            )
            return fitted[0]

        (own, index), (other, expected) = in_turns(repeats, partial(ours, tables, family, terms), theirs)
        apart = np.abs(index[["total", "se_log"]].to_numpy() / expected[["index", "se_log"]].to_numpy() - 1).max()
        sizes = f"{len(tables['tows']):,} | {len(index)} | {len(tables['vertices'])}"
        print(
            f"| {survey} | {sizes} | {family} | {own:.2f} | {other:.2f} | {other / own:.1f} | {apart:.0e} |", flush=True
        )


def simulated(sets: int, years: int = 20) -> dict[str, pd.DataFrame]:
    """Sets on a square of 300 km. The mesh, the grid and the fields do not depend on their number."""
    rng = np.random.default_rng(1)
    cells = np.mgrid[2.5:300:5, 2.5:300:5].reshape(2, -1).T
    cutoff = choose_cutoff(cells, cells)
    mesh = triangulate(thinned(cells, cutoff), cells, cutoff)
    waves = rng.normal(0, 1 / 25, (2, 2, 40))
    sizes = rng.normal(0, 0.2, (2, 1, 40)) + rng.normal(0, 0.13, (2, years, 40))
    places, year = rng.uniform(0, 300, (sets, 2)), rng.integers(years, size=sets)
    logit, log_mean = (np.cos(places @ waves + np.arange(40)) * sizes[:, year]).sum(axis=2)
    catch = (rng.random(sets) < expit(logit)) * rng.gamma(1.5, np.exp(log_mean))
    return {
        "tows": pd.DataFrame(places, columns=["X", "Y"]).assign(year=2000 + year, catch=catch),
        "grid": pd.DataFrame(cells, columns=["X", "Y"]).assign(area=25),
        "vertices": pd.DataFrame(mesh.vertices, columns=["X", "Y"]),
        "triangles": pd.DataFrame(mesh.triangles, columns=list("abc")),
    }


def scaling(repeats: int) -> None:
    surveys = simulated(10_000), simulated(100_000)
    (small, _), (large, _) = in_turns(repeats, *(partial(ours, tables, "delta-gamma", []) for tables in surveys))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts it in kB
    print(
        f"20 years on {len(surveys[0]['vertices'])} vertices: 10,000 sets {small:.2f} s, 100,000 sets {large:.2f} s "
        f"({large / small:.1f} times), peak memory {peak:,.0f} MB\n",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--baseline", metavar="SCRIPT")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    scaling(args.repeats)
    if args.baseline:
        against(args.baseline, args.repeats)


if __name__ == "__main__":
    main()
