"""The readings of a file that `cpuekit init` guessed, and that the author has not yet confirmed."""

from typing import Any

from cpuekit.findings import READER, Finding, Findings, check
from cpuekit.parameters.data import Data
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.read import Survey
from cpuekit.survey.units import set_noun
from cpuekit.words import listed, quoted

# For each question: what is in doubt, in the reader's words, and the key that settles it.
_QUESTIONS = {
    "catch": ("which column of the data holds the catch", "data.columns.catch"),
    "effort": ("which column of the data holds the effort", "data.columns.effort"),
    "key": ("which records make up one {set}", "data.sets.key"),
    "keep": ("which {set}s belong to this survey", "data.keep"),
    "count": ("which column of the data counts the fish of each length", "data.lengths.count"),
    "time": ("which column of the data holds the date of a {set}", "data.columns.time"),
    "latitude": ("which columns of the data hold the position of a {set}", "data.columns.latitude and longitude"),
}


@check("Meaning of the data not confirmed", READER, when=lambda survey: survey.parameters.data.unconfirmed)
def unconfirmed(survey: Survey) -> Findings:
    for topic, question in open_questions(survey.parameters).items():
        doubt, key = _QUESTIONS[topic]
        doubt = doubt.format(set=set_noun(survey.parameters))
        yield Finding(
            f"It has not been confirmed {doubt}, and another reading changes the results.",
            f"{question} Correct {key} if it is wrong, and then delete the line {topic} under data.unconfirmed.",
        )


def open_questions(parameters: Parameters) -> dict[str, str]:
    questions: dict[str, str] = {}
    for topic, candidates in parameters.data.unconfirmed.items():
        doubt, key = _QUESTIONS[topic]
        doubt = doubt.format(set=set_noun(parameters))
        taken = _in_words(_reading_taken(parameters.data, topic))
        others = f"; consider also {' or '.join(map(_in_words, candidates))}" if candidates else ""
        questions[topic] = f"{doubt.capitalize()}? {key} is {taken}{others}."
    return questions


def _reading_taken(data: Data, question: str) -> Any:
    if question == "key":
        return data.sets.key
    if question == "keep":
        return list(data.keep)
    if question == "count":
        return data.lengths and data.lengths.count
    return getattr(data.columns, question)


def _in_words(reading: Any) -> str:
    if not reading:
        return "not given"
    if isinstance(reading, dict):
        return listed(f"{quoted(column)}: {value}" for column, value in reading.items())
    return listed(map(quoted, reading if isinstance(reading, list) else [reading]))
