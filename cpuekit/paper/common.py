"""What the sections share: the headings of the supplement, some turns of phrase, and the works that they may cite."""

import re
from collections.abc import Collection
from typing import Any

from cpuekit.index.result import Result
from cpuekit.parameters.schema import Parameters
from cpuekit.render.blocks import named, stamp_of, stamped, to_author
from cpuekit.render.markdown import reference_html
from cpuekit.render.section import LETTERS, Section, anchor, block, join, plain
from cpuekit.survey.labels import set_noun, term_label, total_unit
from cpuekit.survey.read import Survey
from cpuekit.words import listed

# Headings under which the sections of the paper leave their details in the supplement.
SAMPLING = "Sampling"
METHODS = "Methods in detail"
MODEL = "The model and its residuals"

REPORTED: dict[str, Any] = {}  # by stamp, the last few results that sections were made from, for `files`
_MOST_REPORTED = 3

WORKS = {
    "Bentley et al. 2012": "Bentley, N., T. H. Kendrick, P. J. Starr, and P. A. Breen. 2012. Influence plots and "
    "metrics: tools for better understanding fisheries catch-per-unit-effort standardizations. ICES Journal of "
    "Marine Science 69:84–88.",
    "Berg and Kristensen 2012": "Berg, C. W., and K. Kristensen. 2012. Spatial age-length key modelling using "
    "continuation ratio logits. Fisheries Research 129–130:119–126.",
    "Bergsma 2013": "Bergsma, W. 2013. A bias-correction for Cramér's V and Tschuprow's T. Journal of the Korean "
    "Statistical Society 42:323–328.",
    "Casey and Myers 1998": "Casey, J. M., and R. A. Myers. 1998. Diel variation in trawl catchability: is it as clear "
    "as day and night? Canadian Journal of Fisheries and Aquatic Sciences 55:2329–2340.",
    "Conn 2010": "Conn, P. B. 2010. Hierarchical analysis of multiple noisy abundance indices. Canadian Journal of "
    "Fisheries and Aquatic Sciences 67:108–120.",
    "Dunn and Smyth 1996": "Dunn, P. K., and G. K. Smyth. 1996. Randomized quantile residuals. Journal of "
    "Computational and Graphical Statistics 5:236–244.",
    "Francis 2011": "Francis, R. I. C. C. 2011. Data weighting in statistical fisheries stock assessment models. "
    "Canadian Journal of Fisheries and Aquatic Sciences 68:1124–1138.",
    "Gasser et al. 1986": "Gasser, T., L. Sroka, and C. Jennen-Steinmetz. 1986. Residual variance and residual pattern "
    "in nonlinear regression. Biometrika 73:625–633.",
    "Gerrodette 1987": "Gerrodette, T. 1987. A power analysis for detecting trends. Ecology 68:1364–1372.",
    "Goodman 1960": "Goodman, L. A. 1960. On the exact variance of products. Journal of the American Statistical "
    "Association 55:708–713.",
    "Lindgren et al. 2011": "Lindgren, F., H. Rue, and J. Lindström. 2011. An explicit link between Gaussian fields "
    "and Gaussian Markov random fields: the stochastic partial differential equation approach. Journal of the Royal "
    "Statistical Society, Series B 73:423–498.",
    "Lo et al. 1992": "Lo, N. C., L. D. Jacobson, and J. L. Squire. 1992. Indices of relative abundance from fish "
    "spotter data based on delta-lognormal models. Canadian Journal of Fisheries and Aquatic Sciences 49:2515–2526.",
    "Lumley 2024": "Lumley, T. 2024. survey: analysis of complex survey samples. R package version 4.4; ratio "
    "estimation, under svyratio.",
    "Mohn 1999": "Mohn, R. 1999. The retrospective problem in sequential population analysis: an investigation using "
    "cod fishery and simulated data. ICES Journal of Marine Science 56:473–488.",
    "Sagarese et al. 2016": "Sagarese, S. R., M. G. Frisk, R. M. Cerrato, K. A. Sosebee, J. A. Musick, and P. J. Rago. "
    "2016. Diel variations in survey catch rates and survey catchability of Spiny Dogfish and their pelagic prey in "
    "the Northeast U.S. Continental Shelf Large Marine Ecosystem. Marine and Coastal Fisheries 8:244–262.",
    "Thorson and Kristensen 2016": "Thorson, J. T., and K. Kristensen. 2016. Implementing a generic method for bias "
    "correction in statistical models using random effects, with spatial and population dynamics examples. Fisheries "
    "Research 175:66–74.",
    "Thorson et al. 2015": "Thorson, J. T., A. O. Shelton, E. J. Ward, and H. J. Skaug. 2015. Geostatistical "
    "delta-generalized linear mixed models improve precision for estimated abundance indices for West Coast "
    "groundfishes. ICES Journal of Marine Science 72:1297–1310.",
    "Wessel and Smith 1996": "Wessel, P., and W. H. F. Smith. 1996. A global, self-consistent, hierarchical, "
    "high-resolution shoreline database. Journal of Geophysical Research 101(B4):8741–8743.",
    "Wood 2006": "Wood, S. N. 2006. Generalized additive models: an introduction with R. Chapman and Hall/CRC, Boca "
    "Raton, Florida.",
}


def section_of(result: Result, name: str, *sections: Section) -> Section:
    """A section that the author can name in `notes` and `omit`, and that no paper can mix with another fit's."""
    return reporting(result, survey_section(result.survey, name, *sections))


def reporting(result: Any, section: Section) -> Section:
    """Marks a section as made from this index, whose files the paper then needs."""
    stamp = stamp_of(result.index)
    REPORTED.pop(stamp, None)
    REPORTED[stamp] = result
    for old in list(REPORTED)[:-_MOST_REPORTED]:
        del REPORTED[old]
    return section + block("stamp", "index", stamp)


def survey_section(survey: Survey, name: str, *sections: Section) -> Section:
    """The same, of a section that needs no fit."""
    section = named(name, survey.parameters, *sections)
    if survey.private_names:
        section += block("private", content=survey.private_names)
    return stamped(section, survey=f"{len(survey.sets)} {survey.catch.sum()!r}")


def key_to_letters(survey: Survey) -> Section:
    """For the author alone."""
    cure = "To print names that are no secret, make the column a factor with public: true."
    return join(
        to_author(LETTERS, f"{name}: {'; '.join(f'{letter} is {own}' for own, letter in key.items())}.", cure)
        for name, key in survey.letters.items()
    )


def first_to_last(years: Collection[int]) -> str:
    return f"{min(years)}–{max(years)}" if min(years) < max(years) else str(min(years))


def index_name(result: Result) -> str:
    if result.parts and result.model.anchored and not result.other_terms:  # nothing was standardized for
        return "index"
    return "standardized index" if result.parts else mean_name(result)


def mean_name(result: Result) -> str:
    return "mean catch rate" if result.survey.areas is None else "stratified mean"


def strata_total_unit(result: Result) -> str:
    strata = result.parameters.data.strata
    return total_unit(result.parameters, strata.area if strata else None)


def observation_noun(result: Result) -> str:
    return "cell" if result.parameters.aggregate else set_noun(result.parameters)


def part_title(result: Result, part: str) -> str:
    distribution = result.parts[part].family.label
    return f"{part.capitalize()}{' part' if result.model.is_delta else ''} ({distribution})"


def by_part(result: Result, words: dict[str, str], preposition: str) -> str:
    """What holds in each part, said once if it holds in both."""
    if not result.model.is_delta or not words:
        return "".join(words.values())
    if len(words) == 2 and len(set(words.values())) == 1:
        return f"{words['presence']} {preposition} both parts"
    return ", and ".join(f"{own} {preposition} the {part} part" for part, own in words.items())


def factor_names(result: Result) -> str:
    return listed(term_label(result.parameters, name) for name in result.observations.factors)


def supplement() -> Section:
    """Ends the paper: all that follows it in the notebook goes to the supplement."""
    return block("supplement")


def supporting_material() -> Section:
    """The place in the supplement for the details that the paper's sections send there. Without it, they come last."""
    return block("supporting")


def distribution_words(result: Result) -> str:
    """To follow a sentence that names the model."""
    family = result.model.record
    if not family.delta:
        return f"It treats {family.treats}."
    if "presence" not in result.parts:
        return f"Every {observation_noun(result)} had some catch, so it only treats {family.treats}."
    return (
        "Its presence part treats whether there was any catch as binomial, with a logit link, and its positive part "
        f"treats {family.treats}."
    )


def references(parameters: Parameters) -> Section:
    """The author's references, among those of the methods. The exporter keeps only those of ours that are cited."""
    entries = {entry: block("reference", anchor("cite", work), plain(entry)) for work, entry in WORKS.items()}
    own = (entry.strip() for written in parameters.paper.references for entry in re.split(r"\n\s*\n", written))
    entries |= {entry: block("reference", content=reference_html(entry)) for entry in own if entry}
    return join(entries[entry] for entry in sorted(entries, key=str.casefold))
