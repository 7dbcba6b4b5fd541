"""The words for the shape of a series can be checked in its table."""

import numpy as np
import pandas as pd
import pytest

from cpuekit.index.trend import ends
from cpuekit.paper.trends import shape_words


def series(*index, cv=0.1):
    table = pd.DataFrame({"year": 2000 + np.arange(len(index)), "index": index, "cv": cv})
    return table.assign(n_pos=10 * (table["index"] > 0), index=table["index"].replace(0, np.nan))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (
            series(*[10] * 5, 30, *[7] * 9, 3, 4, 5, 4, 4),
            "averaged 60% lower in 2015–2019 than in 2000–2004; it was highest in 2005, and lowest in 2015",
        ),
        (series(1, 3, 5), "was 5.0 times as high in 2002 as in 2000; it was highest in 2002, and lowest in 2000"),
        (series(2, 3, 3, cv=0.5), "differed between 2000 and 2002 by no more than its error; it was highest in 2001"),
        (
            series(4, 4, 5, 4, 4, 0),
            "averaged 50% lower in 2004–2005 than in 2000–2001; it was highest in 2002, and nothing",
        ),
        (series(4, 5, 0), "fell to no catch at all in 2002"),
        (series(0, 5, 4), "rose from no catch at all in 2000"),
        (series(1, 5), "covers too few years to show a trend"),
    ],
)
def test_known_shapes(table, words):
    assert shape_words(table).startswith(words)


def test_a_level_series_is_seldom_called_higher_or_lower():
    rng = np.random.default_rng(0)
    assert sum(ends(series(*rng.lognormal(0, 0.29, 30), cv=0.3)).is_clear for _ in range(200)) <= 16
