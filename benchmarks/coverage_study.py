"""Does the index follow the truth, and do its 95% limits cover it? python benchmarks/coverage_study.py [--help]

Simulated stratified surveys of a declining stock, whose true mean catch rate over the whole area is known.
To add a case, add a Scenario to SCENARIOS; for a new kind of catch, add a function to CATCHES.
"""

import argparse
import io
import os
import zlib
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from functools import partial

os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import spatial_coverage
from scipy.special import expit

import cpuekit
from cpuekit.index.estimators import confidence_limits
from cpuekit.index.yearly import bootstrap

YEARS, RESAMPLES = 20, 100
AREAS = np.array([3.0, 1, 2, 1, 2, 3, 1, 2])
DENSITY = np.linspace(-1, 1, len(AREAS))  # of log catch, by stratum
# The logit of presence in each stratum. At 9 a stratum all but always holds the species, and at -9 all but never.
SPECIES = {
    "rare": np.linspace(-3.5, -1.5, len(AREAS)),
    "common": np.array([-1.5, -0.5, 0.5, 1.5, 3, 9, 9, 9]),
    "patchy": np.array([-9, -9, -9, -9, -1.5, -0.5, 0.5, 1.5]),
}
CELL_SD = 0.4  # of the year-by-stratum effects, where there are any
Draw = tuple[np.ndarray, np.ndarray]  # the catch of each set, and the true mean by year and stratum
Sets = tuple[np.ndarray, np.ndarray]  # the year and stratum of each set


def delta_gamma(rng: np.random.Generator, p: np.ndarray, c: np.ndarray, at: Sets) -> Draw:
    return (rng.random(len(at[0])) < p[at]) * rng.gamma(1, c[at]), p * c


def delta_lognormal(rng: np.random.Generator, p: np.ndarray, c: np.ndarray, at: Sets) -> Draw:
    return (rng.random(len(at[0])) < p[at]) * rng.lognormal(np.log(c[at]) - 0.5, 1), p * c


def count_means(p: np.ndarray, c: np.ndarray) -> np.ndarray:
    """A year effect times a stratum effect, as a one-part model has it."""
    return c * p.mean(axis=0) ** 2


def negative_binomial(rng: np.random.Generator, p: np.ndarray, c: np.ndarray, at: Sets) -> Draw:
    mean = count_means(p, c)
    return rng.poisson(rng.gamma(0.5, mean[at] / 0.5)), mean


def poisson_lognormal(rng: np.random.Generator, p: np.ndarray, c: np.ndarray, at: Sets) -> Draw:
    """Counts from schools: a long tail that none of the families has."""
    mean = count_means(p, c)
    return rng.poisson(rng.lognormal(np.log(mean[at]) - 1.5**2 / 2, 1.5)), mean


CATCHES = {
    "delta-gamma": delta_gamma,
    "delta-lognormal": delta_lognormal,
    "negative-binomial": negative_binomial,
    "Poisson-lognormal": poisson_lognormal,
}


@dataclass(frozen=True)
class Scenario:
    label: str
    species: str = "common"
    catches: str = "delta-gamma"
    family: str = "delta-gamma"
    shifting: bool = True  # the sets move from the poor strata to the rich ones over the years
    cell_effects: bool = False  # each stratum departs from the trend each year
    random: bool = False  # and the model has year:stratum for it
    apart: bool = False  # presence rises as positive catch falls
    sets: int = 120  # a year
    bootstrapped: bool = False


RIGHT = [
    Scenario("delta-gamma, even allocation", shifting=False),
    Scenario("delta-gamma", bootstrapped=True),
    Scenario("delta-gamma, 400 sets a year", sets=400),
    Scenario("delta-lognormal", catches="delta-lognormal", family="delta-lognormal"),
    Scenario("negative binomial", catches="negative-binomial", family="negative-binomial"),
    Scenario("delta-gamma, random year:stratum", cell_effects=True, random=True),
    Scenario("delta-gamma, parts trend apart", apart=True),
]
WRONG = [
    Scenario("lognormal catches, delta-gamma", catches="delta-lognormal"),
    Scenario("schools, delta-gamma", catches="Poisson-lognormal", bootstrapped=True),
    Scenario("schools, delta-lognormal", catches="Poisson-lognormal", family="delta-lognormal"),
    Scenario("schools, Tweedie", catches="Poisson-lognormal", family="tweedie", bootstrapped=True),
    Scenario("year:stratum left out, delta-gamma", cell_effects=True),
]
SCENARIOS = {
    title: [replace(scenario, species=species) for scenario in scenarios for species in SPECIES]
    for title, scenarios in {"The model is right": RIGHT, "The model is wrong": WRONG}.items()
}


def simulate(scenario: Scenario, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The sets of one survey, and the true index. Scenarios that differ only in their model get the same surveys."""
    rng = np.random.default_rng([zlib.crc32(f"{scenario.species} {scenario.catches}".encode()), seed])
    time = np.linspace(-1, 1, YEARS)[:, None]
    logit = SPECIES[scenario.species] + (0.8 if scenario.apart else -0.8) * time
    log_catch = 1.5 + DENSITY - 0.5 * time
    if scenario.cell_effects:
        logit, log_catch = (own + rng.normal(0, CELL_SD, own.shape) for own in (logit, log_catch))
    allocation = AREAS * np.exp((0.7 if scenario.shifting else 0) * time * DENSITY)
    counts = rng.multinomial(scenario.sets, allocation / allocation.sum(axis=1, keepdims=True))
    year, stratum = np.unravel_index(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape)
    catch, means = CATCHES[scenario.catches](rng, expit(logit), np.exp(log_catch), (year, stratum))
    return pd.DataFrame({"year": year + 2000, "stratum": stratum, "catch": catch}), means @ AREAS / AREAS.sum()


def one_survey(scenario: Scenario, bootstrapped: int, seed: int) -> pd.DataFrame:
    """A row for each year: the errors of the log index, and whether each kind of limit held the truth."""
    sets, truth = simulate(scenario, seed)
    parts = ["presence", "positive"] if scenario.family.startswith("delta-") else ["terms"]
    model = {"family": scenario.family, "margins": "average", "resamples": RESAMPLES}
    model |= {part: ["stratum"] for part in parts} | {"random": ["year:stratum"] if scenario.random else []}
    strata = pd.DataFrame({"stratum": range(len(AREAS)), "area": AREAS})
    try:
        result = cpuekit.standardize(
            sets,
            {"year": "year", "catch": "catch", "stratum": "stratum"},
            factors={"stratum": "stratum"},
            model=model,
            strata={"file": strata, "stratum": "stratum", "area": "area"},
            seed=seed,
        )
        averaged = result.index
        sas, anchored = (result.refit(margins=margins).index for margins in ("observed", "anchored"))
    except cpuekit.InputError:
        return pd.DataFrame({"failed": [1]})

    def level(table: pd.DataFrame) -> float:
        return np.exp(np.log(table["index"] / truth).mean())

    def covered(index: pd.Series, cv: pd.Series) -> pd.Series:
        """Of the years with an index. One with no limits counts as a miss."""
        lower, upper = confidence_limits(index, cv, "lognormal")
        return ((lower <= truth) & (truth <= upper)).astype(float).where(index.notna())

    # The level of an index at SAS margins means nothing, so it is judged after rescaling to that of the truth.
    sas_trend, averaged_trend = sas["index"] / level(sas), averaged["index"] / level(averaged)
    found = {
        "failed": 0,
        "sas_error": np.log(sas_trend / truth) ** 2,
        "lo": covered(sas_trend, sas["cv_lo"]),
        "goodman": covered(sas_trend, sas["cv_goodman"]),
        "error": np.log(averaged_trend / truth) ** 2,
        "bias": averaged["index"].fillna(0) / truth - 1,
        "averaged": covered(averaged["index"], averaged["cv"]),
        "rescaled": covered(averaged_trend, averaged["cv"]),
        "anchored_error": np.log(anchored["index"] / level(anchored) / truth) ** 2,
        "anchored_bias": anchored["index"].fillna(0) / truth - 1,
        "anchored": covered(anchored["index"], anchored["cv"]),
    }
    if scenario.bootstrapped and seed < bootstrapped:
        with redirect_stderr(io.StringIO()):
            variance = bootstrap(result.observations, result.parts, result.model).variance
        found["bootstrap"] = covered(averaged["index"], np.sqrt(variance) / averaged["index"])
    return pd.DataFrame(found)


HEADINGS = [
    *["Scenario", "Species", "Anchored: error", "Bias", "Coverage", "SAS: error", "Lo", "Goodman"],
    *["Averaged: error", "Bias", "Coverage", "Rescaled", "Bootstrap", "Failed"],
]


def line(scenario: Scenario, years: pd.DataFrame) -> list[str]:
    means = years.mean()

    def share(name: str) -> str:
        return f"{100 * means[name]:.1f}" if name in means else ""

    sas = [f"{np.sqrt(means['sas_error']):.2f}", share("lo"), share("goodman")]
    averaged = [f"{np.sqrt(means['error']):.2f}", f"{100 * means['bias']:+.0f}%", *map(share, ["averaged", "rescaled"])]
    anchored = [f"{np.sqrt(means['anchored_error']):.2f}", f"{100 * means['anchored_bias']:+.0f}%", share("anchored")]
    counts = [share("bootstrap"), str(years["failed"].sum())]
    return [scenario.label, scenario.species, *anchored, *sas, *averaged, *counts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--surveys", type=int, default=200, help="in each scenario")
    parser.add_argument("--bootstrapped", type=int, default=30, help=f"how many of them also get {RESAMPLES} resamples")
    parser.add_argument("--only", default="", help="the scenarios whose label holds this")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        for title, scenarios in SCENARIOS.items():
            print(f"\n{title}\n\n| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
            for scenario in (scenario for scenario in scenarios if args.only in scenario.label):
                years = pd.concat(pool.map(partial(one_survey, scenario, args.bootstrapped), range(args.surveys)))
                print(f"| {' | '.join(line(scenario, years))} |", flush=True)
        headings = spatial_coverage.HEADINGS
        print(f"\nA patchy stock\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
        for patchy in (scenario for scenario in spatial_coverage.SCENARIOS if args.only in scenario.label):
            years = pd.concat(pool.map(partial(spatial_coverage.one_survey, patchy), range(args.surveys)))
            print(f"| {' | '.join(spatial_coverage.line(patchy, years))} |", flush=True)


if __name__ == "__main__":
    main()
