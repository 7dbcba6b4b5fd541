"""`init` on each layout: its draft reads the right sets with no edit."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, hauls, long_table, write
from tables.test_datras import CA, HH, HL, NUMBERS, newer
from tables.test_same import workbook
from tables.test_stacks import zipped

import cpuekit
from cpuekit.survey.checks import data_checks

SETS, LONG = hauls(), long_table()
CODES = np.where(LONG["species"] == "Raja alba", 22, 73)


@pytest.fixture
def drafted(command, tmp_path):
    def draft(*arguments, **tables):
        files = [write(tmp_path / f"{name}.csv", table) for name, table in tables.items()]
        done = command("init", *files, *arguments, "--out", "drafts/a.yml", "--yes")
        assert done.status == 0, done.err
        survey = cpuekit.read_survey(cpuekit.load_parameters(tmp_path / "drafts/a.yml"))
        assert [check.text for check in data_checks(survey) if check.raised] == []
        return survey, " ".join(done.out.split())

    return draft


@pytest.mark.parametrize(
    ("rows", "species"),
    [
        (LONG, "raja alba"),
        (LONG, "Raja"),
        (LONG.drop(columns="haul"), "Raja alba"),
        (LONG.assign(species=CODES).rename(columns={"species": "SVSPP", "catch": "ABUNDANCE"}), "022"),
        (LONG.assign(record_id=range(len(LONG))), "Raja alba"),
        (LONG.set_axis([f"v{n}" for n in range(LONG.shape[1])], axis=1).drop(columns=["v2", "v3"]), "Raja alba"),
        (
            LONG.assign(species=CODES).rename(columns={"species": "beestje", "haul": "nummertje", "catch": "hoeveel"}),
            "22",
        ),
    ],
)
def test_a_long_table(drafted, rows, species):
    survey, _ = drafted("--species", species, long=rows)
    assert list(survey.catch) == list(SETS["catch"])


def test_hauls_catches_lengths_and_strata_in_any_order(drafted):
    names = {"haul": "SETNO", "time": "SDATE", "lat": "SLAT", "lon": "STARTLONGdeg", "hours": "DIST", "area": "STRAT"}
    sets = SETS.drop(columns=["catch", "year"]).assign(haul=SETS.index % 40 + 1, MISSION="M" + SETS["year"].astype(str))
    rows = LONG[["haul", "catch"]].assign(
        MISSION="M" + LONG["year"].astype(str), SPEC=CODES, haul=(LONG["haul"] - 1) % 40 + 1
    )
    rows = rows.rename(columns={"haul": "SETNO", "catch": "TOTNO"})
    survey, _ = drafted(
        "--species",
        "22",
        strata=pd.DataFrame({"STRAT": ["north", "middle", "south"], "AREA": [1, 2, 3]}),
        lengths=rows.drop(columns="TOTNO").assign(FLEN=40, NUMLEN=2),
        catches=rows.assign(TOTWGT=rows["TOTNO"] * 0.7),
        sets=sets.rename(columns=names),
    )
    assert list(survey.catch) == list(SETS["catch"])
    roles = survey.parameters.data.columns
    assert (roles.time, roles.latitude, roles.longitude, roles.effort) == (["SDATE"], "SLAT", "STARTLONGdeg", ["DIST"])
    assert (survey.areas.sum(), survey.lengths["count"].sum()) == (6, 2 * (SETS["catch"] > 0).sum())
    assert (roles.catch, survey.parameters.data.unconfirmed) == ("TOTNO", {"catch": ["TOTWGT"]})


def test_a_key_with_another_name_in_the_catch_table(drafted):
    rows = LONG[["haul", "species", "catch"]].rename(columns={"haul": "link"})
    survey, _ = drafted("--species", "Raja alba", sets=SETS.drop(columns="catch"), catches=rows)
    assert list(survey.catch) == list(SETS["catch"])


def test_datras(drafted, tmp_path):
    file = zipped(tmp_path / "a.zip", **{"Exchange.csv": CA + HH + HL, "Disclaimer.txt": "Use with care."})
    for code in ("100", "11"):  # its ValidAphiaID, and its SpecCode in one year only
        survey, said = drafted(file, "--species", code)
        assert list(survey.catch) == NUMBERS
        assert list(survey.sets["effort"] * 60) == pytest.approx([30, 20, 30, 30, 30])
        (tmp_path / "drafts/a.yml").unlink()
    assert_holds(said, "HaulVal is V (5 of 6 sets)")


def test_datras_hauls_that_recorded_only_other_species_are_left_out(drafted):
    lines = [HL.splitlines()[0]]
    records = [f"{HH.splitlines()[0]},StdSpecRecCode"]
    for haul in range(80):
        key = f"1,XX,AAA,GOV,{haul},{haul},{2001 + haul % 2}"
        records.append(f"HH,{key},2,{1 + haul % 28},1200,30,55.{haul},2.5,80,V,R,{1 if haul < 60 else 3}")
        lines.append(f"HL,{key},W,1,2.00,1.0000,1,20,2.00,{100 if haul < 50 else 200}")
    survey, said = drafted(
        "--species=100", "--set=data.keep.StdSpecRecCode={not: 3}", exchange="\n".join([*records, *lines, ""])
    )
    assert list(survey.catch) == [2] * 50 + [0] * 10
    assert_holds(said, "(60 of 80 sets)")


def test_datras_with_the_newer_names(drafted, tmp_path):
    lengths = HL.replace("\n", ",U\n").replace("ValidAphiaID,U", "ValidAphiaID,SpeciesSex")
    survey, _ = drafted(zipped(tmp_path / "a.zip", **{"Exchange.csv": newer(HH + lengths)}), "--species", "100")
    assert (list(survey.catch), survey.parameters.paper.species) == (NUMBERS, "species 100")


def test_a_file_a_year_with_a_column_for_each_species(drafted):
    wide = SETS.drop(columns="year").rename(columns={"catch": "RAJA ALBA", "time": "begindatetime", "hours": "HOOKnr"})
    files = {
        f"y{year}": own.assign(**{"GADUS MORHUA": 1, f"RARE FISH {year}": 0})
        for year, own in wide.groupby(SETS["year"])
    }
    files["y2003"] = files["y2003"].drop(columns="RAJA ALBA")
    survey, said = drafted("--species", "Raja alba", **files)
    assert list(survey.catch) == list(SETS["catch"].mask(SETS["year"] == 2003, 0))
    assert (survey.parameters.template, survey.parameters.data.columns.effort) == ("longline", ["HOOKnr"])
    assert_holds(said, "a file that lacks the column caught none")


def test_valid_hauls_are_kept_and_seasons_are_named(drafted):
    sets = SETS.assign(
        season=np.where(SETS.index % 3, "SPRING", "FALL"), verdict=np.where(SETS.index % 10, "good", "fouled")
    )
    survey, said = drafted(sets=sets)
    assert list(survey.catch) == list(sets["catch"][sets["verdict"] == "good"])
    assert survey.parameters.data.unconfirmed == {"keep": [{"season": ["SPRING"]}]}
    assert_holds(said, "verdict is good (216 of 240 sets). season (2 values) splits them")


def test_a_set_on_two_rows(drafted):
    halves = SETS[SETS["catch"] > 3]
    survey, _ = drafted(sets=pd.concat([SETS, halves.assign(catch=1)]))
    assert list(survey.catch) == list(SETS["catch"] + (SETS["catch"] > 3))


def test_what_it_cannot_tell_is_left_for_check_to_name(command, tmp_path):
    write(tmp_path / "hauls.csv", SETS.drop(columns="catch").rename(columns={"haul": "SETNO", "hours": "DIST"}))
    write(tmp_path / "long.csv", LONG)
    assert_holds(command("init", "hauls.csv").out, "4 Catch     not found")
    assert_holds(command("init", "long.csv").out, "Gadus morhua. That is only the commonest")
    done = command("check", "hauls.yml", "long.yml")
    assert done.status == 2
    assert_holds(done.err, "data.columns.catch: init could not tell")
    done = command("init", "long.csv", "--species", "Raja alva", "--out", "b.yml")
    assert (done.status, (tmp_path / "b.yml").exists()) == (2, False)
    assert_holds(done.err, "Did you mean 'Raja alba'?")


PLAIN = LONG[["year", "haul", "hours", "species", "catch"]]
HALF = (LONG["haul"] - 1) // 2


@pytest.mark.parametrize(
    "rows",
    [
        PLAIN.drop(columns="haul").assign(date=LONG["year"].astype(str) + "-06-15", station=HALF, rep=LONG["haul"] % 2),
        PLAIN.assign(haul=HALF, region=np.where(LONG["haul"] % 2, "east", "west")),
        PLAIN.assign(NB_OF_FEMALES=LONG["catch"] // 2).rename(columns={"catch": "TOTAL_NUMBER_IN_THE_HAUL"}),
        PLAIN.assign(BGSID=np.arange(len(LONG)) + 5000).rename(columns={"catch": "hoeveel"}),
        PLAIN.drop(columns="species").assign(GENUS=LONG["species"].str.split().str[0], SPECIES="alba"),
        pd.concat([PLAIN.assign(length=20, NUMLEN=LONG["catch"] - 1), PLAIN.assign(length=30, NUMLEN=1)]),
    ],
    ids=["replicates", "numbers restart", "a part beside the total", "a row number", "genus apart", "a row a length"],
)
def test_look_alikes_do_not_mislead_it(drafted, rows):
    survey, _ = drafted("--species", "Raja alba", long=rows)
    assert list(survey.catch) == list(SETS["catch"])


@pytest.mark.parametrize("name", ["N_km2", "Number_per_hour", "n_per_tow", "NUMCPUE"])
def test_a_rate_is_not_divided_by_effort_again(drafted, name):
    columns = drafted("--species", "Raja alba", long=PLAIN.rename(columns={"catch": name}))[0].parameters.data.columns
    assert (columns.catch, columns.effort) == (name, [])


def test_an_effort_that_would_cost_a_year_is_only_a_rival(drafted):
    _, said = drafted(sets=SETS.assign(hours=SETS["hours"].mask(SETS["year"] == 2001)))
    assert_holds(said, "none, so each set counts as 1. Or hours")


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [("Validez", "S", "N"), ("invalid", "N", "Y"), ("PERFORMANCE", 0, -1)],
)
def test_other_words_for_valid_hauls(drafted, name, good, bad):
    assert len(drafted(sets=SETS.assign(**{name: np.where(SETS.index % 10, good, bad)}))[0].sets) == 216


def test_later_files_may_gain_columns(drafted):
    early, late = PLAIN[LONG["year"] < 2003], PLAIN[LONG["year"] >= 2003].assign(depth=50, bottom_temp=6)
    assert list(drafted("--species", "Raja alba", early=early, late=late)[0].catch) == list(SETS["catch"])


def test_hauls_and_catches_in_one_zip_or_workbook(drafted, tmp_path):
    tables = {"hauls": SETS.drop(columns="catch"), "catches": LONG[["haul", "species", "catch"]]}
    sheets = {name: [list(table), *table.to_numpy().tolist()] for name, table in tables.items()}
    members = {f"{name}.csv": table for name, table in tables.items()}
    for file in (zipped(tmp_path / "a.zip", **members), workbook(tmp_path / "a.xlsx", {"Notes": [["a"]], **sheets})):
        assert list(drafted(file, "--species", "Raja alba")[0].catch) == list(SETS["catch"])
        (tmp_path / "drafts/a.yml").unlink()


def test_a_subarea_is_not_the_area(drafted):
    strata = pd.DataFrame({"stratum": ["north", "middle", "south"], "subarea": [1, 1, 2], "area_km2": [10, 20, 30]})
    assert drafted(sets=SETS.rename(columns={"area": "stratum"}), strata=strata)[0].areas.sum() == 60


def test_a_total_is_not_silently_taken_for_a_species_that_has_no_column(drafted):
    cod = SETS["catch"] * (SETS["year"] - 1999)
    sets = SETS.drop(columns="catch").assign(total_catch=cod + SETS["catch"] * 9, torsk=cod, hyse=SETS["catch"] * 9)
    survey, said = drafted("--species", "cod", sets=sets)
    assert "torsk" in survey.parameters.data.unconfirmed["catch"]
    assert survey.parameters.paper.species == "cod"
    assert_holds(said, "No row or column is named 'cod'")


def test_a_depth_is_not_taken_for_a_catch_that_is_in_another_file(command, tmp_path):
    write(tmp_path / "a.csv", SETS.drop(columns="catch").assign(depth_m=SETS["catch"] + 1))
    assert_holds(command("init", "a.csv").out, "4 Catch     not found")


@pytest.mark.parametrize("name", ["catch", "tuna"])
def test_a_column_of_target_species_picks_no_rows(drafted, name):
    sets = SETS.rename(columns={"catch": name}).assign(target=np.where(SETS.index % 2, "tuna", "shark"))
    assert list(drafted("--species", "tuna", sets=sets)[0].catch) == list(SETS["catch"])


def test_the_year_of_a_winter_is_offered_beside_that_of_the_calendar(drafted):
    survey, _ = drafted(sets=SETS.assign(winter=SETS["year"] + (SETS.index % 40 > 30)))
    assert survey.parameters.data.unconfirmed == {"time": ["winter"]}


def test_hauls_and_catches_that_share_most_known_names_are_not_stacked(drafted):
    sets = SETS[["year", "haul"]].assign(zzq=SETS["time"])
    rows = LONG[["year", "haul"]].assign(beest=LONG["species"], hoeveel=LONG["catch"])
    assert list(drafted("--species", "Raja alba", sets=sets, catches=rows)[0].catch) == list(SETS["catch"])


def test_a_count_with_length_in_its_name_is_not_the_length(drafted):
    caught = SETS.loc[SETS["catch"] > 3, ["haul", "catch"]]
    parts = [(12, caught["catch"] - 1), (15, 1), (17, 0)]
    rows = pd.concat(
        caught[["haul"]].assign(number_in_length_class=count, size_cm=size, length_cm=size) for size, count in parts
    )
    lengths = drafted(sets=SETS, lengths=rows)[0].parameters.data.lengths
    assert (lengths.length, lengths.count) == ("length_cm", "number_in_length_class")


def test_a_table_of_trips_is_joined(drafted):
    trip = SETS.index // 4
    trips = SETS.groupby(trip).first()[["year"]].assign(trip=lambda own: own.index, vessel=lambda own: own.index % 2)
    survey, _ = drafted(sets=SETS.drop(columns=["year", "time"]).assign(trip=trip), trips=trips)
    assert (list(survey.catch), list(survey.sets["year"])) == (list(SETS["catch"]), list(SETS["year"]))
    assert "vessel" in survey.factors


def test_catches_of_other_hauls_are_left_out_and_said(drafted):
    rows = LONG[["haul", "species", "catch"]]
    survey, said = drafted("--species", "Gadus morhua", sets=SETS.drop(columns="catch")[:-20], catches=rows)
    assert list(survey.catch) == list(SETS["depth"][:-20] // 9)
    assert_holds(said, "20 catch rows left out, with no set")


def test_a_name_that_is_only_in_a_list_of_species(drafted):
    names = pd.DataFrame({"kode": [5, 22, 73], "navn": ["sild", "hvitskate", "torsk"]})
    rows = LONG[["haul", "catch"]].assign(species=CODES)
    survey, _ = drafted("--species", "hvitskate", sets=SETS.drop(columns="catch"), catches=rows, names=names)
    assert (list(survey.catch), survey.parameters.paper.species) == (list(SETS["catch"]), "hvitskate")


def test_a_row_for_each_fish(drafted):
    few = np.minimum(LONG["catch"], 9).astype(int)
    fish = LONG.loc[LONG.index.repeat(few), ["haul", "species"]]
    fish = fish.assign(length=np.random.default_rng(0).uniform(20, 60, len(fish)).round(4))
    survey, _ = drafted("--species", "Raja alba", sets=SETS.drop(columns="catch"), fish=fish)
    assert list(survey.catch) == list(np.minimum(SETS["catch"], 9))
    assert survey.lengths["count"].sum() == survey.catch.sum()


def test_size_categories_are_raised_apart(drafted):
    caught = SETS.loc[SETS["catch"] > 0, ["haul"]]
    catches = pd.concat(
        [caught.assign(grade="small", number=90 + caught["haul"]), caught.assign(grade="big", number=3)]
    )
    lengths = pd.concat([caught.assign(grade="small", length=12), caught.assign(grade="big", length=50)])
    survey, _ = drafted(sets=SETS.drop(columns="catch"), catches=catches, lengths=lengths)
    assert set(survey.lengths.loc[survey.lengths["length"] == 50, "number"].round(9)) == {3}


def test_sheets_of_notes_and_of_yearly_totals_are_passed_over(drafted, tmp_path):
    totals = SETS.groupby("year", as_index=False)["catch"].sum().rename(columns={"catch": "Raja alba"})
    notes = pd.DataFrame({"field": list(PLAIN), "meaning": "As recorded for Raja alba", "changed": "2020-01-31"})
    tables = {"Notes": notes, "Totals": totals, "Data": PLAIN}
    sheets = {name: [list(table), *table.to_numpy().tolist()] for name, table in tables.items()}
    survey, said = drafted(workbook(tmp_path / "a.xlsx", sheets), "--species", "Raja alba")
    assert list(survey.catch) == list(SETS["catch"])
    assert_holds(said, "a.xlsx (Totals): not used")


def test_a_doubtful_decimal_mark_is_left_to_the_user(command, tmp_path):
    write(tmp_path / "a.csv", "year\tcatch\n" + "2001\t1,234\n2002\t0\n" * 6)
    assert_holds(command("init", "a.csv").out, "a run would stop", "thousands or decimals")
