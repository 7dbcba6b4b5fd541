"""Drift in the survey's date and conditions, and whether its areas share one trend."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, fitted, named, simulated
from numpy.testing import assert_allclose

from cpuekit.index.diagnostics import area_trends
from cpuekit.survey.factors import day_in_words
from cpuekit.survey.observations import mean_position, periods, step_between

SETS = simulated(seed=2, years=8, per_year=90, trend=0)
AGE, WITHIN = SETS["year"] - 2000, SETS.index % 30  # the SD of 0 to 29 is 8.7


def dated(start, days):
    first = pd.to_datetime(SETS["year"].astype(str) + start)
    return SETS.assign(date=(first + pd.to_timedelta(days, unit="D")).dt.strftime("%Y-%m-%d"))


def caution(result):
    """What is said of a condition that moved, and that no term holds."""
    return " ".join(f"{way.context} {way.cure}" for way in result.ways("drift"))


def test_a_date_that_drifts_is_measured_and_is_cured_by_a_term():
    sets = dated("-01-10", WITHIN + 4 * AGE)
    result = fitted(sets, {"time": "date"})
    (date,) = result.drifts
    assert [date.correlation, date.change, date.within_sd] == pytest.approx([1, 28, np.std(WITHIN[:90], ddof=1)])
    assert day_in_words(date.yearly["mean"][0] - 0.5) == "24 Jan"
    assert_holds(caution(result), "The mean date became 28 days later from 2000 to 2007", "day_of_year")

    factors = {"season": {"part": "month"}}
    assert_holds(caution(fitted(sets, {"time": "date"}, factors=factors, model=named())), "Name season among")
    for model in (named("season"), named(random=["season"]), {"presence": [], "positive": ["season"]}):
        assert not caution(fitted(sets, {"time": "date"}, factors=factors, model=model))


@pytest.mark.parametrize("days", [WITHIN + AGE, WITHIN + 40 * AGE.isin([3, 4])], ids=["small", "not steady"])
def test_a_drift_must_be_both_steady_and_larger_than_the_spread_within_a_year(days):
    assert not fitted(dated("-03-01", days), {"time": "date"}).drifts[0].drifts


@pytest.mark.parametrize("year", [{}, {"year": None}], ids=["the season's year", "the date's year"])
def test_a_season_across_new_year_has_its_mean_in_winter(year):
    sets = dated("-12-17", WITHIN)
    (date,) = fitted(sets, {"time": "date", **year}).drifts
    assert day_in_words(date.yearly["mean"][3]) in ("31 Dec", "1 Jan")


def test_with_no_date_the_month_stands_in():
    sets = SETS.assign(MM=(10 + AGE // 3 + SETS.index % 2) % 12 + 1)  # from November and December into February
    result = fitted(sets, factors={"month": "MM"}, model=named())
    assert_allclose(result.drifts[0].yearly["mean"].diff().max(), 365.25 / 12)
    assert_holds(caution(result), "days later", "Name month")


def test_bands_are_followed_by_their_numbers_and_any_form_of_the_column_holds_them():
    sets = SETS.assign(depth=WITHIN + 50 - 3 * AGE)
    factors = {
        "band": {"column": "depth", "breaks": [50], "label": "depth (m)"},
        "slope": {"column": "depth", "linear": True},
    }
    assert_holds(caution(fitted(sets, factors=factors, model=named())), "The mean depth fell by 21 m from 2000 to 2007")
    assert not caution(fitted(sets, factors=factors, model=named("slope")))


def test_a_condition_that_never_varies_is_passed_over():
    factors = {"depth": {"column": "depth", "breaks": [5]}}
    assert fitted(SETS.assign(depth=0.1), factors=factors).drifts == []


def test_periods_and_the_step_between_their_mean_positions():
    assert list(periods(pd.Series([2003, 2005, 2007, 2009, 2011]))) == ["2003–2007", "2009–2011"]
    assert len(periods(pd.Series(range(1963, 2025)))) == 6
    before = pd.DataFrame({"latitude": [60, 60], "longitude": [179.0, 180.0]})
    after = pd.DataFrame({"latitude": [60, 0], "longitude": [-179.5, 0]})
    step = step_between(mean_position(before, None), mean_position(after, pd.Series([1, 0])))
    assert_allclose(step, [111.2 / 2, 0], atol=0.5)


def test_an_area_that_goes_its_own_way_shows_in_its_series():
    sets = SETS.assign(catch=np.exp(AGE * np.where(SETS["area"] == "south", -0.2, 0.2)))
    found = area_trends(fitted(sets, factors={"area": "area"}, model=named("area")))
    slopes = np.log(found.series.set_index("area")["relative"]).groupby("area", observed=True).diff().dropna()
    assert_allclose(slopes, np.where(slopes.index == "south", -0.2, 0.2), atol=1e-4)  # Finney's factor varies by year
    assert (found.summary.set_index("area")["correlation"] > 0).to_dict() == {
        "middle": True,
        "north": True,
        "south": False,
    }


def test_without_areas_there_is_nothing():
    assert area_trends(fitted(SETS, factors={"noise": "noise"})) is None
    assert area_trends(fitted(SETS.assign(station=SETS.index), {"station": "station"})) is None
