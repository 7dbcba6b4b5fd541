"""What the sections of an index paper share: the headings of the supplement, and some turns of phrase."""

from collections.abc import Collection
from typing import Any

from cpuekit.index.result import Result
from cpuekit.render.author import named
from cpuekit.render.blocks import stamp_of, stamped
from cpuekit.render.section import Section, block
from cpuekit.survey.labels import term_label
from cpuekit.survey.read import Survey
from cpuekit.survey.units import set_noun, total_unit
from cpuekit.words import listed

# Headings under which the sections of the paper leave their details in the supplement.
SAMPLING = "Sampling"
METHODS = "Methods in detail"
MODEL = "The model and its residuals"

REPORTED: dict[str, Any] = {}  # by stamp, the last few results that sections were made from, for `files`
_MOST_REPORTED = 3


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
    return stamped(named(name, survey.parameters, *sections), survey=f"{len(survey.sets)} {survey.catch.sum()!r}")


def first_to_last(years: Collection[int]) -> str:
    return f"{min(years)}–{max(years)}" if min(years) < max(years) else str(min(years))


def index_name(result: Result) -> str:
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
