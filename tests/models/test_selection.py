import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, named, refusal, sas, simulated, standardize
from numpy.testing import assert_allclose
from scipy.stats import chi2


def steps_of(result, part="positive"):
    return result.selection[result.selection["part"] == part]


def test_real_factors_enter_and_noise_does_not():
    result = sas(
        simulated(), {"noise": "noise", "area": "area", "depth": {"column": "depth", "breaks": [40, 70]}}, "hours"
    )
    assert result.terms["positive"] == ["area", "depth", "year"]
    assert not result.selection.query("term == 'noise'")["chosen"].any()


def test_gain_and_chi_square_follow_their_formulas():
    sets = simulated()
    logs = np.log(sets["catch"][sets["catch"] > 0])
    null, within = ((logs - logs.mean()) ** 2).sum(), ((logs - logs.groupby(sets["area"]).transform("mean")) ** 2).sum()
    line, n = steps_of(standardize(sets)).query("step == 1 and term == 'area'").iloc[0], len(logs)
    statistic = n * np.log(null / within)
    expected = [n - 3, within, 100 * (1 - within / (n - 3) / (null / (n - 1))), statistic, chi2.sf(statistic, 2)]
    assert_allclose(line[["df", "deviance", "delta_pct", "chi_square", "p_value"]].astype(float), expected)


def test_when_nothing_qualifies_year_is_forced_and_selection_ends():
    result = standardize(simulated(), model={"min_gain": 90})
    assert result.terms == {"presence": ["year"], "positive": ["year"]}
    assert list(steps_of(result).query("chosen")["note"]) == ["", "forced"]


def test_the_chi_square_rule_can_keep_a_factor_out():
    sets = simulated()
    plain, lenient, strict = (standardize(sets, model={"alpha": alpha}) for alpha in (False, 1, 1e-30))
    assert plain.terms == lenient.terms
    assert "area" in plain.terms["presence"]
    assert strict.terms["presence"] == ["year"]


def test_a_vessel_that_replaced_another_is_refused_once():
    sets = simulated().assign(vessel=lambda d: np.where(d["year"] < 2003, "old", "new"))
    result = sas(sets, ["area", "vessel"])
    lines = result.selection.query("term == 'vessel'")
    assert list(lines["step"]) == [1, 1]
    assert set(lines["note"]) == {"refused: confounded with year"}
    assert lines[["df", "deviance"]].isna().all(axis=None)
    assert_allclose(result.index["index"], sas(sets).index["index"])
    assert_holds(
        refusal(standardize, sets, ["area", "vessel"], model=named("area", "vessel")),
        "'vessel' cannot",
        "confounded with year",
    )


def test_confounding_is_judged_on_the_rows_of_each_part():
    sets = simulated()  # the vessels overlap, but only in sets that caught nothing
    sets["vessel"] = np.where((sets["year"] < 2003) | ((sets["catch"] == 0) & (sets["noise"] == "a")), "old", "new")
    sets.loc[sets.query("year < 2003 and catch == 0").index[::3], "vessel"] = "new"
    notes = standardize(sets, ["vessel"]).selection.query("term == 'vessel' and step == 1").set_index("part")["note"]
    assert notes.to_dict() == {"presence": "", "positive": "refused: confounded with year"}


def test_a_factor_that_only_groups_another_adds_nothing():
    sets = simulated().assign(coast=lambda d: d["area"] == "north")
    last = steps_of(standardize(sets, ["area", "coast"], "hours", model={"min_gain": 0})).iloc[-1]
    assert (last["term"], last["chosen"], last["note"]) == ("coast", False, "adds no rank")
    nested = standardize(sets, ["area", "coast"], model=named("coast", "area"))
    assert_allclose(nested.index["index"], standardize(sets, model=named("area")).index["index"])


def test_deviance_under_separation_is_its_limit_and_df_counts_every_row():
    sets = pd.DataFrame({"year": np.repeat([1, 2, 3], 4), "catch": [0, 0, 0, 0, 1, 2, 0, 0, 3, 4, 5, 0]})
    line = steps_of(standardize(sets, []), "presence").iloc[1]
    assert line["df"] == 9
    assert line["deviance"] == pytest.approx(-2 * (4 * np.log(0.5) + 3 * np.log(0.75) + np.log(0.25)))


def test_a_factor_with_one_level_is_no_candidate():
    result = standardize(simulated(), ["area", "noise"], keep={"noise": ["a"]})
    assert "noise" not in set(result.selection["term"])


def test_a_factor_that_predicts_presence_exactly_is_refused():
    sets = simulated().assign(hit=lambda d: d["catch"] > 0)
    result = sas(sets, ["hit"])
    assert "fewer than two levels of year" in steps_of(result, "presence").query("term == 'hit'")["note"].item()
    assert result.index["index"].notna().all()


def test_a_factor_that_confounds_year_once_combinations_separate_is_refused():
    cells = {(1, "a"): (0, 20), (1, "b"): (10, 10), (2, "a"): (8, 12), (2, "b"): (20, 0)}
    rows = [(*cell, (k < ones) * (k + 1)) for cell, (ones, zeros) in cells.items() for k in range(ones + zeros)]
    result = standardize(pd.DataFrame(rows, columns=["year", "area", "catch"]))
    assert result.terms["presence"] == ["year"]
    assert_allclose(result.index["presence"], [0.25, 0.7])


@pytest.mark.parametrize("family", ["delta-gamma", "tweedie"])
def test_the_chi_square_is_scaled_by_the_full_models_dispersion_and_free_of_the_unit(family):
    sets = simulated()
    tests, in_grams = (
        standardize(own, ["area", "noise"], model={"family": family}).selection.query("part != 'presence'")
        for own in (sets, sets.assign(catch=1000 * sets["catch"]))
    )
    full = standardize(sets, ["area", "noise"], model=named("area", "noise", family=family)).fit["dispersion"].iloc[-1]
    first = tests.query("step == 1")
    assert_allclose(first["chi_square"], (tests["deviance"].iloc[0] - first["deviance"]) / full, rtol=1e-3)
    assert_allclose(in_grams["chi_square"], tests["chi_square"], rtol=1e-3)
