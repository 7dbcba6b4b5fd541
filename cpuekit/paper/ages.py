"""The section on ages."""

from collections.abc import Iterator

from cpuekit.figures.sampling import age_bubbles
from cpuekit.index.ages import FEWEST_OF_A_SEX, AgeTables, years_outside
from cpuekit.index.result import Result
from cpuekit.paper.common import METHODS, SAMPLING, section_of
from cpuekit.render.blocks import YEAR, counts, figure, supporting, text, typeset
from cpuekit.render.formats import fixed, percent, span, whole
from cpuekit.render.section import NOTHING, Section, cite, figure_ref, italic, see_also, table_ref
from cpuekit.survey.labels import set_noun
from cpuekit.words import counted, year_spans


def ages(result: Result) -> Section:
    """Age compositions by year, with their sample sizes and how well cohorts are tracked; nothing without ages."""
    if not (tables := result.ages):
        return section_of(result, "ages")
    noun = set_noun(result.parameters)
    if (known := tables.composition.dropna(subset="proportion")).empty:
        return section_of(result, "ages", text(f"No year has both ages and lengths from the {noun}s that were used."))
    plus = known["age"].max()
    doubtful = years_outside(tables).index
    caption = (
        f"Age compositions by year. A bubble's area is that age's share of its year, and {plus}+ holds all older fish. "
        "A cohort follows a diagonal line."
    )
    caption += " Open bubbles mark years in which many fish were of sizes that were not aged." * bool(len(doubtful))
    drawn = figure("ages", age_bubbles(known, doubtful), caption, "Bubbles of the share of each age, by year and age.")
    details = supporting(SAMPLING, _samples(tables, noun) + _cohorts(tables)) + supporting(
        METHODS, _method(result, noun)
    )
    return section_of(result, "ages", text(*_sentences(tables, noun)), drawn, details)


def _sentences(tables: AgeTables, noun: str) -> Iterator[str]:
    aged = tables.samples[tables.samples["n_fish"] > 0]
    yield (
        f"Ages were read for {counted(aged['n_fish'].sum(), 'fish', 'fish')}, from {span(aged['n_sets'])} "
        f"{noun}{'s' * int(aged['n_sets'].max() > 1)} a year{see_also('table age_samples')}. "
        f"Each year's lengths were turned into ages with a key from that year's fish alone ({figure_ref('ages')})."
    )
    if len(blank := tables.samples["year"][tables.samples["outside"].isna()]):
        yield f"There is no composition for {year_spans(blank)}."
    if len(outside := years_outside(tables)):
        yield (
            f"In {year_spans(outside.index)}, {'up to ' * (len(outside) > 1)}{percent(outside.max())} of the fish were "
            "smaller or larger than any in their key, so their ages are extrapolated."
        )
    if len(r := tables.cohorts["r"].dropna()):
        ends = " to ".join(dict.fromkeys(map(fixed(2), [r.min(), r.max()])))
        yield (
            f"The correlation of a cohort's log index with its own a year later was {ends}, by "
            f"age{see_also('table cohorts')}."
        )


def _samples(tables: AgeTables, noun: str) -> Section:
    columns = {
        **YEAR,
        **counts(n_sets=f"{noun.capitalize()}s with ages", n_fish="Fish aged"),
        "outside": ("Outside the key (%)", lambda share: fixed(1)(100 * share)),
        "n_effective": ("Effective sample size", whole),
    }
    caption = (
        "Samples of ages. Fish are outside the key if smaller or larger than any that went into it, which may be of "
        "their own sex alone. The effective sample size is "
        "the number of fish, drawn at random, that would give as precise a composition."
    )
    return text(f"{table_ref('age_samples')} gives the samples of ages.") + typeset(
        "age_samples", tables.samples, caption, columns
    )


def _cohorts(tables: AgeTables) -> Section:
    if tables.cohorts.empty:
        return NOTHING
    rows = tables.cohorts.assign(ages=[f"{age} and {age + 1}" for age in tables.cohorts["age"]])
    columns = {"ages": "Ages", **counts(n="Cohorts"), "r": (italic("r"), fixed(2))}
    caption = "Cohort tracking: the correlation of the log index at one age with that of the next age a year later."
    return text(f"{table_ref('cohorts')} shows how well cohorts are tracked.") + typeset(
        "cohorts", rows, caption, columns
    )


def _method(result: Result, noun: str) -> Section:
    survey = result.survey
    assert survey.ages is not None
    by_sex = f"Each sex had its own key in years with {FEWEST_OF_A_SEX} or more of it aged."
    return text(
        "Each age-length key is a continuation-ratio logit model in the logarithm of length",
        f"({cite('Berg and Kristensen 2012')}), and was applied to the year's weighted lengths.",
        by_sex if (survey.ages["sex"] != "unsexed").any() else "",
        f"Variances come from leaving out each {noun} in turn{' within its stratum' * (survey.areas is not None)},",
        "and refitting the keys.",
        "The index at age is the index times that age's share."
        if survey.counted
        else "The catch is a weight, so there is no index at age.",
    )
