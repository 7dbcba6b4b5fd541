"""A small simulated survey with a pattern in space."""

import numpy as np
import pandas as pd
from helpers import fitted, read
from scipy.special import expit

from cpuekit.survey.plane import Projection

XY = {"x": "x", "y": "y"}
DEGREES = {"latitude": "lat", "longitude": "lon"}
COARSE = {"cutoff": 20}


def true_parts(places, year):
    """The stock is richest in the east and in the shallow south, and it declines as a patch moves north."""
    x, y = places["x"], places["y"]
    level = np.sin(x / 25 - 2) - places["depth"] / 100 + np.cos((y - 30 * (year - 2000)) / 22) - 0.2 * (year - 2000)
    return expit(1.5 + 1.2 * level), np.exp(2 + 0.8 * level)


def with_depth(places):
    return places.assign(depth=20 + 0.6 * places["y"] + 15 * np.sin(places["x"] / 6))


def cells(side=10):
    centres = np.mgrid[side / 2 : 100 : side, side / 2 : 100 : side].reshape(2, -1).T
    return with_depth(pd.DataFrame(centres, columns=["x", "y"])).assign(area=float(side**2))


def patchy(seed=0, years=4, per_year=90):
    rng, n = np.random.default_rng(seed), years * per_year
    sets = with_depth(pd.DataFrame(rng.uniform(0, 100, (n, 2)).round(3), columns=["x", "y"]))
    sets = sets.assign(year=np.repeat(2000 + np.arange(years), per_year), vessel=rng.choice(["a", "b"], n))
    p, mean = true_parts(sets, sets["year"])
    return sets.assign(catch=(rng.random(n) < p) * rng.gamma(3, mean / 3))


def in_degrees(places, longitude, latitude):
    """Moved to the globe, with the middle of the square at this position."""
    degrees = Projection(longitude, latitude).to_degrees(places[["x", "y"]].to_numpy() - 50)
    return places.drop(columns=["x", "y"]).assign(lon=degrees[:, 0], lat=degrees[:, 1])


def _settings(sets, grid=None, spatial=COARSE, model=None, data=None, columns=None, **top):
    model = {"family": "delta-gamma", "spatial": spatial, **(model or {})}
    columns = (XY if "x" in sets else DEGREES) | (columns or {})
    return {"columns": columns, "data": {"grid": grid, **(data or {})}, "model": model, **top}


def read_spatial(sets, *args, **kwargs):
    return read(sets, **_settings(sets, *args, **kwargs))


def fit_spatial(sets, *args, **kwargs):
    return fitted(sets, **_settings(sets, *args, **kwargs))


def finding(result, check):
    return result.health.set_index("check")["finding"][check]
