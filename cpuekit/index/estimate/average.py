"""The averaged index: the mean predicted CPUE over all the observations, with year set to each year in turn."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cpuekit.index.estimate.coverage import area_weights
from cpuekit.index.estimate.least_squares_means import Estimates, finney
from cpuekit.index.model.parts import Part, amount_part
from cpuekit.index.model.samples import crossing_codes, whole_sample
from cpuekit.models.margins import present_levels
from cpuekit.models.prediction import Prediction
from cpuekit.models.sample import Sample
from cpuekit.survey.observations import Observations

_BLOCK = 2**18  # rows times years that are held at once

# What separation says of a row or a year is one number, and the smallest that applies decides: twice the round in
# which it was set aside, plus 1 if as all positive. So the earliest round wins, and zero wins a tie.
FREE = 2**30
_VERDICT = ": verdict"  # a row's own, as a variable


@dataclass(frozen=True)
class Standard:
    """The one set of rows that every year is averaged over. A bootstrap keeps it while it refits."""

    rows: Sample  # y is each row's weight
    caught: np.ndarray
    crossed: Mapping[str, np.ndarray]  # as Prediction takes them


def standard_rows(observations: Observations, parts: Mapping[str, Part]) -> Standard:
    terms = list(dict.fromkeys(term for part in parts.values() for term in [*part.terms, *part.fit.variances]))
    whole, crossed = whole_sample(observations, terms), {}
    variables = {term: whole.variables[term] for term in terms if term != "year"}
    levels = {term: whole.levels[term] for term in variables if term in whole.levels}
    for term in list(variables):
        if "year" in (names := observations.survey.parameters.factors_of(term)):
            others = crossing_codes(observations, [name for name in names if name != "year"])
            variables[term], levels[term] = others, others.max() + 1
            crossed[term] = np.full((levels[term], whole.levels["year"]), -1)
            crossed[term][others, whole.variables["year"]] = whole.variables[term]
    return Standard(Sample(area_weights(observations), variables, levels), whole.y > 0, crossed)


def average_parts(standard: Standard, parts: Mapping[str, Part]) -> Estimates:
    amount, presence = amount_part(parts), parts.get("presence")
    fitted = {name: part for name, part in parts.items() if len(part.rows)}
    models = {
        name: Prediction(part.design, part.fit_under("average"), "year", standard.crossed)
        for name, part in fitted.items()
    }
    cells, of_years = _verdicts(standard, presence or amount)
    years = present_levels(amount.design, "year")
    if presence and (cells.variables[_VERDICT] == FREE).any():  # then p needs the year's own effect, or its verdict
        years = years[(of_years[years] != FREE) | np.isin(years, present_levels(presence.design, "year"))]

    mean_p, sums = _totals(cells, of_years, models, amount.name)
    index = sums[amount.name][0]
    years = years[index[years] > 0]
    slopes, variances = {}, {}
    for name, model in models.items():
        own, unfitted = model.slopes(sums[name] / np.where(index > 0, index, 1))
        slopes[name], variances[name] = own[years], model.effects.variances(own[years]) + unfitted[years]
    index, squared_cv = index[years], sum(variances.values())
    if amount.family.linear:
        m, s2 = amount.fit.df_residual, amount.fit.dispersion
        index, squared_cv = index * finney(m, m * (s2 - variances[amount.name]) / 4), squared_cv + s2**2 / (2 * m)
    p, variance = mean_p[years], squared_cv * index**2
    table = pd.DataFrame({"index": index, "p": p, "c": index / p, "variance": variance}, years)
    return Estimates(table[index > 0], {name: own[index > 0] for name, own in slopes.items()})


def level_verdicts(part: Part) -> dict[str, np.ndarray]:
    """The verdict of each level, for year and for each factor that has a level set aside."""
    separation = part.separation
    names = {"year", *(name for name, _ in separation.levels)}
    of_levels = {name: np.full(part.design.sample.levels[name], FREE, np.int32) for name in names}
    for (name, code), positive in separation.levels.items():
        of_levels[name][code] = 2 * separation.rounds[name, code] + positive
    return of_levels


def row_verdicts(standard: Standard, part: Part) -> np.ndarray:
    """The verdict of each standard row, whatever its year. One that was set aside for its logit keeps its 0 or 1."""
    verdict = np.full(len(standard.rows), FREE, np.int32)
    runaways = part.covered[part.separation.runaway_rows]
    verdict[runaways] = standard.caught[runaways]
    for name, of_levels in level_verdicts(part).items():
        if name != "year":
            np.minimum(verdict, of_levels[standard.rows.variables[name]], out=verdict)
    return verdict


def _verdicts(standard: Standard, part: Part) -> tuple[Sample, np.ndarray]:
    """The standard rows with their verdicts, pooled where they are alike; and the verdict of each year."""
    rows = standard.rows
    codes, verdicts = pd.factorize(row_verdicts(standard, part))
    variables = {**rows.variables, _VERDICT: codes}
    cells = replace(rows, variables=variables, levels={**rows.levels, _VERDICT: len(verdicts)})
    cells = cells.collapsed(list(variables))
    variables = {**cells.variables, _VERDICT: verdicts[cells.variables[_VERDICT]]}
    return Sample(cells.weighted(cells.y), variables, cells.levels), level_verdicts(part)["year"]


def _totals(
    cells: Sample, of_years: np.ndarray, models: Mapping[str, Prediction], amount: str
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """By year: the mean chance of a catch, and each part's sums of the slopes of the rows' predicted CPUE."""
    mean_p, sums = np.zeros(len(of_years)), dict[str, np.ndarray]()
    step = max(_BLOCK // len(of_years), 1)
    for start in range(0, len(cells), step):
        block = cells.take(np.arange(start, min(start + step, len(cells))))
        columns = {name: model.columns(block) for name, model in models.items()}
        if "presence" in models:
            p = models["presence"].exponential(columns["presence"], len(block))
            p /= 1 + p
        else:
            p = np.ones((len(block), len(of_years)))
        verdict = block.variables[_VERDICT]
        if min(verdict.min(), of_years.min()) < FREE:
            first = np.minimum.outer(verdict, of_years)
            np.copyto(p, first & 1, where=first != FREE)
        mean_p += block.y @ p
        cpue = models[amount].exponential(columns[amount], len(block))
        cpue *= p
        cpue *= block.y[:, None]
        for name, model in models.items():
            own = model.sums(columns[name], cpue if name == amount else cpue * (1 - p))
            sums[name] = sums.get(name, 0) + own
    return mean_p, sums
