import io

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, fitted, named, simulated, words_of

from cpuekit.paper.continuity import continuity, continuity_answer

SETS = simulated(per_year=40)
OURS = fitted(SETS, model=named()).index


def beside(**series):
    return fitted(SETS, model=named(), series=series)


def saved(section, name):
    return pd.read_csv(io.StringIO(section.files[f"tables/{name}.csv"]))


def test_nothing_without_series():
    assert (continuity(beside()).html, continuity_answer(beside())) == ("", "")


def test_a_series_is_scaled_and_correlated_over_the_shared_years_alone():
    old = pd.DataFrame({"year": [1990, 1999, *OURS["year"][:4]], "index": [1e4, 0, *(7 * OURS["index"][:4])]})
    other = pd.DataFrame({"year": OURS["year"], "index": [3, 1, 4, 1, 5, 9]})
    result = beside(**{"<b>last</b>": old, "other": other})
    section = continuity(result)
    r = np.corrcoef(OURS["index"], other["index"])[0, 1]
    assert saved(section, "continuity")[["n_shared", "correlation"]].to_numpy() == pytest.approx(
        np.array([[4, 1], [6, r]])
    )
    scaled = saved(section, "continuity_series")["scaled"]
    assert list(scaled[1:5]) == pytest.approx(list(OURS["relative"][:4]))
    assert_holds(words_of(section.html), "1.00 with <b>last</b> (4 shared years)", "left out: 1999 of <b>last</b>")
    assert "<b>last</b>" not in section.html
    assert_holds(continuity_answer(result), f"{r:.2f} with other".replace("-", "−"))


def test_series_that_share_too_few_years_say_so():
    early, brief = (pd.DataFrame({"year": years, "index": [1, 3]}) for years in ([1980, 1981], [1999, 2000]))
    section = continuity(result := beside(early=early, brief=brief))
    assert_holds(words_of(section.html), "no correlation with early and brief", "the scale of early is its own mean")
    assert list(saved(section, "continuity_series")["scaled"][:2]) == [0.5, 1.5]
    assert continuity_answer(result) == "Too few shared years for a correlation"
