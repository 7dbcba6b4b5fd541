"""Merged cells, formulas and stray cells."""

import zipfile

import openpyxl
import pytest
import xlwt
from helpers import assert_holds, audited, read, refusal

ROWS = [["year", "catch", "note"], [2001, 1], [None, 2], [None, 0], [2002, 4], [None, 5]]


def saved(path, rows, merged=(), **cells):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell_range in merged:
        book.active.merge_cells(cell_range)
    for cell, value in cells.items():
        book.active[cell] = value
    book.save(path)
    return path


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target := path.with_stem("again"), "w") as copy:
        for name in source.namelist():
            copy.writestr(name, source.read(name).replace(old, new))
    return target


def test_a_merged_value_fills_its_range(tmp_path):
    survey = read(saved(tmp_path / "a.xlsx", ROWS, ["A2:A4", "A5:A6"]))
    assert list(survey.sets["year"]) == [2001, 2001, 2001, 2002, 2002]
    assert audited(survey, "note", "year: the value of merged cells")

    book = xlwt.Workbook()
    sheet = book.add_sheet("a")
    sheet.write_merge(1, 2, 0, 0, 2001)
    for row, column, value in [(0, 0, "year"), (0, 1, "catch"), (1, 1, 1), (2, 1, 2), (3, 0, 2002), (3, 1, 3)]:
        sheet.write(row, column, value)
    book.save(tmp_path / "a.xls")
    assert list(read(tmp_path / "a.xls").sets["year"]) == [2001, 2001, 2002]


def test_merged_titles_and_headers(tmp_path):
    rows = [["A title"], ["year", "Totals"], [None, "catch", "weight"], [2001, 1, 9], [2002, 2, 9]]
    assert list(read(saved(tmp_path / "a.xlsx", rows, ["A1:C1", "A2:A3", "B2:C2"])).catch) == [1, 2]
    rows = [["year", "catch"], [], [2001, 1, 9], [2002, 2, 9]]
    assert list(read(saved(tmp_path / "b.xlsx", rows, ["A1:A2", "B1:C2"])).catch) == [1, 2]


def test_a_merged_catch_is_flagged(tmp_path):
    assert audited(read(saved(tmp_path / "a.xlsx", ROWS, ["A2:A4", "A5:A6", "B2:B3"])), "flag", "merged cell")


def test_a_merged_other_catch_is_flagged(tmp_path):
    rows = [["year", "catch", "n"], [2001, 1, 4], [2001, 2, None], [2002, 3, 5]]
    assert audited(read(saved(tmp_path / "a.xlsx", rows, ["C2:C3"]), {"other_catch": "n"}), "flag", "n: the catch in")


def test_formulas_with_no_stored_value_stop_the_run_if_their_column_is_used(tmp_path):
    rows = [["year", "catch", "note"], [2001, 1, "=1+1"], [2002, "=2*2"]]
    empty = saved(tmp_path / "a.xlsx", rows)
    assert_holds(refusal(read, empty), "column 'catch'", "no stored value (B3)", "save it")
    stored = zipfile.ZipFile(empty).read("xl/worksheets/sheet1.xml")
    no_value = b"<v />" if b"<v />" in stored else b"<v/>" if b"<v/>" in stored else b"<v></v>"
    assert_holds(refusal(read, rewritten(empty, no_value, b"<v>0</v>")), "no stored value (B3)")
    assert list(read(rewritten(empty, b"2*2</f>" + no_value, b"2*2</f><v>4</v>")).catch) == [1, 4]


@pytest.mark.parametrize("cell", ["AU1048576", "XFD2000"])
def test_a_stray_cell_is_named_before_the_sheet_is_loaded(tmp_path, cell):
    file = saved(tmp_path / "a.xlsx", [["year", "catch"], [2001, 1], [2002, 2]], **{cell: "x"})
    assert_holds(refusal(read, file), f"it reaches to {cell},", "Delete stray cells")
