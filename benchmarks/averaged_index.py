"""The cost of an averaged index beside selection and fit: python benchmarks/averaged_index.py [--sets N]

A simulated logbook of 30 years. Each model runs in a process of its own, whose peak memory is reported.
It fails if the index takes more processor time than selection and fit together, or the process over 2 GB.
"""

import argparse
import os
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy.special import expit

import cpuekit
from cpuekit.parameters.validate import validate

LEVELS = {"year": 30, "month": 12, "area": 20, "target": 4, "vessel": 200}
FACTORS: dict[str, Any] = {name: name for name in LEVELS if name != "year"}
BANDS, CURVE = ({"depth": {"column": "depth", **form}} for form in ({"breaks": [50, 100, 200]}, {"smooth": 5}))
MODELS = {
    "Five factors, delta-lognormal": (FACTORS | BANDS, {}),
    "Five factors, delta-gamma": (FACTORS | BANDS, {"family": "delta-gamma"}),
    "One factor": ({"area": "area"}, {}),
    "Four factors and a smooth": (FACTORS | CURVE, {}),
    "Five factors and a random year:area": (FACTORS | BANDS, {"random": ["year:area"]}),
}
MOST_BYTES = 2e9


def logbook(size: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    sets = pd.DataFrame({name: rng.integers(count, size=size) for name, count in LEVELS.items()})
    sets["depth"] = rng.uniform(10, 300, size).round(1)
    level = sum(rng.normal(0, 0.5, count)[sets[name]] for name, count in LEVELS.items()) + np.sin(sets["depth"] / 60)
    catch = (rng.random(size) < expit(level)) * rng.lognormal(level / 2, 0.8)
    return sets.assign(year=sets["year"] + 1990, catch=catch)


def measure(name: str, size: int) -> tuple[float, float, float]:
    """Processor seconds for selection and fit, and for the index, each the best of two; and the peak in bytes."""
    factors, model = MODELS[name]
    given = {
        "template": "longline",
        "paper": {"species": "simulated fish", "survey": "simulated logbook"},
        "data": {"sets": logbook(size), "columns": {"year": "year", "catch": "catch"}},
        "factors": factors,
        "model": model | {"margins": "average", "min_gain": 1},
    }
    observations = cpuekit.make_observations(cpuekit.read_survey(validate(given, Path())))
    times = []
    for _ in range(2):
        start = time.process_time()
        selection = cpuekit.select_terms(observations)
        parts = cpuekit.fit_parts(observations, selection.terms)
        fitted = time.process_time()
        index = cpuekit.estimate_index(observations, selection, parts).index
        times.append((fitted - start, time.process_time() - fitted))
        del parts
    # The design is balanced, so the index must be near nominal CPUE.
    np.testing.assert_allclose(index["index"], index["nominal"], rtol=100 / np.sqrt(size))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    fit, average = np.min(times, axis=0)
    return fit, average, peak


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=1_000_000)
    size, missed = parser.parse_args().sets, False
    print("| Model | Selection and fit | Averaged index | Ratio | Peak memory |\n|---|---|---|---|---|")
    for name in MODELS:
        with ProcessPoolExecutor(1) as pool:
            fit, average, peak = pool.submit(measure, name, size).result()
        missed |= average > fit or peak > MOST_BYTES
        print(f"| {name} | {fit:.2f} s | {average:.2f} s | {average / fit:.2f} | {peak / 1e9:.2f} GB |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
