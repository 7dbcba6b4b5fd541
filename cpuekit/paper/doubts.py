"""Caveats, which tell the reader how much a doubt matters, and health checks, which are for the author."""

import pandas as pd

from cpuekit.findings import AUTHOR, failed_checks, told_caveats
from cpuekit.parameters.schema import Parameters
from cpuekit.render.blocks import boxed, csv_file, reply, text, to_author, typeset
from cpuekit.render.formats import figures
from cpuekit.render.section import CHECKS, UNANSWERED, Section, bold, code, join, see_also, table_ref
from cpuekit.words import counted

ON_PAGE_ONE = 3


def verdicts(table: pd.DataFrame) -> pd.Series:
    """For each row of a caveat table: Raised, Not tried or Not raised."""
    return table["raised"].astype(object).map({True: "Raised", False: "Not raised"}).fillna("Not tried")


def in_sentence(title: str) -> str:
    """A title loses its capital, unless it starts with an acronym or, before a colon, the name of a series."""
    return title if ":" in title or not title[1:2].islower() else title[0].lower() + title[1:]


def leading_caveats(table: pd.DataFrame, parameters: Parameters) -> Section:
    """For page 1: the weightiest caveats, each with the author's reply."""
    told = told_caveats(table)
    shown = join(_with_replies(line, table, parameters) for line in told.iloc[:ON_PAGE_ONE].itertuples())
    shown += text(*_the_rest(table))
    return boxed("caveats", shown)


def _codes_told_by(line: pd.Series, table: pd.DataFrame) -> list[str]:
    """A caveat's own code, and those of the raised ones that have the same cause."""
    return [line.caveat, *table["caveat"][(table["told_with"] == line.caveat) & (verdicts(table) == "Raised")]]


def _with_replies(line: pd.Series, table: pd.DataFrame, parameters: Parameters) -> Section:
    replies = join(reply(parameters, own) for own in _codes_told_by(line, table))
    return text(bold(f"Caveat: {in_sentence(line.title)}."), line.finding) + replies


def _the_rest(table: pd.DataFrame) -> list[str]:
    told, where = told_caveats(table), see_also("table caveats")
    untried = table["title"][verdicts(table) == "Not tried"]
    sentences = []
    if len(rest := told.iloc[ON_PAGE_ONE:]):
        sentences.append(f"Also raised{where}: {'; '.join(map(in_sentence, rest['title']))}.")
    elif told.empty and len(untried) < len(table):
        sentences.append(f"No caveat was raised by the {counted(len(table) - len(untried), 'test')} made{where}.")
    if len(untried):
        sentences.append(f"Not tested{'' if sentences else where}: {'; '.join(map(in_sentence, untried))}.")
    return sentences


def unanswered(table: pd.DataFrame, parameters: Parameters) -> Section:
    """For the author: caveats.csv, and a note of each caveat that has no reply."""
    notes = []
    for line in told_caveats(table).itertuples():
        if not any(own in parameters.paper.replies for own in _codes_told_by(line, table)):
            answer = f"To answer it in the paper, write {code(f'paper.replies.{line.caveat}')}."
            notes.append(to_author(UNANSWERED, f"{line.title}.", line.finding, line.next_step, answer))
    return join(notes) + csv_file("caveats", table)


def caveats(table: pd.DataFrame, parameters: Parameters) -> Section:
    """Every caveat, raised or not, with the author's replies to those that are not on page 1."""
    measured = table[["recent", "change"]].notna().any(axis=None)
    columns: dict[str, object] = {"title": "Caveat", "finding": "Finding"}
    caption = "Every caveat that applies to this analysis. Those that were raised come first, by their weight."
    if measured:
        columns |= {"recent": ("Recent", shift_format), "change": ("Change", shift_format)}
        caption += (
            " Where the index was made another way, Recent is the factor by which that moves the level of the last "
            "years against the whole series, and Change the factor by which it moves the whole rise or fall."
        )
    if table["step"].notna().any():
        columns["step"] = ("Step", shift_format)
        caption += " Step is that for the years just after a change of effort, vessel or gear, against those before."
    opening = text(
        f"{table_ref('caveats')} lists what was tested.",
        "Another way of making the index raises a caveat if it moves the recent level, or that after a change in "
        "the survey, by a factor of over 1.25, or the whole change by over 1.5, and by more than twice the error of "
        "the index itself. The whole rise or fall is that of a straight line through the log index."
        if measured
        else "",
    )
    shown = table.assign(verdict=verdicts(table))
    shown["finding"] = shown["finding"].mask(
        (shown["finding"] == "") & (shown["verdict"] == "Not raised"), "Not found."
    )
    listing = typeset("caveats", shown, caption, columns, lambda row: row["verdict"])
    answered = [
        text(bold(f"{line.title}.")) + replies
        for line in told_caveats(table).iloc[ON_PAGE_ONE:].itertuples()
        if (replies := join(reply(parameters, own) for own in _codes_told_by(line, table))).is_shown
    ]
    return opening + listing + join(answered) + unanswered(table, parameters)


def shift_format(value: float) -> str:
    return f"{value:.2f}" if 0.1 <= value < 10 else figures(value, 2)


def cautions(health: pd.DataFrame) -> Section:
    """For the author: health.csv, and a note of each failed check that is no caveat. The paper shows nothing."""
    failed = failed_checks(health[health["level"] == AUTHOR]).itertuples()
    notes = (to_author(CHECKS, f"{line.title}.", line.finding, line.next_step) for line in failed)
    return join(notes) + csv_file("health", health)
