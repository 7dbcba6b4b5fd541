"""Do the 95% limits cover the truth? python benchmarks/coverage_study.py [--surveys N] [--bootstrapped N]

Simulated delta-lognormal surveys of 20 years and three areas, with a known index.
"""

import argparse
import io
import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from itertools import product

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd
from scipy.special import expit

import cpuekit
from cpuekit.index.combine import confidence_limits

YEARS, SIGMA, RESAMPLES = 20, 1.0, 200
SIZES = {"small": 60, "large": 600}  # sets a year
TRENDS = {"together": (1, 1), "apart": (1, -1), "none": (0, 0)}  # of the logit of presence, and of log catch
AREA_LOGIT, AREA_LOG = np.array([-0.6, 0, 0.6]), np.array([-0.4, 0, 0.4])


def one_survey(size: str, trend: str, seed: int, bootstrapped: bool) -> pd.DataFrame:
    rng = np.random.default_rng([list(SIZES).index(size), list(TRENDS).index(trend), seed])
    logit, log_catch = (slope * np.linspace(-1, 1, YEARS) for slope in TRENDS[trend])
    year = np.repeat(np.arange(YEARS), SIZES[size])
    area = rng.integers(3, size=len(year))
    p = expit(logit[year] + AREA_LOGIT[area])
    catch = (rng.random(len(year)) < p) * rng.lognormal(log_catch[year] + AREA_LOG[area], SIGMA)
    # What the index estimates: each part with area at its mean under that part's true weights.
    truth = expit(logit + np.average(AREA_LOGIT[area], weights=p * (1 - p)))
    truth *= np.exp(log_catch + np.average(AREA_LOG[area], weights=p) + SIGMA**2 / 2)

    model = {"presence": ["area"], "positive": ["area"], "variance": "bootstrap" if bootstrapped else "lo"}
    with redirect_stderr(io.StringIO()):
        table = cpuekit.standardize(
            pd.DataFrame({"year": year + 2000, "area": area, "catch": catch}),
            {"year": "year", "catch": "catch"},
            factors={"area": "area"},
            model=model | {"resamples": RESAMPLES},
            seed=seed,
        ).index
    found = {"bias": table["index"] / truth - 1}
    for name, column in {
        "Lo": "cv_lo",
        "Goodman": "cv_goodman",
        **({"Bootstrap": "cv"} if bootstrapped else {}),
    }.items():
        lower, upper = confidence_limits(table["index"], table[column], "lognormal")
        found[name] = ((lower <= truth) & (truth <= upper)) * 1.0  # a year with no limits counts as a miss
    return pd.DataFrame(found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=300, help="in each scenario")
    parser.add_argument("--bootstrapped", type=int, default=60, help=f"how many of them also get {RESAMPLES} resamples")
    args = parser.parse_args()
    print("| Sets a year | Presence and catch trend | Bias | Lo | Goodman | Bootstrap |\n|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for size, trend in product(SIZES, TRENDS):
            runs = [
                pool.submit(one_survey, size, trend, seed, seed < args.bootstrapped) for seed in range(args.surveys)
            ]
            means = pd.concat(run.result() for run in runs).mean()
            cells = [SIZES[size], trend, f"{means.pop('bias'):+.1%}", *(f"{share:.1%}" for share in means)]
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
