"""`cpuekit init` and `examples`."""

import numpy as np
import pytest
from helpers import EXAMPLES, assert_holds, simulated, write

import cpuekit


def agency_file(tmp_path, **extra):
    sets = simulated().rename(
        columns={"year": "EST_YEAR", "area": "STRATUM", "depth": "AvgDepth", "hours": "TOWDUR", "catch": "EXPCATCHNUM"}
    )
    sets = sets.assign(
        TOW=range(480),
        DECDEG_BEGLAT=40.5,
        DECDEG_BEGLON=np.tile([-9, -8.5], 240),
        TowDate=sets["EST_YEAR"].astype(str) + np.tile(["-04-20", "-09-20"], 240),
    )
    return write(tmp_path / "data: 1/my tows.csv", sets.assign(**extra))


def test_init_finds_each_role(command, tmp_path):
    file = agency_file(tmp_path, **{"Hook size": 12, "Secchi depth": 3, "AvgDepth": [-999, *range(479)]})
    assert command("init", file).status == 0
    parameters = cpuekit.load_parameters(tmp_path / "my tows.yml")
    assert parameters.data.columns.model_dump(exclude_none=True) == {
        "year": "EST_YEAR",
        "catch": "EXPCATCHNUM",
        "effort": ["TOWDUR"],
        "stratum": "STRATUM",
        "latitude": "DECDEG_BEGLAT",
        "longitude": "DECDEG_BEGLON",
        "time": ["TowDate"],
    }
    assert (parameters.template, list(parameters.factors), parameters.data.missing) == (
        "stratified_trawl",
        ["month", "stratum", "depth"],
        [-999],
    )
    assert len(cpuekit.read_survey(parameters).sets) == 479
    assert (parameters.model.family, parameters.model.margins) == ("delta-lognormal", "anchored")


def test_init_leaves_a_gap_where_it_has_no_guess(command, tmp_path):
    write(tmp_path / "odd.csv", "a,b\nx,y\n")
    assert_holds(command("init", "odd.csv", "--template", "diel").out, "the year is not found", "init could not tell")
    assert command("check", "odd.yml").status == 2


def test_init_keeps_a_catch_column_that_holds_a_slip(command, tmp_path):
    write(tmp_path / "a.csv", "year,count,wind\n2001,T,0\n2001,0,3\n2002,4,5\n")
    command("init", "a.csv")
    assert_holds(command("check", "a.yml").err, "'count'", "row 2 has 'T'")


@pytest.mark.parametrize(
    "data",
    sorted(EXAMPLES.glob("data/*_tows.csv")) + [EXAMPLES / "data/sandy_hook_simulated_sets.csv"],
    ids=lambda path: path.stem,
)
def test_init_then_check_on_the_example_data(command, data):
    assert command("init", data, "--out", "deep/er.yml").status == 0
    assert command("check", "deep/er.yml").status == 0


def test_nothing_is_overwritten(command, tmp_path):
    write(tmp_path / "my tows.yml", "mine")
    assert command("init", agency_file(tmp_path)).status == 2
    assert (tmp_path / "my tows.yml").read_text() == "mine"
    assert command("examples", "x").status == 0
    assert command("check", "x/parameters").status == 0
    assert command("examples", "x").status == 2


def test_the_edits_that_init_asks_for_give_a_valid_file(command, tmp_path):
    command("init", EXAMPLES / "data/diel_simulated_tows.csv", "--out", "b.yml", "--template", "diel")
    write(tmp_path / "b.yml", (tmp_path / "b.yml").read_text(encoding="utf-8").replace("FILL_IN", "UTC-05:00"))
    assert cpuekit.load_parameters(tmp_path / "b.yml").diel.covariates == {"depth": "depth"}
    assert command("check", "b.yml").status == 0
