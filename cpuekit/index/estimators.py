"""From fitted parts to a yearly index with its variance: least-squares means, the stratified mean, averaged, anchored.

A model fits the typical set, but abundance is the mean, and the two part when a stock gathers into dense patches. So
each year's mean prediction is multiplied by the year's observed over its predicted catch: a ratio estimator.
docs/method.md has the formulas.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import expit

from cpuekit.index.coverage import area_weights, yearly_weights
from cpuekit.index.parts import Part, amount_part, crossing_codes, whole_sample
from cpuekit.models.design import Sample
from cpuekit.models.margins import Prediction, marginal_contrasts, present_levels
from cpuekit.survey.checks import require_sound
from cpuekit.survey.observations import Observations
from cpuekit.survey.read import Survey
from cpuekit.survey.summary import correlation

_BLOCK = 2**18  # rows times years that are held at once

# What separation says of a row or a year is one number, and the smallest that applies decides: twice the round in
# which it was set aside, plus 1 if as all positive. So the earliest round wins, and zero wins a tie.
FREE = 2**30
_VERDICT = ": verdict"  # a row's own, as a variable


@dataclass(frozen=True)
class Estimates:
    """By year code, for the years that have an index."""

    table: pd.DataFrame  # index, p, c and variance; least-squares means have var_lo and var_goodman in its place
    slopes: Mapping[str, np.ndarray]  # by part: those of each year's log index in the part's coefficients


def finney(m: float, z: np.ndarray) -> np.ndarray:
    """0F1(; m/2; z) by its series. scipy's hyp0f1 fails when z is negative and m is in the millions."""
    total, term = np.ones(len(z)), np.ones(len(z))
    for k in range(2000):
        term = term * z / ((m / 2 + k) * (k + 1))
        total += term
        if not (np.abs(term) > 1e-17 * np.abs(total)).any():
            break
    return total


def combine_parts(parts: Mapping[str, Part], margins: str) -> Estimates:
    """The SAS method: each part's year mean at observed or equal margins, and the product of the two."""
    amount = amount_part(parts)
    means = amount.year_means(margins)
    p, var_p = _presence(parts.get("presence"), means.index, margins)
    mean, v = means["mean"].to_numpy(), means["variance"].to_numpy()
    c = rough = np.exp(mean)
    var_c = c**2 * v
    if amount.family.linear:
        m, s2 = amount.fit.df_residual, amount.fit.dispersion
        gc, gd = finney(m, m * (s2 - v) / 4), finney(m, m * (s2 - 2 * v) / 2)
        c, var_c, rough = c * gc, c**2 * (gc**2 - gd), np.exp(mean + v / 2)

    known = ~np.isnan(p) & (c > 0)
    r = np.nan_to_num(correlation(p[known], rough[known], fewest=2))
    shared = c**2 * var_p + p**2 * var_c
    with np.errstate(invalid="ignore"):
        lo = shared + 2 * c * p * r * np.sqrt(var_c * var_p)
    table = {"index": c * p, "p": p, "c": c, "var_lo": lo, "var_goodman": shared - var_c * var_p}
    slopes = {}
    for name, part in parts.items():
        contrasts = marginal_contrasts(part.design, part.fit, "year", equal=margins == "equal")
        slopes[name] = contrasts.reindex(means.index[known], fill_value=0.0).to_numpy()
    if "presence" in slopes:
        slopes["presence"] = slopes["presence"] * (1 - p[known, None])
    return Estimates(pd.DataFrame(table, means.index)[known], slopes)


def _presence(part: Part | None, years: pd.Index, margins: str) -> tuple[np.ndarray, np.ndarray]:
    if part is None:
        return np.ones(len(years)), np.zeros(len(years))
    means, certain = part.year_means(margins).reindex(years), years.isin(part.certain_years)
    p = np.where(certain, 1.0, expit(means["mean"].to_numpy()))
    return p, np.where(certain, 0.0, (p * (1 - p)) ** 2 * means["variance"].to_numpy())


def log_scale_se(cv: np.ndarray) -> np.ndarray:
    return np.sqrt(np.log1p(cv**2))


def confidence_limits(index: np.ndarray, cv: np.ndarray, kind: str) -> tuple[np.ndarray, np.ndarray]:
    """The lognormal limits take 2 standard errors, not 1.96, as the SAS macros do."""
    if kind == "normal":
        return index * (1 - 1.96 * cv), index * (1 + 1.96 * cv)
    factor = np.exp(2 * log_scale_se(cv))
    return index / factor, index * factor


def design_index(survey: Survey) -> pd.DataFrame | None:
    """The stratified mean: the strata's mean CPUE, weighted by area over those that were sampled each year.

    Parameters
    ----------
    survey : Survey
        From `read_survey`, or a result's `survey`.

    Returns
    -------
    DataFrame or None
        A row for each year, with `mean`, `se`, `cv`, `area_sampled` and `total`. It is None without `data.strata`.

    Examples
    --------
    >>> stratified = cpuekit.read_survey(cpuekit.example_parameters("new_jersey"))
    >>> float(cpuekit.design_index(stratified)["area_sampled"].max())
    1.0
    """
    if survey.stratified is None or survey.areas is None:
        return None
    require_sound(survey)
    return _stratified_mean(survey, survey.stratified, survey.areas).reset_index()


def regional_means(survey: Survey, years: pd.Series) -> pd.DataFrame | None:
    """The stratified mean of each region, in those of these years that sampled it. None without regions."""
    if survey.regions is None or survey.stratified is None or survey.areas is None:
        return None
    sets = survey.stratified[survey.stratified["year"].isin(years)]
    means = {}
    for region, areas in survey.areas.groupby(survey.regions, observed=True):
        if (inside := sets["stratum"].isin(areas.index)).any():
            means[region] = _stratified_mean(survey, sets[inside], areas)
    if not means:
        return None
    table = pd.concat(means, names=["region"]).reset_index().rename(columns={"mean": "index"})
    table[["index", "total"]] = table[["index", "total"]].where(table["index"] > 0)  # no catch gives no index
    table["se_log"] = log_scale_se(table["cv"])
    return table[["region", "year", "index", "total", "se_log", "cv", "lcl", "ucl", "n_sets", "area_sampled"]]


def mean_estimates(observations: Observations) -> Estimates:
    """The stratified mean as the index, before any error of calibration. With no areas there is one stratum."""
    survey = observations.survey
    sets = pd.DataFrame({"year": observations.year_codes, "cpue": observations.cpue})
    if survey.areas is None:
        years = _by_year(sets.assign(stratum="all"), pd.Series({"all": 1.0})).assign(total=np.nan)
    else:
        years = _by_year(sets.assign(stratum=survey.sets["stratum"][observations.table["row"]].array), survey.areas)
    table = {"index": years["mean"], "variance": (years["cv"] * years["mean"]) ** 2, "total": years["total"]}
    return Estimates(pd.DataFrame(table)[years["mean"] > 0], {})


def calibration_variance(survey: Survey, rows: pd.Index) -> pd.Series:
    """By year, what the error of the calibrations adds to the squared CV of an index that is made from these sets.

    It is empty if no calibration has a CV.
    """
    cvs = survey.calibration["cv"].dropna()
    if cvs.empty:
        return pd.Series(dtype=float)
    sets, catch = survey.sets.loc[rows], survey.catch[rows]
    year = sets["year"]
    if survey.areas is not None:  # a few fish in a large stratum can be much of the index
        in_stratum = year.groupby([year, sets["stratum"]], observed=True).transform("size")
        catch = catch / sets["effort"] * survey.areas.reindex(sets["stratum"].astype(object)).to_numpy() / in_stratum
    whole = catch.groupby(year).sum()
    added = 0 * whole
    for number, cv in cvs.items():
        share = (catch * survey.calibrated[number][rows]).groupby(year).sum() / whole.where(whole > 0)
        added += (cv * share.fillna(0)) ** 2
    return added


def _stratified_mean(survey: Survey, sets: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    years = _by_year(sets, areas)
    added = calibration_variance(survey, sets.index.intersection(survey.sets.index)).reindex(years.index, fill_value=0)
    years["cv"] = np.sqrt(years["cv"] ** 2 + added)
    years["se"] = np.sqrt(years["se"] ** 2 + added * years["mean"] ** 2)
    years["total_se"] = years["se"] * years["area_sampled"] * areas.sum()
    years["lcl"], years["ucl"] = confidence_limits(years["mean"], years["cv"], survey.parameters.model.limits)
    return years


def _by_year(sets: pd.DataFrame, areas: pd.Series) -> pd.DataFrame:
    """`sets` has year, stratum and cpue."""
    strata = sets.groupby(["year", "stratum"], observed=True)["cpue"].agg(["mean", "var", "size"]).reset_index()
    strata["area"] = areas[strata["stratum"].astype(object)].to_numpy()
    weight = strata["area"] / strata.groupby("year")["area"].transform("sum")
    strata = strata.assign(
        mean=weight * strata["mean"],
        var=weight**2 * strata["var"].fillna(0) / strata["size"],  # a stratum with one set adds none
        single=strata["size"] == 1,
    )
    years = strata.groupby("year").agg(
        n_sets=("size", "sum"),
        n_strata=("size", "size"),
        one_set_strata=("single", "sum"),
        area_sampled=("area", "sum"),
        mean=("mean", "sum"),
        se=("var", "sum"),
    )
    years["se"] = np.sqrt(years["se"])
    years["total"] = years["area_sampled"] * years["mean"]
    years["area_sampled"] /= areas.sum()
    # With one set in every stratum the variance is unknown, and a CV of zero would pass for certainty.
    years["cv"] = (years["se"] / years["mean"].where(years["mean"] > 0)).where(
        years["one_set_strata"] < years["n_strata"]
    )
    return years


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


@dataclass(frozen=True)
class Rates:
    """The CPUE that the model predicts, up to a constant for each year, which the anchor cancels."""

    own: np.ndarray  # of each observation, in its own year
    mean: np.ndarray  # by year code: over all the observations, each set to that year


def anchored_parts(observations: Observations, standard: Standard, parts: Mapping[str, Part]) -> Estimates:
    year = observations.year_codes
    cpue = observations.cpue.to_numpy()
    weights = yearly_weights(observations, np.ones(len(year)))
    rates = _usable(predicted_rates(observations, standard, parts), year, weights)

    observed = np.bincount(year, weights * cpue)
    ratio = observed / np.bincount(year, weights * rates.own)
    scatter = _scatter(weights * (cpue - ratio[year] * rates.own), year, standard, parts)
    years = np.flatnonzero(observed > 0)
    index = pd.Series((rates.mean * ratio)[years], years)

    of_model = _model_alone(standard, parts).reindex(years)
    cv = _cv(pd.Series(scatter[years] / observed[years], years), np.sqrt(of_model["variance"]) / of_model["index"])
    p = of_model["p"].fillna(pd.Series(np.bincount(year, cpue > 0) / np.bincount(year)))
    return Estimates(pd.DataFrame({"index": index, "p": p, "c": index / p, "variance": (cv * index) ** 2}), {})


def anchored_index(observations: Observations, rates: Rates, times: np.ndarray) -> pd.Series:
    """By year code, when each observation counts so many times, as in a resample."""
    year = observations.year_codes
    weights = yearly_weights(observations, times)
    rates = _usable(rates, year, weights)
    observed = pd.Series(np.bincount(year, weights * observations.cpue.to_numpy()))
    return (rates.mean * observed / np.bincount(year, weights * rates.own))[observed > 0]


def predicted_rates(observations: Observations, standard: Standard, parts: Mapping[str, Part]) -> Rates:
    year = observations.year_codes
    if not parts:  # a stratified mean expects the same of every set
        return Rates(np.ones(len(year)), np.ones(year.max() + 1))
    amount, presence = amount_part(parts), parts.get("presence")
    size = np.exp(_without_year(amount, standard, year))

    logit, of_years = np.full(len(year), np.inf), np.zeros(year.max() + 1)
    if presence and len(presence.rows):
        logit, of_years = _without_year(presence, standard, year), _year_effects(presence)
    verdict = row_verdicts(standard, presence or amount)
    logit = np.where(verdict == FREE, logit, np.where(verdict % 2, np.inf, -np.inf))

    alike, logits = pd.factorize(logit)  # factors give few distinct values, however many sets there are
    sizes = np.bincount(alike, standard.rows.y * size)
    mean = np.array([sizes @ expit(logits + effect) for effect in of_years])
    return Rates(size * expit(logit + of_years[year]), mean)


def _without_year(part: Part, standard: Standard, year: np.ndarray) -> np.ndarray:
    """The linear predictor of each row. A random term that lies within years, as trips do, is of the year's level."""
    model = Prediction(part.design, part.fit, "year", standard.crossed)
    columns = model.columns(standard.rows)
    for name in _within_years(part, standard, year):
        del columns[name]
    return model.without_focus(columns, len(year))


def _within_years(part: Part, standard: Standard, year: np.ndarray) -> list[str]:
    """The random terms, other than crossings with year, whose levels each lie within one year."""
    names = (name for name in part.fit.variances if name not in standard.crossed)
    return [name for name in names if (pd.Series(year).groupby(standard.rows.variables[name]).nunique() == 1).all()]


def _scatter(residuals: np.ndarray, year: np.ndarray, standard: Standard, parts: Mapping[str, Part]) -> np.ndarray:
    """By year, the standard error of the weighted catch. The sets of one trip stray together, and count as one."""
    squares = np.bincount(year, residuals**2)
    for name in {name for part in parts.values() for name in _within_years(part, standard, year)}:
        of_trips = pd.Series(residuals).groupby([year, standard.rows.variables[name]]).sum()
        trips = of_trips.groupby(level=0).size()
        together = (of_trips**2).groupby(level=0).sum() * trips / np.maximum(trips - 1, 1)
        squares = np.maximum(squares, together.to_numpy())
    return np.sqrt(squares)


def _year_effects(presence: Part) -> np.ndarray:
    """A year that was set aside takes the most extreme fitted effect.

    A chance of 1 in a year that caught fish in every set would put fish on all the ground that it missed.
    """
    effects = Prediction(presence.design, presence.fit, "year", {}).of_focus
    fitted = present_levels(presence.design, "year")
    verdict = level_verdicts(presence)["year"]
    all_zero = (verdict != FREE) & (verdict % 2 == 0)
    extreme = np.where(all_zero, effects[fitted].min(), effects[fitted].max())
    extreme[fitted] = effects[fitted]
    return extreme


def _usable(rates: Rates, year: np.ndarray, weights: np.ndarray) -> Rates:
    """Where the model expects nothing of any of a year's sets, it cannot standardize them: the year keeps its mean."""
    blind = np.bincount(year, weights * rates.own) == 0
    return Rates(np.where(blind[year], 1.0, rates.own), np.where(blind, 1.0, rates.mean))


def _model_alone(standard: Standard, parts: Mapping[str, Part]) -> pd.DataFrame:
    if amount_part(parts).fit.df_residual <= 0:  # one catch a year leaves the model no error of its own
        return pd.DataFrame(columns=["index", "p", "variance"], dtype=float)
    return average_parts(standard, parts).table


def _cv(own: pd.Series, of_model: pd.Series) -> pd.Series:
    """A year that happened to miss the large catches shows too little scatter, so the model's CV is a floor.

    That floor is first raised to the size of the years' own CVs, where the catches vary more than the model allows.
    """
    of_model = of_model.fillna(of_model.max()).fillna(0)
    if not of_model.any():
        return own
    scale = max(1, np.sqrt((own**2).sum() / (of_model**2).sum()))
    return np.maximum(own, scale * of_model)
