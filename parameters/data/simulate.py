"""Writes the simulated example surveys: python parameters/data/simulate.py

Most copy the design of a real survey. Every catch, length, age and position is invented.
"""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.survey.roles import DAY_ZENITH, solar_zenith

DAY_RATIOS = {"day_fish": 3.0, "steady_fish": 1.0, "night_fish": 0.5}  # the true S of the diel example


def lengths_of(sets: pd.DataFrame, key: str, mean: float, rng: np.random.Generator, most: int) -> pd.DataFrame:
    """Pups and adults, up to `most` from each set, in 5 cm classes of total length."""
    fish = sets.loc[sets.index.repeat(sets["catch"].clip(upper=most)), [key]]
    pup = rng.random(len(fish)) < 0.25
    length = np.where(pup, rng.normal(45, 6, len(fish)), rng.normal(mean, 13, len(fish)))
    return (
        fish.assign(total_length=(5 * np.round(length / 5)).astype(int))
        .groupby([key, "total_length"])
        .size()
        .reset_index(name="count")
    )


def new_jersey() -> dict[str, pd.DataFrame]:
    """15 strata in three depth zones, five months and five vessels, 1988-2013; the stock grows."""
    rng = np.random.default_rng(1988)
    strata = pd.DataFrame({"stratum": range(12, 27), "area": rng.integers(25, 60, 15) * np.tile([1, 2, 4], 5)})
    rows = [
        (year, month, stratum)
        for year, month, stratum in product(range(1988, 2014), [1, 4, 6, 8, 10], strata["stratum"])
        for _ in range(2 if month == 1 or stratum % 3 == 0 else 3)
        if (year, month) >= (1988, 8)
    ]
    tows = pd.DataFrame(rows, columns=["year", "month", "stratum"])
    n, zone, band = len(tows), (tows["stratum"] - 12) % 3, (tows["stratum"] - 12) // 3
    cruise = tows["year"] + tows["month"] / 12
    tows["vessel"] = np.array(list("ABCDE"))[np.searchsorted([1989.4, 1991.6, 1997.4, 2001.6], cruise)]
    along = (band + rng.random(n)) / 5
    tows["latitude"] = (40.42 - 1.52 * along).round(3)
    coast = np.interp(tows["latitude"], [38.9, 39.35, 39.76, 40.1, 40.45], [-74.8, -74.38, -74.06, -74.0, -73.94])
    tows["longitude"] = (coast + 0.02 + 0.09 * (zone + rng.random(n))).round(3)
    stock = dict(zip(range(1988, 2014), np.linspace(-0.7, 0.5, 26) + rng.normal(0, 0.25, 26), strict=True))
    level = (
        tows["year"].map(stock)
        + tows["month"].map({1: -4.0, 4: -1.6, 6: 0.6, 8: 0.4, 10: 0.7})
        - 0.4 * zone
        + 0.12 * band
    )
    caught = rng.random(n) < expit(1.3 * level + 0.6)
    tows["catch"] = (caught * np.ceil(rng.lognormal(2.2 + 0.7 * level, 1.0))).astype(int)
    tows.insert(0, "tow", range(1, n + 1))
    return {
        "new_jersey_simulated_tows": tows,
        "new_jersey_simulated_strata": strata,
        "new_jersey_simulated_lengths": lengths_of(tows, "tow", 95, rng, 2),
    }


def delaware_bay() -> dict[str, pd.DataFrame]:
    """Nine regions and four depth bands in July and August, 2001-2013; the stock declines."""
    rng = np.random.default_rng(2001)
    regions = list(product("NCS", "WCE"))
    depths = {"W": [1, 3.5, 7], "C": [3.5, 7, 14], "E": [1, 3.5, 7]}
    rows = [
        (year, month, *region, depth)
        for year, month, region in product(range(2001, 2014), [7, 8], regions)
        for depth in depths[region[1]]
    ]
    plan = pd.DataFrame(rows, columns=["year", "month", "row", "side", "depth"])
    n, row, side = len(plan), plan["row"].map("NCS".index), plan["side"].map("WCE".index)
    down, across = (row + rng.random(n)) / 3, (side + rng.random(n)) / 3
    latitude = 39.22 - 0.34 * down
    west = np.interp(latitude, [38.88, 39.05, 39.22], [-75.24, -75.35, -75.37])
    east = np.interp(latitude, [38.88, 39.08, 39.15, 39.22], [-75.0, -74.97, -75.16, -75.22])
    sets = pd.DataFrame(
        {
            "set": range(1, n + 1),
            "date": [
                f"{y}-{m:02}-{d:02}"
                for y, m, d in zip(plan["year"], plan["month"], rng.integers(1, 29, n), strict=True)
            ],
            "region": plan["row"] + plan["side"],
            "latitude": latitude.round(4),
            "longitude": (west + across * (east - west)).round(4),
            "depth_m": (plan["depth"] * rng.uniform(0.75, 1.3, n)).round(1),
            "hooks": 50 - rng.poisson(0.4, n),
            "soak_min": rng.integers(25, 41, n),
        }
    )
    level = (
        -0.09 * (plan["year"] - 2007)
        + rng.normal(0, 0.2, 13)[plan["year"] - 2001]
        + 0.45 * np.log(plan["depth"] / 4)
        + 0.3 * (row - 1)
    )
    hook_hours = sets["hooks"] * sets["soak_min"] / 3000
    sets["catch"] = (
        (rng.random(n) < expit(1.2 * level - 0.1)) * np.ceil(hook_hours * rng.lognormal(1.4 + 0.6 * level, 0.75))
    ).astype(int)
    catches = sets.assign(dogfish=sets["catch"], sandbar=rng.poisson(0.8, n)).melt(
        "set", ["dogfish", "sandbar"], "species", "number"
    )
    catches = (
        catches[catches["number"] > 0]
        .replace({"dogfish": "smooth dogfish", "sandbar": "sandbar shark"})
        .sort_values(["set", "species"])
    )
    return {
        "delaware_bay_simulated_sets": sets.drop(columns="catch"),
        "delaware_bay_simulated_catches": catches,
        "delaware_bay_simulated_lengths": lengths_of(sets, "set", 90, rng, 50),
    }


def sandy_hook() -> dict[str, pd.DataFrame]:
    """Opportunistic sets, 1961-1991, that reach the southern shelf, where the species lives, in a few late years."""
    rng = np.random.default_rng(1961)
    southern = [1979, 1983, 1985, 1986, 1989, 1991]
    years = [year for year in range(1961, 1992) if year != 1974]
    year = np.repeat(years, [rng.integers(80, 140) if year in southern else rng.integers(8, 55) for year in years])
    n, south = len(year), np.isin(year, southern)
    latitude = np.where(
        south, rng.uniform(29, 40.2, n), np.where(year < 1966, rng.uniform(39.3, 40.3, n), rng.uniform(35.5, 40.3, n))
    )
    coast = np.interp(
        latitude,
        [29, 31, 32.5, 33.8, 34.6, 35.2, 37, 38.5, 39.5, 40.3],
        [-80.7, -81.1, -79.9, -77.8, -76.3, -75.3, -75.7, -74.9, -74.1, -73.85],
    )
    offshore = rng.exponential(np.where(year < 1966, 0.3, 0.9)).clip(max=4)
    depth = np.round(12 * np.exp(2.6 * offshore)).clip(max=4500).astype(int)
    hooks = 10 * rng.integers(6, 21, n)
    level = -0.28 * (latitude - 33) - 0.5 * np.log(depth / 30) + rng.normal(0, 0.35, 31)[year - 1961]
    caught = south & (rng.random(n) < expit(level - 1.9))
    sets = {
        "year": year,
        "month": rng.choice(np.arange(2, 13), n),
        "latitude": latitude.round(2),
        "longitude": (coast + 0.05 + offshore).round(2),
        "depth_m": depth,
        "target": rng.choice(["coastal shark", "pelagic shark", "swordfish", "tuna"], n),
        "leader": rng.choice(["wire", "monofilament", "both"], n, p=[0.7, 0.2, 0.1]),
        "hooks": hooks,
        "catch": caught * (1 + rng.poisson(hooks / 100 * np.exp(0.4 * level - 0.2))),
    }
    return {"sandy_hook_simulated_sets": pd.DataFrame(sets)}


def diel() -> dict[str, pd.DataFrame]:
    """A trawl survey that fishes around the clock in two seasons, and three invented fish with known day effects."""
    rng = np.random.default_rng(2000)
    rows = product(range(2000, 2016), ["spring", "autumn"], range(1, 13), range(6))
    tows = pd.DataFrame([row[:3] for row in rows], columns=["year", "season", "stratum"])
    n, spring, zone, band = len(tows), tows["season"] == "spring", (tows["stratum"] - 1) % 3, (tows["stratum"] - 1) // 3
    cell = np.arange(n) // 6
    day = np.where(spring, 70, 255) + rng.integers(0, 40, n // 6)[cell]
    time = pd.to_datetime(tows["year"].astype(str)) + pd.to_timedelta(1440 * day + rng.integers(0, 2880, n), unit="min")
    latitude = 37 + 0.85 * (band + rng.random(n))
    out = (zone + rng.random(n)) / 3
    longitude = np.interp(latitude, [37, 38.5, 39.5, 40.4], [-75.7, -74.9, -74.1, -73.8]) + 0.05 + 1.2 * out
    tows = tows.assign(
        time=time.dt.strftime("%Y-%m-%d %H:%M"), latitude=latitude.round(3), longitude=longitude.round(3)
    )
    tows["depth"] = np.round(15 + 130 * out**2).astype(int)
    tows["temperature"] = (np.where(spring, 7, 16) + rng.normal(0, 2, n // 6)[cell] + rng.normal(0, 0.5, n)).round(1)
    by_day = (
        solar_zenith(pd.DatetimeIndex(time + pd.Timedelta(hours=5)), latitude.to_numpy(), longitude.to_numpy())
        < DAY_ZENITH
    )
    for name, ratio in DAY_RATIOS.items():
        density = (
            2 + np.cumsum(rng.normal(0, 0.15, 16))[tows["year"] - 2000] + rng.normal(0, 0.5, 12)[tows["stratum"] - 1]
        )
        tows[name] = rng.poisson(np.exp(density) * np.where(by_day, ratio, 1) * rng.gamma(2, 1 / 2, n))
    return {"diel_simulated_tows": tows}


def shelf() -> dict[str, pd.DataFrame]:
    """A random survey, 2010-2023, of an invented fish that declines and moves north. The last year stops short."""
    rng = np.random.default_rng(2010)
    latitude, longitude = (axis.ravel() for axis in np.mgrid[37.025:40.4:0.05, -75.975:-72:0.05])
    coast = np.interp(
        latitude, [37, 38, 38.5, 38.9, 39.35, 39.76, 40.4], [-75.7, -75.1, -74.9, -74.7, -74.3, -74, -73.88]
    )
    out = (longitude - coast) / np.interp(latitude, [37, 38.5, 40.4], [1.05, 1.4, 1.7])
    grid = pd.DataFrame({"latitude": latitude.round(3), "longitude": longitude.round(3)})
    grid["depth"] = np.round(12 + 60 * out + 110 * out**6)
    grid["area"] = (5.56**2 * np.cos(np.radians(latitude))).round(2)
    grid["stratum"] = 1 + 3 * np.digitize(latitude, [38.1, 39.3]) + np.digitize(grid["depth"], [30, 60])
    grid = grid[(out > 0) & (out < 1)].astype({"depth": int}).reset_index(drop=True)
    km = grid[["longitude", "latitude"]].to_numpy() * [87, 111]

    def field(sd: float, reach: float = 90) -> np.ndarray:
        """A sum of random waves, whose frequencies give it a Matérn correlation with this range."""
        waves = np.sqrt(8) / reach * rng.normal(size=(2, 300)) / np.sqrt(rng.chisquare(2, 300))
        return sd * np.sqrt(2 / 300) * np.cos(km @ waves + rng.uniform(0, 2 * np.pi, 300)).sum(axis=1)

    habitat, years = -1.1 * np.log(grid["depth"] / 45) ** 2, []
    lasting = field(1.3), field(0.6)
    for year in range(2010, 2024):
        level = habitat - 0.05 * (year - 2016) + rng.normal(0, 0.15) + 0.05 * (year - 2016) * (grid["latitude"] - 38.7)
        chance, amount = expit(0.8 + 1.5 * level + lasting[0] + field(0.8)), np.exp(3 + level + lasting[1] + field(0.5))
        reached = np.flatnonzero(grid["latitude"] > (38.1 if year == 2023 else 0))
        cells = np.sort(rng.choice(reached, round(len(reached) / 13), replace=False))
        tows = grid.iloc[cells].drop(columns="area")
        tows[["latitude", "longitude"]] = (
            tows[["latitude", "longitude"]] + rng.uniform(-0.02, 0.02, (len(tows), 2))
        ).round(3)
        weight = (rng.random(len(tows)) < chance[cells]) * rng.gamma(1.5, amount[cells] / 1.5)
        years.append(tows.assign(year=year, catch=np.ceil(10 * weight) / 10))
    return {
        "shelf_simulated_tows": pd.concat(years)[["year", "stratum", "latitude", "longitude", "depth", "catch"]],
        "shelf_simulated_grid": grid.drop(columns="stratum"),
        "shelf_simulated_strata": grid.groupby("stratum", as_index=False)["area"].sum().round(),
    }


def cohorts() -> dict[str, pd.DataFrame]:
    """An invented fish, 2008-2023, with strong year classes in 2010 and 2017. A few of each length are aged."""
    rng = np.random.default_rng(2008)
    ages = np.arange(13)
    recruits = pd.Series(rng.lognormal(0, 0.4, 28), range(1996, 2024))
    recruits[[2010, 2017]] = 6, 4
    tows = pd.DataFrame(list(product(range(2008, 2024), [1, 2, 3], range(8))), columns=["year", "stratum", "tow"])
    tows["tow"] = range(1, len(tows) + 1)
    at_age = np.array([recruits[year - ages] for year in tows["year"]]) * np.exp(-0.4 * ages) * expit(2 * (ages - 1))
    at_age *= np.exp(0.15 * np.outer(tows["stratum"] - 2, ages - 3))  # older fish lie deeper
    caught = rng.poisson(5 * at_age * rng.gamma(1, 1, (len(tows), 1)))
    tows["catch"] = caught.sum(axis=1)
    fish = tows.loc[tows.index.repeat(tows["catch"]), ["year", "tow"]].assign(
        age=np.tile(ages, len(tows)).repeat(caught.ravel())
    )
    fish["length"] = np.round(
        70 * (1 - np.exp(-0.25 * (fish["age"] + 0.8))) * rng.lognormal(0, 0.07, len(fish))
    ).astype(int)
    aged = (
        fish.sample(frac=1, random_state=rng).groupby(["year", "length"]).head(3).sort_values(["tow", "length", "age"])
    )
    return {
        "cohorts_simulated_tows": tows[["tow", "year", "stratum", "catch"]],
        "cohorts_simulated_lengths": fish.groupby(["tow", "length"]).size().reset_index(name="count"),
        "cohorts_simulated_ages": aged[["tow", "length", "age"]],
    }


def surveys() -> dict[str, pd.DataFrame]:
    return new_jersey() | delaware_bay() | sandy_hook() | diel() | shelf() | cohorts()


if __name__ == "__main__":
    for name, table in surveys().items():
        table.to_csv(Path(__file__).with_name(f"{name}.csv"), index=False, lineterminator="\n")
