"""The spatial rows of coverage_study.py: a stock that is patchy in space, whose true mean over the area is known.

The fields are continuous, so no mesh holds them exactly, and the model is fitted as `spatial: true` fits it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import cpuekit

YEARS, SETS, SIDE, CELL = 10, 120, 200.0, 5.0  # sets a year, on a square in km
CELLS = np.mgrid[CELL / 2 : SIDE : CELL, CELL / 2 : SIDE : CELL].reshape(2, -1).T
HEADINGS = ["Scenario", "Non-spatial: error", "Coverage", "Spatial: error", "Bias", "Coverage", "Failed"]


@dataclass(frozen=True)
class Scenario:
    label: str
    family: str = "delta-gamma"
    reach: float = 60.0  # the range of the fields, in km
    shifting: bool = False  # the sets move from one side to the other over the years


SCENARIOS = [
    Scenario("spatial delta-gamma, even sampling"),
    Scenario("spatial delta-gamma, shifting sampling", shifting=True),
    Scenario("spatial delta-gamma, range 20 km", reach=20),
    Scenario("spatial Tweedie on delta-gamma catches, shifting sampling", family="tweedie", shifting=True),
]


def random_field(rng: np.random.Generator, reach: float, sd: float) -> np.ndarray:
    """On the cells: a sum of random waves, whose frequencies give it a Matérn correlation."""
    waves = np.sqrt(8) / reach * rng.normal(size=(2, 200)) / np.sqrt(rng.chisquare(2, 200))
    return sd * np.sqrt(2 / 200) * np.cos(CELLS @ waves + rng.uniform(0, 2 * np.pi, 200)).sum(axis=1)


def simulate(scenario: Scenario, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    rng = np.random.default_rng([13, seed])
    field = partial(random_field, rng, scenario.reach)
    lasting = field(1.5), field(0.8)
    years = []
    truth = []
    for year, time in enumerate(np.linspace(-1, 1, YEARS)):
        p, mean = expit(lasting[0] + field(0.7) - 0.5 * time), np.exp(lasting[1] + field(0.5) - 0.5 * time)
        allocation = np.exp((3 if scenario.shifting else 0) * time * CELLS[:, 0] / SIDE)
        at = rng.choice(len(CELLS), SETS, p=allocation / allocation.sum())
        catch = (rng.random(SETS) < p[at]) * rng.gamma(1, mean[at])
        years.append(pd.DataFrame(CELLS[at], columns=["x", "y"]).assign(year=2000 + year, catch=catch))
        truth.append(np.mean(p * mean))
    return pd.concat(years), np.array(truth)


def one_survey(scenario: Scenario, seed: int) -> pd.DataFrame:
    sets, truth = simulate(scenario, seed)
    grid = {"file": pd.DataFrame(CELLS, columns=["x", "y"]), "area": CELL**2}
    try:
        result = cpuekit.standardize(
            sets, {name: name for name in sets}, model={"family": scenario.family, "spatial": True}, grid=grid
        )
    except cpuekit.InputError:
        return pd.DataFrame({"failed": [1]})
    found = {"failed": 0, "bias": result.index["index"] / truth - 1}
    for name, table in {"plain": result.non_spatial.index, "spatial": result.index}.items():
        error = np.log(table["index"] / truth)
        found[f"{name}_error"] = (error - error.mean()) ** 2
        found[name] = 1.0 * ((table["lcl"] <= truth) & (truth <= table["ucl"]))
    return pd.DataFrame(found)


def line(scenario: Scenario, years: pd.DataFrame) -> list[str]:
    means = years.mean()
    plain = [f"{np.sqrt(means['plain_error']):.2f}", f"{100 * means['plain']:.1f}"]
    spatial = [
        f"{np.sqrt(means['spatial_error']):.2f}",
        f"{100 * means['bias']:+.0f}%",
        f"{100 * means['spatial']:.1f}",
    ]
    return [scenario.label, *plain, *spatial, str(years["failed"].sum())]
