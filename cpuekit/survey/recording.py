"""Whether the species was always recorded, and under the name that picks it; with DATRAS's own ways of saying so."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpuekit.findings import STOP, Finding, Findings, check, largest_share
from cpuekit.parameters.data import LongTable
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.labels import set_noun
from cpuekit.survey.required_columns import catch_columns, catch_table, declared_groups
from cpuekit.survey.sets import RowsOfSets
from cpuekit.tables.columns import group_numbers, level_keys, level_numbers, read_levels, read_numbers
from cpuekit.tables.datras import usual_name
from cpuekit.tables.selectors import blank, excluded, has_values, named_values, picks_numbers, selected
from cpuekit.tables.spelling import level_key, level_text
from cpuekit.tables.table import Code, Reason, Table
from cpuekit.words import counted, listed, quoted, year_spans

_NOT_THE_CATCH = {
    "HLNoAtLngt": "is not raised from the subsample, and in some hauls is per hour",
    "TotalNo": "is repeated on every length row, and in some hauls is per hour",
    "CatCatchWgt": "is repeated on every length row, and in some hauls is per hour",
}
_DOUBTFUL_HAULS = {"I": "invalid", "M": "midwater", "P": "only partly valid"}
_RECORDING_CODES = ("StdSpecRecCode", "BycSpecRecCode")
_ALL_SPECIES = "1"
_FEWEST_HAULS = 10  # hauls with the species; fewer could be missed by chance

# Words that differ from each other by a letter or two, and on purpose.
_OPPOSITES = re.compile(
    r"(north|south)?(east|west)?(ern)?|(fe)?males?|(in|on|off)(shore|side)|inner|outer|upper|lower|june|july|[ivx]+|.{1,2}"
)
_ACCENTS = dict.fromkeys(range(0x300, 0x370))
_NEGATIONS = ("un", "in", "im", "ir", "no")

_YEARS = 3  # compared on each side of a step
_LEAST_STEP = 10  # times; smaller steps are common in schooling and migrating fish
# The positive sets that must be expected, since fewer could be missed by chance. The last year has none after it to
# add to them, and a new name for the species is evidence of its own.
_FEWEST_EXPECTED = 20
_FEWEST_IN_LAST_YEAR = 12
_FEWEST_BESIDE_NEW_NAME = 6


def is_raised(catch_rows: Table, parameters: Parameters) -> bool:
    return catch_rows.record_type == "HL" and level_key(parameters.data.columns.catch) == "number"


def datras_units(catch_rows: Table, parameters: Parameters) -> str | None:
    units: dict[object, str] = {"number": "numbers", "weight": "biomass"}
    return units.get(level_key(parameters.data.columns.catch)) if catch_rows.record_type == "HL" else None


def of_unknown_type(sets: Table, catch_rows: Table) -> np.ndarray:
    """The hauls whose DataType is -9. Their catches are unknown, so those with no row of the species are no zeros."""
    if (sets.record_type, catch_rows.record_type) != ("HH", "HL") or "DataType" not in sets.columns:
        return np.zeros(len(sets), bool)
    return blank(sets.quietly(), "DataType")


def recording_codes(sets: Table) -> list[str]:
    """The columns in which the hauls say which species they recorded."""
    return [name for name in _RECORDING_CODES if name in sets.columns] if sets.record_type == "HH" else []


class PartialList(NamedTuple):
    column: str
    code: str
    hauls: np.ndarray  # true for those that have this code, and no earlier one
    expected: float  # how many of them would hold the species, at the rate of the other hauls of their years


def codes_not_recording(sets: Table, years: np.ndarray, caught: np.ndarray) -> Iterator[PartialList]:
    """The codes of hauls that recorded only some species, and never this one, though other hauls often did."""
    left = np.ones(len(sets), bool)
    for name in recording_codes(sets):
        codes = read_levels(sets.quietly(), name)
        for code in codes.categories.drop(_ALL_SPECIES, errors="ignore"):
            hauls = np.asarray(codes == code)
            others = left & ~hauls
            if caught[hauls].any() or not others.any():
                continue
            shares = pd.Series(caught[others]).groupby(years[others]).mean()
            expected = shares.reindex(years[hauls & left]).fillna(caught[others].mean()).sum()
            if expected >= _FEWEST_HAULS:
                yield PartialList(name, code, hauls & left, expected)
                left = others


@check("Hauls that may not have recorded the species", STOP)
def not_recorded(sets: Table, years: np.ndarray, caught: np.ndarray) -> Findings:
    found = list(codes_not_recording(sets, years, caught))
    if not found:
        return

    def which(hauls: np.ndarray) -> str:
        return f"{counted(hauls.sum(), 'haul')} in {year_spans(np.unique(years[hauls]))}"

    text = (
        f"{which(np.any([own.hauls for own in found], axis=0))} recorded only certain species, of which this appears "
        "not to be one. They were counted as zeros, so the index is too low in those years."
    )
    for column, code, hauls, expected in found:
        codes = ", ".join(own.code for own in found if own.column == column)
        yield Finding(
            text,
            f"{which(hauls)} have {column} {code}, and none has this species; at the rate of the other hauls, about "
            f"{expected:,.0f} would. Leave them out: under data.keep, give {column}: {{not: [{codes}]}}.",
            share=largest_share(years, np.zeros(len(years)), hauls),
        )


def _with_validity(sets: Table, code: str) -> np.ndarray:
    if sets.record_type != "HH" or "HaulVal" not in sets.columns:
        return np.zeros(len(sets), bool)
    return has_values(sets.quietly(), "HaulVal", [code])


def invalid_hauls(sets: Table, parameters: Parameters) -> Reason:
    """Their catches were mostly not recorded, and would count as zeros. A selector on HaulVal decides for itself."""
    is_chosen = "HaulVal" in map(usual_name, parameters.data.keep)
    return Reason("HaulVal calls it invalid", _with_validity(sets, "I") & (not is_chosen), Code.NOT_KEPT)


def flag_datras(sets: Table, catch_rows: Table, parameters: Parameters) -> None:
    for code, kind in _DOUBTFUL_HAULS.items():
        detail = f"hauls that HaulVal calls {kind} were used; to leave them out, add HaulVal: [V, N] to data.keep"
        sets.record("flag", detail, _with_validity(sets, code))
    if sets.record_type == "HH" and "StdSpecRecCode" in sets.columns:
        detail = (
            "hauls in which no standard species was recorded count as zeros; add StdSpecRecCode: {min: 1} to data.keep"
        )
        sets.record("flag", detail, has_values(sets.quietly(), "StdSpecRecCode", [0]))
    if catch_rows.record_type != "HL":
        return
    for column in catch_columns(parameters):
        if fault := _NOT_THE_CATCH.get(usual_name(column)):
            better = "weight" if usual_name(column) == "CatCatchWgt" else "number"
            detail = f"{column} {fault}; use `{better}` as the catch"
            catch_rows.record("flag", detail, np.ones(len(catch_rows), bool), Code.MISCOUNTED)
    keep = parameters.data.catches.keep if parameters.data.catches else {}
    if "SpecCode" in map(usual_name, keep) and "SpecCodeType" in catch_rows.columns:
        used, held = (
            set(read_levels(t.quietly(), "SpecCodeType").categories) for t in (catch_rows, catch_rows.whole())
        )
        if held - used:
            detail = (
                f"SpecCode: the species was picked among codes of type {listed(sorted(used))}, but other rows have "
                f"type {listed(sorted(held - used))}; pick it by ValidAphiaID, or list its code of each type"
            )
            catch_rows.record("flag", detail)


@check("Names much like those that were picked", STOP)
def near_spelling(
    tables: Mapping[str, Table], survey_sets: pd.DataFrame, catch: pd.Series, parameters: Parameters
) -> Findings:
    data = parameters.data
    keeps = [("sets", data.keep)]
    keeps += [(table, source.keep) for table, source in data.sources.items() if isinstance(source, LongTable)]
    keeps += [(catch_table(parameters), group.keep) for group in declared_groups(parameters).values()]
    selectors: dict[tuple[str, str], list[Any]] = defaultdict(list)
    for table, keep in keeps:
        for name, selector in keep.items():
            if table != "ages" or name in tables[table].columns:  # a selector of the lengths, which it may lack
                selectors[table, name] += selector
    by_year = catch.groupby(survey_sets["year"]).agg(["size", "sum"])
    for (table, name), selector in selectors.items():
        own = tables[table].quietly()
        years = tables[table].audit.years.get(table, np.full(len(own), np.nan))
        # A row that another selector leaves out, or whose year is not wanted, is no loss.
        others = [
            selected(own, column, its) for (of, column), its in selectors.items() if of == table and column != name
        ]
        wanted = np.all([picks_numbers(data.years, years) if data.years else ~np.isnan(years), *others], axis=0)
        for rows, finding in _near(own, name, selector):
            if (lost := rows & wanted).any():
                yield replace(finding, share=_share_lost(own.take(lost), years[lost], by_year, parameters))


def _share_lost(rows: Table, years: np.ndarray, used: pd.DataFrame, parameters: Parameters) -> float:
    """Of any year's sets or catch. Lengths matter to the index only where it is of a size class."""
    if rows.name == "ages":
        return 0
    if rows.name == "lengths":
        return float(bool(parameters.data.lengths and parameters.data.lengths.size_class))
    column = catch_columns(parameters)[0]
    catch = read_numbers(rows, column) if column in rows.columns else np.zeros(len(rows))
    lost = pd.Series(catch).groupby(years).agg(["size", "sum"])
    if rows.name != "sets":
        lost = lost[lost.index.isin(used.index)]
    return float((lost / (lost + used.reindex(lost.index, fill_value=0))).fillna(0).to_numpy().max(initial=0))


def _near(table: Table, name: str, selector: list[Any]) -> Iterator[tuple[np.ndarray, Finding]]:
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
            yield (
                rows,
                Finding(
                    f"In the {table.name} table, keep takes {quoted(written[meant])} from {name}, but leaves out "
                    f"{quoted(written[key])} ({table.name_rows(rows)}).",
                    f"If they mean the same, list both in the selector. If not, add "
                    f"{{not: {quoted(written[key])}}} to it.",
                ),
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


class Step(NamedTuple):
    before: np.ndarray  # true for the sets compared on that side
    after: np.ndarray
    expected: float  # sets with catch, on the side that lacks them
    is_fall: bool
    is_last: bool  # whether the survey ends with the sets after it


class Species(NamedTuple):
    """A value of the column that picks the species."""

    column: str
    name: str


@check("A step in how often the species was recorded", STOP)
def recording(
    sets: pd.DataFrame, caught: np.ndarray, used: Table, every_catch: RowsOfSets, parameters: Parameters
) -> Findings:
    """`used` are the rows of these sets, and `every_catch` holds the rows of all species."""
    years = sets["year"].to_numpy()
    strata = pd.factorize(sets["stratum"], use_na_sentinel=False)[0] if "stratum" in sets else np.zeros(len(sets), int)
    found = []
    for step in _steps(years, strata, caught):
        sure = step.expected >= _FEWEST_EXPECTED
        if step.is_last and step.is_fall and not caught[step.after].any():
            sure = step.expected >= _FEWEST_IN_LAST_YEAR
        other = _other_name(step, years, used, every_catch, parameters) if step.is_last else None
        if sure or other:
            found.append(_finding(step, years, caught, other, parameters))
    yield from found

    if not found and (rows := _newest_file(used, years)) is not None:
        for step in _steps(np.where(rows, years.max() + 1, years), strata, caught):
            # Files of one year may be of two seasons, so here a step alone says too little.
            if step.is_last and (other := _other_name(step, years + rows / 2, used, every_catch, parameters)):
                yield _finding(step, years, caught, other, parameters, f"the newest records, of {years.max()}")


def _steps(periods: np.ndarray, strata: np.ndarray, caught: np.ndarray) -> Iterator[Step]:
    """Where the share of sets with catch changes tenfold between successive surveys, and stays changed."""
    names, period = np.unique(periods, return_inverse=True)
    shape = (len(names), strata.max() + 1)
    cell = np.ravel_multi_index((period, strata), shape)
    sampled = np.bincount(cell, minlength=shape[0] * shape[1]).reshape(shape)
    positive = np.bincount(cell, caught, shape[0] * shape[1]).reshape(shape)

    def shortfall(high: int, low: np.ndarray) -> float:
        """The positive sets that the low periods would have at this one's rate; 0 unless they fall far short."""
        # Stratum by stratum, so that a survey that moved to new ground is not taken for this.
        shared = sampled[high] > 0
        expected = sampled[low][:, shared] @ (positive[high, shared] / sampled[high, shared])
        seen = positive[low][:, shared].sum(axis=1)
        abrupt = seen[0] * _LEAST_STEP < expected[0]
        lasting = seen.sum() * _LEAST_STEP < expected.sum()
        return expected.sum() if abrupt and lasting else 0

    order = np.arange(len(names))
    for at in order[1:]:
        before = order[:at][::-1][:_YEARS]  # each side has its nearest year first
        after = order[at:][:_YEARS]
        for high, low in [(before, after), (after, before)]:
            # One rich year is a year class, and no step.
            expected = min(shortfall(own, low) for own in high) if len(high) > 1 else 0
            if expected >= _FEWEST_BESIDE_NEW_NAME:
                yield Step(
                    np.isin(period, before), np.isin(period, after), expected, high is before, after[-1] == order[-1]
                )


def _newest_file(used: Table, years: np.ndarray) -> np.ndarray | None:
    """The sets of the stacked file that ends the survey, where it shares its one year with another."""
    for _, rows in reversed(list(used.by_file())):
        if rows.any() and not rows.all() and years[rows].min() == years[~rows].max() == years.max():
            return rows
    return None


def _other_name(
    step: Step, periods: np.ndarray, used: Table, every_catch: RowsOfSets, parameters: Parameters
) -> Species | None:
    """A species that is met only on the side that lacks this one, and in about as many sets as this one should be."""
    at = pd.Index(used.positions).get_indexer(every_catch.owners)
    rows = every_catch.table.take(at >= 0).quietly()
    at = at[at >= 0]
    later = periods >= periods[step.after].min()
    lacking = step.after if step.is_fall else step.before
    having = ~later if step.is_fall else later
    catches = parameters.data.catches
    candidates = {}
    for column, selector in catches.keep.items() if catches else ():
        names = read_levels(rows, column)
        seen = pd.DataFrame({"name": names, "set": at})[~selected(rows, column, selector)].drop_duplicates()
        counts = seen["name"][lacking[seen["set"]]].value_counts()
        counts = counts[~counts.index.isin(seen["name"][having[seen["set"]]])]
        for name, count in counts[counts.between(step.expected / 2, step.expected * 2)].items():
            candidates[Species(column, str(name))] = abs(np.log(count / step.expected))
    return min(candidates, key=candidates.__getitem__, default=None)


def _finding(
    step: Step, years: np.ndarray, caught: np.ndarray, other: Species | None, parameters: Parameters, when: str = ""
) -> Finding:
    noun = set_noun(parameters)
    before = f"{caught[step.before].mean():.1%} in {year_spans(np.unique(years[step.before]))}"
    after = f"{caught[step.after].mean():.1%} in {when or year_spans(np.unique(years[step.after]))}"
    fact = f"The share of {noun}s with catch went in one step from {before} to {after}."
    cure = (
        "Find out whether the species was always identified and recorded, under one code, "
        "with the same gear and on the same ground. If not, select all its codes, or keep the years that are alike "
        "with data.years."
    )
    doubt = "Few stocks change so fast: the species may not have been recorded in the same way throughout."
    if other is None:
        return Finding(f"{fact} {doubt}", cure)
    # Only the author can tell whether the two names are one species, so the reader is not given a guess.
    kind = "code" if other.name.isdigit() else "name"
    seen = "first appears" if step.is_fall else "is last seen"
    return Finding(
        f"{fact} {doubt}",
        f"The {kind} {quoted(other.name)} {seen} at that step, in about as many {noun}s. If it is this species, add it "
        f"to {other.column} under data.catches.keep. If not, keep the years that were recorded alike with data.years.",
    )


def with_datras_counts(catch_rows: Table, parameters: Parameters) -> Parameters:
    """DATRAS gives a weight of 0, or none, for fish that were counted and not weighed."""
    data = parameters.data
    if (
        catch_rows.record_type != "HL"
        or "number" not in catch_rows.columns
        or level_key(data.columns.catch) != "weight"
    ):
        return parameters
    columns = data.columns.model_copy(update={"other_catch": data.columns.other_catch or "number"})
    return parameters.model_copy(update={"data": data.model_copy(update={"columns": columns})})
