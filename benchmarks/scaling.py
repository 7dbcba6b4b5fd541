"""Ten times the levels of a random term, and ten times the series of a combination: python benchmarks/scaling.py

The data are simulated. The target for each is at most 15 times the time.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from timing import in_turns

import cpuekit
from cpuekit.parameters.validate import validate


def with_random_trips(trips: int) -> None:
    rng = np.random.default_rng(1)
    trip = np.arange(trips).repeat(4)
    level = rng.normal(0, 0.6, trips)[trip]
    sets = pd.DataFrame({"trip": trip, "year": 2000 + trip % 20, "month": rng.integers(1, 13, len(trip))})
    sets["catch"] = (rng.random(len(trip)) < 0.5 + level / 5) * rng.lognormal(level)
    cpuekit.standardize(sets, {"year": "year", "catch": "catch"}, factors=["month", "trip"], model={"random": "trip"})


def combining(count: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    truth = np.cumsum(rng.normal(0, 0.15, 40))
    series = {
        f"survey {number}": pd.DataFrame({"year": range(1980, 2020), "index": rng.lognormal(truth, 0.35), "cv": 0.25})
        for number in range(count)
    }
    given = {"template": "combined", "paper": {"species": "a fish", "survey": "surveys"}, "series": series}
    return cpuekit.combine_series(cpuekit.read_series(validate(given, Path()))).caveats


if __name__ == "__main__":
    for what, work, size in [("random levels", with_random_trips, 400), ("series", combining, 3)]:
        work(size)  # the imports
        one, ten = in_turns(3, partial(work, size), partial(work, 10 * size))
        print(f"{size} {what}: {one:.2f} s. Ten times as many: {ten:.2f} s, or {ten / one:.1f} times the time")
