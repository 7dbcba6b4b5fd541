"""Choices that are valid in any other file, and give a wrong index from a DATRAS one."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpuekit.findings import READER, Finding, Findings, check
from cpuekit.parameters.schema import Parameters
from cpuekit.survey.required_columns import catch_columns
from cpuekit.tables.datras import usual_name
from cpuekit.tables.levels import read_levels
from cpuekit.tables.selectors import blank, has_values
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import counted, listed, year_spans

_NOT_THE_CATCH = {
    "HLNoAtLngt": "is not raised from the subsample, and in some hauls is per hour",
    "TotalNo": "is repeated on every length row, and in some hauls is per hour",
    "CatCatchWgt": "is repeated on every length row, and in some hauls is per hour",
}
_RECORDING_CODES = ("StdSpecRecCode", "BycSpecRecCode")
_ALL_SPECIES = "1"
_FEWEST_EXPECTED = 10  # hauls with the species; fewer could be missed by chance


def is_raised(catch_rows: Table, parameters: Parameters) -> bool:
    return catch_rows.record_type == "HL" and level_key(parameters.data.columns.catch) == "number"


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
            if expected >= _FEWEST_EXPECTED:
                yield PartialList(name, code, hauls & left, expected)
                left = others


@check("Species not recorded", READER)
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
        )


def flag_datras(sets: Table, catch_rows: Table, parameters: Parameters) -> None:
    if sets.record_type == "HH" and "HaulVal" in sets.columns:
        detail = "hauls that HaulVal calls invalid were used; add HaulVal: V to data.keep"
        sets.record("flag", detail, has_values(sets.quietly(), "HaulVal", ["I"]))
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
            catch_rows.record("flag", f"{column} {fault}; use `{better}` as the catch", np.ones(len(catch_rows), bool))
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
