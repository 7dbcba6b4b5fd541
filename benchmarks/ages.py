"""Ages with their jackknife: lingcod against an R script, and ten times the sets.

python benchmarks/ages.py SHARED

SHARED holds cases/ages-lingcod.yml, its data, and the R scripts in reference/. Reading is timed on neither side.
The targets are twice R's speed, and at most 15 times the time for ten times the sets.
"""

import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
from timing import best_of, call, in_turns

import cpuekit
from cpuekit.index.ages import age_tables
from cpuekit.survey.read import Survey
from cpuekit.verbs import index_of

R_SCRIPT = """
setwd(commandArgs(TRUE))
for (file in c("delta.R", "ages.R", "ages_surveys.R")) source(file.path("reference", file))
survey <- lingcod("data", "data", c("40.1N_55m", "40.1N_183m"))
cat(min(replicate(3, system.time(ages(survey, NULL, 10, bins = seq(10, 130, 2)))[["elapsed"]])))
"""


def repeated(survey: Survey, times: int) -> Survey:
    """With each set, and its fish, there so many times."""
    shifts = [copy * (survey.sets.index.max() + 1) for copy in range(times)]
    fish = {
        name: pd.concat([table.assign(row=table["row"] + shift) for shift in shifts], ignore_index=True)
        for name, table in {"lengths": survey.lengths, "ages": survey.ages}.items()
    }
    return replace(survey, sets=pd.concat([survey.sets.set_axis(survey.sets.index + own) for own in shifts]), **fish)


def main(shared: Path) -> None:
    result = index_of(cpuekit.read_survey(cpuekit.load_parameters(shared / "cases" / "ages-lingcod.yml")))
    survey, larger = result.survey, repeated(result.survey, 10)
    ours = best_of(3, lambda: age_tables(survey, result.index))[0]
    theirs = float(call("Rscript", "-e", R_SCRIPT.strip().replace("\n", "; "), shared).split()[-1])
    print(f"Lingcod: {ours:.2f} s against R's {theirs:.2f} s, {theirs / ours:.1f} times as fast")
    one, ten = in_turns(3, lambda: age_tables(survey, result.index), lambda: age_tables(larger, result.index))
    print(f"Ten times the sets: {ten:.2f} s, {ten / one:.1f} times the time")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
