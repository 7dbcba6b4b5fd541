"""An invented logbook, with a private name wherever one can stand. None may reach the handout."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, fitted, hauls, make, read, settings, write
from matplotlib.collections import PolyCollection
from numpy.testing import assert_allclose
from pypdf import PdfReader

from cpuekit import figures

RNG = np.random.default_rng(0)
BOATS = ["FV Aurora", "FV Boreas", "FV Calypso", "FV Dione", "FV Europa"]
LOGBOOK = hauls().assign(
    vessel=RNG.choice(BOATS, 240, p=[0.15, 0.4, 0.25, 0.1, 0.1]),
    skipper=RNG.choice(["Skipper Zeta", "Skipper Omega"], 240),
    lat=RNG.uniform(43, 44, 240).round(5),
)
LOGBOOK.loc[LOGBOOK["catch"].idxmax(), "catch"] = 98765
LOGBOOK.loc[0, "vessel"] = "fv BOREAS"
LOGBOOK["trip"] = LOGBOOK["vessel"].str.replace(" ", "_") + "-" + LOGBOOK["year"].astype(str)
PLACED = {"latitude": "lat", "longitude": "lon"}


def text_of(name, content):
    if name.endswith(".pdf"):
        return " ".join(page.extract_text() for page in PdfReader(io.BytesIO(content)).pages)
    if name.endswith(".docx"):
        with zipfile.ZipFile(io.BytesIO(content)) as word:
            content = b" ".join(word.read(part) for part in word.namelist() if part.endswith((".xml", ".rels")))
    return re.sub(r'base64,[^"]+', "", content.decode())


@pytest.mark.slow
def test_the_handout_of_a_logbook_holds_no_name_position_path_or_row(tmp_path):
    folder = tmp_path / "confidential"
    for boat, rows in LOGBOOK.groupby(LOGBOOK["vessel"].str.title()):
        write(folder / f"{boat}.csv", rows)
    data = {
        "keep": {"vessel": {"not": "FV Europa"}, "trip": {"not": "FV_Calypso-2003"}},
        "calibration": [{"where": {"vessel": "FV Dione"}, "divide": 1.5}],
    }
    factors = {
        "vessel": "vessel",
        "crew": {"column": "skipper", "groups": {"Zeta": "Skipper Zeta", "Omega": "Skipper Omega"}},
    }
    file = write(
        folder / "log.yml", settings(str(folder / "Fv*.csv"), PLACED | {"station": "trip"}, data, factors=factors)
    )
    make(file, "--out", out := tmp_path / "out", "--format", "docx,pdf")
    with zipfile.ZipFile(out / "handout.zip") as archive:
        texts = {name: text_of(name, archive.read(name)) for name in archive.namelist()}
    pages = {f"log/{page}.{form}" for page in ("paper", "supplement") for form in ("html", "docx", "pdf")}
    assert {name for name in texts if not name.startswith("log/exports/")} == {"index.html", *pages}
    assert set(re.findall(r'href="\./([^"]+)"', texts["index.html"])) <= texts.keys()
    private = [
        *(boat[3:] for boat in BOATS),
        "Zeta",
        "Omega",
        "confidential",
        "98765",
        "98,765 ",
        *map("{:.5f}".format, LOGBOOK["lat"]),
    ]
    assert [(name, own) for name, text in texts.items() for own in private if own.lower() in text.lower()] == []
    assert_holds((out / "log/notes.md").read_text(encoding="utf-8"), "A is FV Boreas; B is FV Calypso", "98,765")


def test_letters_change_no_number_and_new_rows_keep_their_names():
    private, public = (fitted(LOGBOOK, factors={"vessel": {"column": "vessel", "public": own}}) for own in (None, True))
    assert list(private.survey.factors["vessel"].cat.categories) == list("ABCDE")
    assert list(public.survey.factors["vessel"].cat.categories) == BOATS
    assert_allclose(private.index[["index", "cv"]], public.index[["index", "cv"]], rtol=1e-8)
    assert_allclose(private.predict(LOGBOOK), public.predict(LOGBOOK), rtol=1e-6)


def test_a_grid_that_names_a_vessel_predicts_for_that_vessel():
    grid = pd.MultiIndex.from_product(
        [np.linspace(43.05, 43.95, 8), np.linspace(-61.95, -61.05, 8)], names=["lat", "lon"]
    )
    data = {"grid": {"file": grid.to_frame(index=False).assign(vessel="FV Aurora"), "area": 147}}
    model = {"family": "tweedie", "spatial": {"cutoff": 30, "yearly": "none"}}
    sets = LOGBOOK.assign(catch=LOGBOOK["catch"].clip(upper=100) * np.where(LOGBOOK["vessel"] == "FV Aurora", 3, 1))
    private, public = (
        fitted(sets, PLACED, data, factors={"vessel": {"column": "vessel", "public": own}}, model=model).index
        for own in (None, True)
    )
    assert_allclose(private["index"], public["index"], rtol=1e-3)


@pytest.mark.parametrize(
    ("column", "form", "is_private"),
    [
        ("VESSEL_NAME", {}, True),
        ("PermitNo", {}, True),
        ("licence", {}, True),
        ("captain", {}, True),
        ("unit", {"label": "skipper"}, True),
        ("unit", {"public": False}, True),
        ("unit", {}, False),
        ("fishery", {}, False),
        ("vessel_type", {}, False),
    ],
)
def test_which_factors_are_private(column, form, is_private):
    sets = LOGBOOK[["year", "catch"]].assign(**{column: LOGBOOK["vessel"]})
    assert ("FV Aurora" not in set(read(sets, factors={"x": {"column": column, **form}}).factors["x"])) == is_private


def test_a_map_is_the_same_wherever_in_its_square_a_set_was():
    def drawn(sets):
        ax = figures.set_map(read(sets, PLACED)).axes[0]
        assert not ax.lines
        corners = [
            path.vertices for own in ax.collections if isinstance(own, PolyCollection) for path in own.get_paths()
        ]
        return np.vstack([*corners, [ax.get_xlim(), ax.get_ylim()]])

    moved = LOGBOOK.assign(lat=(np.floor(LOGBOOK["lat"] / 0.01 + 1e-9) + RNG.uniform(0.1, 0.9, 240)) * 0.01)
    assert_allclose(drawn(moved), drawn(LOGBOOK))


def test_a_diel_analysis_by_vessel_has_letters_too():
    diel = {"template": "diel", "diel": {"region": "vessel"}}
    survey = read(LOGBOOK, PLACED | {"time": "time"}, {"time_zone": "UTC-04:00"}, **diel)
    assert list(survey.factors["region"].cat.categories) == list("ABCDE")
