"""What the checks find. The caveats, the health table, the notes and the report card are views of one list of these.

Code decides by a finding's `code`, and never by its wording.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, Literal, ParamSpec

import numpy as np
import pandas as pd

from cpuekit.errors import InputError
from cpuekit.parameters.data import STOPS

Subject = ParamSpec("Subject")
Level = Literal["stop", "accepted", "reader", "author"]
STOP: Level = "stop"  # it makes the index wrong; its title follows "A check of the data found"
ACCEPTED: Level = "accepted"  # a stop that the author has overruled, with a reason that the paper prints
READER: Level = "reader"  # a caveat: its text is in the field's words, with no order and no key
AUTHOR: Level = "author"  # it goes to the notes alone
SLIGHT = 0.02  # a stop about rows that hold less than this of every year is only told to the author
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
    step: float = np.nan  # and the level after a change of effort, vessel or gear, against that before
    share: float = 1  # the most that its rows hold of any year's sets or CPUE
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
            if named.level == STOP and max(own.share for own in found) < SLIGHT:
                named = replace(named, level=AUTHOR)
            return [replace(named, text=text, cure=cure)]

        if among is not None:
            among.append(run)
        return run

    return decorate


def _each_once(sentences: Iterable[str]) -> str:
    return " ".join(dict.fromkeys(filter(None, sentences)))


def run_checks(checks: Iterable[Check], *subject: Any) -> list[Finding]:
    return [finding for run in checks for finding in run(*subject)]


def largest_share(years: np.ndarray, cpue: np.ndarray, among: np.ndarray) -> float:
    """The most that some sets hold of any year's sets, or of its CPUE."""
    cpue = np.nan_to_num(cpue, posinf=0)
    sums = pd.DataFrame({"sets": 1, "own": among, "cpue": cpue, "own_cpue": cpue * among}).groupby(years).sum()
    return float(np.fmax(sums["own"] / sums["sets"], sums["own_cpue"] / sums["cpue"]).max())


def with_accepted(findings: list[Finding], accept: Mapping[str, str]) -> list[Finding]:
    overruled = [own for own in findings if own.level == STOP and own.raised and own.code in accept]
    return [replace(own, level=ACCEPTED) if own in overruled else own for own in findings]


def require_no_stop(findings: Iterable[Finding]) -> None:
    problems = []
    for own in findings:
        if own.level == STOP and own.raised:
            way_round = f" If the data are right as they are, say why under data: accept: {{{own.code}: your reason}}."
            problems.append(f"Stopped by the check {own.code}. {own.text} {own.cure}{way_round * (own.code in STOPS)}")
    if problems:
        raise InputError(*problems)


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
    columns = ["code", "raised", "recent", "change", "step", "years", "text", "reply", "title", "told_with", "cure"]
    table = pd.DataFrame(rows, columns=columns).astype(
        {"raised": "boolean", "recent": float, "change": float, "step": float}
    )
    return table.rename(columns={"code": "caveat", "text": "finding", "cure": "next_step"})


def told_caveats(caveats: pd.DataFrame) -> pd.DataFrame:
    """The rows of a caveat table that a reader is told, the weightiest first. Those with one cause are one row."""
    return caveats[caveats["raised"] & (caveats["told_with"] == "")]
