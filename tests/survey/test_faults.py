"""Files that would give a wrong index, their cures, and the sound files that look like them."""

import numpy as np
import pandas as pd
import pytest
from helpers import accepting, assert_holds, hauls, long_table, read, refusal, settings, stops, write
from numpy.testing import assert_allclose

from cpuekit.run.cli import main
from cpuekit.survey.checks import data_checks

SETS, LONG = hauls(), long_table()
RAYS = {"keep": {"species": "Raja alba"}}
RNG = np.random.default_rng(0)
HOURS = RNG.uniform(0.5, 3, len(SETS)).round(2)


def keyed(rows):
    return {"file": rows, "key": "haul"}


def with_catches(rows, **options):
    return read(SETS.drop(columns="catch"), data={"catches": keyed(rows) | options})


def test_blanks_for_no_catch():
    sets = SETS.assign(catch=SETS["catch"].replace(0, np.nan))
    assert "coalesce(`catch`, 0)" in stops(read(sets))["blank_catches"]
    cured = read(sets, {"catch": "caught"}, {"derive": {"caught": "coalesce(`catch`, 0)"}})
    assert (stops(cured), list(cured.catch)) == ({}, list(SETS["catch"]))
    assert stops(read(sets.fillna({"catch": -9}), data={"missing": -9})) == {}
    assert stops(read(SETS.assign(catch=SETS["catch"].mask(SETS.index < 9)))) == {}


@pytest.mark.parametrize(("per", "digits"), [(1, 2), (1, 9), (60, 4)])
def test_a_rate_with_its_effort(per, digits):
    sets = SETS.assign(catch=(SETS["catch"] / HOURS).round(digits), effort=HOURS * per)
    assert list(stops(read(sets, {"effort": "effort"}))) == ["rate_twice"]


@pytest.mark.parametrize("effort", [HOURS, 100, RNG.choice([50, 100, 200], len(SETS)), RNG.choice([20, 30], len(SETS))])
def test_rounded_weights_are_no_rates(effort):
    sets = SETS.assign(catch=(SETS["catch"] * RNG.lognormal(0, 0.3, len(SETS))).round(1), effort=effort)
    assert stops(read(sets, {"effort": "effort"})) == {}


def test_a_fault_in_few_rows_is_only_told():
    sets = pd.concat([SETS.assign(effort=30.0)] * 3, ignore_index=True)[["year", "catch", "effort"]]
    sets.loc[sets["catch"].idxmin(), "effort"] = 3000
    survey = read(sets, {"effort": "effort"})
    assert [(own.code, own.level) for own in data_checks(survey) if own.raised] == [("effort_range", "author")]
    sets.loc[sets["catch"].idxmax(), "effort"] = 0.5  # one set, but much of its year's CPUE
    assert "effort_range" in stops(read(sets, {"effort": "effort"}))


def test_blanks_in_a_factor():
    def blank_where(rows, **form):
        return stops(read(SETS.assign(tide=np.where(rows, None, "ebb")), factors={"tide": {"column": "tide", **form}}))

    assert "costs 2003 altogether" in blank_where(SETS["year"] == 2003)["blank_factor"]
    assert "lower in 2002" in blank_where((SETS["year"] == 2002) & (SETS["catch"] > 1))["blank_factor"]
    assert blank_where(SETS.index % 10 == 0) == {}
    seasons = SETS.assign(tide=np.where(SETS["year"] == 2003, "flood", "ebb"))
    assert stops(read(seasons, factors={"tide": {"column": "tide", "groups": {"low": "ebb"}}})) == {}


def test_the_passes_of_a_visit_are_no_sets():
    visits = SETS[["year", "catch"]].assign(site=SETS.index % 40, area=HOURS)
    passes = visits.loc[visits.index.repeat(3)]
    assert "share their site, year and area" in stops(read(passes, {"effort": "area"}))["repeated_sets"]
    assert stops(read(passes.assign(area=30), {"effort": "area"})) == {}
    assert stops(read(passes.assign(month=[5, 6, 7] * len(visits)), {"effort": "area"})) == {}


def test_a_key_that_merges_different_sets(tmp_path):
    days = LONG.assign(date=(pd.Timestamp("2001-05-01") + pd.to_timedelta(3 * LONG["haul"], "D")).astype(str))
    rows = days[["year", "haul", "date", "species", "catch"]]
    assert stops(read(keyed(rows), data={"catches": RAYS})) == {}
    merged = rows.assign(haul=(rows["haul"] - 1) // 2)
    assert "differ in date" in stops(read(keyed(merged), data={"catches": RAYS}))["short_key"]
    by_vessel = [
        write(tmp_path / f"{odd}.csv", own) for odd, own in merged.drop(columns="date").groupby(LONG["haul"] % 2)
    ]
    assert "differ in the file" in stops(read(keyed(by_vessel), data={"catches": RAYS}))["short_key"]
    by_species = [write(tmp_path / f"{name}.csv", own) for name, own in LONG.groupby("species")]
    assert stops(read(keyed(by_species), data={"catches": RAYS})) == {}


def test_exports_that_overlap(tmp_path):
    rows = LONG[["haul", "species", "catch"]]
    early = write(tmp_path / "early.csv", rows[LONG["year"] <= 2003])
    late = write(tmp_path / "late.csv", rows[LONG["year"] >= 2003])
    assert list(stops(with_catches([early, late], **RAYS))) == ["files_overlap"]
    # Rows of two columns are alike by chance.
    files = [write(tmp_path / f"{odd}.csv", own[["year", "catch"]]) for odd, own in SETS.groupby(SETS.index % 2)]
    assert stops(read(files)) == {}


def test_species_that_would_be_summed():
    assert "'Gadus morhua' and 'Raja alba'" in stops(read(keyed(LONG)))["species_summed"]
    assert stops(read(keyed(LONG), data={"catches": {"keep": {"species": ["Gadus morhua", "Raja alba"]}}})) == {}


def test_a_total_on_each_row_and_its_cure():
    rows = SETS[["haul", "catch"]].assign(catch=SETS["catch"] * 3, sex="F")
    late = rows[SETS["year"] > 2003]
    parts = pd.concat([rows, late.assign(sex="M"), rows[SETS["year"] <= 2003].assign(sex="M", catch=1)])
    assert_holds(stops(with_catches(parts))["repeated_total"], "2004 and 2005", "once: true")
    repeated = pd.concat([rows, late.assign(sex="M")])
    assert list(with_catches(repeated, once=True).catch) == list(rows["catch"])
    assert stops(with_catches(repeated, once=True)) == {}
    assert_holds(refusal(with_catches, parts, once=True), "takes one total, but these differ")
    sized = pd.concat([parts.assign(length=length) for length in (20, 30)])
    assert_allclose(with_catches(sized, once=["sex"]).catch, parts.groupby("haul")["catch"].sum())


@pytest.mark.parametrize("last", [200, 210, 228])
def test_a_catch_file_that_is_cut_short(last):
    rows = pd.concat([LONG, SETS.assign(species="Merluccius merluccius", catch=1)])
    assert stops(with_catches(rows, **RAYS)) == {}
    assert "in 2005, where 0% is usual" in stops(with_catches(rows[rows["haul"] <= last], **RAYS))["catches_missing"]


def test_a_table_of_one_species_does_not_say_which_sets_it_covers():
    rows = SETS[["haul"]].assign(catch=1)
    assert "catches_missing" not in stops(with_catches(rows[(SETS["year"] < 2005) | (SETS.index % 2 == 0)]))


def exchange(tmp_path, records, data_type="R"):
    """Ten hauls a year of each of two countries, each with these HL records."""
    key = "1,{country},A,GOV,{haul},{haul},{year}"
    every = [
        {"year": year, "country": country, "haul": haul}
        for year in (2001, 2002)
        for country in "XY"
        for haul in range(10)
    ]
    lines = ["RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,HaulDur,DataType"]
    lines += [f"HH,{key.format(**own)},30,{data_type}" for own in every]
    lines.append(
        "RecordType,Quarter,Country,Ship,Gear,StNo,HaulNo,Year,SpecCode,Sex,CatIdentifier,CatCatchWgt,LngtCode,"
        "LngtClass,HLNoAtLngt,SubFactor,TotalNo"
    )
    lines += [f"HL,{key.format(**own)},1,{record},1,30,5,1,5" for own in every for record in records(**own)]
    sets = {"file": write(tmp_path / "a.csv", "\n".join(lines)), "object": "HH", "key": "haul_id"}
    return read(sets, {"year": "Year", "catch": "weight"}, {"catches": {"object": "HL"}})


@pytest.mark.parametrize(
    ("records", "data_type", "grams"),
    [
        (["F,1,2700", "M,1,2700"], "R", 2700),
        (["F,1,1300", "M,1,1400"], "R", 2700),
        (["F,11,2700", "F,12,2700"], "P", 2700),
        (["F,11,1350", "F,21,1350"], "P", 2700),
        (["F,1,1350", "F,2,1350"], "R", 2700),
    ],
)
def test_a_datras_category_is_weighed_once(tmp_path, records, data_type, grams):
    survey = exchange(tmp_path, lambda **_: records, data_type)
    assert (set(survey.catch), stops(survey)) == ({grams}, {})


def test_datras_fish_that_were_counted_and_not_weighed_are_no_absence(tmp_path):
    assert set(exchange(tmp_path, lambda haul, **_: [f"F,1,{1350 * (haul > 2)}"]).catch) == {1350}


def test_datras_weights_in_hundreds_of_grams(tmp_path):
    survey = exchange(tmp_path, lambda year, country, haul: [f"F,1,{13.5 if (year, country) == (2001, 'Y') else 1350}"])
    assert "10 sets in 2001 from Y weigh about 1/100" in stops(survey)["weight_units"]


def test_a_stop_leaves_no_files_and_check_says_the_same(tmp_path, capsys):
    write(tmp_path / "a.csv", SETS.assign(catch=SETS["catch"].replace(0, np.nan)))
    file = write(tmp_path / "a.yml", settings("a.csv"))
    assert main(["check", str(file)]) == main(["run", str(file), "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.count("Stopped by the check blank_catches") == 2
    assert not (tmp_path / "out" / "a").exists()


def test_what_accept_takes():
    assert "Did you mean 'recording'?" in refusal(read, SETS, data=accepting("recordng"))
    assert "say in a sentence" in refusal(read, SETS, data={"accept": {"recording": True}})
    assert "no check that can be accepted" in refusal(read, SETS, data=accepting("day_at_midnight"))
    survey = read(SETS, data=accepting("recording"))
    assert [own.cure for own in data_checks(survey) if own.raised] == ["Remove recording from data.accept."]


def test_a_stored_reply_to_a_fault_is_its_acceptance():
    paper = {"species": "ray", "survey": "trawl", "replies": {"recording": "It arrived.", "family": "So be it."}}
    parameters = read(SETS, paper=paper).parameters
    assert (parameters.data.accept, list(parameters.paper.replies)) == ({"recording": "It arrived."}, ["family"])


def test_blanks_for_no_catch_in_the_last_years_alone():
    sets = SETS.assign(catch=SETS["catch"].mask((SETS["catch"] == 0) & (SETS["year"] > 2003)))
    assert "2004 and 2005 have a blank" in stops(read(sets))["blank_catches"]


def test_a_formula_hides_no_fault():
    summed = {"derive": {"both": "m + f"}}
    sets = SETS.assign(m=SETS["catch"].replace(0, np.nan), f=1)
    assert "coalesce(`m`, 0)" in stops(read(sets, {"catch": "both"}, summed))["blank_catches"]
    sets = SETS.assign(m=SETS["catch"].mask(SETS.index < 3, 9999), f=1)
    assert "9999 for m" in stops(read(sets, {"catch": "both"}, summed))["missing_code"]


def test_a_code_for_an_unknown_effort():
    sets = SETS.assign(minutes=np.where(SETS.index < 16, 99, 30), hooks=np.resize([99, 100], len(SETS)))
    assert "99 for minutes" in stops(read(sets, {"effort": "minutes"}))["missing_code"]
    assert stops(read(sets, {"effort": "hooks"})) == {}


def test_a_selector_on_something_else_picks_no_species():
    assert "species_summed" in stops(with_catches(LONG.assign(valid="Y"), keep={"valid": "Y"}))


def test_a_year_that_is_there_twice_in_any_form(tmp_path):
    early, late = SETS[SETS["year"] <= 2003], SETS[SETS["year"] >= 2003]
    files = [write(tmp_path / "a.csv", early), write(tmp_path / "b.csv", late.assign(exported="today"))]
    for sets in (list(map(str, files)), pd.concat([early, late])):
        assert "in 2003 have rows that came earlier" in stops(read(sets))["files_overlap"]


def test_a_file_for_each_sex_is_no_overlap(tmp_path):
    counts = np.random.default_rng(0).integers(1, 6, (2, len(SETS)))
    files = [str(write(tmp_path / f"{sex}.csv", SETS[["haul"]].assign(catch=counts[sex]))) for sex in (0, 1)]
    assert stops(with_catches(files)) == {}


def test_a_column_called_fish_is_the_species_if_it_holds_names():
    rows = LONG.rename(columns={"species": "fish"}).replace({"Raja alba": "ray", "Gadus morhua": "cod"})
    assert "species_summed" in stops(read(keyed(rows)))
    assert "no_zeros" in stops(read(rows))
    assert stops(read(keyed(rows), data={"catches": {"keep": {"fish": "ray"}}})) == {}
    assert stops(read(keyed(SETS.rename(columns={"catch": "fish"})), {"catch": "fish"})) == {}


def test_lengths_are_of_one_species_whatever_else_is_said_of_it():
    fish = SETS.loc[SETS["catch"] > 0, ["haul"]].assign(cm=30, SpecCodeType="W", species="ray")
    lengths = {"key": "haul", "length": "cm"}
    sexed = fish.drop(columns=["species", "SpecCodeType"]).assign(SpeciesSex=np.resize(["F", "M"], len(fish)))
    assert len(read(SETS, data={"lengths": lengths | {"file": sexed}}).lengths) == len(fish)
    mixed = fish.assign(species=np.resize(["ray", "cod"], len(fish))).rename(columns={"SpecCodeType": "species_type"})
    assert "are of 'cod' and 'ray'" in refusal(read, SETS, data={"lengths": lengths | {"file": mixed}})


def test_a_single_code_for_an_unknown_catch():
    assert "missing_code" in stops(read(SETS.assign(catch=SETS["catch"].mask(SETS.index == 7, 9999))))
    among_its_like = SETS.assign(catch=SETS["catch"].mask(SETS.index == 7, 999).mask(SETS.index == 90, 812))
    assert stops(read(among_its_like)) == {}


@pytest.mark.parametrize("factor", [10, 0.1])
def test_a_year_whose_effort_changed_and_whose_catch_did_not(factor):
    scale = np.where(SETS["year"] == 2003, factor, 1)
    slipped = SETS.assign(effort=30 * scale)
    assert f"in 2003 is about {factor:.2g} times" in stops(read(slipped, {"effort": "effort"}))["effort_range"]
    assert stops(read(slipped.assign(catch=np.ceil(SETS["catch"] * scale)), {"effort": "effort"})) == {}


@pytest.mark.parametrize(
    ("rows", "options", "last"), [(LONG, RAYS, 235), (LONG[LONG["species"] == "Raja alba"], {}, 215)]
)
def test_a_catch_file_that_ends_within_the_last_year(rows, options, last):
    rows = rows[["haul", "species", "catch"]]
    assert stops(with_catches(rows, **options)) == {}
    assert "catches_missing" in stops(with_catches(rows[rows["haul"] <= last], **options))


def test_a_species_left_blank_for_as_above():
    rows = LONG[["haul", "species", "catch"]].sort_values("species", kind="stable")
    unnamed = rows.assign(species=rows["species"].mask(rows.index % 2 == 1))
    assert "as above" in stops(with_catches(unnamed, **RAYS))["miscounted"]
    assert stops(with_catches(rows.assign(species=rows["species"].mask(rows.index == 5)), **RAYS)) == {}
