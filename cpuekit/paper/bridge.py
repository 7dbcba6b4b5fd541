"""What has changed since the last paper, step by step."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpuekit.figures.indices import comparison
from cpuekit.index.bridge import CAUSES, Bridge, Step
from cpuekit.index.compare import measured, shift_size
from cpuekit.index.result import Result
from cpuekit.index.series_caveats import shift_in_words
from cpuekit.paper.common import first_to_last, section_of
from cpuekit.paper.doubts import shift_format
from cpuekit.render.blocks import YEAR, counts, figure, measures, supporting, text, typeset
from cpuekit.render.formats import number
from cpuekit.render.section import NOTHING, Section, figure_ref, join, see_also
from cpuekit.survey.labels import set_noun
from cpuekit.words import counted, higher_or_lower, listed, sentence_case, year_spans

_LABELS = {
    "previous": "Last paper",
    "revised": "With the revised data",
    "extended": "With the added years",
    "current": "This index",
}
_MOST_NAMED = 4  # years


def update(result: Result) -> Section:
    """The change from the paper that `previous` names, split into revised data, added years and method."""
    if not (found := result.bridge):
        return section_of(result, "update")
    old = found.series["previous"]
    opening = [f"The last paper's index ran {first_to_last(old['year'])}."]
    if len(found.steps) == len(CAUSES):
        opening.append("Its method was run again on today's data, first up to its last year and then on all years.")
    if result.parameters.previous and result.parameters.previous.hold:
        opening.append(f"Its terms{', mesh and grid' * bool(result.model.spatial)} were kept.")
    if unmade := listed(CAUSES[step] for step in found.unmade):
        opening.append(f"Its method could not be run with {unmade}, so their effect is not told apart.")
    drawn = _figure(found)
    return section_of(
        result,
        "update",
        text(*opening, f"{figure_ref('bridge')} draws each step that changes it." if drawn.is_shown else ""),
        join(text(*_step_words(result, found, step)) for step in found.steps),
        drawn,
        supporting("Changes since the last paper", _steps_table(found) + _revised_table(result, found.revised)),
    )


def _step_words(result: Result, found: Bridge, step: Step) -> Iterator[str]:
    facts = {
        CAUSES["revised"]: _revised_words(result, found.revised),
        CAUSES["extended"]: f"This paper adds {year_spans(found.added)}." if found.added else "No year was added.",
        CAUSES["current"]: f"The method now {listed(found.changes)}." if found.changes else "",
    }
    if CAUSES["current"] in step.causes and not found.changes and step.is_idle:
        yield "The method is the same."
    yield from (facts[cause] for cause in step.causes)
    if step.is_idle:
        yield "That leaves the earlier years as they were." if step.name == "extended" and found.added else ""
        return
    subject = "That"
    if step.name == "current" and not found.changes and len(step.causes) == 1:
        subject = "A change in the details of the method"
    elif step.name == "revised" and found.revised.empty:
        subject = "Some other change to the records, or to how they are read,"
    if shift_size(*step.both.table.loc["after", ["recent", "change"]]) < 0.005:
        yield f"{subject} leaves the recent level and the trend as they were."
    else:
        yield f"{subject} {shift_in_words(step.both, 'after')}."
    if abs(np.log(step.level)) > 0.05:
        yield f"The index as a whole is {higher_or_lower(step.level)}."
    if len(far := step.far_years):
        largest = far[np.log(far).abs().nlargest(_MOST_NAMED).index].sort_index()
        named = listed(f"{year} is {higher_or_lower(factor)}" for year, factor in largest.items())
        rest = far.index.difference(largest.index)
        yield f"On one scale, {named}{f'; {year_spans(rest)} also moved by over a quarter' if len(rest) else ''}."
    else:
        yield f"No year moves by more than {np.ceil(100 * np.expm1(step.moved.abs().max())):.0f}%."


def _revised_words(result: Result, revised: pd.DataFrame) -> str:
    noun = set_noun(result.parameters)
    if revised.empty:
        return f"Each of its years has the same number of {noun}s and the same catch as before."
    if len(revised) > 1:
        return f"The data of {year_spans(revised['year'])} were revised{see_also('table revised_years')}."
    (year,) = revised.itertuples()
    if year.n_sets == year.n_sets_before:
        return f"The catch of {year.year} was revised from {number(year.catch_before)} to {number(year.catch)}."
    return (
        f"The data of {year.year} were revised from {counted(year.n_sets_before, noun)} and a catch of "
        f"{number(year.catch_before)} to {counted(year.n_sets, noun)} and {number(year.catch)}."
    )


def _figure(found: Bridge) -> Section:
    """This index is the heavy line. A step that this index repeats is not drawn under it."""
    changing = [step.name for step in found.steps if not step.is_idle or (step.name == "extended" and found.added)]
    if not changing:
        return NOTHING
    names = ["current", "previous", *changing[:-1]]
    both = measured({name: found.series[name] for name in names})
    caption = (
        "From the last paper's index to this one, with this one's 95% confidence limits. Each step adds one change to "
        "the one before, and each line is scaled to this index over the years that the two share."
    )
    alt = f"Line chart on a logarithmic scale of {listed(_LABELS[name].lower() for name in names)}."
    return figure("bridge", comparison(both, labels=_LABELS), caption, alt)


def _steps_table(found: Bridge) -> Section:
    steps = {sentence_case(listed(step.causes)): step for step in found.steps} | {"All together": found.whole}
    table = pd.DataFrame([step.both.table.loc["after"] for step in steps.values()])
    table = table.assign(cause=list(steps), level=[step.level for step in steps.values()])
    table.loc[[step.is_idle for step in steps.values()], ["furthest_year", "furthest"]] = None
    columns = {
        name: (heading, shift_format)
        for name, heading in {"level": "Level", "recent": "Recent", "change": "Change"}.items()
    }
    most = {"furthest_year": ("Moves most", "{:.0f}".format), "furthest": ("By", shift_format)}
    caption = (
        "Each step against the one before, as factors: on the level of the whole index, on the last years against "
        "the whole series, on the whole rise or fall, and on the year that moves most once both are on one scale."
    )
    return typeset("bridge_steps", table, caption, {"cause": "Step", **columns, **most})


def _revised_table(result: Result, revised: pd.DataFrame) -> Section:
    if len(revised) < 2:
        return NOTHING
    columns = (
        YEAR | counts(n_sets_before="Before", n_sets="Now") | measures(revised, catch_before="Before", catch="Now")
    )
    sets = f"{set_noun(result.parameters).capitalize()}s"
    over = {"n_sets_before": sets, "n_sets": sets, "catch_before": "Catch", "catch": "Catch"}
    return typeset("revised_years", revised, "The years whose data differ from the last paper's.", columns, over=over)
