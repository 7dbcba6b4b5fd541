"""Conn's hierarchical index: the sampler against exact integration, and each caution against a case made for it."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import PAPER, accepting, assert_holds, refusal, settings, simulated, write
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.combined.result import standard_errors
from cpuekit.findings import told_caveats
from cpuekit.index.series import common_scale
from cpuekit.models.conn_sampler import posterior, split_r_hat, variant_levels
from cpuekit.parameters.validate import validate

YEARS = np.arange(1990, 2010)
TRUTH = 0.06 * (YEARS - YEARS.mean()) + 0.4 * np.sin(YEARS)


def survey(number, sd=0.15, sign=1, rows=slice(None), level=1.0):
    noise = np.random.default_rng(number).normal(0, np.hypot(sd, 0.1), len(YEARS))
    return pd.DataFrame({"year": YEARS, "index": level * np.exp(sign * TRUTH + noise), "cv": 0.1})[rows]


def combine(*tables, seed=1):
    given = {"template": "combined", "paper": PAPER, "series": dict(zip("abcdef", tables, strict=False)), "seed": seed}
    return cpuekit.combine_series(cpuekit.read_series(validate(given, Path())))


@cache
def agreeing():
    return combine(survey(1, 0.05), survey(2, level=1000), survey(3, 0.7), survey(4))


def integrated(y, known, nu_variance):
    """The posterior means of exp(nu) and sigma for two series, summed over a grid of both sigmas."""
    series, year = np.nonzero(~np.isnan(y))
    grid = np.arange(0.02, 5, 0.04)
    sigmas = np.stack(np.meshgrid(grid, grid), -1).reshape(-1, 2)
    cross = nu_variance * (np.arange(y.shape[1])[:, None] == year)
    covariance = cross[year] + 0.5 * (series[:, None] == series)
    covariance = covariance + np.eye(len(year)) * (known[series, year] + sigmas[:, series] ** 2)[:, None]
    inverse, seen = np.linalg.inv(covariance), y[series, year]
    weight = np.exp(-0.5 * (np.linalg.slogdet(covariance)[1] + seen @ inverse @ seen))
    variance = nu_variance - np.einsum("ti,gij,tj->gt", cross, inverse, cross)
    level = weight @ np.exp(inverse @ seen @ cross.T + variance / 2)
    return level / level.mean(), weight @ sigmas / weight.sum()


def test_the_sampler_agrees_with_exact_integration():
    y = np.array([[-1.2, -0.3, 0.4, 0.1, 1.1, -0.6, 0.5, np.nan], [np.nan, -0.5, 0.9, -0.2, 0.8, -0.9, 0.1, 0.6]])
    known, rng = np.array([[0.02] * 8, [0.1] * 8]), np.random.default_rng(0)
    fit, (level, sigma) = posterior(y, known, rng), integrated(y, known, 1)
    assert fit.converged
    assert_allclose(fit.level, level, rtol=0.015)
    assert_allclose(fit.sigma.mean(axis=0), sigma, atol=0.015)
    levels, _ = variant_levels(y, known, np.array([[True, True], [False, True]]), np.array([2.0, 1.0]), rng)
    assert_allclose(levels[0], integrated(y, known, 2)[0], rtol=0.05)
    assert_allclose(levels[1, 1:], integrated(y[:, 1:] * [[np.nan], [1]], known[:, 1:], 1)[0], rtol=0.05)
    assert np.isnan(levels[1, 0])


def test_r_hat_sees_chains_that_differ_or_drift():
    draws = np.random.default_rng(0).normal(size=(1000, 4))
    assert split_r_hat(draws) < 1.01
    assert split_r_hat(draws + np.array([0, 0, 0, 2])) > 1.2
    assert split_r_hat(draws + np.linspace(0, 3, 1000)[:, None]) > 1.2


def test_the_truth_and_the_noisy_series_are_found_with_no_caution():
    result, truth = agreeing(), np.exp(TRUTH) / np.exp(TRUTH).mean()
    assert ((result.index["lcl"] < truth) & (truth < result.index["ucl"])).mean() >= 0.85
    assert result.index["index"].mean() == pytest.approx(1)
    drawn = np.log(result.indices.wide()["c"] / truth).std()  # the scatter that its seed gave
    noisy, others = result.series.loc[2], result.series.drop(2)
    assert others["ucl"].max() < noisy["lcl"] < drawn < noisy["ucl"]
    assert result.series["weight"].idxmin() == 2
    assert result.series["weight"].sum() == pytest.approx(1)
    assert result.cautions.empty
    assert not result.caveats["raised"].any()


def test_the_seed_repeats_it_and_the_unit_of_a_series_does_not_matter():
    again = combine(survey(1, 0.05), survey(2), survey(3, 0.7), survey(4))
    assert_allclose(again.index["index"], agreeing().index["index"], rtol=1e-6)
    other = combine(survey(1, 0.05), survey(2), survey(3, 0.7), survey(4), seed=2)
    assert 1e-6 < np.abs(other.index["index"] / again.index["index"] - 1).max() < 0.01


def test_leaving_a_series_out_is_the_fit_of_the_others():
    rest = combine(survey(2), survey(3, 0.7), survey(4))
    assert_allclose(agreeing().without["a"], rest.index["index"], rtol=0.03)


@pytest.mark.parametrize(
    ("check", "tables", "words"),
    [
        ("conflict", [survey(1), survey(2), survey(3, sign=-1)], "and c trend opposite ways in their 20 shared years"),
        ("convergence", [survey(n, 0, (-1) ** n) for n in range(4)], "did not converge"),
        ("overlap", [survey(1, rows=slice(11)), survey(2, rows=slice(9, 20))], "share at most 2 years"),
        ("one_series", [survey(1), survey(2, rows=slice(3, 20))], "rests on one series: a in 1990–1992"),
        (
            "same_data",
            [survey(1), survey(2), survey(1, level=3).assign(index=lambda own: own["index"].round(2))],
            "a and c",
        ),
        ("mixed_units", [{"file": survey(1), "units": "numbers"}, {"file": survey(2), "units": "biomass"}], "b in bio"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_caution_names_its_culprit(check, tables, words):
    result = combine(*tables)
    assert_holds(result.cautions.set_index("check")["finding"][check], words)
    assert result.caveats.set_index("caveat")["raised"][check]


def test_a_conflict_is_measured_by_the_index_without_its_culprit_and_told_once():
    result = combine(survey(1), survey(2, sign=-1, rows=slice(2, 20)))
    told = told_caveats(result.caveats).set_index("caveat")
    assert told.index[-1] == "one_series"
    assert "leave_one_out" not in told.index
    ratios = np.log(result.without.div(result.index.set_index("year")["index"], axis=0))
    changes = [
        np.polyfit(own.dropna().index, own.dropna(), 1)[0] * np.ptp(own.dropna().index) for _, own in ratios.items()
    ]
    assert told.loc["conflict", "change"] == pytest.approx(np.exp(max(changes, key=abs)))


def test_a_noisy_series_that_moves_nothing_is_named_and_not_raised():
    noise = survey(1).assign(index=np.exp(0.8 * (-1.0) ** YEARS - 0.1 * TRUTH))
    result = combine(survey(1), survey(2), survey(4), noise)
    assert_holds(result.health.set_index("check")["finding"]["conflict"], "d does not follow")
    assert told_caveats(result.caveats).empty


@pytest.mark.parametrize("level", [0.2, 20])
def test_standard_errors_given_as_cvs_are_found_and_dividing_by_the_index_clears_it(level):
    right = survey(3, level=level)
    wrong = combine(survey(1), right.assign(cv=right["cv"] * right["index"]))
    assert_holds(wrong.cautions.set_index("check")["finding"]["standard_errors"], "The CVs of b", "standard errors")
    assert standard_errors(combine(survey(1), right)) == []


def test_a_combination_knows_its_members_caveats_and_a_survey_that_reaches_it_twice(tmp_path):
    sets = simulated(per_year=30)
    write(tmp_path / "sets.csv", sets.assign(catch=sets["catch"].where((sets["year"] < 2005) | (sets.index == 179), 0)))
    write(tmp_path / "trawl.yml", settings("sets.csv", data=accepting("recording")))
    for number in (1, 2):
        write(tmp_path / f"{number}.csv", survey(number))
    both = {"template": "combined", "paper": PAPER}
    write(tmp_path / "inner.yml", both | {"series": {"A": "trawl.yml", "B": "1.csv"}})

    def combined(**series):
        file = write(tmp_path / "all.yml", both | {"series": series})
        return cpuekit.combine_series(cpuekit.read_series(cpuekit.load_parameters(file)))

    caveats = combined(A="trawl.yml", C="2.csv").caveats.set_index("caveat")
    assert_holds(caveats["finding"]["A: imprecise"], "2005", "of the weight")
    assert pd.isna(caveats["raised"]["members"])
    assert "'both' and 'A' both hold the data of simulated survey" in refusal(combined, both="inner.yml", A="trawl.yml")
    assert "'both' and 'B' both hold" in refusal(combined, both="inner.yml", B="1.csv", C="2.csv")


def test_series_that_share_no_year_or_are_given_twice_are_refused():
    assert_holds(
        refusal(combine, *(survey(n, rows=slice(n % 2, 20, 2)) for n in range(4))), "'a' and 'c' in 1990,", "no year"
    )
    assert "'a' and 'c' are the same values" in refusal(combine, survey(1), survey(2), survey(1, level=3))


def test_a_common_scale_joins_series_through_the_years_that_neighbours_share():
    truth = pd.Series(np.exp(TRUTH), YEARS)
    scaled = common_scale(pd.DataFrame({"a": truth[:8] * 5, "b": truth[6:14], "c": truth[12:18] / 9, "d": truth[18:]}))
    ratios = scaled[["a", "b", "c"]].div(truth, axis=0)
    assert ratios.max(axis=None) == pytest.approx(ratios.min(axis=None))
    assert scaled["d"].mean() == pytest.approx(1)
