"""R and SAS files whose values are not what they seem."""

import struct

import pandas as pd
import pytest
from helpers import FROZEN, assert_holds, audited, read, refusal

from cpuekit.tables import frames, r_data


def times(survey):
    return list(survey.sets["time"].dt.strftime("%Y-%m-%d %H:%M"))


def test_chron_dates_and_havens_missing_values():
    file = FROZEN / "invented_classes.rds"
    survey = read(file, {"time": "date"})
    assert list(survey.catch) == [3, 0, 2]
    assert times(survey) == ["1999-06-30 00:00", "1999-07-01 00:00", "2000-03-01 12:00"]
    survey = read(file, {"time": ["from_1960", "clock"]}, factors={"depth": "depth"})
    assert times(survey) == ["1999-06-30 06:00", "2000-03-01 23:30"]
    assert audited(survey, "left out", "depth is blank") == {1999: 1}


@pytest.mark.parametrize("name", [None, "survey$tables$tows"])
def test_functions_and_models_are_passed_over_and_lists_are_searched(name):
    assert list(read({"file": FROZEN / "invented_workspace.RData", "object": name}).catch) == [3, 0, 999, 2]


def test_text_is_in_the_encoding_that_the_file_names_or_is_refused():
    def areas(source):
        return list(read(source, factors={"area": "area"}).factors["area"][:2])

    assert areas(FROZEN / "invented_cp1252.rds") == ["Sørøy", "Særøy"]
    old = FROZEN / "invented_version_2.rds"
    assert_holds(refusal(areas, old), "column 'area'", "`encoding`")
    assert areas({"file": old, "encoding": "cp1252"}) == ["Sørøy", "Særøy"]
    assert len(read(old).sets) == 4  # of no matter while the column is not used


def test_times_with_no_zone_are_a_caution_where_the_clock_matters():
    survey = read(FROZEN / "simulated_classes.rds", {"time": "local"}, factors={"hour": {"part": "hour"}})
    assert audited(survey, "flag", "no zone")


@pytest.mark.parametrize(
    ("stored", "meant"),
    [
        ([14425.0, 14669.0], ["1999-06-30 00:00", "2000-02-29 00:00"]),
        ([1246354200.0, 1267444800.0], ["1999-06-30 09:30", "2000-02-29 12:00"]),
        ([19990630.0, 20000229.0], ["1999-06-30 00:00", "2000-02-29 00:00"]),
    ],
)
def test_plain_numbers_in_a_sas_file_count_from_1960(monkeypatch, stored, meant):
    """No library writes this format, so the reader's result is replaced."""
    pyreadstat = frames.optional_library("pyreadstat", "", "")
    real, table = pyreadstat.read_sas7bdat, pd.DataFrame({"date": stored, "catch": [1.0, 2.0]})
    monkeypatch.setattr(pyreadstat, "read_sas7bdat", lambda *given, **options: (table, real(*given, **options)[1]))
    assert times(read(FROZEN / "simulated.sas7bdat", {"year": None, "time": "date"})) == meant


def test_a_fitted_model_is_passed_over_with_its_copy_of_the_data():
    survey = read(FROZEN / "invented_with_model.RData", {"year": None, "time": "date"})
    assert "R data, object 'd'" in set(survey.audit["detail"])


def test_an_object_that_cannot_be_parsed_is_said_to_be_that(tmp_path):
    raw_vector = b"X\n" + struct.pack(">iiiii", 2, 0x40000, 0x20300, 24, 1) + b"\0"
    (tmp_path / "plot.rds").write_bytes(raw_vector)
    assert_holds(refusal(read, tmp_path / "plot.rds"), "such as a plot", "Save the table alone")


def test_rdatas_public_parser_takes_over_if_its_private_one_changes(monkeypatch):
    def changed(*_):
        raise TypeError("takes other arguments now")

    monkeypatch.setattr(r_data, "_parse_fast", changed)
    assert list(read(FROZEN / "invented_classes.rds").catch) == [3, 0, 2]
