"""DATRAS exchange files, on invented hauls."""

import re

import pytest
from helpers import assert_holds, audited, read, refusal, write

from tables.test_stacks import zipped

HAUL = "RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year"
HH = f"""{HAUL},Month,Day,TimeShot,HaulDur,ShootLat,ShootLong,Depth,HaulVal,DataType
HH,1,XX,AAA,GOV,-9,1,2001,2,9,0030,30,55.1,-9.0000,-9,V,C
HH,1,XX,AAA,GOV,7,2,2001,2,10,1113,20,55.2,-8.5,80,V,R
HH,1,XX,AAA,GOV,8,3,2001,2,11,1200,30,55.3,-8.6,80,V,R
HH,1,XX,AAA,GOV,9,4,2001,2,11,1500,5,55.3,-8.7,80,I,R
HH,1,XX,AAA,GOV,7,2,2002,2,12,1400,30,55.4,-8.8,90,V,C
HH,1,XX,AAA,GOV,8,3,2002,2,13,1400,30,55.5,-8.9,90,V,R
"""
HL = f"""{HAUL},SpecCodeType,SpecCode,TotalNo,SubFactor,LngtCode,LngtClass,HLNoAtLngt,ValidAphiaID
HL,1,XX,AAA,GOV,-9,1,2001,T,11,10.00,1.0000,1,20,4.00,100
HL,1,XX,AAA,GOV,-9,1,2001,T,11,10.00,1.0000,1,21,6.00,100
HL,1,XX,AAA,GOV,07,2,2001,T,11,30.00,10.0000,.,225,2.00,100
HL,1,XX,AAA,GOV,07,2,2001,T,11,30.00,10.0000,0,235,1.00,100
HL,1,XX,AAA,GOV,8,3,2001,T,22,1.00,1.0000,1,50,1.00,200
HL,1,XX,AAA,GOV,7,2,2002,W,100,14.00,-9,-9,-9,-9,100
HL,1,XX,AAA,GOV,8,3,2002,W,100,3.00,-9,1,30,3.00,100
"""
CA = f"{HAUL},SpecCode,LngtCode,LngtClas,NoAtALK\nCA,1,XX,AAA,GOV,7,2,2001,11,0,225,1\n"
NUMBERS = [10 / 2, 3 * 10, 0, 14 / 2, 3]
COLUMNS = {
    "year": "Year",
    "catch": "number",
    "effort": "HaulDur",
    "time": "time",
    "latitude": "ShootLat",
    "longitude": "ShootLong",
}
FISH = {"keep": {"ValidAphiaID": 100}}

NEWER = {
    "RecordType": "RecordHeader",
    "Ship": "Platform",
    "StNo": "StationName",
    "HaulNo": "HaulNumber",
    "TimeShot": "StartTime",
    "HaulDur": "HaulDuration",
    "ShootLat": "ShootLatitude",
    "ShootLong": "ShootLongitude",
    "Depth": "BottomDepth",
    "HaulVal": "HaulValidity",
    "SpecCodeType": "SpeciesCodeType",
    "SpecCode": "SpeciesCode",
    "TotalNo": "TotalNumber",
    "SubFactor": "SubsamplingFactor",
    "LngtCode": "LengthCode",
    "LngtClass": "LengthClass",
    "HLNoAtLngt": "NumberAtLength",
    "ValidAphiaID": "AphiaID",
}


def newer(text):
    return re.sub(r"\w+", lambda word: NEWER.get(word[0], word[0]), text)


def survey_of(sets, columns=None, **data):
    data = {"catches": {"object": "HL"} | FISH, "keep": {"HaulVal": "V"}} | data
    return read({"object": "HH", "key": "haul_id"} | sets, COLUMNS | (columns or {}), data)


@pytest.mark.parametrize(
    "text", [HH + HL + CA, CA + HL + HH, newer(HH + HL + CA), (HL + "\n" + HH).replace("\n", "\r\n")]
)
def test_counts_are_raised_and_put_back_per_haul(tmp_path, text):
    file = zipped(tmp_path / "a.zip", **{"Exchange Data.csv": text, "Disclaimer.txt": "Use with care."})
    survey = survey_of({"file": file}, lengths={"object": "HL", "length": "length_cm", "count": "number"} | FISH)
    assert list(survey.catch) == NUMBERS
    assert list(survey.lengths["length"]) == [20, 21, 22.5, 23.5, 30]
    assert (survey.sets["longitude"].iloc[0], str(survey.sets["time"].iloc[0])) == (-9, "2001-02-09 00:30:00")
    assert survey.counted
    assert not audited(survey, "flag") | audited(survey, "flag", table="catches")


def test_each_record_type_may_have_its_own_file_or_member(tmp_path):
    sets, catches = write(tmp_path / "hh.csv", HH), write(tmp_path / "hl.csv", HL)
    assert list(survey_of({"file": sets, "object": None}, catches={"file": catches} | FISH).catch) == NUMBERS
    assert list(survey_of({"file": zipped(tmp_path / "a.zip", **{"one.csv": HH, "two.csv": HL})}).catch) == NUMBERS
    assert_holds(refusal(read, catches, {"year": "Year", "catch": "number"}), "needs the HH records")


def test_an_older_file_is_stacked_with_a_newer_one(tmp_path):
    for name, other in [("old", ",2002,"), ("new", ",2001,")]:
        text = "".join(line for line in (HH + HL).splitlines(keepends=True) if other not in line)
        older = text.replace("Month", "month").replace("LngtClass", "LngtClas").replace("ValidAphiaID", "Valid_Aphia")
        write(tmp_path / f"{name}.csv", older if name == "old" else newer(text))
    assert list(survey_of({"file": [tmp_path / "old.csv", tmp_path / "new.csv"]}).catch) == NUMBERS


def test_newer_names_are_taken_as_written_and_their_traps_are_flagged(tmp_path):
    source = {"file": write(tmp_path / "a.csv", newer(HH + HL)), "object": "HH", "key": "haul_id"}
    columns = {role: newer(name) for role, name in COLUMNS.items()}
    fish = {"catches": {"object": "HL", "keep": {"AphiaID": 100}}}
    survey = read(source, columns, fish | {"keep": {"HaulValidity": "V"}})
    assert (list(survey.catch), survey.sets["longitude"].iloc[0]) == (NUMBERS, -9)
    survey = read(source, columns | {"catch": "NumberAtLength"}, fish)
    assert audited(survey, "flag", "use `number`", "catches")
    assert audited(survey, "left out", "calls it invalid") == {2001: 1}


def test_minus_nine_is_blank(tmp_path):
    source = {"file": write(tmp_path / "a.csv", HH + HL), "object": "HH", "key": "haul_id"}
    survey = read(source, COLUMNS, {"catches": {"object": "HL"} | FISH}, factors={"depth": "Depth"})
    assert audited(survey, "left out", "depth is blank") == {2001: 1}


def test_each_code_of_validity(tmp_path):
    hauls = HH.replace("1200,30,55.3,-8.6,80,V", "1200,0,55.3,-8.6,80,N").replace("-8.9,90,V", "-8.9,90,P")
    file = write(tmp_path / "a.csv", hauls + HL)
    survey = survey_of({"file": file}, keep={})
    assert (list(survey.catch), list(survey.sets["effort"])) == (NUMBERS, [30, 20, 30, 30, 30])
    assert audited(survey, "left out", "calls it invalid") == {2001: 1}
    assert audited(survey, "flag", "partly valid") == {2002: 1}
    assert audited(survey_of({"file": file}, keep={"HaulVal": ["V", "I"]}), "flag", "calls invalid") == {2001: 1}


def test_haul_rows_two_fields_short_of_their_header(tmp_path):
    survey = survey_of({"file": write(tmp_path / "a.csv", HH.replace("DataType", "DataType,EDOM,Reason") + HL)})
    assert (list(survey.catch), audited(survey, "flag")) == (NUMBERS, {})


def test_a_length_in_no_known_unit_is_unknown(tmp_path):
    file = write(tmp_path / "a.csv", HH + HL.replace("10.0000,.,225", "10.0000,-9,225").replace(",1,30,", ",5,30,"))
    survey = survey_of({"file": file}, lengths={"object": "HL", "length": "length_cm", "count": "number"})
    assert (list(survey.catch), list(survey.lengths["length"])) == (NUMBERS, [20, 21, 23.5, 30])


@pytest.mark.parametrize("column", ["HLNoAtLngt", "TotalNo"])
def test_a_count_that_is_not_the_catch_is_flagged(tmp_path, column):
    survey = survey_of({"file": write(tmp_path / "a.csv", HH + HL)}, {"catch": column})
    assert audited(survey, "flag", "use `number`", "catches")


def test_a_species_picked_in_one_of_two_code_systems_is_flagged(tmp_path):
    file = write(tmp_path / "a.csv", HH + HL.replace("2002,W,100,3", "2002,T,11,3"))
    assert audited(
        survey_of({"file": file}, catches={"object": "HL", "keep": {"SpecCode": 11}}), "flag", "SpecCode", "catches"
    )
    survey = survey_of({"file": file}, catches={"object": "HL", "keep": {"SpecCode": [11, 100]}})
    assert (list(survey.catch), audited(survey, "flag", table="catches")) == (NUMBERS, {})


def test_bad_files_name_the_row_of_the_whole_file(tmp_path):
    file = write(tmp_path / "a.csv", HH + HL.replace("6.00,100", "six,100"))
    assert_holds(refusal(survey_of, {"file": file}), "'HLNoAtLngt'", "row 10 has 'six'")
    assert_holds(refusal(survey_of, {"file": file, "object": "HX"}), "there is no object 'HX'")
    assert_holds(refusal(survey_of, {"file": write(file, HH + HL + HH)}), "row 16: a second header for the HH records")


def test_hauls_with_no_species_recorded_are_flagged(tmp_path):
    hauls = HH.replace("DataType", "DataType,StdSpecRecCode").replace(",C\n", ",C,1\n").replace(",R\n", ",R,0\n")
    survey = survey_of({"file": write(tmp_path / "a.csv", hauls + HL)})
    assert audited(survey, "flag", "no standard species") == {2001: 2, 2002: 1}


def test_each_category_counts_once_and_invalid_records_are_unknown(tmp_path):
    rows = f"""{HAUL},SpecCode,SpecVal,CatIdentifier,TotalNo,CatCatchWgt,SubFactor,LngtCode,LngtClass,HLNoAtLngt
HL,1,XX,AAA,GOV,-9,1,2001,11,1,1,10,800,1,1,20,4
HL,1,XX,AAA,GOV,-9,1,2001,11,1,1,10,800,1,1,21,6
HL,1,XX,AAA,GOV,-9,1,2001,11,1,1,10,-9,1,-9,-9,-9
HL,1,XX,AAA,GOV,-9,1,2001,11,4,2,2,800,1,-9,-9,-9
HL,1,XX,AAA,GOV,7,2,2001,11,0,1,5,100,1,1,20,5
HL,1,XX,AAA,GOV,8,3,2002,11,1,1,3,90,1,1,30,3
"""
    file = write(tmp_path / "a.csv", HH.replace("55.4,-8.8,90,V,C", "55.4,-8.8,90,V,-9") + rows)
    data = {"catches": {"object": "HL"}, "keep": {"HaulVal": "V"}}
    for catch, expected in [("number", [12 / 2, 0, 3]), ("weight", [1600 / 2, 0, 90])]:
        survey = read({"file": file, "object": "HH", "key": "haul_id"}, COLUMNS | {"catch": catch}, data)
        assert list(survey.catch) == expected
        assert audited(survey, "left out", "catch is unknown") == {2001: 1, 2002: 1}
