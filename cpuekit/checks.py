"""Health checks and caveats, wherever they are raised.

A check asks whether something is unusual, and tells the author what to do. A caveat says how much a doubt matters,
and tells the paper's reader. Code decides by a check's `code`, and never by its wording.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import wraps
from typing import NamedTuple, ParamSpec

import numpy as np
import pandas as pd

Subject = ParamSpec("Subject")


class Finding(NamedTuple):
    text: str  # what was found, and where
    cure: str  # what the author can do about it
    for_reader: str = ""  # where the reader must know too: the fact in the field's words, with no order and no key
    harmless: bool = False  # worth one quiet line, and no failure of the check


Findings = Iterator[Finding]


@dataclass(frozen=True)
class Check:
    code: str
    title: str
    finding: str = ""  # of a check that passes, at most a quiet line
    cure: str = ""
    for_reader: str = ""
    is_caveat: bool = False  # whether it has a row among the caveats
    harmless: bool = False

    @property
    def passed(self) -> bool:
        return self.harmless or not self.finding


@dataclass(frozen=True)
class Caveat:
    code: str
    title: str
    raised: bool | None  # None if it was not tried
    finding: str  # for the reader, whether or not it is raised
    cure: str = ""  # for the author
    recent: float = np.nan  # the factor by which the other index moves the recent level
    change: float = np.nan  # and the whole rise or fall
    years: tuple[int, ...] = ()
    told_with: str = ""  # the code of the caveat that has the same cause, and whose finding covers this one


def check(title: str, caveat: bool = False) -> Callable[[Callable[Subject, Findings]], Callable[Subject, Check]]:
    """Makes a check of a function that yields a Finding for each thing that it finds. Its name is the check's code.

    With `caveat`, the findings that have words for the reader also raise a caveat of the same code.
    """

    def decorate(find: Callable[Subject, Findings]) -> Callable[Subject, Check]:
        @wraps(find)
        def run(*args: Subject.args, **kwargs: Subject.kwargs) -> Check:
            found = list(find(*args, **kwargs))
            faults = [finding for finding in found if not finding.harmless]
            return Check(
                code=find.__name__,
                title=title,
                harmless=not faults,
                finding=_each_once(finding.text for finding in faults or found),
                cure=_each_once(finding.cure for finding in faults),
                for_reader=_each_once(finding.for_reader for finding in found),
                is_caveat=caveat,
            )

        return run

    return decorate


def _each_once(sentences: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, sentences)))


def check_table(checks: Iterable[Check]) -> pd.DataFrame:
    """health.csv: every check has its row, passed or not."""
    rows = [(own.code, own.passed, own.finding, own.cure, own.title) for own in checks]
    return pd.DataFrame(rows, columns=["check", "passed", "finding", "next_step", "title"])


def failed_checks(health: pd.DataFrame) -> pd.DataFrame:
    return health[~health["passed"]].drop(columns="passed").reset_index(drop=True)


def caveats_among(checks: Iterable[Check]) -> list[Caveat]:
    """The checks that concern the reader, as caveats."""
    return [
        Caveat(own.code, own.title, bool(own.for_reader), own.for_reader, own.cure if own.for_reader else "")
        for own in checks
        if own.is_caveat
    ]


def caveat_table(caveats: Iterable[Caveat], replies: Mapping[str, str]) -> pd.DataFrame:
    """caveats.csv: those that are raised, in the order given, then those not tried, then the rest."""
    place = {True: 0, None: 1, False: 2}
    rows = [
        {
            "caveat": own.code,
            "raised": own.raised,
            "recent": own.recent,
            "change": own.change,
            "years": " ".join(map(str, own.years)),
            "finding": own.finding,
            "reply": replies.get(own.code, ""),
            "title": own.title,
            "told_with": own.told_with,
            "next_step": own.cure,
        }
        for own in sorted(caveats, key=lambda own: place[own.raised])
    ]
    columns = ["caveat", "raised", "recent", "change", "years", "finding", "reply", "title", "told_with", "next_step"]
    return pd.DataFrame(rows, columns=columns).astype({"raised": "boolean", "recent": float, "change": float})


def told_caveats(caveats: pd.DataFrame) -> pd.DataFrame:
    """The rows of a caveat table that a reader is told, the weightiest first. Those with one cause are one row."""
    raised = caveats["raised"].fillna(False).astype(bool)
    return caveats[raised & (caveats["told_with"].fillna("") == "")]


def marked_years(caveats: pd.DataFrame) -> dict[int, list[str]]:
    """The codes of the raised caveats that name each year."""
    marks: dict[int, list[str]] = {}
    for row in caveats[caveats["raised"].fillna(False).astype(bool)].itertuples():
        for year in row.years.split():
            marks.setdefault(int(year), []).append(row.caveat)
    return marks
