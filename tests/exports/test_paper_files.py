import io
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from helpers import PAPER, assert_holds, fitted, named, read, refusal, simulated
from numpy.testing import assert_allclose

from cpuekit.exports.paper_files import _index_files, median_month, paper_files
from cpuekit.exports.programs import SetUp
from cpuekit.index.trend import process_error
from cpuekit.render.exporter import _named_apart

SETS = simulated(per_year=40)


def exported(sets=SETS, columns=None, exports=None, **top):
    exports = {"fleet": 2, "month": 7, "units": "numbers"} | (exports or {})
    return paper_files(fitted(sets, columns, model=named(), exports=exports, **top))


def set_up(files):
    return SetUp.of(pd.read_csv(io.StringIO(files.files["tables/export.csv"])))


def table(files, name):
    return pd.read_csv(io.StringIO(files.files[f"exports/{name}"]))


@pytest.mark.parametrize(
    ("months", "median"),
    [
        ([11, 12, 1, 2], 1),
        ([11, 12, 1, 1, 2], 1.5),
        ([11, 12, 12, 1] * 20 + list(range(1, 13)), 12.5),  # strays in every month
        ([5, 6, 7, 8, 9, 10, 11], 8.5),
        ([1, 4, 6, 8, 10], 6.5),
        ([*range(1, 13)] * 10 + [1, 12], 7),  # all year round
        ([3], 3.5),
    ],
)
def test_the_median_month_goes_around_the_calendar(months, median):
    assert median_month((np.array(months) - 0.5) * 365.25 / 12) == median


def test_nothing_is_guessed_and_the_notes_name_the_keys():
    files = exported(exports=dict.fromkeys(["fleet", "month", "units"]))
    assert set_up(files) == (None, None, None)
    assert not {"exports/ss3_index.txt", "exports/wham_setup.csv", "exports/spict.csv"} & files.files.keys()
    assert "exports/jabba_cpue.csv" in files.files
    assert "wait for exports.fleet, exports.month and exports.units" in files.note
    assert "wait" not in exported().note


@pytest.mark.parametrize(("unit", "divisor", "units"), [("kg", 1, "biomass"), ("fish", 7, "numbers")])
def test_the_units_are_those_of_the_catch_unit_whether_or_not_the_values_are_whole(unit, divisor, units):
    sets = SETS.assign(catch=SETS["catch"] / divisor)
    files = exported(sets, exports={"units": None}, paper=PAPER | {"catch_unit": unit})
    assert set_up(files).units == units
    assert f"\n2 {int(units == 'biomass')} 0 0 #" in files.files["exports/ss3_index.txt"]


def test_the_month_is_the_median_of_the_dates_or_of_a_month_factor():
    dates = SETS["year"].astype(str) + "-09-" + (20 + SETS.index % 10).astype(str)
    assert set_up(exported(SETS.assign(date=dates), {"time": "date"}, {"month": None})).month == 9.8
    assert set_up(exported(SETS.assign(month=10), exports={"month": None}, factors=["month"])).month == 10.5


def test_an_unusable_index_is_not_exported():
    index = pd.DataFrame({"year": range(2000, 2006), "index": 1.0, "cv": 1.2, "se_log": 0.94})
    files = _index_files(index, read(SETS).parameters, SetUp(2, 7, "numbers"))
    assert list(files.files) == ["tables/export.csv"]
    assert pd.read_csv(io.StringIO(files.files["tables/export.csv"]))["index"].isna().all()  # nor joined to others
    assert "too imprecise to use" in files.note


def test_a_winter_survey_gets_december_and_is_told_that_its_year_is_the_next():
    month = np.resize([11, 12, 12, 1], len(SETS))
    dates = [f"{year - (own > 6)}-{own:02}-15" for year, own in zip(SETS["year"], month, strict=True)]
    files = exported(SETS.assign(date=dates), {"time": "date"}, {"month": None})
    assert set_up(files).month == 12.4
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
        assert (
            "exports.extra_sd" in _index_files(index, read(SETS).parameters, SetUp(2, 7, "numbers")).note
        ) == advised


def test_each_region_gets_a_safe_folder_and_a_fleet_and_a_smoothed_index_says_that_it_is():
    result = fitted(SETS, model=named(), exports={"fleet": 2, "month": 7, "units": "numbers"})
    names = ["../North", "north", "CON", "empty"]
    regions = pd.concat(
        result.index.assign(region=name, index=level) for name, level in zip(names, [2, 3, 4, np.nan], strict=True)
    )
    smoothed = SimpleNamespace(spatial=SimpleNamespace(year_effects=False))
    parts = {name: getattr(result, name) for name in ("survey", "parameters", "index", "ages")}
    files = paper_files(SimpleNamespace(**parts, regions=regions, model=smoothed))
    assert {path.split("/")[2] for path in files.files if "/regions/" in path} == {"north", "north.2", "con_"}
    for fleet, folder in enumerate(["north", "north.2", "con_"], 2):
        assert f"\n2000 7 {fleet} {fleet} " in files.files[f"exports/regions/{folder}/ss3_index.txt"]
    in_zip = [Path(path).name for path in _named_apart(files.files)]  # JupyterLab drops the folders
    assert len(set(in_zip)) == len(files.files)
    assert set(table(files, "regions/north.2/jabba_cpue.csv")["simulated survey, north"]) == {3}
    for text in (files.note, files.files["exports/ss3_index.txt"], files.files["exports/regions/north/bam.txt"]):
        assert_holds(text, "no year effects")
