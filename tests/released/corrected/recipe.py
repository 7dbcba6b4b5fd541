"""The errors of 0.2.0's spatial example, as its own code gives them when converged. Run it with 0.2.0 installed.

That release took its Hessian from a nudge upwards to each parameter, and stopped short of the fields' mode after each.
The CVs were thereby off by up to 2 parts in a million. Here the mode is found fully, and the nudge goes both ways.
The index itself is not touched.
"""

from functools import partial
from pathlib import Path

import cpuekit
from cpuekit.disk import EXAMPLES
from cpuekit.models.spatial import fit
from cpuekit.verbs import index_of

ERRORS = ["lcl", "ucl", "cv", "cv_lo", "cv_goodman", "se_log", "relative_lcl", "relative_ucl"]

assert cpuekit.__version__ == "0.2.0"
fit.TIGHT = 1e-12
fit.laplace = partial(fit.laplace, tolerance=fit.TIGHT)
survey = cpuekit.read_survey(cpuekit.load_parameters(EXAMPLES / "spatial.yml"))
tables = []
for nudge in (1e-4, -1e-4):
    fit._NUDGE = nudge
    tables.append(index_of(survey).index[ERRORS])
(sum(tables) / 2).to_csv(Path(__file__).with_name("0.2.0-spatial.index.csv"), index=False)
