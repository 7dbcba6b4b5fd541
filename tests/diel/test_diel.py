from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from helpers import FROZEN, accepting, assert_holds, example, read, refusal, stops
from models.test_peers import peer
from numpy.testing import assert_allclose
from pvlib.solarposition import spa_python
from scipy import stats

import cpuekit
from cpuekit.diel.catchability import estimate, mixed_cells, segment_ends, shuffled_day_catch
from cpuekit.diel.gam import collinearity, spearman_with_limits
from cpuekit.survey.roles import solar_zenith

ROLES = {"time": "time", "latitude": "lat", "longitude": "lon", "stratum": "stratum"}
PLACES = pd.DataFrame(
    {
        "year": 2001,
        "stratum": 1,
        "lat": 40.0,
        "lon": -69.0,
        "catch": 1,
        "time": [f"2001-03-20 {hour:02}:00" for hour in range(24)],
    }
)


def read_diel(sets, roles=None, zone="UTC-05:00", data=None, **diel):
    return read(
        sets,
        ROLES | (roles or {}),
        {"time_zone": zone, **accepting("repeated_sets"), **(data or {})},
        template="diel",
        diel=diel,
    )


@pytest.fixture(scope="module")
def groups():
    return cpuekit.diel_groups(example("diel"))


@pytest.fixture(scope="module")
def frozen_cells():
    cells = pd.read_csv(FROZEN / "simulated_cells.csv")
    start = pd.Timestamp("2001-03-20")
    sets = [
        cells.assign(time=start + pd.Timedelta(hours=hour), catch=catch)
        for hour, catch in [(12, cells["day"]), (1, cells["night"]), (23, 0)]
    ]
    return pd.concat(sets).assign(year=2001, lat=40.0, lon=-72.0)


def test_zenith_is_within_a_twentieth_of_a_degree_of_pvlib():
    rng = np.random.default_rng(0)
    for latitude, longitude in [(41, -70), (-45, 179.5), (78, 15), (-77, 166), (0, 200), (90, 0)]:
        times = pd.to_datetime(rng.uniform(-20, 65, 300) * 365.25 * 86400, unit="s")
        expected = spa_python(times.tz_localize("UTC"), latitude, longitude)["zenith"]
        assert_allclose(solar_zenith(times, np.full(300, latitude), np.full(300, longitude)), expected, atol=0.05)


def test_polar_day_and_night():
    sets = pd.concat(
        PLACES.assign(lat=78.0, time=PLACES["time"].str.replace("03-20", day)) for day in ("06-21", "12-21")
    )
    assert list(read_diel(sets).sets["day"]) == [True] * 24 + [False] * 24


def test_a_named_zone_keeps_daylight_saving_and_a_fixed_offset_does_not():
    summer = PLACES.assign(time=PLACES["time"].str.replace("03-20", "07-01"))
    named, eastern, standard = (
        read_diel(summer, zone=zone).sets["zenith"] for zone in ("America/New_York", "UTC-04:00", "UTC-05:00")
    )
    assert_allclose(named, eastern)
    assert_allclose(named[1:], standard[:-1])
    stamped = read_diel(summer.assign(time=summer["time"] + "-04:00")).sets
    assert_allclose(stamped["zenith"], eastern)
    assert stamped["time"].iloc[5].hour == 4


def test_day_or_night_is_a_factor_like_any_other():
    sets = pd.concat([PLACES, PLACES.assign(year=2002, time=PLACES["time"].str.replace("2001", "2002"))])
    survey = read(sets, ROLES, {"time_zone": "UTC-05:00"}, factors={"light": {"part": "day_night"}})
    assert list(survey.factors["light"][:24]) == ["night"] * 6 + ["day"] * 12 + ["night"] * 6


def test_a_known_day_effect_is_recovered_from_simulated_tows():
    rng, cell = np.random.default_rng(0), np.repeat(np.arange(100), 6)
    found = []
    for _ in range(100):
        day = rng.random(600) < 0.5
        cpue = rng.poisson(rng.lognormal(2, 0.6, 100)[cell] * np.where(day, 3, 1) * rng.gamma(2, 0.5, 600))
        found.append(estimate(pd.DataFrame({"cell": cell, "day": day, "cpue": cpue * 1.0}), rng)["log_s"])
    assert stats.sem(found) < 0.01
    assert np.mean(found) == pytest.approx(np.log(3), abs=3 * stats.sem(found))


def test_the_example_finds_the_groups_that_were_given_a_day_effect(groups):
    table = cpuekit.day_catchability(groups)
    truth = table["group"].map({"day fish": 3, "steady fish": 1, "night fish": 0.5})
    assert_allclose(table["log_s"], np.log(truth), atol=0.27)  # a region's estimate has an SD of 0.09 over simulations
    assert_allclose(table["day_probability"], stats.logistic.cdf(table["log_s"]))
    assert (table["p_value"][truth != 1] == 1 / 1001).all()
    pd.testing.assert_frame_equal(cpuekit.day_catchability(groups[2:]), table[6:].reset_index(drop=True))


@pytest.mark.slow
def test_the_randomization_test_is_near_its_level():
    rng = np.random.default_rng(1)
    cell, p_values = np.repeat(np.arange(30), 4), []
    for _ in range(1500):
        cpue = rng.negative_binomial(0.4, 0.03, 120) * rng.lognormal(0, 1, 30)[cell]
        p_values.append(
            estimate(pd.DataFrame({"cell": cell, "cpue": cpue, "day": rng.random(120) < 0.5}), rng)["p_value"]
        )
    assert np.mean(np.array(p_values) < 0.05) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 1500))
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_shuffles_draw_every_labelling_equally_often():
    sets = pd.DataFrame(
        {"cell": [0, 0, 0, 0, 1, 1], "cpue": [1.0, 2, 4, 0, 8, 16], "day": [True, True, False, False, True, False]}
    )
    totals = sorted(sum(pair) + last for pair, last in product(combinations([1, 2, 4, 0], 2), [8, 16]))
    values, counts = np.unique(
        shuffled_day_catch(sets, mixed_cells(sets), np.random.default_rng(0)), return_counts=True
    )
    assert list(values) == totals
    assert stats.chisquare(counts).pvalue > 0.01


def test_catchability_and_the_gam_agree_with_r(frozen_cells):
    groups = cpuekit.diel_groups(read_diel(frozen_cells, covariates={"depth": "depth"}))
    for column, value in cpuekit.day_catchability(groups)[["log_s", "se"]].items():
        assert_allclose(value, peer("catchability", column), rtol=1e-6)
    gams = cpuekit.day_gams(groups)
    for column in ["gcv", "r_squared", "deviance_explained", "intercept", "se", "spearman"]:
        assert_allclose(gams.fits[column], peer("diel gam", column), rtol=1e-3)
    assert_allclose(gams.terms["edf"][:1], peer("diel gam", "edf"), atol=0.01)
    assert_allclose(gams.terms["deviance_explained"][:1], gams.fits["deviance_explained"])
    unoffset = cpuekit.day_gams(
        cpuekit.diel_groups(read_diel(frozen_cells, covariates={"depth": "depth"}, gam_offset=False))
    )
    assert_allclose(unoffset.fits["intercept"], gams.fits["intercept"] - np.log(2), atol=1e-5)


def test_backward_selection_drops_a_covariate_that_does_nothing(frozen_cells):
    sets = frozen_cells.assign(idle=frozen_cells["stratum"] % 11)
    terms = cpuekit.day_gams(cpuekit.diel_groups(read_diel(sets, covariates={"depth": "depth", "idle": "idle"}))).terms
    assert list(terms["note"][:2]) == ["", "dropped"]


def test_breakpoints_agree_with_strucchange(groups):
    expected = pd.read_csv(FROZEN / "breakpoints.csv", dtype=str)
    assert list(cpuekit.hourly_catch(groups).breakpoints["breaks"]) == list(expected["breaks"])
    hours = np.arange(24.0)
    assert segment_ends(hours, np.where(hours < 7, 1, 30 - hours)) == [7]
    assert segment_ends(hours, 2 * hours) == segment_ends(hours[:4], hours[:4] ** 2) == []


def test_the_three_adjusted_series():
    sets = PLACES.assign(catch=np.where((PLACES.index >= 6) & (PLACES.index < 18), 30, 10))
    sets = pd.concat(sets.assign(stratum=stratum) for stratum in range(6))
    groups = cpuekit.diel_groups(read_diel(sets))
    found = cpuekit.adjust_cpue(groups, cpuekit.day_catchability(groups))
    assert_allclose(
        found.series[["unadjusted", "as_published", "night_equivalent", "day_equivalent"]], [[20, 20 / 3, 10, 30]]
    )
    assert_allclose(
        found.summary[["s", "as_published_pct", "night_equivalent_pct", "day_equivalent_pct"]], [[3, -200 / 3, -50, 50]]
    )


def test_validation_statistics():
    rng = np.random.default_rng(2)
    a = rng.integers(8, size=200) * 1.0
    b = np.round(a + rng.normal(0, 4, 200))
    found, expected = spearman_with_limits(a, b, rng), stats.spearmanr(a, b)
    assert_allclose([found["spearman"], found["spearman_p"]], [expected.statistic, expected.pvalue])
    resampled = [stats.spearmanr(a[rows], b[rows]).statistic for rows in rng.integers(200, size=(1000, 200))]
    assert_allclose([found["spearman_lcl"], found["spearman_ucl"]], np.quantile(resampled, [0.025, 0.975]), atol=0.02)
    assert collinearity(pd.DataFrame({"a": a, "b": b}))["a"] == pytest.approx(1 / (1 - np.corrcoef(a, b)[0, 1] ** 2))


def test_life_stages_are_cut_from_a_length_table_each_with_its_calibration():
    sets = PLACES.assign(tow=range(24), boat=["new", "old"] * 12).drop(columns="catch")
    fish = pd.DataFrame({"tow": [0, 0, 0, 1], "sex": [1, 1, 2, 1], "length": [70, 50, 90, 60], "catch": [4, 1, 8, 6]})
    halved = [{"where": {"boat": ["new"]}, "divide": 2}]
    stages = {
        "male": {"keep": {"sex": [1], "length": {"min": 60}}, "calibration": halved},
        "female": {"keep": {"sex": [2]}},
    }
    survey = read_diel(sets, data={"catches": {"file": fish, "key": "tow"}}, groups=stages)
    assert survey.catches[:3].to_dict("list") == {"male": [2, 6, 0], "female": [8, 0, 0]}


def test_a_group_with_too_few_cells_gets_a_note_and_the_rest_go_on(frozen_cells):
    sets = frozen_cells.assign(
        rare=frozen_cells["catch"] * (frozen_cells["stratum"] < 4),
        boom=frozen_cells["catch"] * np.where(frozen_cells["stratum"] == 9, 999, 1),
    )
    sets["fathoms"] = sets["depth"] / 1.8 + sets["stratum"] % 5
    groups = {name: {"catch": name} for name in ("catch", "rare", "boom")}
    survey = read_diel(sets, groups=groups, covariates={"depth": "depth", "fathoms": "fathoms"})
    catchability, gams = cpuekit.day_catchability(found := cpuekit.diel_groups(survey)), cpuekit.day_gams(found)
    assert list(catchability["note"]) == ["", "too few cells", ""]
    findings = cpuekit.diel_health(survey, catchability, gams).set_index("check")["finding"]
    assert_holds(findings["no_estimate"], "no estimate of ln S for rare", "no GAM for rare")
    assert_holds(findings["dominant_cell"], "for boom")
    assert_holds(findings["collinearity"], "for catch")


def test_a_ratio_that_rests_on_one_cell_is_a_caveat_with_the_ratio_of_the_other_cells(frozen_cells):
    at_noon = (frozen_cells["stratum"] == 9) & (frozen_cells["time"].dt.hour == 12)
    survey = read_diel(frozen_cells.assign(catch=frozen_cells["catch"].mask(at_noon, 1e5)))
    groups = cpuekit.diel_groups(survey)
    table = cpuekit.day_catchability(groups)
    rest = cpuekit.day_catchability(cpuekit.diel_groups(read_diel(frozen_cells[frozen_cells["stratum"] != 9])))
    assert table["log_s_without"][0] == pytest.approx(rest["log_s"][0])
    first = cpuekit.diel_caveats(survey, table, cpuekit.day_gams(groups)).iloc[0]
    assert (first["caveat"], first["raised"]) == ("dominant_cell", True)
    assert_holds(first["finding"], "stratum 9 in 2001", f"without it the ratio is {np.exp(rest['log_s'][0]):.2f}")


def test_no_check_trips_on_the_example(groups):
    results = example("diel"), cpuekit.day_catchability(groups), cpuekit.day_gams(groups)
    assert cpuekit.diel_health(*results)["passed"].all()
    assert not cpuekit.diel_caveats(*results)["raised"].any()


def test_bad_input():
    assert_holds(refusal(read_diel, PLACES, zone=None), "data.time_zone")
    assert_holds(refusal(read_diel, PLACES.assign(time="2001-03-20")), "'time'", "no clock")
    assert_holds(refusal(read_diel, PLACES.assign(lat=4012.5)), "'lat'", "row 1 has '4012.5'", "out of the range")
    assert_holds(refusal(read_diel, PLACES.assign(lon=-720)), "'lon'", "out of the range")


def test_a_lost_minus_sign_on_longitude_stops_with_no_way_round():
    message = refusal(cpuekit.diel_groups, read_diel(PLACES.assign(lon=69.0)))
    assert_holds(message, "day_at_midnight", "about 2:00", "lost minus sign")
    assert "accept" not in message
    assert stops(read_diel(PLACES)) == stops(read_diel(PLACES.assign(lon=-170.0), zone="UTC")) == {}


def test_sets_with_no_time_or_position_are_audited_and_midnight_is_valid():
    sets = PLACES.assign(lat=PLACES["lat"].mask(PLACES.index == 3), time=PLACES["time"].mask(PLACES.index == 4))
    survey = read_diel(sets)
    assert list(survey.audit.query("action == 'left out'")["detail"]) == ["position is blank", "time is blank"]
    assert survey.sets["time"].iloc[0] == pd.Timestamp("2001-03-20")
