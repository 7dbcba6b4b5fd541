"""The words for the shape of a series are true of it, given its errors."""

import numpy as np
import pandas as pd
import pytest

from cpuekit.paper.shape import shape_words, stretches


def series(corners, se=0.1, seed=0):
    """A log index that runs straight between the corners, with sampling error."""
    years = np.arange(min(corners), max(corners) + 1)
    truth = np.interp(years, list(corners), np.log(list(corners.values())))
    noise = np.random.default_rng(seed).normal(0, se, len(years))
    return pd.DataFrame({"year": years, "index": np.exp(truth + noise), "se_log": se})


@pytest.mark.parametrize(
    ("corners", "words"),
    [
        (
            {1970: 1, 1983: 20, 2003: 0.5, 2020: 0.5},
            "rose to a peak in 1983, fell until about 2003, and has been level since",
        ),
        ({1990: 1, 2020: 1}, "was level over the series"),
        ({1990: 10, 2020: 4}, "fell by about 60% over the series"),
        ({1990: 1, 2020: 5}, "rose about 5-fold over the series"),
        ({1990: 8, 2005: 1, 2020: 8}, "fell to a low in 2005 and has risen since"),
        ({1990: 40, 2010: 1, 2020: 3}, "fell to a low in 2010 and has recovered in part since"),
        ({2000: 1, 2001: 5}, "covers too few years to show a trend"),
    ],
)
def test_known_shapes(corners, words):
    assert shape_words(series(corners, se=0.03)) == words


def test_an_imprecise_series_is_neither_level_nor_trending():
    assert shape_words(series({2000: 1, 2012: 1.5}, se=0.8)) == "showed no clear trend over the series"


def test_a_see_saw_with_small_cvs_is_not_called_level():
    table = series({2000: 1, 2019: 1}, se=0.05)
    assert (
        shape_words(table.assign(index=table["index"] * np.tile([1, 3], 10))) == "showed no clear trend over the series"
    )


def test_one_high_year_is_a_spike_and_years_with_no_index_are_passed_over():
    table = series({1980: 1, 2020: 1}).set_index("year")
    table.loc[2003, "index"] = 12
    table.loc[[1985, 1994], "index"] = np.nan
    assert shape_words(table.reset_index()).endswith("over the series, apart from a spike in 2003")


@pytest.mark.parametrize("corners", [{0: 1, 29: 1}, {0: 1, 10: 4, 29: 1}, {0: 5, 18: 1, 29: 1}])
def test_a_rise_or_a_fall_is_seldom_told_falsely(corners):
    wrong = 0
    for seed in range(60):
        found = stretches(series(corners, se=0.3, seed=seed))
        true = [np.diff(np.interp([own.first, own.last], list(corners), list(corners.values())))[0] for own in found]
        signs = [{"rise": 1, "fall": -1}.get(own.kind) for own in found]
        wrong += any(sign and sign != np.sign(change) for sign, change in zip(signs, true, strict=True))
    assert wrong <= 3
