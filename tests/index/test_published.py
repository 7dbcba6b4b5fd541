"""The printed values of the working papers."""

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, example, sas
from numpy.testing import assert_allclose

from cpuekit.index.estimators import confidence_limits
from cpuekit.verbs import index_of


def printed(survey):
    return pd.read_csv(EXAMPLES / "data" / f"{survey}_published_index.csv")


@pytest.fixture(scope="module")
def uri():
    return index_of(example("uri"))


def test_uri_counts_are_as_printed(uri):
    for column in ["year", "n_sets", "catch", "n_obs", "n_pos"]:
        assert list(uri.index[column]) == list(printed("uri")[column])
    for column in ["prop_pos", "nominal"]:
        assert_allclose(uri.index[column], printed("uri")[column], atol=5.1e-5)


@pytest.mark.parametrize(("column", "within"), [("index", 0.014), ("cv", 0.01), ("lcl", 0.02), ("ucl", 0.02)])
def test_uri_index_is_as_printed(uri, column, within):
    # The tows are rebuilt, not the survey's records, so they match only this closely.
    assert_allclose(uri.index[column], printed("uri")[column], rtol=within)
    assert list(uri.index["year"][uri.index[column].isna()]) == [1980, 1994]


@pytest.mark.parametrize(
    ("part", "step", "term", "df", "deviance", "pct_diff"),
    [
        ("presence", 0, "(none)", 765, 1026.5159, 0),
        ("presence", 1, "month", 759, 910.5183, 10.6044),
        ("presence", 1, "year", 711, 861.9816, 9.6505),
        ("presence", 1, "station", 764, 1021.2494, 0.3875),
        ("presence", 2, "year", 705, 716.2779, 24.2865),
        ("positive", 0, "(none)", 300, 283.0497, 0),
        ("positive", 1, "year", 248, 189.4844, 19.0249),
        ("positive", 2, "station", 247, 169.9971, 27.0588),
        ("positive", 3, "month", 241, 156.223, 31.2984),
    ],
)
def test_uri_selection_is_as_printed(uri, part, step, term, df, deviance, pct_diff):
    line = uri.selection.set_index(["part", "step", "term"]).loc[part, step, term]
    assert line["df"] == df
    assert line["deviance"] == pytest.approx(deviance, abs=1e-4 if part == "presence" else 0.03)
    assert line["pct_diff"] == pytest.approx(pct_diff, abs=0.02)


def test_uri_final_fits_are_as_printed(uri):
    assert uri.terms == {"presence": ["month", "year"], "positive": ["year", "station", "month"]}
    assert_allclose(
        uri.fit[["aic", "bic", "neg2_res_loglik"]], [[3556.5, 3561.0, 3554.5], [688.1, 691.6, 686.1]], atol=0.2
    )
    assert list(uri.type3["df"]) == [52, 6, 52, 1, 6]
    assert_allclose(uri.type3["chi_square"], [107.42, 92.64, 136.97, 24.58, 21.25], rtol=0.006)
    assert uri.type3["p_f"].iloc[-1] == pytest.approx(0.0022, abs=5e-5)


def test_new_jersey_deviances_follow_from_its_counts():
    rows = [
        (line.year, float(k < line.n_pos) * (k + 1))
        for line in printed("new_jersey").itertuples()
        for k in range(line.n_obs)
    ]
    steps = sas(pd.DataFrame(rows, columns=["year", "catch"]), []).selection.query("part == 'presence'")
    assert list(steps["df"]) == [1898, 1873]
    assert_allclose(steps["deviance"], [2545.5316, 2514.3217], atol=5e-5)
    assert list(steps["note"]) == ["", "forced"]


@pytest.mark.parametrize("survey", ["delaware_bay", "new_jersey"])
def test_lognormal_limits_follow_from_the_printed_index_and_cv(survey):
    table = printed(survey)
    assert_allclose(confidence_limits(table["index"], table["cv"], "lognormal"), table[["lcl", "ucl"]].T, rtol=2e-4)


def test_normal_limits_are_those_of_the_sandy_hook_paper():
    relative, cv = (
        np.array([1.109, 1.688, 0.178, 1.339, 0.169, 0.425]),
        np.array([4.316, 3.781, 10.572, 0.932, 7.822, 3.069]),
    )
    limits = [[-8.275, -10.824, -3.518, -1.108, -2.427, -2.132], [10.493, 14.2, 3.875, 3.786, 2.765, 2.983]]
    rounding = 0.0005 * (2 + 1.96 * (cv + relative))  # what three printed decimals leave open
    assert (np.abs(np.array(confidence_limits(relative, cv, "normal")) - limits) < rounding).all()
