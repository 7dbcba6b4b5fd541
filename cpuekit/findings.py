"""What the checks find. The caveats, the health table, the notes and the report card are views of one list of these.

Code decides by a finding's `code`, and never by its wording.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, ParamSpec

import numpy as np
import pandas as pd

Subject = ParamSpec("Subject")
Level = Literal["reader", "author"]
READER: Level = "reader"  # a caveat: its text is in the field's words, with no order and no key
AUTHOR: Level = "author"  # it goes to the notes alone
FAULT = np.inf  # the weight of a finding that voids the index
UNBOUNDED = 1e3  # and of one that could move it by any amount


@dataclass(frozen=True)
class Finding:
    text: str = ""  # what was found, and where
    cure: str = ""  # what the author can do about it
    raised: bool | None = True  # None if it could not be tried
    years: tuple[int, ...] = ()
    recent: float = np.nan  # the factor by which another index moves the recent level
    change: float = np.nan  # and the whole rise or fall
    weight: float = 0  # a reader is told of the heaviest first
    told_with: str = ""  # the code of a finding with the same cause, whose text covers this one
    code: str = ""
    title: str = ""
    level: Level | None = None  # that of its check, unless it says otherwise


Findings = Iterator[Finding]
Check = Callable[..., list[Finding]]


def check(
    title: str, level: Level = AUTHOR, when: Callable[..., Any] | None = None, among: list[Check] | None = None
) -> Callable[[Callable[Subject, Findings]], Callable[Subject, list[Finding]]]:
    """Makes a check of a function that yields a Finding for each thing that it finds. Its name is the check's code.

    The check gives them as one finding, which is not raised if there were none. It gives nothing where `when` says that
    it does not apply. `among` is the list that it joins.
    """

    def decorate(find: Callable[Subject, Findings]) -> Callable[Subject, list[Finding]]:
        @wraps(find)
        def run(*args: Subject.args, **kwargs: Subject.kwargs) -> list[Finding]:
            if when and not when(*args, **kwargs):
                return []
            found = list(find(*args, **kwargs)) or [Finding(raised=False)]
            first = found[0]
            text = _each_once(own.text for own in found)
            cure = _each_once(own.cure for own in found if own.raised)
            named = replace(first, code=find.__name__, title=first.title or title, level=first.level or level)
            return [replace(named, text=text, cure=cure)]

        if among is not None:
            among.append(run)
        return run

    return decorate


def _each_once(sentences: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, sentences)))


def run_checks(checks: Iterable[Check], *subject: Any) -> list[Finding]:
    return [finding for run in checks for finding in run(*subject)]


def by_weight(findings: Iterable[Finding]) -> list[Finding]:
    """Those that are raised, then those not tried, then the rest."""
    return sorted(findings, key=lambda own: ([True, None, False].index(own.raised), -own.weight))


def health_table(findings: Iterable[Finding]) -> pd.DataFrame:
    """health.csv: a row for each check that applied."""
    rows = [(own.code, own.raised, own.text, own.cure, own.title, own.level) for own in findings]
    table = pd.DataFrame(rows, columns=["check", "passed", "finding", "next_step", "title", "level"])
    return table.assign(passed=~table["passed"].astype("boolean"))


def failed_checks(health: pd.DataFrame) -> pd.DataFrame:
    return health[~health["passed"]].drop(columns="passed").reset_index(drop=True)


def caveat_table(findings: Iterable[Finding], replies: Mapping[str, str]) -> pd.DataFrame:
    """caveats.csv: the findings that are for the reader."""
    rows = [
        vars(own) | {"years": " ".join(map(str, own.years)), "reply": replies.get(own.code, "")}
        for own in by_weight(findings)
        if own.level == READER
    ]
    columns = ["code", "raised", "recent", "change", "years", "text", "reply", "title", "told_with", "cure"]
    table = pd.DataFrame(rows, columns=columns).astype({"raised": "boolean", "recent": float, "change": float})
    return table.rename(columns={"code": "caveat", "text": "finding", "cure": "next_step"})


def told_caveats(caveats: pd.DataFrame) -> pd.DataFrame:
    """The rows of a caveat table that a reader is told, the weightiest first. Those with one cause are one row."""
    return caveats[caveats["raised"] & (caveats["told_with"] == "")]
