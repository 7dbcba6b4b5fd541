"""Every feature through Python and through the command: python benchmarks/features.py [FEATURE ...]

The survey is simulated, with 30 years and 3,000 sets, and then with ten times the sets. Each is timed once.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from timing import best_of, call

import cpuekit
from cpuekit.parameters.overrides import overridden
from cpuekit.parameters.yaml_file import as_yaml
from cpuekit.verbs import index_of

SIZES = (3_000, 30_000)
CPUEKIT = [sys.executable, "-m", "cpuekit"]
ROLES = {"catch": "catch", "effort": "minutes", "stratum": "stratum", "time": "time"}
SURVEY = {
    "template": "stratified_trawl",
    "paper": {"species": "an invented fish", "survey": "simulated trawl survey", "catch_unit": "fish"},
    "data": {
        "sets": "tows.csv",
        "columns": ROLES | {"latitude": "latitude", "longitude": "longitude"},
        "time_zone": "UTC-04:00",
    },
}
INDEX = {
    "data": {"strata": {"file": "strata.csv", "stratum": "stratum", "area": "area"}},
    "factors": {"month": {"part": "month"}, "depth": {"column": "depth", "breaks": [50, 100, 150]}},
}
LENGTHS = {"file": "fish.csv", "key": "tow", "length": "length"}
FEATURES: dict[str, dict[str, Any]] = {
    "default": {},
    "stratified mean": {"model": {"family": "stratified-mean"}},
    "SAS method": {"model": {"margins": "observed"}},
    "negative binomial": {"model": {"family": "negative-binomial"}},
    "Tweedie": {"model": {"family": "tweedie"}},
    "smooth": {"factors": {"depth": {"column": "depth", "smooth": 6}}},
    "random trips": {"factors": {"trip": "trip"}, "model": {"random": "trip"}},
    "two random terms": {"factors": {"trip": "trip"}, "model": {"random": ["trip", "year:month"]}},
    "bootstrap": {"model": {"variance": "bootstrap", "resamples": 200}},
    "lengths and ages": {"data": {"lengths": LENGTHS, "ages": {"age": "age", "plus": 6}}},
    "spatial": {"model": {"spatial": True}},
    "update": {"previous": "default paper/default", "alternatives": {"no 2003": {"data": {"years": {"not": 2003}}}}},
    "day and night": {"template": "diel", "diel": {"covariates": {"depth": "depth"}}},
}


def simulate(folder: Path, n: int) -> None:
    rng = np.random.default_rng(n)
    year = 1990 + np.arange(n) * 30 // n
    north, east = rng.random((2, n))
    stratum = (north * 5).astype(int) * 4 + (east * 4).astype(int) + 1
    depth = (20 + 180 * east + rng.normal(0, 10, n)).round()
    time = pd.to_datetime(year, format="%Y") + pd.to_timedelta(rng.integers(220_000, 350_000, n), "min")
    trip = np.arange(n) // 10
    minutes = rng.integers(20, 41, n)
    level = 0.02 * (year - 2005) + np.sin(5 * north) - ((depth - 90) / 70) ** 2 + rng.normal(0, 0.3, n)[trip]
    catch = rng.negative_binomial(0.6, 0.6 / (0.6 + minutes / 4 * np.exp(level)))
    tows = pd.DataFrame({"tow": range(n), "time": time, "stratum": stratum, "depth": depth, "trip": trip})
    position = {"latitude": (40.5 + 2 * north).round(4), "longitude": (-66 + 3 * east).round(4)}
    tows.assign(**position, minutes=minutes, catch=catch).to_csv(folder / "tows.csv", index=False)
    pd.DataFrame({"stratum": range(1, 21), "area": range(100, 120)}).to_csv(folder / "strata.csv", index=False)
    fish = pd.DataFrame({"tow": np.arange(n).repeat(np.minimum(catch, 20))})
    age = rng.geometric(0.35, len(fish))
    fish["length"] = (80 * (1 - np.exp(-0.3 * age)) * rng.lognormal(0, 0.1, len(fish))).round()
    fish.assign(age=np.where(rng.random(len(fish)) < 0.3, age, np.nan)).to_csv(folder / "fish.csv", index=False)


def in_python(file: Path) -> object:
    """From the files to the numbers and their caveats."""
    survey = cpuekit.read_survey(cpuekit.load_parameters(file))
    if survey.parameters.diel:
        groups = cpuekit.diel_groups(survey)
        return cpuekit.day_catchability(groups), cpuekit.day_gams(groups)
    result = index_of(survey)
    return result.caveats, result.ages


def timed(folder: Path, name: str) -> list[float]:
    own = FEATURES[name]
    file = folder / f"{name}.yml"
    file.write_text(as_yaml(overridden(SURVEY if "diel" in own else overridden(SURVEY, INDEX), own)))
    command = partial(call, *CPUEKIT, "run", file, "--out", folder / f"{name} paper")
    return [best_of(1, work)[0] for work in (partial(in_python, file), command)]


def other_commands(folder: Path) -> dict[str, list[object]]:
    file = folder / "default.yml"
    return {
        "init": ["init", folder / "tows.csv", folder / "strata.csv", "--yes", "--out", folder / "draft.yml"],
        "check": ["check", file],
        "Word and PDF too": ["run", file, "--format", "docx,pdf", "--out", folder / "formats"],
    }


def main(scratch: Path, names: list[str]) -> None:
    folders = [scratch / str(n) for n in SIZES]
    for folder, n in zip(folders, SIZES, strict=True):
        folder.mkdir()
        simulate(folder, n)
    cpuekit.standardize(folders[0] / "tows.csv", ROLES)  # the imports
    print("| Feature | Python | Command | Python, ten times | Command, ten times |\n|---|---|---|---|---|")
    for name in names or FEATURES:
        seconds = [f"{own:.1f}" for folder in folders for own in timed(folder, name)]
        print(f"| {name} | {' | '.join(seconds)} |", flush=True)
    for name in [] if names else other_commands(scratch):
        small, large = (best_of(1, partial(call, *CPUEKIT, *other_commands(own)[name]))[0] for own in folders)
        print(f"| {name} | | {small:.1f} | | {large:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), sys.argv[1:])
