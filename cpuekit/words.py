"""Small pieces of English shared by messages and papers."""

from collections.abc import Iterable
from difflib import get_close_matches


def listed(items: Iterable[object], most: int = 12) -> str:
    """'a, b and c', cut to `most` items with a count of the rest."""
    names = [str(item) for item in items]
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(number: float, noun: str, plural: str = "") -> str:
    return f"{number:,.0f} {noun if number == 1 else plural or noun + 's'}"


def year_spans(years: Iterable[int]) -> str:
    """'1961–1963, 1970 and 1975'."""
    spans: list[list[int]] = []
    for year in sorted({int(year) for year in years}):
        if spans and year == spans[-1][-1] + 1:
            spans[-1].append(year)
        else:
            spans.append([year])
    parts = [[f"{span[0]}–{span[-1]}"] if len(span) > 2 else span for span in spans]
    return listed((item for part in parts for item in part), most=100)


def quoted(value: object) -> str:
    """A value as the user wrote it, short and safe to print on a terminal."""
    text = str(value)
    text = text if len(text) <= 60 else text[:57] + "..."
    return "'" + "".join(char if char.isprintable() else repr(char)[1:-1] for char in text) + "'"


def suggestion(name: object, valid: Iterable[str], what: str) -> str:
    """The nearest valid name, or failing that all of them."""
    names = {option.strip().casefold(): option for option in valid}
    if near := get_close_matches(str(name)[:200].casefold(), names, n=1, cutoff=0.5):
        return f"Did you mean {quoted(names[near[0]])}?"
    return f"The {what} are {listed(map(quoted, names.values()), most=30)}." if names else f"There are no {what}."


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def signed(value: float, decimals: int, plus: str = "") -> str:
    """With a true minus sign, and with `plus` before a number above zero. What rounds to zero has no sign."""
    rounded = round(value, decimals) + 0.0
    return f"{rounded:{plus if rounded else ''},.{decimals}f}".replace("-", "−")


def share_in_words(share: float) -> str:
    """'97%'. A share that is not quite none or all does not round to it."""
    if 0 < share < 0.005:
        return "under 1%"
    if 0.995 <= share < 1:
        return "over 99%"
    return f"{share:,.0%}"


def times(factor: float) -> str:
    """'3.4 times', or '38 times'."""
    return f"{factor:,.{1 if factor < 9.95 else 0}f} times"


def higher_or_lower(factor: float) -> str:
    """'3.4 times as high', '35% higher' or '20% lower'."""
    if factor >= 1.995:
        return f"{times(factor)} as high"
    return f"{share_in_words(abs(factor - 1))} {'higher' if factor > 1 else 'lower'}"


def printable(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\xa0" else " " for char in text)
