"""What a fit would refuse, as far as that shows without fitting."""

from cpuekit.index.model.samples import constant_factors, part_names, part_sample
from cpuekit.index.model.selection import candidate_factors, require_knots
from cpuekit.index.refit import within_years
from cpuekit.models.design import Design
from cpuekit.survey.observations import Observations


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
