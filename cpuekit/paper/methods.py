"""The methods, as this run carried them out: half a page for the paper, and the formulas for the supplement."""

from collections.abc import Iterator

from cpuekit.index.health import set_aside
from cpuekit.index.parts import amount_part
from cpuekit.index.places import measure_label
from cpuekit.index.result import Result, SpatialResult
from cpuekit.paper.common import METHODS, distribution_words, mean_name, observation_noun, section_of
from cpuekit.paper.spatial_methods import model_name, spatial_index, spatial_model
from cpuekit.parameters.data import Factor
from cpuekit.render.blocks import equation, supporting, text
from cpuekit.render.formats import span
from cpuekit.render.section import Section, cite, italic
from cpuekit.survey.labels import cpue_unit, level_labels, set_noun, term_label, without_unit
from cpuekit.survey.roles import DAY_ZENITH
from cpuekit.words import counted, listed

_ANCHORED_BESIDE = (
    "For comparison there is also an anchored index, in which a delta-lognormal model corrects each year's mean for "
    "any strata that it missed, and for any factors that can be told from year."
)
_I, _C, _P, _R = map(italic, ["I", "c", "p", "r"])


def anchored_methods(result: Result, precision: str) -> Section:
    noun = observation_noun(result)
    mean = mean_name(result)
    return text(
        f"The index of each year is that year's own {mean}, corrected for where and how its {noun}s were made.",
        f"The model gives only the correction: what it expects in that year of all the survey's {noun}s, over what it",
        "expects of those that the year had.",
        f"This anchoring is a ratio estimator ({cite('Lumley 2024')}). The model's own index, the mean of its",
        "predictions, has no such anchor, and can part from the mean when the catch gathers into a few large",
        f"{noun}s.",
        precision,
    )


def anchored_formulas(result: Result) -> Section:
    big_w, w = italic("W"), italic("w")
    weights = f"The weights {big_w} are equal and add to 1, and {w} is the effort."
    if result.survey.areas is not None:
        weights = (
            f"The weight {big_w} is the area of the observation's stratum over that stratum's observations in all "
            f"years, scaled to add to 1; {w} is the same area over its observations in that year."
        )
    notes = []
    parts = result.parts.values()
    if any(part.fit.variances for part in parts):
        notes.append(
            "A random term whose levels each lie within one year is part of that year's abundance, and is zero in "
            f"{italic('f')}; any other keeps its predicted effects."
        )
    if any(not part.separation.fitted.all() for part in parts):
        notes.append("Levels in which the outcome never varied keep that outcome.")
    if "presence" in result.parts and result.parts["presence"].certain_years:
        notes.append("A year that was set aside as all positive takes the largest fitted year effect on presence.")
    return (
        text(
            f"Let {italic('f')} be the CPUE that the model predicts for observation {italic('i')} with its year set to",
            f"{italic('y')}. The index of that year is",
        )
        + equation(r"I_y = R_y \sum_i W_i f_{yi}, \qquad R_y = \frac{\sum_j w_j U_j}{\sum_j w_j f_{yj}}")
        + text(
            f"where {italic('i')} runs over all {counted(len(result.observations), 'observation')}, {italic('j')} over",
            f"those of year {italic('y')}, and {italic('U')} is the observed CPUE. The sum over {italic('i')} is the",
            "model's own index, but for any correction of its bias.",
            weights,
            *notes,
        )
    )


def anchored_variance(result: Result) -> Section:
    d, m, k = map(italic, "dmk")
    clusters = ""
    if any(part.fit.variances for part in result.parts.values()):
        clusters = (
            f"Where the levels of a random factor each lie within one year, {d} is also found with each level's "
            "residuals summed, and the larger value is taken."
        )
    return (
        text("The CV of the index is")
        + equation(
            r"\mathrm{CV}_y = \max(d_y, k \, m_y), \qquad "
            r"d_y = \frac{\sqrt{\sum_j w_j^2 (U_j - R_y f_{yj})^2}}{\sum_j w_j U_j}"
        )
        + text(
            f"where {d} is the scatter of the year's own catches, and {m} is the CV of the model's own index, by the",
            f"delta method. A year that missed the large catches has too small a {d}, which is why there is a floor.",
            f"The factor {k} is the root mean square of {d} over that of {m}, across the years, and at least 1.",
            clusters,
        )
    )


def mean_methods(result: Result) -> Section:
    noun = observation_noun(result)
    index = (
        f"The index of each year is the mean CPUE of its {noun}s, with no weights, since no stratum areas were given. "
        "Its CV is the standard error of that mean over the mean."
    )
    if result.survey.areas is not None:
        index = (
            "The index of each year is the stratified mean: each stratum's mean CPUE, weighted by its area among the "
            "strata sampled that year. Its variance is the sum over the strata of the squared weight times the "
            f"variance of the stratum's mean, and nominal CPUE is the plain mean of the year's {noun}s."
        )
        strata = result.survey.sets.groupby(["year", "stratum"], observed=True).size()
        if single := (strata == 1).sum():
            index += (
                f" A stratum with one {noun} in a year adds nothing to the variance, which is then too low; that is "
                f"so of {single:,} of the {len(strata):,} that were sampled, counting each year apart."
            )
    weighted = result.parameters.place_factor if result.survey.areas is not None else None
    others = listed(term_label(result.parameters, name) for name in result.parameters.factors if name != weighted)
    return text(
        index,
        f"No model was fitted{f', so the index does not allow for {others}' if others else ''}.",
        f"The 95% confidence limits are {result.model.limits}.",
        _ANCHORED_BESIDE if any(way.made for way in result.ways("margins")) else "",
    )


def model_methods(result: Result) -> Section:
    """The factors, the model, the selection of its terms, and how the index and its CV were found."""
    if not result.parts:
        return section_of(result, "methods", mean_methods(result), supporting(METHODS, _limits(result)))
    observations = text(_factors(result), _pooling(result))
    if isinstance(result, SpatialResult):
        model = spatial_model(result) + text(*_selection(result)) + spatial_index(result)
        return section_of(result, "methods", observations, model, supporting(METHODS, _limits(result)))
    model = text(
        _distributions(result), _smooths(result), _crossings(result), *_random_terms(result), *_selection(result)
    )
    if result.model.anchored:
        index, formulas = anchored_methods(result, _cv_and_limits(result)), anchored_formulas(result)
    else:
        index = _index(result)
        formulas = _least_squares_means(result) if result.model.least_squares else _average(result)
    details = text(*_fitting(result)) + formulas + _variance(result) + _limits(result)
    return section_of(result, "methods", observations, model, index, supporting(METHODS, details))


def _factors(result: Result) -> str:
    factors = [_factor(result, name, factor) for name, factor in result.parameters.factors.items()]
    if not factors:
        return "Year was the only factor."
    every_one = not result.model.selects and len(result.selection)
    return f"The factors{'' if every_one else ' considered'} were {listed(['year', *factors], most=100)}."


def _factor(result: Result, name: str, factor: Factor) -> str:
    values = result.observations.factors[name]
    label = term_label(result.parameters, name)
    measure, unit = without_unit(measure_label(result.parameters, name))
    if measure != label:  # bands of latitude may be called area
        label = f"{label} by {measure}"
    if factor.numeric:
        form = "linear" if factor.linear else f"a smooth with {factor.smooth} knots"
        return f"{label} ({form}, {span([values.min(), values.max()])}{unit})"
    if factor.part == "day_night":
        return f"{label} (day or night, day being a solar zenith below {DAY_ZENITH}°)"
    levels = level_labels(result.parameters, name, values.cat.categories)
    if len(levels) > 12 or len("".join(levels)) >= 90:
        return f"{label} ({counted(len(levels), 'level')})"
    unit = "degrees" if unit == "°" else unit.strip()
    return f"{label} ({', '.join(levels)}{f'; in {unit}' if unit else ''})"


def _pooling(result: Result) -> str:
    parameters, noun = result.parameters, set_noun(result.parameters)
    if not (aggregate := parameters.aggregate):
        return f"Each {noun} was one observation, and nominal CPUE is their yearly mean."
    by = " × ".join(term_label(parameters, name) for name in dict.fromkeys(["year", *aggregate.by]))
    cpue = "A cell's CPUE is its total catch over its total effort."
    if aggregate.cpue == "total":
        cpue = (
            f"A cell's CPUE is its total catch, so the unit of the index is {cpue_unit(parameters)}, not per {noun}, "
            f"and a cell with more {noun}s tends to have a higher value."
        )
    return (
        f"The {noun}s were pooled into {counted(len(result.observations), 'cell')} of {by}, each one observation. "
        f"{cpue} Nominal CPUE is the yearly mean over the cells."
    )


def _distributions(result: Result) -> str:
    source = f" ({cite('Lo et al. 1992')})" if result.model.is_delta else ""
    return f"CPUE was standardized with a {model_name(result)}{source}. {distribution_words(result)}"


def _smooths(result: Result) -> str:
    if not any(factor.smooth for factor in result.parameters.factors.values()):
        return ""
    return f"Smooths are cubic regression splines, penalized by generalized cross-validation ({cite('Wood 2006')})."


def _crossings(result: Result) -> str:
    terms = dict.fromkeys(term for terms in result.terms.values() for term in terms)
    crossings = [term_label(result.parameters, term) for term in terms if len(result.parameters.factors_of(term)) > 1]
    if not crossings:
        return ""
    subject = f"The interaction {crossings[0]} was" if len(crossings) == 1 else f"Each of {listed(crossings)} was"
    return f"{subject} fitted as one factor, with a level for each combination that occurs."


def _random_terms(result: Result) -> Iterator[str]:
    parts = result.parts.values()
    labels = {term: term_label(result.parameters, term) for term in result.model.random}
    if fitted := [label for term, label in labels.items() if any(term in part.fit.variances for part in parts)]:
        yield f"Random intercepts for {listed(fitted)} were added to the fixed terms."
    for term, label in labels.items():
        if without := [part.name for part in parts if term in part.left_out]:
            where = "" if len(without) == len(parts) else f" of the {without[0]} part"
            yield f"The random term {label} was left out{where}, as its variance cannot be estimated."


def _selection(result: Result) -> Iterator[str]:
    model = result.model
    named = [part for part in result.parts if part not in set(result.selection["part"])]
    selected = [part for part in result.parts if part not in named]
    if not result.parameters.factors:
        return
    if not selected:
        yield "The terms were named by the author; no rule selected them for this model."
        return
    where = ""
    if len(result.parts) > 1:
        where = f" of the {selected[0]} part" if named else " of each part"
    if not model.selects:
        yield f"Every factor was a term{where}{', wherever it could be estimated' * _any_refused(result)}."
        if named:
            yield f"The terms of the {named[0]} part were named by the author."
        return
    test = f" and its chi-square test gave {italic('P')} < {model.alpha:g}" if model.alpha else ""
    yield (
        f"The terms{where} were chosen by forward selection: at each step, the factor that most reduced the deviance "
        f"per degree of freedom entered, if that reduction was at least {model.min_gain:g}% of the null model's value"
        f"{test}. Year was always kept."
    )
    if named:
        yield f"The terms of the {named[0]} part were named by the author."
    if model.spatial:
        yield "Selection used the model without its fields, which were added afterwards."


def _any_refused(result: Result) -> bool:
    return bool((result.selection["refused"] != "").any())


def _index(result: Result) -> Section:
    model, noun = result.model, observation_noun(result)
    if not model.least_squares:
        weighted = "" if result.survey.areas is None else ", with each stratum weighted by its area"
        what = f"the mean CPUE that the model predicts for that year under the conditions of all the {noun}s{weighted}"
    elif "presence" in result.parts:
        what = "the probability of a catch times the mean positive CPUE, each from its least-squares mean for that year"
    else:
        what = "the least-squares mean for that year, transformed back from the log scale"
    return text(
        f"The index of each year is {what}.",
        "It is relative, and its level need not match nominal CPUE." if model.least_squares else "",
        _cv_and_limits(result),
    )


def _cv_and_limits(result: Result) -> str:
    return (
        f"The CV of the index {_source_of_cv(result)}, and its 95% confidence limits are {result.model.limits}. "
        "The supplement gives the formulas."
    )


def _source_of_cv(result: Result) -> str:
    model = result.model
    if result.bootstrap:
        return f"comes from {model.resamples:,} bootstrap resamples"
    if model.anchored:
        return "comes from the scatter of that year's catches, with the model's CV as a floor"
    if not model.has_two_variances:
        return "follows from the delta method"
    return f"follows {cite('Lo et al. 1992' if model.variance == 'lo' else 'Goodman 1960', in_text=True)}"


def _fitting(result: Result) -> Iterator[str]:
    model, noun = result.model, set_noun(result.parameters)
    if result.parameters.factors:
        yield f"Every model was fitted to the same {noun}s: those with catch, effort and every factor."
    if not model.is_delta:
        held = "; while the factors were added it was held at its value with them all" if len(result.selection) else ""
        yield f"Maximum likelihood gave {model.record.estimated}{held}."
    elif not model.least_squares:
        yield "The errors of the positive part are scaled by its dispersion, from Pearson's chi-square."
    else:
        yield "The errors of each part are scaled by its dispersion, from Pearson's chi-square."
    if any(part.design.smooths for part in result.parts.values()):
        yield "The effective degrees of freedom of a smooth stand in for its rank."
    if any(part.fit.variances for part in result.parts.values()):
        yield "Random intercepts were fitted by restricted pseudo-likelihood, with the residual variance estimated."
    if levels := set_aside(result):
        yield f"A level whose outcome never varies has no finite effect. {levels}"


def _least_squares_means(result: Result) -> Section:
    weights = "every other term at its mean over the observations, weighted by the model's working weights"
    if result.model.margins == "equal":
        weights = "equal weight on each level of every other factor"
    sentences = [f"The least-squares mean of each year was taken with {weights}."]
    if any(part.fit.variances for part in result.parts.values()):
        sentences.append("Random intercepts were held at zero.")
    if result.model.is_delta:
        sentences.append(f"The index {_I} is the probability of a catch, {_P}, times the mean positive CPUE, {_C}.")
    if amount_part(result.parts).family.linear:
        sentences.append("Finney's correction removes the bias of transforming the logarithm back.")
    return text(*sentences)


def _average(result: Result) -> Section:
    parts = result.parts.values()
    lognormal = amount_part(result.parts).family.linear
    product = r"\sum_i w_i c_{iy}"
    symbols = f"{_C} is the predicted CPUE"
    if "presence" in result.parts:
        product = r"\sum_i w_i p_{iy} c_{iy}"
        symbols = f"{_P} is the predicted probability of a catch and {_C} the predicted positive CPUE"
    if lognormal:
        product = f"G_y {product}"
        symbols += (
            f", transformed back from its logarithm; {italic('G')} is Finney's correction for the bias of doing so"
        )
    notes = [f"The weights {italic('w')} are equal and add to 1, so each place counts as often as it was sampled."]
    if result.survey.areas is not None:
        notes = [
            f"The weight {italic('w')} is the area of the observation's stratum over that stratum's observations in "
            "all years, scaled to add to 1."
        ]
    if any(part.fit.variances for part in parts):
        notes.append("Random terms keep their predicted effects, and a level with no data has an effect of zero.")
    if any(not part.separation.fitted.all() for part in parts):
        notes.append("Levels in which the outcome never varied keep that outcome.")
    opening = text(
        f"The index {_I} of year {italic('y')} is the mean predicted CPUE under the conditions of all",
        f"{counted(len(result.observations), 'observation')} {italic('i')}, each with its year set to {italic('y')},",
    )
    return opening + equation(f"I_y = {product}") + text(f"where {symbols}.", *notes)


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
        text("The CV of the index follows from the delta method,")
        + equation(r"\mathrm{CV}^2 = " + " + ".join(terms))
        + text(f"where {symbols}.")
    )


def _variance(result: Result) -> Section:
    model = result.model
    if result.bootstrap:
        return text(
            "The CV is the standard deviation of the index over resamples of the observations "
            "within each year, divided",
            f"by the index. Each resample refitted the same terms{' and was anchored anew' * model.anchored};",
            f"{result.bootstrap.failed or 'none'} failed. A year",
            "drawn with no catch counted as zero.",
        )
    if model.anchored:
        return anchored_variance(result)
    if not model.least_squares:
        return _average_variance(result)
    if not model.is_delta:
        return text(f"The CV of the index {_I} is the standard error of the year's mean on the log scale.")
    return (
        text(f"The variance of {cite('Lo et al. 1992', in_text=True)} is")
        + equation(r"V(I) = c^2 V(p) + p^2 V(c) + 2 c p r \sqrt{V(c) V(p)}")
        + text(
            f"where {_R} is the correlation between the two parts across years. That of a product of independent",
            f"estimates ({cite('Goodman 1960')}) is",
        )
        + equation(r"V(I) = c^2 V(p) + p^2 V(c) - V(c) V(p)")
    )


def _limits(result: Result) -> Section:
    if result.model.limits == "normal":
        return text(f"The 95% confidence limits are {_I} (1 ± 1.96 CV), and can be negative.")
    return text(
        f"The approximate 95% confidence limits are {_I}/{italic('C')} and {_I} × {italic('C')}, with"
    ) + equation(r"C = \exp \left( 2 \sqrt{\ln (1 + \mathrm{CV}^2)} \right)")
