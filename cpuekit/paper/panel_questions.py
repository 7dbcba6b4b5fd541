"""The report card: what a review panel asks. Each answer is a finding's own text, or a section's own sentence."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from cpuekit.findings import ACCEPTED, READER, STOP, Finding, by_weight, caveat_table
from cpuekit.index.diagnostics import Diagnostics, amount_quantile_residuals
from cpuekit.index.result import Result
from cpuekit.paper.abundance import precision_words
from cpuekit.paper.changes import gear_words
from cpuekit.paper.common import section_of
from cpuekit.paper.comparisons import agreement_with_series, aic_words, companion_words, rho_words
from cpuekit.paper.doubts import verdicts
from cpuekit.paper.models import dependence_words, final_model_words, tail_words
from cpuekit.paper.sampling import sets_used, size_words
from cpuekit.paper.trends import agreement_words, jump_words, nominal_cause_words, power_words, rate_words
from cpuekit.render.blocks import csv_file, text, typeset
from cpuekit.render.section import Section, see, table_ref
from cpuekit.words import counted, sentence_case, year_spans

NOT_TESTED = "Not tested."


class Question(NamedTuple):
    asked: str
    places: tuple[str, ...]  # where the paper has more
    codes: tuple[str, ...] = ()  # of the findings that answer it
    words: Callable[[Diagnostics], str] = lambda _: ""  # of the section that answers it


def _tails(diagnostics: Diagnostics) -> str:
    result = diagnostics.result
    return f"{sentence_case(tail_words(amount_quantile_residuals(result)))}." if result.parts else ""


def _dependence(diagnostics: Diagnostics) -> str:
    table = diagnostics.dependence
    return "" if table is None or table.empty else f"Residuals are {dependence_words(diagnostics.result, table)}."


def _of_result(words: Callable[[Result], str]) -> Callable[[Diagnostics], str]:
    return lambda diagnostics: words(diagnostics.result)


def _checks_passed(result: Result) -> str:
    passed = sum(own.level == STOP for own in result.findings)
    return f"They passed {counted(passed, 'check')} for faults that would void the index."


# It also takes the caveats of no other question.
_RECORDS = Question("Do the records have a known fault?", ("section data",), (), _of_result(_checks_passed))
_TOPICS = {
    "The survey": [
        Question("Which data were used?", ("table audit",), words=lambda own: sets_used(own.result.survey)),
        _RECORDS,
        Question(
            "Was the same ground covered?",
            ("figure stratum_coverage", "figure station_coverage", "figure effort_by_stratum", "figure map_periods"),
            ("coverage",),
        ),
        Question(
            "Did the vessel, gear or effort change?", ("section changes in the survey",), (), _of_result(gear_words)
        ),
        Question("Did the date or depth drift?", ("figure conditions",), ("drift",)),
        Question(
            "Which sizes does it stand for?", ("figure lengths",), words=lambda own: size_words(own.result.survey)
        ),
    ],
    "The model": [
        Question("Which model was fitted?", ("table selection", "table type3"), words=_of_result(final_model_words)),
        Question("Does the error distribution matter?", ("table sensitivity",), ("family",), aic_words),
        Question("Is a factor confounded?", ("table caveats", "table selection"), ("confounding", "unused_factors")),
        Question(
            "Do the areas share one trend?", ("figure area_trends",), words=lambda own: agreement_words(own.areas)
        ),
        Question(
            "Do the residuals suit the model?",
            ("figure residual_map", "figure positive_fit", "figure catch_fit"),
            words=_tails,
        ),
        Question("Are the observations independent?", ("table residual_dependence",), words=_dependence),
        Question("Does one observation decide a year?", ("table caveats",), ("one_set",)),
        Question("Why does it differ from nominal CPUE?", ("figure steps", "figure index"), words=nominal_cause_words),
    ],
    "The index": [
        Question("What is the trend?", ("figure trend",), words=_of_result(rate_words)),
        Question("How precise is it?", ("table index",), ("imprecise",), _of_result(precision_words)),
        Question("Is its largest jump believable?", ("figure trend",), words=_of_result(jump_words)),
        Question("What fall could it detect?", ("figure trend",), words=_of_result(power_words)),
        Question("Does it hold as years are added?", ("section retrospective analysis",), words=rho_words),
        Question(
            "Does it hold when made another way?",
            ("figure index_other_ways",),
            ("margins", "design", "random", "mesh", "year_effects"),
            _of_result(companion_words),
        ),
        Question("Does it agree with other surveys?", ("figure continuity",), words=_of_result(agreement_with_series)),
    ],
}


def report_card(result: Result, diagnostics: Diagnostics) -> Section:
    """The questions that panels ask, with their answers, marked where a caveat was raised."""
    claimed = {code for questions in _TOPICS.values() for question in questions for code in question.codes}
    of_data = [own for own in result.findings if own.level in (READER, ACCEPTED) and own.code not in claimed]
    lines = []
    for topic, questions in _TOPICS.items():
        for question in questions:
            found = of_data if question is _RECORDS else [own for own in result.findings if own.code in question.codes]
            answer = " ".join(filter(None, [*map(_in_brief, by_weight(found)), question.words(diagnostics)]))
            mark = next(iter(verdicts(caveat_table(found, {}))), "")  # the gravest comes first
            lines.append((topic, question.asked, answer or NOT_TESTED, mark, see(*question.places)))
    table = pd.DataFrame(lines, columns=["topic", "question", "answer", "mark", "see"])

    opening = text(
        f"{table_ref('report_card')} answers what can be computed. These data cannot say how much of the stock the",
        "survey covers, or whether its catch rate is proportional to abundance.",
    )
    columns = {"question": "Question", "answer": "Answer", "mark": "Caveat", "see": "See"}
    caption = "What review panels ask of an index, and what this analysis found. A row in bold has a caveat."
    shown = table.assign(raised=table["mark"] == "Raised", mark=table["mark"].str.replace(" ", "\N{NO-BREAK SPACE}"))
    listing = typeset("report_card", shown, caption, columns, lambda row: row["topic"], "raised")
    saved = table.drop(columns="see")
    return section_of(result, "report_card", opening, listing, csv_file("report_card", saved))


def _in_brief(finding: Finding) -> str:
    """A raised caveat has been told in full already."""
    if finding.level == ACCEPTED:
        return f"{finding.title}, which the author accepts."
    if finding.level == READER and finding.raised:
        return f"{finding.title}{f': {year_spans(finding.years)}' if 0 < len(finding.years) < 10 else ''}."
    return finding.text
