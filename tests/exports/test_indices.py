import io

import numpy as np
import pandas as pd
import pytest

from cpuekit.exports.programs import SetUp, assessment_files, export_table, fleet_clashes
from cpuekit.index.estimators import log_scale_se


def series(years, index, cv, /, fleet=2, month=7, units="numbers", **options):
    table = pd.DataFrame({"year": years, "index": index, "cv": cv, "se_log": log_scale_se(np.array(cv))})
    return export_table(table, SetUp(fleet, month, units), **options)


# 2002 was not sampled, 2003 had no catch, and 2005 has an index but no CV.
TRAWL = series([2001, 2003, 2004, 2005], [2.5, np.nan, 4, 3], [1, np.nan, 0.2, np.nan])
FILES = assessment_files(
    {"trawl\nsurvey": TRAWL, "line": series([2000, 2001], [7, 8], [0.5, 0.5], fleet=1, month=10, units="biomass")}
)


def test_stock_synthesis():
    rows = [line.partition("#")[0].split() for line in FILES["ss3_index.txt"].splitlines() if not line.startswith("#")]
    assert [[round(float(cell), 4) for cell in row] for row in rows] == [
        [1, 1, 0, 0],
        [2, 0, 0, 0],
        [2000, 10, 1, 7, 0.4724],
        [2001, 10, 1, 8, 0.4724],
        [2001, 7, 2, 2.5, 0.8326],
        [2004, 7, 2, 4, 0.1980],
        [-9999, 1, 1, 1, 1],
    ]


def test_jabba_tables_have_one_shape_and_every_year():
    assert FILES["jabba_cpue.csv"].split("\r\n") == [
        'year,"trawl\nsurvey",line',
        "2000,,7",
        "2001,2.5,8",
        "2002,,",
        "2003,,",
        "2004,4,",
        "2005,,",
        "",
    ]
    errors = [line.split(",") for line in FILES["jabba_se.csv"].split("\r\n")[1:-1]]
    assert [[cell[:6] for cell in row] for row in errors[:3]] == [
        ["2000", "", "0.4723"],
        ["2001", "0.8325", "0.4723"],
        ["2002", "", ""],
    ]


def test_wham_and_asap_get_the_plain_cv_and_a_use_flag():
    lines = assessment_files({"a": TRAWL})["wham_asap.csv"].split()
    assert lines == [
        "series,year,index,cv,use",
        "a,2001,2.5,1,1",
        "a,2002,-999,-999,0",
        "a,2003,-999,-999,0",
        "a,2004,4,0.2,1",
        "a,2005,-999,-999,0",
    ]


def test_a_set_up_row_stands_at_the_place_of_its_fleet():
    text = assessment_files({"a": series([2000], [1], [0.1], fleet=3)})["ss3_index.txt"]
    rows = [line.partition("#")[0].split() for line in text.splitlines() if not line.startswith("#")]
    assert [row[:3] for row in rows] == [
        ["1", "1", "0"],
        ["2", "1", "0"],
        ["3", "0", "0"],
        ["2000", "7", "3"],
        ["-9999", "1", "1"],
    ]


def test_two_series_that_ask_for_one_fleet_lose_only_the_stock_synthesis_file():
    both = {name: series([2000], [1], [0.1], fleet=3) for name in "ab"}
    assert set(FILES) - set(assessment_files(both)) == {"ss3_index.txt"}
    assert fleet_clashes(both) == ["'a' and 'b' ask for fleet 3"]


def test_wham_gets_matrices_with_the_month_and_units_of_each_column():
    index, cv, set_up = (pd.read_csv(io.StringIO(FILES[f"wham_{name}.csv"])) for name in ("index", "cv", "setup"))
    assert index.to_numpy()[:3].tolist() == [[2000, -999, 7], [2001, 2.5, 8], [2002, -999, -999]]
    assert cv.to_numpy()[:3].tolist() == [[2000, -999, 0.5], [2001, 1, 0.5], [2002, -999, -999]]
    assert list(set_up["series"]) == list(index.columns[1:])
    assert set_up[["month", "fracyr", "units"]].to_numpy().tolist() == [[7, 0.5, 2], [10, 0.75, 1]]


def test_spict_gets_decimal_years_and_errors_over_their_mean():
    rows = pd.read_csv(io.StringIO(FILES["spict.csv"]))[["timeI", "obsI", "stdevfacI"]].to_numpy()
    expected = [[2001.5, 2.5, 1.6157], [2004.5, 4, 0.3843], [2000.75, 7, 1], [2001.75, 8, 1]]
    assert rows == pytest.approx(np.array(expected), abs=1e-4)


def test_bam_gets_consecutive_years_and_is_told_of_the_gaps():
    assert [line for line in FILES["bam.txt"].splitlines() if not line.startswith("#")] == [
        *("2001", "2004", "2.5 -999 -999 4", "1 -999 -999 0.2"),
        *("2000", "2001", "7 8", "0.5 0.5"),
    ]
    assert FILES["bam.txt"].count("A gap is written as -999") == 1


def test_the_years_that_one_series_gives_hold_for_all_in_a_joint_file():
    given = series([2000, 2001], [7, 8], [0.5, 0.5], years=(1998, 2003))
    cpue = pd.read_csv(io.StringIO(assessment_files({"a": TRAWL, "b": given})["jabba_cpue.csv"]))
    assert list(cpue["year"]) == list(range(1998, 2004))


@pytest.mark.parametrize(
    ("unknown", "waiting"),
    [
        ("fleet", {"ss3_index.txt"}),
        ("month", {"ss3_index.txt", "wham_setup.csv", "spict.csv"}),
        ("units", {"ss3_index.txt", "wham_setup.csv"}),
    ],
)
def test_a_file_waits_until_every_series_has_what_it_needs(unknown, waiting):
    files = assessment_files({"a": TRAWL, "b": series([2000], [1], [0.1], **{"fleet": 3, unknown: None})})
    assert set(FILES) - set(files) == waiting
