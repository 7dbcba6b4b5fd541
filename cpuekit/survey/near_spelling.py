"""Rows that a selector misses by a slip of the pen."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from cpuekit.findings import Finding, Findings, check
from cpuekit.parameters.data import LongTable
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.required_columns import catch_table, declared_groups
from cpuekit.tables.levels import group_numbers, level_keys, level_numbers
from cpuekit.tables.selectors import excluded, named_values
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.tables.table import Table
from cpuekit.words import quoted

# Words that differ from each other by a letter or two, and on purpose.
_OPPOSITES = re.compile(
    r"(north|south)?(east|west)?(ern)?|(fe)?males?|(in|on|off)(shore|side)|inner|outer|upper|lower|june|july|[ivx]+|.{1,2}"
)
_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_NEGATIONS = ("un", "in", "im", "ir", "no")


@check("Near spelling")
def near_spelling(tables: Mapping[str, Table], parameters: Parameters) -> Findings:
    data = parameters.data
    keeps = [("sets", data.keep)]
    keeps += [(table, source.keep) for table, source in data.sources.items() if isinstance(source, LongTable)]
    keeps += [(catch_table(parameters), group.keep) for group in declared_groups(parameters).values()]
    selectors: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for table, keep in keeps:
        for name, selector in keep.items():
            selectors[table, name] += selector
    for (table, name), selector in selectors.items():
        yield from _near(tables[table].quietly(), name, selector)


def _near(table: Table, name: str, selector: list[Any]) -> Findings:
    taken = {key for key in map(level_key, named_values(selector)) if isinstance(key, str)}
    if not taken:
        return
    keys = level_keys(table, name)
    texts = (value for value in table.column(name).values if isinstance(value, str))
    written = {
        key: level_text(text) for text in texts if isinstance(key := level_key(text), str) and key in keys.categories
    }
    if len(written) > 2 and len(set(map(len, written))) == 1 and not any(" " in key for key in written):
        return  # all of one width, so they are codes
    left_on_purpose = set(map(level_key, named_values(excluded(selector))))
    for key in sorted(written.keys() - taken - left_on_purpose):
        meant = next((own for own in sorted(written.keys() & taken) if is_slip(key, own)), None)
        if meant is None or _are_acronyms(written[key], written[meant]):
            continue
        rows = keys.isin([key])
        if not _caught_together(table, rows, keys.isin([meant])):
            yield Finding(
                f"In the {table.name} table, keep takes {quoted(written[meant])} from {name}, but leaves out "
                f"{quoted(written[key])} ({table.name_rows(rows)}).",
                f"If they mean the same, list both in the selector. If not, add {{not: {quoted(written[key])}}} to it.",
            )


def _are_acronyms(one: str, other: str) -> bool:
    """In short words of capitals, as in GADMOR and GADMAC, each letter is chosen."""
    return len(one) == len(other) <= 6 and all(re.fullmatch("[A-Z]+", word) for word in (one, other))


def _caught_together(table: Table, rows: np.ndarray, others: np.ndarray) -> bool:
    """Pigfish and pinfish share sets, as a name and its misspelling hardly do."""
    key = getattr(table.source, "key", None) or []
    sets = group_numbers((level_numbers(table, name) for name in key), len(table))
    shared = len(np.intersect1d(sets[rows], sets[others]))
    return shared >= max(3, 0.1 * min(rows.sum(), others.sum()))


def is_slip(one: str, other: str) -> bool:
    """By punctuation or accents alone, by one letter, or by two in a name of ten letters or more."""
    words = [re.findall(r"[^\W_]+", unicodedata.normalize("NFKD", text).translate(_ACCENTS)) for text in (one, other)]
    a, b = map("".join, words)
    letters = max(sum(map(str.isalpha, text)) for text in (a, b))
    if re.findall(r"\d+|[<>+]", one) != re.findall(r"\d+|[<>+]", other) or letters < max(3, len(a) - letters + 1):
        return False
    if a == b:
        return True
    only_a, only_b = ("".join(word for word in own if word not in rest) for own, rest in (words, words[::-1]))
    shorter, longer = sorted([only_a, only_b], key=len)
    if all(map(_OPPOSITES.fullmatch, (only_a, only_b))) or longer in (start + shorter for start in _NEGATIONS):
        return False
    if a[1:] == b[1:] and len(words[0]) == 1:  # Neamap and Seamap: nobody misspells the first letter of a lone word
        return False
    # Two letters are much of a short word, however long the name: thick and thin.
    allowed = 1 if letters >= 5 else 0
    if letters >= 10 and len(longer) > 5:
        allowed = 2
    return abs(len(a) - len(b)) <= allowed and _edits(a[:100], b[:100]) <= allowed


def _edits(a: str, b: str) -> int:
    """Letters added, dropped or changed; two that changed places count as one."""
    rows = [list(range(len(b) + 1))]
    for i, letter in enumerate(a, 1):
        row = [i]
        for j, other in enumerate(b, 1):
            swapped = i > 1 and j > 1 and (letter, other) == (b[j - 2], a[i - 2])
            best = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            row.append(min(best, rows[-2][j - 2] + 1) if swapped else best)
        rows.append(row)
    return rows[-1][-1]
