"""Ordinary files give the same index as the clean one."""

import gzip
import sys
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from helpers import FROZEN, assert_holds, audited, read, refusal, simulated, standardize, write
from numpy.testing import assert_allclose

SETS = simulated(years=3, per_year=40).replace({"south": "Süd"})
CLEAN = standardize(SETS, effort="hours").index
TEXT = SETS.to_csv(index=False, lineterminator="\n")


def assert_same_index(source, **options):
    result = standardize(source, effort="hours", **options)
    assert_allclose(
        result.index[["year", "n_sets", "index", "cv"]], CLEAN[["year", "n_sets", "index", "cv"]], rtol=1e-9
    )
    assert list(result.survey.factors["area"].cat.categories.str.lower()) == ["middle", "north", "süd"]
    return result.survey


@pytest.mark.parametrize(
    ("encoding", "said"),
    [
        ("utf-8", "UTF-8"),
        ("utf-8-sig", "UTF-8 with BOM"),
        ("utf-16", "UTF-16"),
        ("utf-16-be", "utf-16-be"),
        ("cp1252", "cp1252"),
    ],
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, said, ending):
    survey = assert_same_index(write(tmp_path / "a.csv", TEXT.replace("\n", ending), encoding))
    assert f"encoding {said}" in set(survey.audit["detail"])


def test_a_declared_encoding(tmp_path):
    assert_same_index({"file": write(tmp_path / "a.csv", TEXT, "mac_roman"), "encoding": "mac_roman"})


@pytest.mark.parametrize(("separator", "said"), [(",", "comma"), (";", "semicolon"), ("\t", "tab"), ("|", "bar")])
@pytest.mark.parametrize("decimal", ".,")
@pytest.mark.parametrize("declared", [False, True])
def test_separators_and_decimal_marks(tmp_path, separator, said, decimal, declared):
    text = f"sep={separator}\n" * declared + SETS.to_csv(index=False, sep=separator, decimal=decimal)
    assert f"separator {said}" in set(assert_same_index(write(tmp_path / "a.csv", text)).audit["detail"])


@pytest.mark.parametrize(
    ("catches", "other", "options", "expected"),
    [
        (["1,234.5", "2,000"], "x", {}, [1234.5, 2000]),
        (["1.234,5", "2.000"], "x", {}, [1234.5, 2000]),
        (["1 234,5", "2\xa0000"], "x", {}, [1234.5, 2000]),
        (["1'234.5", "1e3"], "x", {}, [1234.5, 1000]),
        (["1,234", "7"], "0.5", {}, [1234, 7]),
        (["1,234", "7"], "0,5", {}, [1.234, 7]),
        (["1,234", "7"], "x", {"decimal": ","}, [1.234, 7]),
        (["1,234", "7"], "x", {"decimal": "."}, [1234, 7]),
    ],
)
def test_thousands_separators(tmp_path, catches, other, options, expected):
    file = write(tmp_path / "a.csv", f"year;catch;other\n2001;{catches[0]};{other}\n2002;{catches[1]};{other}\n")
    assert list(read({"file": file, **options}).catch) == expected


def test_titles_empty_rows_and_columns_and_trailing_separators(tmp_path):
    header, *rows = (f",{line},," for line in TEXT.splitlines())
    text = "\n".join(["Survey of the year,,", "catch", "", header, *rows[:9], ",,,,,,,,", "  ", *rows[9:], "", ""])
    survey = assert_same_index(write(tmp_path / "a.csv", text))
    assert list(survey.sets.index[[0, 8, 9]]) == [5, 13, 16]
    assert (survey.audit["action"] != "flag").all()


def test_a_note_may_hold_line_breaks_and_quotation_marks(tmp_path):
    notes = ['net torn,\nmended with 2" mesh', *[""] * 119]
    assert list(assert_same_index(write(tmp_path / "a.csv", SETS.assign(note=notes))).sets.index[:2]) == [2, 3]


def test_column_names_in_another_case_or_with_stray_spaces(tmp_path):
    assert_same_index(
        write(tmp_path / "a.csv", SETS.rename(columns={"year": " YEAR", "catch": "Catch\xa0", "area": "AREA "}))
    )


def test_spellings_of_one_level_are_merged_and_listed(tmp_path):
    text = "year,month,season,catch\n1999.0,6,Fall,1\n1999,06,FALL ,2\n2000,6.0,fall,3\n2000,7,Fall,4\n"
    survey = read(write(tmp_path / "a.csv", text), factors={"month": "month", "season": "season"})
    assert survey.factors.to_dict("list") == {"month": ["6", "6", "6", "7"], "season": ["Fall"] * 4}
    assert list(survey.sets["year"]) == [1999, 1999, 2000, 2000]
    assert audited(survey, "note", "season: 'Fall', 'FALL ' and 'fall' merged") == {1999: 1, 2000: 1}


def test_plain_digits_compare_as_numbers_and_a_code_stays_text(tmp_path):
    sets = write(tmp_path / "a.csv", "year,stratum,catch\n1,01010,1\n2,1010,2\n2,10E1,3\n2,100,4\n2,1e+05,5\n")
    areas = write(tmp_path / "b.csv", "stratum,area\n1010,5\n10E1,7\n0100,9\n100000,2\nTotal,23\n")
    survey = read(sets, {"stratum": "stratum"}, {"strata": {"file": areas, "stratum": "stratum", "area": "area"}})
    assert survey.areas.to_dict() == {"1010": 5, "10E1": 7, "100": 9, "100000": 2}
    assert list(read(sets, data={"keep": {"stratum": ["001010", "10E1"]}}).catch) == [1, 2, 3]


def test_rounding_error_does_not_move_a_value_across_a_break():
    sets = pd.DataFrame({"year": [1, 2, 2], "catch": 1, "lat": [53.49999999999999, 53.5, 53.4999]})
    bands = read(sets, factors={"band": {"column": "lat", "breaks": [53.5]}}).factors["band"]
    assert list(bands) == ["53.5 and over", "53.5 and over", "<53.5"]
    assert len(read(sets, data={"keep": {"lat": {"min": 53.5}}}).sets) == 2


def test_every_form_of_factor():
    sets = pd.DataFrame(
        {"year": [1, 1, 2, 2], "catch": 1, "x": [1.9, 2, 9, 10], "date": [f"2001-{m}-15" for m in (1, 4, 9, 12)]}
    )
    factors = {
        "band": {"column": "x", "breaks": [2, 5, 10]},
        "group": {"column": "x", "groups": {"low": [1.9, 2], "high": {"above": 2, "max": 10}}},
        "month": {"column": "date", "part": "month"},
        "season": {
            "column": "date",
            "part": "month",
            "groups": {"cold": [12, {"max": 3}], "warm": {"min": 4, "below": 12}},
        },
    }
    assert read(sets, factors=factors).factors.to_dict("list") == {
        "band": ["<2", "2 to <5", "5 to <10", "10 and over"],
        "group": ["low", "low", "high", "high"],
        "month": ["Jan", "Apr", "Sep", "Dec"],
        "season": ["cold", "warm", "warm", "cold"],
    }


def test_words_for_missing_are_blank_among_numbers_and_a_region_called_na_stays(tmp_path):
    blanks = ["", "NA", "NaN", ".", "NULL", "#N/A"]
    text = "year,region,month,catch\n1,NA,6,1\n2,SA,7,2\n2,SA,NA,3\n" + "".join(f"2,SA,6,{blank}\n" for blank in blanks)
    survey = read(write(tmp_path / "a.csv", text), factors={"region": "region", "month": "month"})
    assert list(survey.factors["region"]) == ["NA", "SA"]
    assert audited(survey, "left out", "catch is unknown") == {2: 6}
    assert audited(survey, "left out", "month is blank") == {2: 1}


@pytest.mark.parametrize(
    "written",
    [
        *["1959-06-30 09:30", "1959-06-30T09:30:00", "6/30/59 9:30 AM", "30/6/1959 09:30", "30.06.1959 9:30"],
        *[
            "30-Jun-1959 09:30",
            "30JUN1959:09:30:00",
            "June 30, 1959 9:30",
            "21731.395833333",
            datetime(1959, 6, 30, 9, 30),
        ],
        *[
            ("19590630", "930"),
            ("30JUN59", "0930"),
            (21731, 930.0),
            (date(1959, 6, 30), time(9, 30)),
            ("6/30/59", 0.395833333),
        ],
    ],
    ids=str,
)
def test_dates_and_clocks(written):
    parts = dict(zip(["date", "clock"], written if isinstance(written, tuple) else [written], strict=False))
    sets = pd.DataFrame([{"year": 1959, "catch": 1, **parts}, {"year": 1960, "catch": 1}])
    survey = read(sets, {"time": list(parts)})
    assert survey.sets["time"].iloc[0] == pd.Timestamp("1959-06-30 09:30")
    assert survey.audit["detail"].str.startswith("dates in date: ").any()


def test_day_and_month_that_cannot_be_told_apart_need_a_format(tmp_path):
    file = write(tmp_path / "a.csv", "year,date,catch\n1963,01/02/63 10:00,1\n2024,03/04/24 11:00,1\n")
    assert_holds(
        refusal(read, file, {"time": "date"}), "row 2 has '01/02/63 10:00'", "cannot be told apart", "date_format"
    )
    times = read({"file": file, "date_format": "%d/%m/%y"}, {"time": "date"}).sets["time"]
    assert list(times.astype(str)) == ["1963-02-01 10:00:00", "2024-04-03 11:00:00"]


@pytest.mark.parametrize(
    ("form", "written", "meant"),
    [
        ("%Y%j", "1999181", "1999-06-30"),
        ("%m/%Y", "06/1999", "1999-06-01"),
        ("%d %m %y %I.%M%p", "30 06 99 12.30PM", "1999-06-30 12:30"),
        ("%d/%m/%Y %Hh%M %z", "30/06/1999 21h05 +0000", "1999-06-30 21:05"),
    ],
)
def test_a_date_format_reads_unusual_dates(form, written, meant):
    sets = pd.DataFrame({"year": [1999, 2000], "date": written, "catch": 1})
    assert read({"file": sets, "date_format": form}, {"time": "date"}).sets["time"].iloc[0] == pd.Timestamp(meant)


def test_the_year_can_come_from_the_time():
    sets = pd.DataFrame({"date": ["1999-12-31", "2000-01-01", "2001-01-01"], "catch": 1})
    assert list(read(sets, {"year": None, "time": "date"}, {"years": {"max": 2000}}).sets["year"]) == [1999, 2000]


def workbook(path, sheets):
    if path.suffix == ".xls":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, column in ((r, c) for r in range(len(rows)) for c in range(len(rows[r]))):
                sheet.write(row, column, rows[row][column])
    else:
        book = openpyxl.Workbook(write_only=True)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_workbooks(tmp_path, suffix):
    rows = [[], ["A title"], list(SETS), *SETS.to_numpy().tolist()]
    survey = assert_same_index(workbook(tmp_path / f"a{suffix}", {"Read me": [["notes"]], "Tows": rows}))
    assert survey.sets.index[0] == 4
    twice = workbook(tmp_path / f"b{suffix}", {"Draft": rows[:50], "Final": rows})
    assert_holds(refusal(read, twice), "'Draft' and 'Final'", "`sheet`")
    assert_holds(refusal(read, {"file": twice, "sheet": "Finale"}), "Did you mean 'Final'?")
    assert_same_index({"file": twice, "sheet": "final"})


def test_parquet_and_gzip(tmp_path):
    SETS.astype({"area": "category", "hours": "float32"}).to_parquet(tmp_path / "a.parquet")
    assert_same_index(tmp_path / "a.parquet")
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT.encode("cp1252")))
    assert_same_index(tmp_path / "a.csv.gz")


@pytest.mark.parametrize(
    ("source", "scale"),
    [
        ({"file": "simulated.rds"}, 1),
        ({"file": "simulated.rda", "object": "doubled"}, 2),
        ({"file": "simulated.sas7bdat"}, 1),
    ],
)
def test_r_and_sas_files(source, scale):
    survey = read(
        source | {"file": FROZEN / source["file"]},
        {"time": "date"},
        factors={"region": "region", "hour": {"column": "time", "part": "hour"}},
    )
    assert list(survey.catch) == [3 * scale, 0, 2.5 * scale]
    assert list(survey.factors["region"]) == ["NA", "Süd", "Süd"]
    assert list(survey.factors["hour"]) == ["23", "9", "12"]
    assert list(survey.sets["time"].dt.strftime("%Y-%m-%d")) == ["1999-06-30", "1999-07-01", "2000-02-29"]


def test_r_classes_that_are_stored_as_something_else():
    survey = read(
        FROZEN / "simulated_classes.rds",
        {"time": "parsed", "effort": "soak"},
        factors={"scaled": "scaled", "month": {"column": "local", "part": "month"}},
    )
    assert list(survey.catch) == [1, 2]
    assert list(survey.sets["effort"]) == [30, 45]
    assert list(survey.sets["time"].astype(str)) == ["1999-06-30", "2000-07-01"]
    assert audited(survey, "flag", "local: R stored these times with no zone")


def test_several_r_objects_need_a_choice():
    assert_holds(refusal(read, FROZEN / "simulated.rda"), "'small' and 'doubled'", "`object`")


def test_a_missing_library_gives_the_command_that_installs_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert_holds(refusal(read, FROZEN / "simulated.sas7bdat"), "pip install pyreadstat")


def test_a_data_frame_is_left_as_it_was():
    sets = SETS.convert_dtypes().set_axis(np.zeros(120, int))
    before = sets.copy()
    assert_same_index(sets, keep={"area": sets["area"].unique()}, calibration={"where": {"noise": "a"}, "multiply": 1})
    pd.testing.assert_frame_equal(sets, before)


def test_keys_with_an_exponent_or_full_width_digits_are_the_same_keys():
    sets = pd.DataFrame({"year": [2001, 2002], "tow": [100, 25]})
    catches = {"file": pd.DataFrame({"tow": ["1E+02", "\uff12\uff15"], "catch": [3, 4]}), "key": "tow"}
    assert list(read(sets, data={"catches": catches}).catch) == [3, 4]


def test_a_level_that_only_a_full_stop_sets_apart_is_flagged():
    sets = pd.DataFrame({"year": [2001, 2002, 2002], "bay": ["North", "north.", "St. Ann"], "catch": 1})
    assert audited(read(sets, factors={"bay": "bay"}), "flag", "'north.'") == {2002: 1}


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le"])
@pytest.mark.parametrize("level", ["Ö", "Ñ", "±", "“x”", "½ ÆØÅ"])
def test_a_few_odd_letters_do_not_pass_for_another_encoding(tmp_path, level, encoding):
    rows = "".join(f"{2000 + row % 5},1,{level if row % 4 else 'A'}\n" for row in range(50))
    survey = read(write(tmp_path / "a.csv", f"year,catch,site\n{rows}", encoding), factors=["site"])
    assert set(survey.factors["site"]) == {"A", level}
