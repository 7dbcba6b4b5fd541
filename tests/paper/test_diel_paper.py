"""The diel paper, section by section."""

import io

import numpy as np
import pandas as pd
import pytest
from diel.test_diel import PLACES, ROLES
from helpers import PAPER, accepting, assembled, assert_holds, read, refusal, titled, words_of

import cpuekit
from cpuekit import paper as write
from paper.test_combined_paper import assert_whole

IS_DAY = (PLACES.index >= 6) & (PLACES.index < 18)
# In 2002 half of the night sets are missing, so that year's unadjusted CPUE is 23.3 and not 20.
YEARS = [PLACES, PLACES[:18].assign(year=2002), PLACES.assign(year=2003)]
SETS = pd.concat(year.assign(stratum=stratum) for year in YEARS for stratum in range(3))
SETS["time"] = SETS["year"].astype(str) + SETS["time"].str[4:]
SETS["catch"] = np.where(IS_DAY[SETS.index], 30, 10)
SETS = SETS.reset_index(drop=True).assign(none=0)


def sections(sets, paper=PAPER, **diel):
    survey = read(
        sets, ROLES, {"time_zone": "UTC-05:00", **accepting("repeated_sets")}, template="diel", diel=diel, paper=paper
    )
    parameters = survey.parameters
    groups = cpuekit.diel_groups(survey)
    table = cpuekit.day_catchability(groups)
    adjustment = cpuekit.adjust_cpue(groups, table)
    gams = cpuekit.day_gams(groups)
    caveats = cpuekit.diel_caveats(survey, table, gams)
    return [
        write.diel_summary(survey, adjustment, caveats),
        write.aggregations(survey, groups),
        write.diel_methods(survey),
        write.hourly(survey, cpuekit.hourly_catch(groups)),
        write.catchability(table, parameters),
        write.adjustment(survey, adjustment),
        write.gams(gams, parameters),
        write.references(parameters),
        write.supplement(),
        write.caveats(caveats, parameters),
        write.cautions(cpuekit.diel_health(survey, table, gams)),
        write.supporting_material(),
        titled("Data audit", write.audit(survey), level=2),
    ]


def test_page_one_gives_the_ratio_and_the_table_what_it_does_to_a_year():
    made = assembled(sections(SETS, groups={"<b>fish</b>": {"catch": "catch"}, "ghost": {"catch": "none"}}))
    assert_whole(made.paper, made.supplement)
    assert_holds(words_of(made.paper), "3.0 times higher by day for <b>fish</b>", "allow no estimate for ghost")
    assert "<b>fish</b>" not in made.paper + made.supplement
    assert_holds(" ".join(made.notes["Health checks"]), "no estimate of ln S for ghost")
    summary = pd.read_csv(io.StringIO(made.files["tables/adjustment.csv"])).iloc[0]
    assert summary["largest_shift_year"] == 2002
    assert summary["largest_shift_pct"] == pytest.approx(100 * ((6 / 7) ** (2 / 3) - 1))


def test_the_author_writes_the_summary_adds_a_note_and_moves_a_section():
    own = {"summary": "Ours, to {{< value last_year >}}.", "notes": {"catchability": "See @fig-hourly."}}
    made = assembled(sections(SETS, PAPER | own | {"omit": ["hourly"]}))
    assert_holds(words_of(made.paper), "Ours, to 2003.", "See Figure S")
    assert "This paper compares" not in made.paper


def test_a_paper_cannot_mix_two_analyses():
    other = sections(SETS.assign(catch=SETS["catch"] + 5))
    assert_holds(refusal(assembled, [sections(SETS)[0], other[4]]), "catchability")
