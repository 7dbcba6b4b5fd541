"""A simulated survey that fishes north and south in alternate years: python benchmarks/spatial_alternating.py

It gives the error and the coverage of the plain spatial model, and of the random walk without year effects. The true
yearly fields are independent, and the stock changes everywhere at once, so neither model is the true one.
"""

import argparse
import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
import pandas as pd
from scipy.special import expit
from spatial_coverage import CELL, CELLS, SIDE, YEARS, random_field

import cpuekit

SETS = 80  # a year
REACH = 60.0  # the range of the fields, in km
NORTH = CELLS[:, 1] > SIDE / 2
STOCKS = {  # the mean positive catch in each year
    "falls steadily by half": 0.5 ** np.linspace(0, 1, YEARS),
    "falls by 60% in one year": np.where(np.arange(YEARS) < YEARS // 2, 1, 0.4),
}
MODELS = {"plain": True, "walk": {"yearly": "walk", "year_effects": False}}


def simulate(stock: np.ndarray, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The sets, and each year's true mean over the area. The north holds about three times as much as the south."""
    rng = np.random.default_rng([29, seed])
    logit = 0.5 + random_field(rng, REACH, 1.0)
    log_mean = random_field(rng, REACH, 0.6) + 0.6 * np.tanh((CELLS[:, 1] - SIDE / 2) / 20)
    years = []
    truth = []
    for year, level in enumerate(stock):
        p = expit(logit + random_field(rng, REACH, 0.4))
        mean = level * np.exp(log_mean + random_field(rng, REACH, 0.3))
        at = rng.choice(np.flatnonzero((year % 2 == 0) == NORTH), SETS)
        catch = (rng.random(SETS) < p[at]) * rng.gamma(1, mean[at])
        years.append(pd.DataFrame(CELLS[at], columns=["x", "y"]).assign(year=2000 + year, catch=catch))
        truth.append(np.mean(p * mean))
    return pd.concat(years), np.array(truth)


def score(sets: pd.DataFrame, truth: np.ndarray, spatial: object) -> dict[str, float]:
    grid = {"file": pd.DataFrame(CELLS, columns=["x", "y"]), "area": CELL**2}
    model = {"family": "delta-gamma", "spatial": spatial}
    accept = {"missed_ground": "This study measures the harm."}
    try:
        index = cpuekit.standardize(sets, {name: name for name in sets}, model=model, grid=grid, accept=accept).index
    except cpuekit.InputError:
        return {"failed": 1}
    error = np.log(index["index"].to_numpy() / truth)
    logs = np.log([index["index"], truth])
    fall, true_fall = logs[:, :4].mean(axis=1) - logs[:, -4:].mean(axis=1)  # two years of each half at each end
    return {
        "failed": 0,
        "squared error": error.var(),
        "coverage": np.mean((index["lcl"] <= truth) & (truth <= index["ucl"])),
        "cv": index["cv"].median(),
        "fall": fall,
        "true fall": true_fall,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=40)
    surveys = parser.parse_args().surveys
    print("| The stock | Model | Error | Coverage | Median CV | Share of the fall shown | Failed |")
    print("|---" * 7 + "|")
    for label, stock in STOCKS.items():
        simulated = [simulate(stock, seed) for seed in range(surveys)]
        for name, spatial in MODELS.items():
            scores = pd.DataFrame([score(sets, truth, spatial) for sets, truth in simulated])
            mean = scores.mean()
            print(
                f"| {label} | {name} | {np.sqrt(mean['squared error']):.2f} | {mean['coverage']:.0%} | "
                f"{scores['cv'].median():.2f} | {mean['fall'] / mean['true fall']:.0%} | {scores['failed'].sum()} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
