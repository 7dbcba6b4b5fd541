"""What a rerun has changed: how far the index moved, and which of the author's sentences it has left behind."""

import math
import re
from collections.abc import Iterator, Mapping
from statistics import fmean, median

from cpuekit.disk import Rows
from cpuekit.words import higher_or_lower, listed, year_spans

STALE = "Text that may be out of date"
_NUMBER = re.compile(r"(?<![\w.,])[0-9]+(?:,[0-9]{3})*(?:\.[0-9]+)?(?![\w]|\.[0-9])")
_SENTENCE = re.compile(r"(?<=[.!?])\s+(?=[^\sa-z0-9])|\n\s*\n")


def _by_year(rows: Rows, column: str) -> dict[int, float]:
    try:
        return {int(row["year"]): float(row[column]) for row in rows if row.get(column)}
    except (KeyError, ValueError):  # the user has edited it
        return {}


def how_it_moved(before: Rows, now: Rows) -> list[str]:
    """One line for the console, or none if the index is as it was."""
    old, new = _by_year(before, "index"), _by_year(now, "index")
    logs = {year: math.log(new[year] / old[year]) for year in old.keys() & new.keys() if old[year] > 0 < new[year]}
    if not logs:
        return []
    level = fmean(logs.values())
    year = max(sorted(logs), key=lambda own: abs(logs[own] - level))
    clauses = []
    if abs(level) > 0.005:
        clauses.append(f"as a whole it is {higher_or_lower(math.exp(level))}")
    if abs(logs[year] - level) > 1e-4:
        clauses.append(f"on one scale {year} moved most, and is {higher_or_lower(math.exp(logs[year] - level))}")
    clauses += [f"it gains {year_spans(new.keys() - old.keys())}"] * bool(new.keys() - old.keys())
    clauses += [f"it loses {year_spans(old.keys() - new.keys())}"] * bool(old.keys() - new.keys())
    return [f"The index differs from the one that it replaces: {'; '.join(clauses)}."] if clauses else []


def _figures(rows: Rows) -> dict[str, float]:
    """What an author is likely to quote of the whole series."""
    index, sets, cvs = (_by_year(rows, column) for column in ("index", "n_sets", "cv"))
    years = sets or index
    if not index:
        return {}
    last = index[max(index)]
    return {
        "the first year": min(years),
        "the last year": max(years),
        "the number of years": len(years),
        "the number of sets": sum(sets.values()),
        "the total catch": sum(_by_year(rows, "catch").values()),
        "the last index": last,
        "the last index as a percentage of the mean": 100 * last / fmean(index.values()),
        "the median CV": median(cvs.values()) if cvs else 0,
        "the highest year": max(index, key=index.__getitem__),
        "the lowest year": min(index, key=index.__getitem__),
    }


def stale_sentences(texts: Mapping[str, str], before: Rows, now: Rows) -> dict[str, str]:
    """By sentence, a remark on each that has a number which was true of the earlier index, and is no longer."""
    old, new = _figures(before), _figures(now)
    whole = [(what, old[what], new[what]) for what in old if what in new]
    yearly = {
        name: (_by_year(before, column), _by_year(now, column))
        for name, column in [("index", "index"), ("catch", "catch"), ("CV", "cv")]
    }
    found = {}
    for key, text in texts.items():
        for sentence in (" ".join(own.split()) for own in _SENTENCE.split(text)):
            written = _NUMBER.findall(sentence)
            of_years = [
                (f"the {name} of {year}", was[year], is_now[year])
                for year in (int(own) for own in written if own.isdecimal())
                for name, (was, is_now) in yearly.items()
                if year in was and year in is_now
            ]
            if remarks := [remark for own in dict.fromkeys(written) for remark in _outdated(own, whole + of_years)]:
                found[sentence] = f"paper.{key}: “{sentence}” {listed(remarks)}."
    return found


def _outdated(written: str, figures: list[tuple[str, float, float]]) -> Iterator[str]:
    decimals = len(written.partition(".")[2])
    number = float(written.replace(",", ""))
    if len(written.replace(".", "").lstrip("0")) < 2:  # one digit would match by chance
        return
    for what, was, now in figures:
        if round(was, decimals) == number != round(now, decimals):
            yield f"{written} was {what}, which is now {now:{',' * (',' in written)}.{decimals}f}"
            return
