"""Each check on the data: a file that trips it, and files that do not."""

import pandas as pd
import pytest
from helpers import assert_holds, simulated, standardize

SETS = simulated(seed=3, trend=0)
TRIPS = {
    "sets_left_out": (SETS.assign(area=SETS["area"].mask(SETS.index % 8 == 0)), {}, "area is blank (60)"),
    "data_flags": (SETS.replace({"north": "NA"}), {}, "'NA' was taken as a level"),
}


@pytest.mark.parametrize("check", TRIPS)
def test_a_check_names_its_culprit_and_the_next_step(check):
    sets, options, culprit = TRIPS[check]
    line = standardize(sets, **options).cautions.set_index("check").loc[check]
    assert_holds(line["finding"], culprit)
    assert line["next_step"]


def test_a_year_whose_sets_were_all_left_out_is_named():
    sets = pd.concat([SETS, SETS[:3].assign(year=2006, area=None)])
    assert_holds(standardize(sets).cautions.set_index("check")["finding"]["sets_left_out"], "Every set of 2006")
