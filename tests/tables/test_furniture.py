"""Rows that lay a sheet out for people, and records that look like them."""

import pytest
from helpers import assert_holds, audited, read, write

from cpuekit.parameters.data import Source
from cpuekit.tables.files import read_file
from cpuekit.tables.spelling import EVERY_COLUMN
from tables.test_stacks import zipped


def survey_of(tmp_path, text, **options):
    return read(write(tmp_path / "a.csv", text), **options)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("year,site,catch\n2001,A,1\nYear ,Site,Catch\n2002,A,2\n", "the header again: row 3"),
        ("Report 1\nyear,site,catch\n2001,A,1\nReport 2\nyear,site,catch\n2002,A,2\n", "a title: row 4"),
        ("year,site,catch\nyyyy,,kg/30 min\n2001,A,1\n2002,A,2\n", "the units ('yyyy' and 'kg/30 min'): row 2"),
        (",,,year,catch\n,,,2001,1\n,,,year,catch\n,,,2002,2\n,,,Total,3\n", "a total: row 5"),
        ("year,catch\n2001,1\n2002,2\nTotal,3\n\n", "a total: row 4"),
        ("year,site,catch\n2001,A,1\n2002,A,2\n2002,TOTAL,3\n", "a total: row 4"),
        ("year,site,catch\n2001,A,1\nYearly total,,1\n2002,A,2\nYearly total,,2\n", "a total: rows 3 and 5"),
    ],
)
def test_what_is_no_record_is_passed_over_and_audited(tmp_path, text, said):
    survey = survey_of(tmp_path, text)
    assert (list(survey.catch), audited(survey, "left out")) == ([1, 2], {})
    assert_holds(" ".join(survey.audit["detail"]), f"passed over as {said}")


@pytest.mark.parametrize("rows", [497, 498, 499, 500])
def test_a_title_and_its_header_are_found_wherever_they_fall(tmp_path, rows):
    reports = (f"Report\nof {year}\nyear,site,catch\n,,kg\n" + f"{year},A,1\n" * rows for year in (2001, 2002))
    assert survey_of(tmp_path, "".join(reports)).catch.sum() == 2 * rows


def test_a_level_called_total_is_a_record(tmp_path):
    text = "size,year,catch\nsmall,2001,1\nTotal,2001,5\nsmall,2002,2\nTotal,2002,7\n"
    alone = survey_of(tmp_path, text, data={"keep": {"size": "Total"}})
    assert (list(alone.catch), audited(alone, "flag")) == ([5, 7], {})
    assert audited(survey_of(tmp_path, text), "flag", "rows 3 and 5") == {2001: 1, 2002: 1}


def test_a_remark_is_no_total(tmp_path):
    assert len(survey_of(tmp_path, "year,catch,remark\n2001,1,\n2002,2,\n2002,0,total loss\n").sets) == 3


def test_a_disclaimer_in_a_zip_is_no_table(tmp_path):
    members = {"Disclaimer.txt": "No warranty, express, implied, or other\n", "tows.csv": "year,catch\n1,2\n"}
    cells = read_file(zipped(tmp_path / "a.zip", **members), Source(file="a.zip"), EVERY_COLUMN, "a.zip")
    assert (cells.header, cells.beside) == (["year", "catch"], [])
