"""What each part of an index model is fitted to, and its final fit."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.generalized_linear_model import GLMResults, GLMResultsWrapper

from cpuekit.errors import FitError, InputError, Problems
from cpuekit.models.design import Design, Levels, Sample
from cpuekit.models.distributions import DISTRIBUTIONS, Binomial, Distribution
from cpuekit.models.fit import Fit, fit_record, statsmodels_record
from cpuekit.models.margins import confounded, marginal_means
from cpuekit.models.random_terms import add_random, adds_rank
from cpuekit.models.selection import REFUSALS, FiniteFit, Separation, fit_finite, fit_with_shape, why_not_estimable
from cpuekit.parameters.schema import LEAST_SQUARES, Model, Parameters
from cpuekit.parameters.validate import fixed_term_rules
from cpuekit.survey.observations import Observations
from cpuekit.survey.reading_again import read_new_rows
from cpuekit.words import counted, listed, quoted


def part_names(observations: Observations, model: Model) -> list[str]:
    """With no zeros there is no presence to model."""
    return [name for name in model.named_terms if name != "presence" or (observations.table["catch"] == 0).any()]


def part_family(part: str, model: Model) -> Distribution:
    return Binomial() if part == "presence" else DISTRIBUTIONS[model.record.distribution]()


def distinct_terms(parameters: Parameters, terms: Iterable[str]) -> list[str]:
    """Each term once. A crossing replaces the factors that it crosses."""
    named: dict[frozenset[str], str] = {}
    for term in terms:
        named.setdefault(frozenset(parameters.factors_of(term)), term)
    return [term for own, term in named.items() if not any(own < other for other in named)]


def crossing_codes(observations: Observations, names: Sequence[str]) -> np.ndarray:
    """Numbers the combinations of these factors' levels that occur, in the order of the levels."""
    return observations.factors.groupby(list(names), observed=True).ngroup().to_numpy(np.intp)


def term_values(observations: Observations, term: str) -> pd.Series:
    """Each observation's value of a factor or covariate, or its level of a crossing."""
    if term in observations.factors:
        return observations.factors[term]
    names = observations.survey.parameters.factors_of(term)
    codes = crossing_codes(observations, names)
    examples = observations.factors[names].iloc[np.unique(codes, return_index=True)[1]]
    labels = [" × ".join(map(str, levels)) for levels in examples.itertuples(index=False)]
    return pd.Series(pd.Categorical.from_codes(codes, labels), observations.factors.index, name=term)


def whole_sample(observations: Observations, terms: Iterable[str]) -> Sample:
    """The catch of every observation, with every factor and the crossings among `terms`."""
    parameters, variables, levels = observations.survey.parameters, {}, {}
    for name, values in observations.factors.items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            variables[name], levels[name] = values.cat.codes.to_numpy(np.intp), len(values.cat.categories)
        else:
            variables[name] = values.to_numpy(float)
    for term in terms:
        if term not in variables:
            variables[term] = crossing_codes(observations, parameters.factors_of(term))
            levels[term] = variables[term].max() + 1
    knots = {name: factor.smooth for name, factor in parameters.factors.items() if factor.smooth}
    return Sample(observations.table["catch"].to_numpy(float), variables, levels, knots)


def part_sample(
    observations: Observations, part: str, model: Model, terms: Sequence[str] = ()
) -> tuple[np.ndarray, Sample]:
    """Which observations the part covers, and their response, offset and variables."""
    whole, effort = whole_sample(observations, [*terms, *model.random]), observations.table["effort"].to_numpy(float)
    rows = whole.y > 0 if part == "positive" else np.ones(len(whole), bool)
    sample = whole.take(rows)
    y, offset = part_family(part, model).response(sample.y, effort[rows])
    return rows, replace(sample, y=y, offset=offset)


def constant_factors(observations: Observations) -> list[str]:
    return [name for name, values in observations.factors.items() if values.nunique() < 2]


def stray_record(observations: Observations, term: str) -> str:
    """Names the one or two observations that have a level and a year to themselves, and so confound the two."""
    levels = term_values(observations, term)
    if levels.dtype != "category":
        return ""
    table = observations.table
    for rows, which in [(table.index, "observation"), (table.index[table["catch"] > 0], "catch")]:
        own, years = levels[rows], table["year"][rows]
        rare = own.groupby(own, observed=True).transform("size") <= 2
        alone = own.groupby(years).transform("nunique") == 1
        stray = (rare & alone).groupby(own, observed=True).transform("all")
        if stray.any():
            at = stray.idxmax()
            level = observations.survey.real_name(term, levels[at])
            return (
                f"Its level {quoted(level)} occurs with no other {which} in {table['year'][at]}: check that "
                f"record ({observations.record(at)}), and correct it or leave it out."
            )
    return ""


@dataclass(frozen=True, repr=False)
class Part:
    name: str  # presence, positive or catch
    family: Distribution
    terms: list[str]
    covered: np.ndarray  # the observations that the part was given
    finite: FiniteFit
    fit: Fit
    left_out: Sequence[str] = ()  # random terms with no estimable variance

    @cached_property
    def rows(self) -> np.ndarray:
        """The observations that were fitted."""
        return self.covered[self.separation.fitted]

    @property
    def design(self) -> Design:
        return self.finite.design

    @property
    def separation(self) -> Separation:
        return self.finite.separation

    @property
    def results(self) -> GLMResults | None:
        """statsmodels' results; None with smooths or random terms, and for a design too large for a dense matrix."""
        return self.fit.results

    @property
    def formula(self) -> str:
        smooths = [term.name for term in self.design.smooths]
        fixed = [f"s({name})" if name in smooths else name for name in self.terms]
        return " + ".join([*fixed, *(f"(1 | {name})" for name in self.fit.variances)])

    @property
    def certain_years(self) -> list[int]:
        """The codes of the years that left the fit as all positive."""
        return [code for (name, code), positive in self.separation.levels.items() if name == "year" and positive]

    def fit_under(self, margins: str) -> Fit:
        """The SAS method scales the binomial's covariance. The other indices do not: 0/1 data cannot be
        overdispersed, and one stray catch can multiply Pearson's scale a hundredfold."""
        return self.fit.unscaled() if margins not in LEAST_SQUARES and self.family.binary else self.fit

    def year_means(self, margins: str) -> pd.DataFrame:
        return marginal_means(self.design, self.fit, "year", equal=margins == "equal")

    def __repr__(self) -> str:
        return f"<{self.family.name}: {self.formula}, n = {len(self.rows):,}, dispersion = {self.fit.dispersion:.4g}>"


def amount_part(parts: Mapping[str, Part]) -> Part:
    """The part that models how much was caught."""
    if not parts:
        raise InputError("A stratified mean has no model, and so no residuals, predictions or fitted effects.")
    return parts["catch"] if "catch" in parts else parts["positive"]


def factors_in(parameters: Parameters, parts: Mapping[str, Part]) -> set[str]:
    """The declared factors that some term holds, fixed or random."""
    terms = {term for part in parts.values() for term in [*part.terms, *part.fit.variances]}
    return {name for term in terms for name in parameters.factors_of(term)} - {"year"}


def fit_parts(observations: Observations, terms: Mapping[str, Sequence[str]]) -> dict[str, Part]:
    """Fit each part of the model with the given terms. statsmodels makes the fits wherever it can.

    `terms` is by part: `presence` and `positive` in a delta family, or `catch` in any other. Year is implied.
    The fitted parts come back by name, each with statsmodels' results as `results`.
    """
    parameters = observations.survey.parameters
    model = parameters.model
    problems = Problems()
    if not isinstance(terms, Mapping):
        raise InputError(f"fit_parts: give the terms by part, as in {dict.fromkeys(model.named_terms, ['month'])}.")
    terms = {part: [own] if isinstance(own, str) else own for part, own in terms.items()}
    for part, own in terms.items():
        if part not in model.named_terms:
            names = listed(map(quoted, model.named_terms))
            problems.append(f"The {model.record.name} family has no part {quoted(part)}. Give the terms of {names}.")
        problems += [f"{part}: {text}" for term in own for _, text in fixed_term_rules(parameters, term, ())]
    problems.stop_if_any()
    return fit_model(observations, terms, model, reported=True)


def full_aic(observations: Observations, part: Part) -> float:
    """From the likelihood of the catches as recorded. The parts' values add. It is blank with random terms, whose
    pseudo-likelihood is not one of the catches."""
    if part.fit.variances:
        return np.nan
    # The rows that separation sets aside are fitted exactly, and the levels that do so count as parameters.
    whole = Design(
        part_sample(observations, part.name, observations.survey.parameters.model, part.terms)[1], part.terms
    )
    shrunk = len(part.design.kept) - part.fit.column_df.sum()
    count = len(whole.kept) - shrunk + part.family.extra_parameters
    if not len(part.rows):
        return 2 * count
    effort = observations.table["effort"].to_numpy()[part.rows]
    with np.errstate(divide="ignore"):
        return 2 * count - 2 * part.family.catch_log_likelihood(part.design.sample.y, part.fit.eta, effort)


def fit_model(
    observations: Observations, terms: Mapping[str, Sequence[str]], model: Model, reported: bool = False
) -> dict[str, Part]:
    parts = {}
    for name in part_names(observations, model):
        named = distinct_terms(observations.survey.parameters, terms.get(name, []))
        named = named if "year" in named else ["year", *named]
        covered, sample = part_sample(observations, name, model, named)
        family, finite = fit_with_shape(sample, _year_first(named), part_family(name, model))
        _refuse_stray_record(observations, name, finite.design)
        labels = _column_names(observations, finite.design) if reported else None
        part = _finish(name, family, named, np.flatnonzero(covered), finite, model, labels)
        results = part.results and PartResults(part.results, observations, finite.design)
        parts[name] = replace(part, fit=replace(part.fit, results=results))
        finite.design.sample.forget()
    return parts


def refit_part(part: Part, sample: Sample, rows: np.ndarray, model: Model) -> Part:
    """The same terms on other rows, with theta, power and smoothing held."""
    known = part.finite
    finite = fit_finite(sample, _year_first(part.terms), part.family, known.solution.smoothing, known.warm_start, 1e-4)
    as_fitted = model.model_copy(update={"random": list(part.fit.variances)})
    return _finish(part.name, part.family, part.terms, rows, finite, as_fitted, None)


def _year_first(terms: list[str]) -> list[str]:
    return list(dict.fromkeys(["year", *terms]))


def _finish(
    name: str,
    family: Distribution,
    terms: list[str],
    rows: np.ndarray,
    finite: FiniteFit,
    model: Model,
    labels: list[str] | None,
) -> Part:
    design, solution = finite.design, finite.solution
    if not solution.converged:
        raise FitError(
            f"The {name} part ({' + '.join(terms)}) did not converge. Merge sparse levels with `groups` or `breaks`, "
            "name fewer terms, or try another family."
        )
    left_out = [term for term in model.random if len(design.sample) and not adds_rank(design, term)]
    random = [term for term in model.random if len(design.sample) and term not in left_out]
    _require_estimable(name, design, random, model)
    if labels and not random:
        fit = statsmodels_record(design, family, solution, labels)
    else:
        fit = fit_record(design, family, solution)
    if random:
        fit = add_random(design, family, solution, fit, random)
    if not fit.converged:
        raise FitError(
            f"The {name} part did not converge with {listed(map(quoted, random or terms))}. This happens when most "
            "levels hold few observations, or only zeros. Remove a term, or group its levels."
        )
    return Part(name, family, terms, rows, finite, fit, left_out)


def _refuse_stray_record(observations: Observations, part: str, design: Design) -> None:
    if not confounded(design, "year"):
        return
    for term in design.spans.keys() - {"year"}:
        if stray := stray_record(observations, term):
            raise FitError(f"In the {part} part, {quoted(term)} is confounded with year. {stray}")


def _require_estimable(part: str, design: Design, random: list[str], model: Model) -> None:
    sample = design.sample
    others = [name for name in design.spans if name != "year"]
    reason = why_not_estimable(design, "year")
    # With one catch a year the model has no error to give, but an anchored index has that of the catches.
    if reason and not (reason == "no_df" and model.anchored and not others):
        if reason == "confounded":
            alone = [name for name in others if confounded(Design(sample, ["year", name]), "year")]
            raise FitError(
                f"In the {part} part, {listed(map(quoted, alone or others))} cannot be told apart from year: it is "
                "confounded with year, so the year means cannot be estimated. Remove it from the named terms; for a "
                "change of vessel or gear, use data.calibration. If the species is seldom caught, group the levels or "
                "move the factor to model.random."
            )
        blamed = [name for name in others if sample.too_few_values(name)] or list(design.spans)
        raise FitError(
            f"The {part} part cannot be fitted with {listed(map(quoted, blamed))} on "
            f"{counted(len(sample), 'observation')}: "
            f"{REFUSALS[reason]}. Name fewer or simpler terms, or use more data."
        )
    for name in random:
        if len(np.unique(sample.variables[name])) == len(sample):
            raise FitError(
                f"model.random: {quoted(name)} has a level for every observation in the {part} part, so its variance "
                "cannot be told from the residual one. Remove it from the list."
            )


def _column_names(observations: Observations, design: Design) -> list[str]:
    names = ["intercept"]
    for term in design.terms:
        values = term_values(observations, term.name)
        levels = values.cat.categories if isinstance(values.dtype, pd.CategoricalDtype) else None
        names += [term.name] * term.width if levels is None else [f"{term.name}[{level}]" for level in levels]
    return names


def with_levels_of(observations: Observations, rows: pd.DataFrame) -> pd.DataFrame:
    """With the year and each factor coded as the observations' are. A level that they lack becomes blank."""
    coded = {}
    for name, fitted in observations.factors.select_dtypes("category").items():
        if name in rows:
            codes = fitted.cat.categories.get_indexer(rows[name].astype(object))
            coded[name] = pd.Categorical.from_codes(codes, dtype=fitted.dtype)
    return rows.assign(**coded)


def variable_of(observations: Observations, rows: pd.DataFrame, term: str) -> np.ndarray:
    """A covariate's values, or a factor's or crossing's level codes: -1 for one that was never observed."""
    if term in observations.factors:
        values = rows[term]
        return values.cat.codes.to_numpy(np.intp) if values.dtype == "category" else values.to_numpy(float)
    names = observations.survey.parameters.factors_of(term)
    first_of_each = np.unique(crossing_codes(observations, names), return_index=True)[1]
    levels = pd.MultiIndex.from_frame(observations.factors[names].iloc[first_of_each])
    return levels.get_indexer(pd.MultiIndex.from_frame(rows[names]))


class PartResults(GLMResultsWrapper):
    """statsmodels' results, which also predict from rows with the columns of the sets, as a formula's would."""

    def __init__(self, results: GLMResultsWrapper, observations: Observations, design: Design) -> None:
        super().__init__(results._results)
        self._observations = observations
        self._design = design

    def predict(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        return self._results.predict(self._matrix(exog), *args, **options)

    def get_prediction(self, exog: Any = None, *args: Any, **options: Any) -> Any:
        return self._results.get_prediction(self._matrix(exog), *args, **options)

    def _matrix(self, rows: Any) -> Any:
        """A row with a blank, or with a level that this part did not fit, is blank."""
        names = self._results.model.exog_names
        rows = pd.DataFrame(rows) if isinstance(rows, dict) else rows
        if not isinstance(rows, pd.DataFrame) or list(rows.columns) == names:
            return rows
        survey, design = self._observations.survey, self._design
        factors = {name for term in design.spans for name in survey.parameters.factors_of(term)} - {"year"}
        new = with_levels_of(self._observations, read_new_rows(survey, rows, sorted(factors)))
        blocks = [np.ones((len(rows), 1))]
        for term in design.terms:
            values = variable_of(self._observations, new, term.name)
            if isinstance(term, Levels):
                blocks.append(
                    np.where(np.isin(values, term.codes)[:, None], values[:, None] == range(term.width), np.nan)
                )
            else:
                blocks.append(term.basis(values))
        matrix = np.hstack(blocks)
        matrix[np.isnan(matrix).any(axis=1)] = np.nan
        return pd.DataFrame(matrix[:, design.kept], rows.index, names)
