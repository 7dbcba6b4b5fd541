"""The same index made again with something changed. Users, diagnostics and caveats all go through this."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from cpuekit.errors import InputError
from cpuekit.index.fitted import FittedIndex, result_of
from cpuekit.index.parts import constant_factors, fit_model, part_names, part_sample
from cpuekit.index.spatial.fitted import SpatialIndex, with_fields
from cpuekit.index.terms import candidate_factors, fittable_terms, require_knots, select_terms
from cpuekit.models.design import Design
from cpuekit.parameters.model import FAMILIES, Family
from cpuekit.parameters.schema import Model, Parameters
from cpuekit.parameters.validate import alternative, checked_keys, with_checked_model
from cpuekit.survey.observations import Observations, make_observations
from cpuekit.survey.read import Survey, read_survey
from cpuekit.survey.reading_again import read_again
from cpuekit.words import quoted, suggestion, year_spans

MOST_OBSERVATIONS = 200_000  # past either size, refits are made only on request
MOST_COLUMNS = 1_000
_SAME_PARTS = {"margins", "variance", "resamples", "limits"}  # these act after the parts are fitted
_SELECTION_RULES = {"min_gain", "alpha"}


def refit(
    base: FittedIndex,
    changes: Mapping[str, Any],
    observations: Observations | None = None,
    reported: bool = False,
) -> FittedIndex:
    """With other keys of `model`, other observations, or both. The terms and margins stay unless they are given.

    `reported` has statsmodels make the fits, for a user who may want its results objects.
    """
    start = base if isinstance(base, SpatialIndex) else None
    plain = start.non_spatial if start else base
    if observations is None and changes.keys() <= _SAME_PARTS:
        parameters, selection_table = with_checked_model(base.parameters, changes), plain.selection
        if parameters.model.selects != base.model.selects:  # no selection chose these terms, so they become named
            parameters = with_checked_model(parameters, _carried_over(plain, {}))
            selection_table = selection_table.iloc[:0]
        observations = _under(parameters, plain.observations)
        return with_fields(result_of(observations, selection_table, plain.parts, base.read_series), start)

    observations = plain.observations if observations is None else observations
    parameters = observations.survey.parameters.model_copy(update={"model": base.model})
    if not _family_after(base, changes).modelled:
        parameters = parameters.model_copy(update={"aggregate": None})
    parameters = with_checked_model(parameters, _carried_over(plain, changes) | dict(changes))
    if parameters.model.spatial and parameters.model.spatial != base.model.spatial:  # it needs a mesh and a grid
        observations = observations_like(base, read_again(observations.survey, parameters, "spatial"))
        start = None
    elif parameters.model.record.modelled != base.model.record.modelled and reported:  # a blank factor costs a set
        observations = observations_like(base, read_again(observations.survey, parameters, "family"))
    observations = _under(parameters, observations)
    if not base.model.selects:
        observations = _with_fittable_terms(observations, base, changes)

    selection = select_terms(observations)
    terms = {part: _in_order_of(plain.terms.get(part, []), selection.terms[part]) for part in selection.terms}
    parts = fit_model(observations, terms, observations.survey.parameters.model, reported)
    return with_fields(result_of(observations, selection.table, parts, base.read_series), start)


def fit_anew(base: FittedIndex, parameters: Parameters) -> FittedIndex:
    """From the files, with nothing carried over."""
    observations = make_observations(read_survey(parameters))
    selection = select_terms(observations)
    parts = fit_model(observations, selection.terms, parameters.model, False)
    return with_fields(result_of(observations, selection.table, parts, base.read_series))


def fit_alternative(base: FittedIndex, name: str) -> FittedIndex:
    overrides = base.parameters.alternatives[name]
    changes = {"variance": base.model.formula_variance} | (overrides.get("model") or {})
    if overrides.keys() == {"model"}:
        return refit(base, changes, reported=not _family_after(base, changes).modelled)
    parameters = alternative(base.parameters, name)
    return refit(base, _following_factors(base, parameters, changes), make_observations(read_survey(parameters)))


def _following_factors(base: FittedIndex, parameters: Parameters, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The base's terms, less any factor that `parameters` lack and with any that they add, unless terms are given."""
    changes = dict(changes)
    family = _family_after(base, changes)
    terms = _carried_over(base, changes) if base.parts and family.modelled else {}
    added = [own for own in parameters.factors if own not in [*base.parameters.factors, *parameters.model.random]]
    for key in (key for key in family.term_keys.values() if terms.get(key) is not None):
        kept = [term for term in terms[key] if set(parameters.factors_of(term)) <= {"year", *parameters.factors}]
        if kept != terms[key] or added:
            changes.setdefault(key, kept + added)
    if parameters.model.random != base.model.random:
        changes["random"] = parameters.model.random
    return changes


def with_factors(
    base: FittedIndex, survey: Survey, factors: Mapping[str, Any] | Sequence[str], changes: Mapping[str, Any]
) -> tuple[Survey, dict[str, Any]]:
    """The survey with factors added, redefined or removed, and the changes of the model that follow."""
    before = survey.parameters
    removed = [name for name in factors if isinstance(factors, Mapping) and factors[name] is None]
    written = (
        {name: factors[name] for name in factors if name not in removed} if isinstance(factors, Mapping) else factors
    )
    given = checked_keys({"template": "longline", "paper": before.paper, "factors": written}).factors
    if not isinstance(factors, Mapping):  # a list may repeat the factors that are there, whatever their form
        given = {name: factor for name, factor in given.items() if name not in before.factors}
    after = {name: factor for name, factor in (before.factors | given).items() if name not in removed}
    if after == before.factors:
        raise InputError(
            "refit: these factors are in the model already. To remove one, give it as in factors={'month': None}."
        )
    random = changes.get("random", before.random_without(removed))
    parameters = before.model_copy(update={"factors": after}).with_model(
        random=[random] if isinstance(random, str) else random or []
    )
    changes = _following_factors(base, parameters, changes)
    with_checked_model(parameters, _carried_over(base, changes) | changes)  # before anything is read
    return read_again(survey, parameters, "factors"), changes


def observations_like(base: FittedIndex, survey: Survey) -> Observations:
    """Those of a survey that was read again, in the base's years: the base may be a shorter series already."""
    observations = make_observations(survey)
    return observations.take(observations.table["year"].isin(base.index["year"]).to_numpy())


def too_large_to_refit(result: FittedIndex) -> bool:
    columns = (
        part.design.width + sum(part.design.sample.levels[name] for name in part.fit.variances)
        for part in result.parts.values()
    )
    return len(result.observations) > MOST_OBSERVATIONS or max(columns, default=0) > MOST_COLUMNS


def with_only(base: FittedIndex, names: Collection[str]) -> dict[str, Any]:
    """The changes that leave each part with those of its terms that are among `names`."""
    keys = base.model.record.term_keys
    return {key: [term for term in base.terms.get(part, []) if term in names] for part, key in keys.items()}


def _under(parameters: Parameters, observations: Observations) -> Observations:
    survey = replace(observations.survey, parameters=parameters)
    if not parameters.model.spatial:
        survey = replace(survey, domain=None)
    return replace(observations, survey=survey)


def _with_fittable_terms(observations: Observations, base: FittedIndex, changes: Mapping[str, Any]) -> Observations:
    """On other rows, a scarce species may no longer tell a factor from year. A term that the user named must stay."""
    parameters = observations.survey.parameters
    named = [part for part, terms in base.model.named_terms.items() if terms is not None]
    fittable = {}
    for part, key in parameters.model.record.term_keys.items():
        by_user = key in changes or (part in named if part in base.model.named_terms else bool(named))
        if (terms := getattr(parameters.model, key)) and not by_user:
            fittable[key] = fittable_terms(observations, part, terms)
    return _under(parameters.with_model(**fittable), observations)


def _family_after(base: FittedIndex, changes: Mapping[str, Any]) -> Family:
    return FAMILIES.get(str(changes.get("family")), base.model.record)


def _carried_over(base: FittedIndex, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that give the new model the terms of the old. Between one part and two, each part takes them all."""
    keys: dict[str, Any] = {"presence": None, "positive": None, "terms": None}
    family = _family_after(base, changes)
    if not family.modelled:
        return dict.fromkeys(Model.model_fields.keys() - {"limits"}) | {"family": base.model.family}
    if not base.parts:  # a stratified mean has no terms to hand on
        return keys
    if changes.get("spatial") and not base.model.spatial:
        keys["margins"] = "average"  # a spatial index is an average over its grid
    if changes.keys() & _SELECTION_RULES:  # a new rule would do nothing to terms that were carried over
        return keys if family.delta != base.model.is_delta else keys | _named_by_user(base.model)

    random = changes.get("random") or []
    now_random = [random] if isinstance(random, str) else random
    for part, key in family.term_keys.items():
        terms = base.terms.get(part, base.other_terms)
        keys[key] = [term for term in terms if term != "year" and term not in now_random]
    return keys


def _named_by_user(model: Model) -> dict[str, Any]:
    return {key: getattr(model, key) for key in model.record.term_keys.values()}


def _in_order_of(before: list[str], terms: list[str]) -> list[str]:
    """Terms that are the same as before keep their order of entry."""
    return before if set(before) == set(terms) else terms


def require_model_keys(changes: Mapping[str, Any]) -> None:
    for key in changes:
        if key not in Model.model_fields:
            raise InputError(
                f"refit: {quoted(key)} is not a key of model. {suggestion(key, [*Model.model_fields, 'keep'], 'keys')}"
            )


def within_years(observations: Observations, first_year: int | None, last_year: int | None) -> Observations:
    year = observations.table["year"]
    rows = year.between(
        year.min() if first_year is None else first_year, year.max() if last_year is None else last_year
    )
    if year[rows & (observations.table["catch"] > 0)].nunique() < 2:
        raise InputError(
            "addendum: the shorter series has fewer than two years with catch; the data cover "
            f"{year_spans(year.unique())}. "
            "Widen it."
        )
    return observations.take(rows.to_numpy())


def require_fittable(observations: Observations) -> None:
    parameters = observations.survey.parameters
    model, constant = parameters.model, constant_factors(observations)
    require_knots(observations)
    candidate_factors(observations)  # it refuses a factor that is confounded with year
    for part in part_names(observations, model):
        named = model.named_terms[part]
        terms = [name for name in (parameters.factors if named is None else named) if name not in constant]
        sample = part_sample(observations, part, model, terms)[1]
        Design(sample, list(dict.fromkeys(["year", *terms, *model.random])))  # it refuses too many columns
    if years := parameters.addendum:
        within_years(observations, years.first_year, years.last_year)
