"""The methods, as this run carried them out."""

from cpuekit.index.model.parts import amount_part
from cpuekit.index.result import Result, SpatialResult
from cpuekit.paper.spatial_methods import spatial_index, spatial_model
from cpuekit.paper.trends import trend_methods
from cpuekit.parameters.data import Factor
from cpuekit.render.blocks import Section, equation, text
from cpuekit.render.formats import span
from cpuekit.render.inline import cite, italic
from cpuekit.survey.labels import level_labels, term_label
from cpuekit.survey.sun import DAY_ZENITH
from cpuekit.survey.units import cpue_unit, set_noun, without_unit
from cpuekit.words import counted, listed

_I, _C, _P, _R = map(italic, ["I", "c", "p", "r"])


def model_methods(result: Result) -> Section:
    """The observations, the model, the selection of its terms, and the index with its variance."""
    closing = _limits(result) + trend_methods()
    if isinstance(result, SpatialResult):
        return _observations(result) + spatial_model(result) + _selection(result) + spatial_index(result) + closing
    index = _average(result) if result.model.margins == "average" else _year_means(result)
    return _observations(result) + _distributions(result) + _selection(result) + index + _variance(result) + closing


def _factor(result: Result, name: str, factor: Factor) -> str:
    values, label = result.observations.factors[name], term_label(result.parameters, name)
    unit = without_unit(factor.label or "")[1]
    if factor.numeric:
        form = "linear" if factor.linear else f"a smooth with {factor.smooth} knots"
        return f"{label} ({form}, {span([values.min(), values.max()])}{unit})"
    levels = level_labels(result.parameters, name, values.cat.categories)
    if factor.part == "day_night":
        return f"{label} (day or night, day being a solar zenith below {DAY_ZENITH}°)"
    short = len(levels) <= 12 and len("".join(levels)) < 90
    if not short:
        return f"{label} ({counted(len(levels), 'level')})"
    return f"{label} ({', '.join(levels)}{f'; in {unit.strip()}' if unit else ''})"


def _observations(result: Result) -> Section:
    parameters, noun = result.parameters, set_noun(result.parameters)
    factors = [_factor(result, name, factor) for name, factor in parameters.factors.items()]
    cells = ""
    if aggregate := parameters.aggregate:
        by = " × ".join(term_label(parameters, name) for name in dict.fromkeys(["year", *aggregate.by]))
        cells = (
            f"The {noun}s were pooled into {counted(len(result.observations), 'cell')} of {by}, each one observation. "
            + (
                f"A cell's CPUE is its total catch, so the unit of the index is {cpue_unit(parameters)}, not "
                f"per {noun}, "
                f"and a cell with more {noun}s tends to have a higher value."
                if aggregate.cpue == "total"
                else "A cell's CPUE is its total catch over its total effort."
            )
        )
    return text(
        f"The factors considered were {listed(['year', *factors], most=100)}."
        if factors
        else "Year was the only factor.",
        f"Every model was fitted to the same {noun}s: those with catch, effort and every factor." if factors else "",
        cells or f"Each {noun} was one observation.",
        "Nominal CPUE is the yearly mean over the observations.",
    )


def _distributions(result: Result) -> Section:
    model = result.model
    if not model.is_delta:
        opening = (
            f"The model has one part, which treats {model.record.treats}. Maximum likelihood gave "
            f"{model.record.estimated}."
        )
    elif "presence" in result.parts:
        opening = (
            f"CPUE was standardized with a {model.record.name} model ({cite('Lo et al. 1992')}). Its presence "
            "part treats "
            f"whether an observation had any catch as binomial with a logit link, and its positive part treats "
            f"{model.record.treats}. "
        )
        if model.margins == "average":
            opening += "The positive part alone scales its errors by a dispersion, from Pearson's chi-square."
        else:
            opening += "Each part estimates its dispersion from Pearson's chi-square."
    else:
        opening = (
            f"Every observation had some catch, so only the positive part of the {model.record.name} model "
            f"({cite('Lo et al. 1992')}) was fitted. It treats {model.record.treats}."
        )
    smooth = any(factor.smooth for factor in result.parameters.factors.values())
    return text(
        opening,
        "Smooths are natural cubic regression splines, penalized by generalized cross-validation "
        f"({cite('Wood 2006')}); "
        "their effective degrees of freedom stand in for their rank."
        if smooth
        else "",
        _crossings(result),
        *_random_terms(result),
        "Levels whose observations were all zero, or in a presence part all positive, have no finite effect and were "
        "set aside from that fit."
        if any(not part.separation.fitted.all() for part in result.parts.values())
        else "",
    )


def _crossings(result: Result) -> str:
    terms = dict.fromkeys(term for terms in result.terms.values() for term in terms)
    crossings = [term_label(result.parameters, term) for term in terms if len(result.parameters.factors_of(term)) > 1]
    if not crossings:
        return ""
    subject = f"The interaction {crossings[0]} was" if len(crossings) == 1 else f"Each of {listed(crossings)} was"
    return f"{subject} fitted as one factor, with a level for each combination that occurs."


def _random_terms(result: Result) -> list[str]:
    model, parts, sentences = result.model, result.parts.values(), []
    if fitted := [term for term in model.random if any(term in part.fit.variances for part in parts)]:
        held = "" if model.is_delta else " and θ or the power held at its value without them"
        sentences.append(
            f"Random intercepts for {listed(term_label(result.parameters, term) for term in fitted)} were added to the "
            "fixed terms and fitted by restricted "
            f"pseudo-likelihood, with the residual variance estimated{held}."
        )
        if model.margins != "average":
            sentences.append("The index is that of the fixed terms, with the random intercepts at zero.")
    for term in model.random:
        if without := [part.name for part in parts if term in part.left_out]:
            where = "" if len(without) == len(parts) else f" of the {without[0]} part"
            label = term_label(result.parameters, term)
            sentences.append(f"The random term {label} was left out{where}, as its variance cannot be estimated.")
    return sentences


def _selection(result: Result) -> Section:
    model = result.model
    named = [part for part in result.parts if model.named_terms[part] is not None]
    selected = [part for part in result.parts if part not in named]
    if not selected:
        return text("The terms were set in advance, with no selection.")
    where = "" if len(result.parts) == 1 else " of each part" if not named else f" of the {selected[0]} part"
    return text(
        f"The terms{where} were chosen by forward selection from the null model. At each step, the factor that most",
        f"reduced the deviance per degree of freedom entered if that reduction was at least {model.min_gain:g}% of the",
        "null model's"
        + (f" and its chi-square test gave {italic('P')} < {model.alpha:g}." if model.alpha else " value."),
        "Year was kept whether or not it qualified, and a factor confounded with year was refused.",
        f"During selection, {'the power' if model.family == 'tweedie' else 'θ'} was held at its value in the model "
        "with every factor."
        if not model.is_delta
        else "",
        f"The terms of the {named[0]} part were set in advance." if named else "",
        "Selection used the model without its fields, which were added afterwards." if model.spatial else "",
    )


def _year_means(result: Result) -> Section:
    model = result.model
    margins = (
        "every other term at its mean over the observations, weighted by the model's working weights"
        if model.margins == "observed"
        else "equal weight on each level of every other factor"
    )
    if not model.is_delta:
        product = f"The index {_I} is that mean, transformed back from the log scale."
    else:
        correction = (
            ", with Finney's correction for the bias of back-transforming"
            if amount_part(result.parts).family.linear
            else ""
        )
        product = (
            f"The index {_I} is the product of the probability of a catch, {_P}, and the mean positive CPUE, "
            f"{_C}{correction}."
        )
    return text(
        f"Each year's mean was estimated with {margins}.",
        product,
        "The index is relative: its level need not match nominal CPUE.",
    )


def _average(result: Result) -> Section:
    parts, lognormal = result.parts, amount_part(result.parts).family.linear
    weight, fitted = italic("w"), "presence" in parts
    if result.survey.areas is None:
        weights = f"The weights {weight} are equal and add to 1, so each place counts as often as it was sampled."
    else:
        weights = (
            f"The weight {weight} is the area of the observation's stratum over that stratum's observations in all "
            "years, scaled to add to 1."
        )
    product = r"\sum_i w_i p_{iy} c_{iy}" if fitted else r"\sum_i w_i c_{iy}"
    if fitted:
        symbols = f"{_P} is the predicted probability of a catch and {_C} the predicted positive CPUE"
    else:
        symbols = f"{_C} is the predicted CPUE"
    if lognormal:
        symbols += (
            f", back-transformed from its logarithm; {italic('G')} is Finney's correction for the bias of doing so"
        )
    notes = []
    if any(len(part.design.terms) > len(set(part.terms) & set(part.design.sample.levels)) for part in parts.values()):
        notes.append("Covariates keep each observation's values.")
    if any(part.fit.variances for part in parts.values()):
        notes.append("Random terms keep their predicted effects, and a level with no data has an effect of zero.")
    if any(not part.separation.fitted.all() for part in parts.values()):
        notes.append(
            f"In levels that were set aside, {_P} is 0 or 1, as observed."
            if fitted
            else f"In levels that were set aside, {_C} is 0."
        )
    if result.why_averaged:
        notes.append(f"This average takes the place of the default year means. {result.why_averaged}")
    opening = text(
        f"The index {_I} of year {italic('y')} is the mean predicted CPUE under the conditions of all",
        f"{counted(len(result.observations), 'observation')} {italic('i')}, each with its year set to {italic('y')},",
    )
    return (
        opening + equation(f"I_y = {'G_y ' if lognormal else ''}{product}") + text(f"where {symbols}.", weights, *notes)
    )


def _average_variance(result: Result) -> Section:
    lognormal, parts = amount_part(result.parts).family.linear, result.parts
    terms, symbols = [r"k^{T} V_c k"], f"{italic('k')} is the slope of ln {_I} in the coefficients"
    if "presence" in parts:
        terms.insert(0, r"g^{T} V_p g")
        symbols = (
            f"{italic('g')} and {italic('k')} are the slopes of ln {_I} in the coefficients of the presence and "
            "positive parts"
        )
    symbols += f", and {italic('V')} is their covariance"
    if any(part.fit.variances for part in parts.values()):
        symbols += ", fixed and random effects together"
    if lognormal:
        terms.append(r"\frac{s^4}{2m}")
        symbols += (
            f". The last term is the error in the residual variance {italic('s')}², on {italic('m')} degrees of freedom"
        )
    return (
        text("The coefficient of variation (CV) of the index follows from the delta method,")
        + equation(r"\mathrm{CV}^2 = " + " + ".join(terms))
        + text(f"where {symbols}.")
    )


def _variance(result: Result) -> Section:
    model = result.model
    if result.bootstrap:
        section = text(
            "The coefficient of variation (CV) is the standard deviation of the index over "
            f"{model.resamples:,} bootstrap",
            "resamples of the observations within each year, divided by the index. Each resample refitted "
            "the same terms;",
            f"{result.bootstrap.failed or 'none'} failed. A year drawn with no catch counted as zero.",
        )
    elif model.margins == "average":
        section = _average_variance(result)
    elif not model.is_delta:
        section = text("The coefficient of variation (CV) is the standard error of the year's mean on the log scale.")
    elif model.variance == "lo":
        section = (
            text(f"Its variance follows {cite('Lo et al. 1992', in_text=True)},")
            + equation(r"V(I) = c^2 V(p) + p^2 V(c) + 2 c p r \sqrt{V(c) V(p)}")
            + text(
                f"where {_R} is the correlation between the two parts across years. The coefficient of "
                "variation (CV) from",
                f"the variance of a product of independent estimates ({cite('Goodman 1960')}) is given for comparison.",
            )
        )
    else:
        section = (
            text(f"Its variance is that of a product of independent estimates ({cite('Goodman 1960')}),")
            + equation(r"V(I) = c^2 V(p) + p^2 V(c) - V(c) V(p)")
            + text(
                f"The coefficient of variation (CV) of {cite('Lo et al. 1992', in_text=True)} is given for comparison."
            )
        )
    return section


def _limits(result: Result) -> Section:
    if result.model.limits == "normal":
        return text(f"The 95% confidence limits are {_I} (1 ± 1.96 CV), and can be negative.")
    return text(
        f"The approximate 95% confidence limits are {_I}/{italic('C')} and {_I} × {italic('C')}, with"
    ) + equation(r"C = \exp \left( 2 \sqrt{\ln (1 + \mathrm{CV}^2)} \right)")
