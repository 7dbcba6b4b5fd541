"""The speed of the spatial index, in seconds of CPU on one thread.

    python benchmarks/spatial.py [--surveys FOLDER] [--before TREE] [--repeats 3] [--only choices|scaling]

FOLDER holds real surveys as NAME_tows.csv, NAME_grid.csv, NAME_vertices.csv and NAME_triangles.csv; without it, a
simulated one is timed. TREE is a checkout of an earlier release, such as `git worktree add ../before 2a04501` makes.
Its plain fit then takes turns with this one's, and their results are compared.
"""

import argparse
import multiprocessing
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy.special import expit

Tables = dict[str, pd.DataFrame]
Timed = tuple[float, np.ndarray]  # seconds; and each year's total and its error

COLUMNS = {"year": "year", "catch": "catch", "x": "X", "y": "Y"}
SURVEYS = {"pcod": [], "shelf": ["log_depth", "squared"]}  # with their terms
CHOICES: dict[str, dict[str, Any]] = {
    "plain": {},
    "anisotropy": {"anisotropy": True},
    "AR(1)": {"yearly": "ar1"},
    "walk, no year effects": {"yearly": "walk", "year_effects": False},
}


def timed_fit(tables: Tables, terms: list[str], choices: dict[str, Any]) -> Timed:
    """From the tables to the index with its errors, so the checks on the data and the non-spatial fit count too."""
    from cpuekit import standardize  # here, so that the earlier release's process imports its own

    mesh = {key: tables[key] for key in ("vertices", "triangles")}
    model = {"family": "delta-gamma", "presence": terms, "positive": terms, "spatial": mesh | choices}
    factors = {term: {"column": term, "linear": True} for term in terms}
    start = time.process_time()
    index = standardize(tables["tows"], COLUMNS, factors=factors, model=model, grid=tables["grid"]).index
    return time.process_time() - start, index[["total", "se_log"]].to_numpy()


def use_tree(tree: Path) -> None:
    sys.path.insert(0, str(tree))
    import cpuekit

    if not Path(cpuekit.__file__).is_relative_to(tree):
        raise SystemExit(f"{tree} holds no cpuekit")


def in_turns(repeats: int, works: dict[str, Callable[[], Timed]]) -> dict[str, Timed]:
    """The quickest run of each. They take turns, so that slow spells of the machine fall on all alike."""
    rounds = [{name: work() for name, work in works.items()} for _ in range(repeats)]
    return {name: min((own[name] for own in rounds), key=lambda timed: timed[0]) for name in works}


def real_survey(folder: Path, name: str) -> Tables:
    tables = {key: pd.read_csv(folder / f"{name}_{key}.csv") for key in ("tows", "grid", "vertices", "triangles")}
    for table in (tables["tows"], tables["grid"]):
        table["log_depth"] = np.log(table["depth"] / 50)
        table["squared"] = table["log_depth"] ** 2
    return tables


def simulated(sets: int, years: int) -> Tables:
    """Sets on a square of 300 km. The mesh, the grid and the lasting fields do not depend on their number."""
    from cpuekit.models.spatial.mesh import choose_cutoff, thinned, triangulate

    rng = np.random.default_rng(1)
    cells = np.mgrid[2.5:300:5, 2.5:300:5].reshape(2, -1).T
    cutoff = choose_cutoff(cells, cells)
    mesh = triangulate(thinned(cells, cutoff), cells, cutoff)
    waves = rng.normal(0, 1 / 25, (2, 2, 40))
    sizes = rng.normal(0, 0.2, (2, 1, 40)) + rng.normal(0, 0.13, (2, years, 40))
    places = rng.uniform(0, 300, (sets, 2))
    year = rng.integers(years, size=sets)
    logit, log_mean = (np.cos(places @ waves + np.arange(40)) * sizes[:, year]).sum(axis=2)
    catch = (rng.random(sets) < expit(logit)) * rng.gamma(1.5, np.exp(log_mean))
    return {
        "tows": pd.DataFrame(places, columns=["X", "Y"]).assign(year=2000 + year, catch=catch),
        "grid": pd.DataFrame(cells, columns=["X", "Y"]).assign(area=25),
        "vertices": pd.DataFrame(mesh.vertices, columns=["X", "Y"]),
        "triangles": pd.DataFrame(mesh.triangles, columns=list("abc")),
    }


def time_choices(name: str, tables: Tables, before: ProcessPoolExecutor | None, repeats: int) -> None:
    fit = partial(timed_fit, tables, SURVEYS.get(name, []))
    works: dict[str, Callable[[], Timed]] = {label: partial(fit, choices) for label, choices in CHOICES.items()}
    if before:
        works = {"before": lambda: before.submit(fit, {}).result(), **works}
    best = in_turns(repeats, works)
    seconds, index = best.pop("plain")
    print(f"{name}: {len(tables['tows']):,} sets, {len(index)} years, {len(tables['vertices'])} vertices")
    print(f"  plain: {seconds:.2f} s")
    for label, (own, other) in best.items():
        apart = f"; results differ by {np.abs(index / other - 1).max():.0e}" if label == "before" else ""
        print(f"  {label}: {own:.2f} s, or {own / seconds:.2f} plain fits{apart}", flush=True)


def time_scaling(repeats: int) -> None:
    sizes = [(2_500, 10), (10_000, 40), (10_000, 20), (100_000, 20)]
    surveys = {f"{sets:,} sets in {years} years": simulated(sets, years) for sets, years in sizes}
    for label in ("plain", "AR(1)"):
        works = {size: partial(timed_fit, tables, [], CHOICES[label]) for size, tables in surveys.items()}
        for size, (seconds, _) in in_turns(repeats, dict(works)).items():
            print(f"{label}, {size}: {seconds:.2f} s", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--surveys", metavar="FOLDER", type=Path)
    parser.add_argument("--before", metavar="TREE", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["choices", "scaling"])
    args = parser.parse_args()
    if args.only != "scaling":
        before = None
        if args.before:
            before = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), use_tree, (args.before.resolve(),))
        for name in SURVEYS if args.surveys else ["simulated"]:
            tables = real_survey(args.surveys, name) if args.surveys else simulated(2_500, 10)
            time_choices(name, tables, before, args.repeats)
    if args.only != "choices":
        time_scaling(args.repeats)


if __name__ == "__main__":
    main()
