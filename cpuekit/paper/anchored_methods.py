"""The methods of the two indices that take their level from each year's catches: the anchored one, and the mean."""

from cpuekit.index.result import Result
from cpuekit.paper.common import mean_name, observation_noun
from cpuekit.render.blocks import equation, text
from cpuekit.render.inline import cite, italic
from cpuekit.render.section import Section
from cpuekit.survey.labels import term_label
from cpuekit.words import counted, listed

_ANCHORED_BESIDE = (
    "For comparison there is also an anchored index, in which a delta-lognormal model corrects each year's mean for "
    "any strata that it missed, and for any factors that can be told from year."
)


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
