import io
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import PAPER, assert_holds, fitted, named, read, refusal, simulated
from numpy.testing import assert_allclose

from cpuekit.exports.paper_files import _index_files, median_month, paper_files
from cpuekit.index.trend import process_error

SETS = simulated(per_year=40)


def exported(sets=SETS, columns=None, **top):
    return paper_files(fitted(sets, columns, model=named(), **top))


def table(files, name):
    return pd.read_csv(io.StringIO(files.files[f"exports/{name}"]))


@pytest.mark.parametrize(
    ("months", "median"),
    [
        ([11, 12, 1, 2], 12),
        ([11, 12, 1, 1, 2], 1),
        ([12, 1], 12),
        ([11, 12, 1, 2] * 20 + list(range(1, 13)), 12),  # strays in every month
        ([5, 6, 7, 8, 9, 10, 11], 8),
        ([1, 4, 6, 8, 10], 6),
        ([*range(1, 13)] * 10 + [1, 12], 6),  # all year round
        ([3], 3),
    ],
)
def test_the_median_month_goes_around_the_calendar(months, median):
    assert median_month(np.array(months)) == median


def test_what_is_assumed_is_told_to_the_author_and_in_the_files_with_its_key():
    files = exported()
    said = "leet 1, month 7 and units of numbers are assumed; set exports.fleet, exports.month and exports.units"
    assert_holds(files.note, said)
    assert_holds(files.files["exports/ss3_index.txt"], said, "CHECK THE FLEET")
    assert_holds(table(files, "wham_setup.csv")["note"][0], "exports.month and exports.units")
    assert set(table(files, "spict.csv")["note"]) == {"month 7 is assumed; set exports.month"}


def test_nothing_is_called_assumed_once_it_is_given():
    files = exported(exports={"fleet": 3, "month": 9.5, "units": "biomass"})
    assert (files.set_up.fleet, files.set_up.month) == (3, 9.5)
    assert "assumed" not in files.note + "".join(text for name, text in files.files.items() if "exports/" in name)


def test_whole_weights_are_biomass_when_the_catch_unit_is_a_mass():
    files = exported(paper=PAPER | {"catch_unit": "kg"})
    assert "\n1 1 0 0 #" in files.files["exports/ss3_index.txt"]
    assert "exports.units" not in files.note


def test_a_winter_survey_gets_december_and_is_told_that_its_year_is_the_next():
    month = np.resize([11, 12, 1, 2], len(SETS))
    dates = [f"{year - (own > 6)}-{own:02}-15" for year, own in zip(SETS["year"], month, strict=True)]
    files = exported(SETS.assign(date=dates), {"time": "date"})
    assert files.set_up.month == 12
    assert_holds(files.note, "median of the sampling dates", "calendar year before the survey year")


def test_years_pad_and_cut_every_table_of_years():
    files = exported(exports={"years": {"min": 1990, "below": 2005}})
    for name in ("jabba_cpue.csv", "jabba_se.csv", "wham_index.csv", "wham_cv.csv", "wham_asap.csv"):
        assert list(table(files, name)["year"]) == list(range(1990, 2005))
    assert list(table(files, "jabba_cpue.csv").dropna()["year"]) == list(range(2000, 2005))
    assert not any("2005" in files.files[f"exports/{name}"].split() for name in ("ss3_index.txt", "bam.txt"))
    assert_holds(files.note, "1990–2004, which leaves out the index of 2005")


def test_years_that_miss_the_index_or_are_not_years_are_refused():
    assert_holds(refusal(exported, exports={"years": {"min": 1950, "max": 1960}}), "exports.years", "2000 to 2005")
    assert_holds(refusal(exported, exports={"years": {"min": 2030}}), "exports.years", "2000 to 2005")
    assert_holds(refusal(exported, exports={"years": {"max": 1e9}}), "exports.years", "first and last year")


def test_the_extra_error_is_added_in_quadrature_to_every_file():
    sets = SETS.assign(catch=SETS["catch"] * np.where(SETS["year"] % 2, 3, 1))
    index = fitted(sets, model=named()).index
    extra = process_error(index)["extra_sd"][0]
    assert extra > 0.3
    files, se = exported(sets, exports={"extra_sd": True}), np.hypot(index["se_log"], extra)
    assert_allclose(table(files, "jabba_se.csv").iloc[:, 1], se)
    assert_allclose(table(files, "wham_cv.csv").iloc[:, 1], np.sqrt(np.exp(se**2) - 1))
    assert_allclose(table(files, "spict.csv")["stdevfacI"], se / se.mean())
    assert_holds(files.note, f"extra SD of {extra:.3f}")
    assert_allclose(table(exported(sets), "jabba_se.csv").iloc[:, 1], index["se_log"])
    assert_holds(exported(sets[sets["year"] < 2002], exports={"extra_sd": True}).note, "too short")


def test_the_extra_error_is_advised_only_where_its_limits_exclude_zero():
    years = np.arange(2000, 2020)
    for scatter, advised in [(0.14, False), (0.5, True)]:
        index = pd.DataFrame({"year": years, "index": np.exp(scatter * (-1.0) ** years), "cv": 0.2, "se_log": 0.2})
        assert process_error(index)["extra_sd"][0] > 0.1
        assert ("exports.extra_sd" in _index_files(index, read(SETS).parameters, "numbers", False).note) == advised


def test_each_region_gets_a_safe_folder_and_a_smoothed_index_says_that_it_is():
    result = fitted(SETS, model=named())
    names = ["../North", "north", "empty"]
    regions = pd.concat(
        result.index.assign(region=name, index=level) for name, level in zip(names, [2, 3, np.nan], strict=True)
    )
    smoothed = SimpleNamespace(spatial=SimpleNamespace(year_effects=False))
    parts = {name: getattr(result, name) for name in ("survey", "parameters", "index")}
    files = paper_files(SimpleNamespace(**parts, regions=regions, model=smoothed))
    assert {path.split("/")[2] for path in files.files if "/regions/" in path} == {"north", "north.2"}
    assert set(table(files, "regions/north.2/jabba_cpue.csv")["simulated survey, north"]) == {3}
    for text in (files.note, files.files["exports/ss3_index.txt"], files.files["exports/regions/north/bam.txt"]):
        assert_holds(text, "no year effects")
