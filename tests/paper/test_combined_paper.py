"""The paper of a combined index: the example whole, and awkward series section by section."""

import re
from pathlib import Path

import pandas as pd
import pytest
from helpers import EXAMPLES, PAPER, assembled, assert_holds, files_of_result, make, titled, words_of

import cpuekit
from cpuekit.paper import combined
from cpuekit.parameters.validate import validate

# From JAGS, with 100,000 draws of the same model: the index and its CV, and the process SDs.
JAGS = {1959: (2.663, 0.453), 1960: (1.755, 0.464), 1961: (1.488, 0.553)}
JAGS_SDS = [0.372, 0.391, 0.458]


def assert_whole(paper, supplement):
    """No stray value, no broken link, and no order or key outside the audit and provenance."""
    both = paper + supplement
    assert not re.search(r"\b(nan|None|inf)\b|<NA>|not shown", words_of(both))
    assert "<script" not in both
    assert set(re.findall(r'href="[a-z.]*#([^"]+)"', both)) <= set(re.findall(r' id="([^"]+)"', both))
    for_readers = words_of(paper + re.split(r"<h2[^>]*>Data audit", supplement)[0])
    assert not re.search(r"\b(exports|diel|paper|data)\.[a-z]|\.csv|\. (Set|Check|Give|Remove|Add) ", for_readers)


@pytest.mark.slow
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
    paper, supplement, notes = (
        (folder / name).read_text(encoding="utf-8") for name in ("paper.html", "supplement.html", "notes.md")
    )
    assert_whole(paper, supplement)
    assert_holds(
        words_of(paper),
        "SEDAR39-DW-14",
        "In 29 of the 54 years the index rests on one series",
        "Those years decide the trend",
        "reply. We keep the published prior",
        "We would use this index for 1988–2013",
    )
    assert_holds(words_of(supplement), "1980 and 1994 of URI", "Without URI, 28 years would have no index")
    assert_holds(notes, "as fleet 5, in month 7 and in numbers")


def table(first, *values):
    return pd.DataFrame({"year": range(first, first + len(values)), "index": values, "cv": 0.2})


@pytest.mark.parametrize(
    ("series", "words"),
    [
        ({"year": table(2000, 1, 2), "index": table(2001, 3, 1)}, "In 2 of the 3 years the index rests on one series"),
        ({"<script>": table(2000, 1, 1, 1, 1), "$x$ =1": table(2000, 5, 5, 5, 5)}, "<script> and $x$"),
        ({f"s{n}": table(2000, 1, 2 + n, 9, 3 + n % 3) for n in range(13)}, "PairsLowestMedianHighest"),
    ],
    ids=["apart", "level", "many"],
)
@pytest.mark.slow
def test_awkward_series_still_give_a_whole_paper(series, words):
    parameters = validate({"template": "combined", "paper": PAPER, "series": series}, Path())
    result = cpuekit.combine_series(cpuekit.read_series(parameters))
    made = whole_paper(result)
    assert_whole(made.paper, made.supplement)
    assert_holds(words_of(made.paper + made.supplement), words)


def whole_paper(result):
    parameters = result.parameters
    of_result = ["summary", "methods", "agreement", "index", "fit_to_series"]
    paper = [*(getattr(combined, name)(result) for name in of_result), combined.surveys(result.indices)]
    supplement = [combined.caveats(result.caveats, parameters), combined.without_each(result)]
    ends = [
        files_of_result(result),
        combined.supporting_material(),
        titled("Data audit", combined.audit(result.indices), level=2),
    ]
    return assembled([*paper, combined.references(parameters), combined.supplement(), *supplement, *ends])


def test_the_author_writes_the_summary_adds_a_note_and_moves_a_section():
    own = {
        "summary": "Ours, of {{< value n_series >}}.",
        "notes": {"index": "See @fig-residuals."},
        "omit": ["residuals"],
    }
    series = {"a": table(2000, 1, 2, 3, 5), "b": table(2000, 1, 3, 2, 4)}
    parameters = validate({"template": "combined", "paper": PAPER | own, "series": series}, Path())
    made = whole_paper(cpuekit.combine_series(cpuekit.read_series(parameters)))
    assert_holds(words_of(made.paper), "Ours, of 2.", "See Figure S")
    assert "This paper combines" not in made.paper
    assert "standardized residuals" in made.supplement
