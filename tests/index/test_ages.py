"""Ages: the key against the general solver, the jackknife against plain refits, the reading, and the exports."""

import io

import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, assert_holds
from numpy.testing import assert_allclose

import cpuekit
from cpuekit.errors import InputError
from cpuekit.exports.paper_files import paper_files
from cpuekit.models.age_key import PENALTY, fit_lines, key_of
from cpuekit.models.design import Design, Sample
from cpuekit.models.distributions import Binomial
from cpuekit.models.solver import newton
from cpuekit.verbs import index_of

AREAS = pd.DataFrame({"stratum": ["A", "B"], "area": [1, 3]})


def tables(seed=1):
    """Simulated: three years of eight tows, and every fish caught, of which some are aged."""
    rng = np.random.default_rng(seed)
    tows = pd.DataFrame({"tow": range(24), "year": np.repeat([2001, 2002, 2004], 8), "stratum": ["A", "B"] * 12})
    tows["catch"] = rng.poisson(12, 24) * (rng.random(24) < 0.85)
    fish = tows.loc[tows.index.repeat(tows["catch"]), ["tow"]].reset_index(drop=True)
    age = rng.choice(6, len(fish), p=[0.2, 0.3, 0.2, 0.15, 0.1, 0.05])
    fish["cm"] = np.round(15 + 6 * age + rng.normal(0, 3, len(fish)))
    fish["sex"] = rng.choice(["F", "M", "U"], len(fish), p=[0.6, 0.25, 0.15])
    return tows, fish.assign(age=np.where(rng.random(len(fish)) < 0.5, age, np.nan))


def fitted(tows, fish, ages=None, lengths=None, exports=None):
    return cpuekit.standardize(
        tows,
        {"year": "year", "catch": "catch", "stratum": "stratum"},
        strata={"file": AREAS, "stratum": "stratum", "area": "area"},
        lengths={"file": fish, "key": "tow", "length": "cm", "sex": {"column": "sex", "female": "F", "male": "M"}}
        | (lengths or {}),
        ages={"age": "age", "plus": 4} | (ages or {}),
        model={"family": "stratified-mean"},
        exports=exports,
    )


@pytest.mark.parametrize("spread", [3, 0.1])  # at the second, length parts the ages perfectly
def test_a_line_is_the_general_solvers(spread):
    rng = np.random.default_rng(2)
    age = rng.integers(0, 2, 60)
    x, classes = np.unique(np.log(np.round(20 + 6 * age + rng.normal(0, spread, 60))), return_inverse=True)
    counts = np.array([np.bincount(classes[age == own], minlength=len(x)) for own in (0, 1, 2)], float)
    design = Design(Sample(1.0 * (age == 0), {"x": x[classes]}, {}), ["x"])
    _, eta, _ = newton(design, Binomial(), np.arange(2), np.diag([0, PENALTY]), np.zeros(2), 1e-9)
    key = key_of(fit_lines(counts, x - x.mean()), x - x.mean())
    assert_allclose(key[0][classes], Binomial().mean(eta), atol=1e-6)
    assert_allclose(key.sum(0), 1)
    assert not key[2].any()


@pytest.mark.parametrize("seed", [1, 2])
def test_the_variance_is_that_of_leaving_out_each_tow(seed):
    tows, fish = tables(seed)
    result = fitted(tows, fish)

    def shares(of):
        return of.ages.composition.query("year == 2001")["proportion"].to_numpy()

    first = tows[tows["year"] == 2001]
    replicates = pd.DataFrame([shares(fitted(tows.drop(tow), fish[fish["tow"] != tow])) for tow in first["tow"]])
    variance = (replicates.groupby(first["stratum"]).var() * 9 / 4).sum()
    own = result.ages.composition.query("year == 2001")
    assert_allclose(own["cv"] ** 2, result.index["cv"][0] ** 2 + variance / shares(result) ** 2, rtol=1e-5)
    assert_allclose(own["index"].sum(), result.index["index"][0])


def test_a_year_never_borrows_a_key():
    tows, fish = tables()
    result = fitted(tows, fish.assign(age=fish["age"].mask(fish["tow"].between(8, 15))))
    assert result.ages.composition.query("year == 2002")["proportion"].isna().all()
    assert list(result.ages.samples["n_fish"] > 0) == [True, False, True]


def test_aged_fish_in_a_table_of_their_own_are_one_to_a_row_and_may_lack_the_sex():
    tows, fish = tables()
    tallied = fish.groupby(["tow", "cm", "sex"], as_index=False).size()
    apart = fitted(tows, tallied, {"file": fish.dropna().drop(columns="sex")}, {"count": "size"})
    assert_allclose(apart.ages.composition, fitted(tows, fish, lengths={"sex": None}).ages.composition, atol=1e-9)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda fish: fish.fillna({"age": 99}), "probably a code for unknown"),
        (lambda fish: fish.fillna({"age": 0}), "as if not aged"),
        (lambda fish: fish.fillna({"age": -9}), "a negative number"),
        (lambda fish: fish.assign(age=fish["age"] + 0.5), "not whole"),
        (lambda fish: fish.assign(cm=fish["cm"] * 10), "in another unit"),
        (lambda fish: fish.assign(cm=fish["cm"] / 2.54), "in another unit"),
    ],
)
def test_ages_that_cannot_be_right_stop_the_run(change, message):
    tows, fish = tables()
    with pytest.raises(InputError, match=message):
        fitted(tows, fish, {"file": change(fish)})


def test_a_size_class_is_refused():
    with pytest.raises(InputError, match="is of all sizes"):
        fitted(*tables(), lengths={"size_class": {"below": 20}})


def test_sizes_that_nobody_aged_are_found():
    tows, fish = tables()
    result = fitted(tows, fish.assign(age=fish["age"].mask((fish["cm"] < 22) & (fish["tow"] < 8))))
    assert_holds(result.cautions.set_index("check")["finding"]["ages_outside"], "in 2001")


def rows_of(text):
    return np.loadtxt(io.StringIO(text))


def test_the_exports_hold_the_compositions_in_each_programs_form():
    bins = {"bins": {"from": 0, "to": 40, "by": 20}}
    result = fitted(*tables(), lengths=bins, exports={"fleet": 3, "month": 7, "units": "numbers"})
    files = {path.removeprefix("exports/"): text for path, text in paper_files(result).files.items()}
    shares, index = (result.ages.composition[own].to_numpy().reshape(3, 5) for own in ("proportion", "index"))
    sets = list(result.ages.samples["n_sets"])

    *rows, end = rows_of(files["ss3_ages.txt"])
    assert_allclose(rows[2], [2004, 7, 3, 0, 0, 1, -1, -1, sets[2], *shares[2], *[0] * 5], rtol=1e-7)
    assert end[0] == -9999
    rows = rows_of(files["ss3_age_at_length.txt"])[:-1]
    assert set(rows[:, 7]) == {20, 40}  # an Lbin_hi of 0 would mean all lengths
    assert_allclose(rows[:, 8], rows[:, 9:].sum(1))
    assert rows[:, 14:].sum() == len(tables()[1].dropna().query("sex == 'M' and cm >= 20"))

    wham = pd.read_csv(io.StringIO(files["wham_paa.csv"]), index_col="year")
    assert_allclose(wham.loc[2001], [*shares[0, 1:] / shares[0, 1:].sum(), sets[0], 1])
    assert not wham.loc[2003].any()
    lines = files["sam_survey.dat"].splitlines()
    assert lines[1:6] == ["101", "survey", "2001 2004", "1 1 0.5 0.5", "0 4"]
    assert_allclose(rows_of("\n".join(lines[6:])), np.c_[[1] * 4, np.insert(index, 2, -1, 0)], rtol=1e-7)
    numbers = [float(word) for line in files["bam_ages.txt"].splitlines() if line[0] != "#" for word in line.split()]
    assert_allclose(numbers, [3, 2001, 2002, 2004, *sets, *result.ages.samples["n_fish"], *shares.ravel()], rtol=1e-7)


def test_an_export_waits_for_what_it_must_know():
    exported = paper_files(fitted(*tables()))
    assert not [path for path in exported.files if "ss3" in path or "sam" in path]
    assert_holds(exported.note, "ss3_ages.txt", "sam_survey.dat", "fish of age 0")
    in_weight = fitted(*tables(), exports={"month": 7, "units": "biomass"})
    assert in_weight.ages.composition["index"].isna().all()
    assert "exports/sam_survey.dat" not in paper_files(in_weight).files


def test_the_examples_strong_year_class_moves_through_its_ages():
    ages = index_of(cpuekit.read_survey(cpuekit.load_parameters(EXAMPLES / "ages.yml"))).ages
    shares = ages.composition.pivot(index="year", columns="age", values="proportion")
    assert list(shares.loc[2011:2015].idxmax(axis=1)) == [1, 2, 3, 4, 5]
    logs = np.log(ages.composition.pivot(index="year", columns="age", values="index").to_numpy()[:, 2:4])
    assert_allclose(ages.cohorts.loc[2], [2, 15, np.corrcoef(logs[:-1, 0], logs[1:, 1])[0, 1]])


def test_other_species_never_enter_the_key():
    tows, fish = tables()
    both = pd.concat([fish.assign(species="cod"), fish.assign(species="ling", age=fish["age"] + 2)], ignore_index=True)
    with pytest.raises(InputError, match="the ages are of 'cod' and 'ling'"):
        fitted(tows, fish, {"file": both})
    with pytest.raises(InputError, match="the lengths are of 'cod' and 'ling'"):
        fitted(tows, both)
    cod = {"keep": {"species": "cod"}}
    for ages in ({"keep": {"cm": {"min": 1}}}, {"file": fish}):
        assert_allclose(fitted(tows, both, ages, cod).ages.composition, fitted(tows, fish).ages.composition)
