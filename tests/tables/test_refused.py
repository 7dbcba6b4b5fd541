"""What stops a run, and what the message must name."""

import gzip
import zipfile
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, read, refusal, simulated, standardize, write

from cpuekit import limits
from tables.test_same import TEXT, workbook

SETS = pd.DataFrame({"year": [1, 1, 2], "tow": [1, 2, 3], "catch": [1, 0, 2], "stratum": ["a", "b", "c"]})


@pytest.mark.parametrize(
    ("text", "pieces"),
    [
        (
            "Title\n\nyear,catch\n1,2\n\n1,-9\n2,3\n",
            ["a.csv, column 'catch'", "negative", "row 6 has '-9'", "data.missing"],
        ),
        ("sep=,\nyear,catch\n1,2\n2, T \n", ["text where a number", "row 3 has 'T '", "data.missing"]),
        ("year,catch\n1,inf\n2,1e999\n", ["'inf'", "'1e999'"]),
        ("year,catches\n1,2\n", ["no column 'catch'", "data.columns.catch", "Did you mean 'catches'?"]),
        ('year,catch\n1,"1,234"\n2,3\n', ["row 2 has '1,234'", "decimal"]),
        ("year;catch\n1;1.234\n2;3\n", ["row 2 has '1.234'", "decimal"]),
        ('year,catch,nets\n1,1.250,"1,2"\n2,3,1\n', ["row 2 has '1.250'", "decimal"]),
        ("year,catch\n1999.5,1\n2000,1\n", ["row 2 has '1999.5'", "not a year"]),
        ("year,catch\n99,1\n2000,1\n2001,1\n", ["row 2 has '99'", "four digits"]),
        ("year,catch\n98,1\n99,1\n0,1\n", ["row 4 has '0'", "four digits"]),
        ("year,catch\n1,0\n2,0\n", ["no catch at all"]),
        ("year,catch\n2001,0\n2002,4\n", ["only 2002 has any catch", "2001 and 2002"]),
        ("year,catch\n1,\n2,\n", ["every set was left out", "catch is unknown (2)"]),
        ("", ["the file is empty", "Expected a text table"]),
        ("year,catch\n", ["no rows under the header"]),
        ("year,catch,x\n1,2,3\n2,1", ["row 3", "truncated"]),
        ('year,catch\n1,2\n2,"1', ["row 3", "truncated"]),
        ("year,catch\n1,2\n1,2,5\n2,3\n", ["row 3", "3 fields"]),
        ('year,gear,catch\n1,otter,1\n1,",50\n2,",2\n2,otter,3\n', ["row 3", "ditto mark"]),
        ("year,catch\n1,2\ncatch,year\n5,2\n", ["row 3", "a second header"]),
        ("\0\1\2\3 binary \0\0\0", ["not a text file"]),
    ],
)
def test_a_bad_text_file(tmp_path, text, pieces):
    file = write(tmp_path / "a.csv", text)
    assert_holds(refusal(read, file), *pieces)
    assert file.read_bytes() == text.encode()


def test_all_problems_come_at_once():
    sets = pd.DataFrame({"year": [1, "x"], "catch": [-1, 2], "hours": [-2, "long"]})
    assert len(refusal(read, sets, {"effort": "hours"}, {"keep": {"catch": [-1, 2, 77]}}).splitlines()) == 5


def test_missing_wrongly_named_and_truncated_files(tmp_path):
    book = workbook(tmp_path / "tows.xlsx", {"a": [["year", "catch"], [1, 2]]}).read_bytes()
    assert_holds(refusal(read, tmp_path / "tow.xlsx"), "no such file", "Did you mean 'tows.xlsx'?")
    cases = {
        "a.csv": (book, "holds an Excel workbook"),
        "b.xlsx": (TEXT.encode(), "its name says an Excel workbook"),
        "c.xlsx": (book[:-200], "cannot be read as an Excel workbook"),
        "d.csv.gz": (gzip.compress(TEXT.encode())[:-30], "truncated"),
        "e.rds": (gzip.compress(b"X\n\0\0\0\3"), "cannot be read as an R data file"),
    }
    for name, (content, words) in cases.items():
        (tmp_path / name).write_bytes(content)
        assert_holds(refusal(read, tmp_path / name), name, words)


def test_dates_that_are_wrong():
    def dates(*written, year=(2001, 2002)):
        return refusal(read, pd.DataFrame({"year": year, "date": written, "catch": 1}), {"time": "date"})

    assert_holds(dates("2001-02-30", "2002-01-01"), "row 1 has '2001-02-30'", "not a date")
    assert_holds(dates("13/1/2001", "1/13/2002"), "both orders")
    assert_holds(dates(datetime(2001, 3, 7), "15/07/2002"), "swapped day and month")
    assert_holds(dates(15000, 15400), "disagree with the year column")
    hours = pd.DataFrame({"year": [2001, 2002], "date": ["2001-01-01", "2002-01-01"], "clock": [9, 14], "catch": 1})
    assert_holds(refusal(read, hours, {"time": ["date", "clock"]}), "could be hours")


def test_keys_that_do_not_identify_a_set():
    def join(sets, tows):
        return refusal(read, sets, data={"catches": {"file": pd.DataFrame({"tow": tows, "catch": 1}), "key": "tow"}})

    assert_holds(join(SETS.assign(tow=[7, 2, 7]), [2]), "not unique", "row 1 has '7'; row 3 has '7'")
    assert_holds(join(SETS.assign(tow=[1, None, 3]), [1, 3]), "set key is blank", "row 2")
    assert_holds(join(SETS, [1, 3, 44]), "catches", "in no row of the sets file", "row 3 has '44'")


def test_selectors_that_match_nothing():
    assert_holds(refusal(read, SETS, data={"keep": {"stratum": ["a", "z"]}}), "asks for 'z'", "'a', 'b', 'c'")
    assert_holds(refusal(read, SETS, data={"keep": {"year": {"min": 5}}}), "at least 5", "'1', '2'")
    assert_holds(refusal(read, SETS, data={"keep": {"year": [2], "stratum": ["a"]}}), "no row meets all")
    assert_holds(
        refusal(read, SETS, data={"calibration": {"where": {"stratum": "z"}, "divide": 2}}), "calibration asks for 'z'"
    )
    catches = {"file": SETS.assign(species="cod"), "key": "tow", "keep": {"species": "code"}}
    assert_holds(refusal(read, SETS, data={"catches": catches}), "data.catches.keep asks for 'code'", "'cod'")


def test_strata_with_no_area_or_with_two():
    def areas(**columns):
        strata = {"file": pd.DataFrame(columns), "stratum": "s", "area": "area"}
        return refusal(read, SETS, {"stratum": "stratum"}, {"strata": strata})

    assert_holds(areas(s=["a", "b"], area=[1, None]), "no area for the sampled strata 'b' and 'c'")
    assert_holds(areas(s=list("abcc"), area=[1, 2, 3, 4]), "two areas", "row 4 has 'c', '4'")


def test_factors_that_cannot_be_levels():
    sets = simulated().assign(depth=lambda d: d["depth"] + 0.5)
    assert_holds(refusal(standardize, sets, ["depth"]), "'depth'", "`breaks`")
    overlapping = {"zone": {"column": "depth", "groups": {"in": {"max": 50}, "out": {"min": 40}}}}
    assert_holds(refusal(standardize, sets, overlapping), "more than one group", "'in' and 'out'")


@pytest.mark.parametrize(
    ("limit", "words"),
    [("ROWS", "limit of 100 rows"), ("TEXT_BYTES", "when unpacked"), ("LINE_BYTES", "a line is over")],
)
def test_a_text_file_past_a_limit(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(limits, limit, 100)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress((TEXT + "9" * 200).encode()))
    assert_holds(refusal(read, tmp_path / "a.csv.gz"), words)


def test_a_workbook_past_a_limit(tmp_path, monkeypatch):
    small = workbook(tmp_path / "a.xlsx", {"a": [["year", "catch"], [1, 2]]})
    with zipfile.ZipFile(small) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as stray:
        for name in source.namelist():
            stray.writestr(name, source.read(name).replace(b'r="B2"', b'r="XFD1048576"'))
    assert_holds(refusal(read, tmp_path / "b.xlsx"), "50,000,000 cells")
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 5000)
    assert_holds(refusal(read, small), "when unpacked")


def test_a_model_past_the_limit_on_columns():
    sets = pd.DataFrame({"year": np.arange(12000) % 2, "catch": np.arange(12000) % 3, "trip": np.arange(12000) // 2})
    assert_holds(refusal(standardize, sets, ["trip"]), "limit of 5,000", "'trip' alone has 6,000")
