"""The paper of a combined index: the example whole, and awkward series section by section."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import EXAMPLES, PAPER, assert_holds, make, words_of

import cpuekit
from cpuekit.paper import combined
from cpuekit.parameters.validate import validate
from cpuekit.render.assembly import assemble

# From JAGS, with 100,000 draws of the same model: the index and its CV, and the process SDs.
JAGS = {1959: (2.663, 0.453), 1960: (1.755, 0.464), 1961: (1.488, 0.553)}
JAGS_SDS = [0.372, 0.391, 0.458]


def assert_whole(page):
    assert not re.search(r"\b(nan|None|inf)\b|not shown", words_of(page))
    assert "<script" not in page
    assert set(re.findall(r'href="#([^"]+)"', page)) == set(re.findall(r' id="([^"]+)"', page))


def test_the_example_gives_the_index_of_jags_and_a_whole_paper(tmp_path):
    make(EXAMPLES / "combined.yml", "--out", tmp_path)
    folder = tmp_path / "combined"
    index = pd.read_csv(folder / "tables/index.csv", index_col="year")
    for year, (level, cv) in JAGS.items():
        assert index.loc[year, ["index", "cv"]].tolist() == pytest.approx([level, cv], rel=0.03)
    assert list(pd.read_csv(folder / "tables/series.csv")["process_sd"]) == pytest.approx(JAGS_SDS, abs=0.02)
    assert 1980 not in index.index
    assert index["n_series"][[1987, 1988, 1994, 2001]].tolist() == [1, 2, 1, 3]
    assert pd.read_csv(folder / "exports/jabba_cpue.csv").shape == (55, 2)
    assert_whole(page := (folder / "paper.html").read_text(encoding="utf-8"))
    assert_holds(
        words_of(page),
        "SEDAR39-DW-14",
        "Of its 54 years, 29 rest on one series",
        "is not vague",
        "1980 and 1994 of URI",
        "Without URI, 28 years would have no index",
        "Fleet 1 and month 7 are assumed; set exports.fleet and exports.month",
    )


def table(first, *values):
    return pd.DataFrame({"year": range(first, first + len(values)), "index": values, "cv": 0.2})


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"year": table(2000, 1, 2), "index": table(2010, 3, 1)}, "Every year rests on one series"),
        ({"<script>": table(2000, 1, 1, 1, 1), "$x$ =1": table(2000, 5, 5, 5, 5)}, "The series are <script> and $x$"),
        ({f"s{n}": table(2000, 1, 2 + n, 9, 3 + n % 3) for n in range(13)}, "PairsLowestMedianHighest"),
    ],
    ids=["apart", "level", "many"],
)
def test_awkward_series_still_give_a_whole_paper(series, words):
    parameters = validate({"template": "combined", "paper": PAPER, "series": series}, Path())
    result = cpuekit.combine_series(indices := cpuekit.read_series(parameters))
    of_result = ["summary", "methods", "agreement", "index", "fit_to_series", "without_each"]
    sections = [getattr(combined, name)(result) for name in of_result]
    sections += [combined.surveys(indices), combined.audit(indices), combined.references(parameters)]
    assert_whole(page := assemble(join([*sections, combined.cautions(result.health)]).html))
    assert_holds(words_of(page), words)
