"""Trend, scatter and detectable fall, against R's lm and pt and against series made to order."""

import numpy as np
import pandas as pd
import pytest
from helpers import fitted, named, simulated

from cpuekit.index.trend import process_error, rates_of_change
from cpuekit.paper.trends import shape_of, shape_words

GAPPY = pd.DataFrame(
    {
        "year": [1990, 1991, 1993, 1994, 1998, 1999, 2000, 2002, 2003, 2004, 2005],
        "index": [9, 12, 10, 7, 3, 2, 2.5, 1.2, 3, 4, 2],
        "se_log": np.sqrt(np.log1p(np.array([0.2, 0.3, 0.2, 0.25, 0.3, 0.2, 0.1, 0.4, 0.2, 0.2, 0.3]) ** 2)),
    }
)


def test_a_gappy_series_agrees_with_r():
    np.testing.assert_allclose(
        rates_of_change(GAPPY)[["percent_per_year", "lcl", "ucl"]],
        [[-11.160058, -18.4416746, -3.22833061], [0.58887418, -15.0969561, 19.1726603]],
        rtol=1e-7,
    )
    np.testing.assert_allclose(
        process_error(GAPPY).iloc[0, :4].astype(float), [0.247465629, 0.324121593, 0.209321689, 64.2282976], rtol=1e-6
    )
    assert rates_of_change(GAPPY)["first_year"].tolist() == [1990, 1998]


def test_order_and_years_without_an_index_or_a_cv_change_nothing():
    blanks = pd.DataFrame({"year": [1992, 2006, 2007], "index": [np.nan, 5, 0], "se_log": [np.nan, np.nan, 0.1]})
    mixed = pd.concat([GAPPY, blanks]).iloc[::-1]
    pd.testing.assert_frame_equal(rates_of_change(mixed), rates_of_change(GAPPY))
    pd.testing.assert_frame_equal(process_error(mixed), process_error(GAPPY))


def test_a_steady_fall_has_no_scatter():
    steady = GAPPY.assign(index=0.9 ** (GAPPY["year"] - 1990))
    np.testing.assert_allclose(rates_of_change(steady)[["percent_per_year", "lcl", "ucl"]], -10)
    assert process_error(steady).loc[0, ["scatter_sd", "extra_sd"]].tolist() == pytest.approx([0, 0], abs=1e-12)


def test_the_extra_error_that_was_put_in_is_found():
    noise = np.random.default_rng(1).normal(0, np.hypot(0.2, 0.4), 5000)
    series = pd.DataFrame({"year": range(5000), "index": np.exp(noise + np.sin(np.arange(5000) / 50)), "se_log": 0.2})
    assert process_error(series).loc[0, "extra_sd"] == pytest.approx(0.4, abs=0.02)


@pytest.mark.parametrize("years", [0, 1, 2])
def test_a_short_series_gives_what_it_can_and_says_why_not_more(years):
    slopes, errors = rates_of_change(GAPPY.head(years)).iloc[0], process_error(GAPPY.head(years)).iloc[0]
    assert slopes["percent_per_year"] == pytest.approx(100 / 3 if years == 2 else np.nan, nan_ok=True)
    assert np.isnan([slopes["lcl"], errors["extra_sd"]]).all()
    assert slopes["note"]
    assert errors["note"]
    assert np.isnan(errors["detectable_fall"]) == (years == 0)


@pytest.mark.parametrize("extra", [0.0, 0.3])
def test_the_limits_of_the_extra_sd_cover_it(extra):
    rng = np.random.default_rng(1)
    years = np.arange(1990, 2015)
    covered = 0
    for _ in range(300):
        index = np.exp(0.03 * (years - 2000) + rng.normal(0, np.hypot(0.2, extra), len(years)))
        line = process_error(pd.DataFrame({"year": years, "index": index, "se_log": 0.2})).iloc[0]
        covered += line["extra_sd_lcl"] <= extra <= line["extra_sd_ucl"]
    assert covered / 300 > 0.92


def test_a_year_that_missed_the_ground_and_caught_nothing_is_no_low():
    sets = simulated(years=15, trend=0)
    sets = sets.assign(catch=sets["catch"].where(sets["area"] == "south", 0))
    result = fitted(sets[(sets["year"] > 2003) | (sets["area"] != "south")], {"stratum": "area"}, model=named())
    assert "as in 2000–2004" in shape_words(result.index)
    assert "2004–2006" in shape_of(result)
