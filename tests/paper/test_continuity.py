"""The index beside the series that its parameter file names."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, files_of_result, fitted, named, simulated, table_of, words_of

import cpuekit

SETS = simulated(per_year=40)
OURS = fitted(SETS, model=named()).index


def beside(**series):
    result = fitted(SETS, model=named(), series=series, appendix=False)
    saved = files_of_result(result)
    runs, summary = (table_of(saved, name) for name in ("alternatives", "alternatives_summary"))
    return cpuekit.paper.other_indices(result).html, runs.set_index("run"), summary[summary["kind"] == "series"]


def test_a_series_is_scaled_and_correlated_over_the_shared_years_alone():
    old = pd.DataFrame({"year": [1990, 1999, *OURS["year"][:4]], "index": [1e4, 0, *(7 * OURS["index"][:4])]})
    other = pd.DataFrame({"year": OURS["year"], "index": [3, 1, 4, 1, 5, 9]})
    html, runs, summary = beside(**{"<b>last</b>": old, "other": other})
    r = np.corrcoef(OURS["index"], other["index"])[0, 1]
    assert summary[["n_years", "correlation"]].to_numpy() == pytest.approx(np.array([[4, 1], [6, r]]))
    assert list(runs["relative"]["series: <b>last</b>"][1:]) == pytest.approx(list(OURS["relative"][:4]))
    assert_holds(words_of(html), "1.00 with <b>last</b> (4 shared years)", "left out: 1999 of <b>last</b>")
    assert "<b>last</b>" not in html


def test_series_that_share_too_few_years_say_so():
    early, brief = (pd.DataFrame({"year": years, "index": [1, 3]}) for years in ([1980, 1981], [1999, 2000]))
    html, runs, _ = beside(early=early, brief=brief)
    assert_holds(words_of(html), "no correlation with early and brief", "the scale of early is its own mean")
    assert list(runs["relative"]["series: early"]) == [0.5, 1.5]
