"""Choices that are valid in any other file, and give a wrong index from a DATRAS one."""

import numpy as np

from cpuekit.parameters.schema import Parameters
from cpuekit.survey.required_columns import catch_columns
from cpuekit.tables.datras import usual_name
from cpuekit.tables.levels import read_levels
from cpuekit.tables.selectors import has_values
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import listed

_NOT_THE_CATCH = {
    "HLNoAtLngt": "is not raised from the subsample, and in some hauls is per hour",
    "TotalNo": "is repeated on every length row, and in some hauls is per hour",
}


def is_raised(catch_rows: Table, parameters: Parameters) -> bool:
    return catch_rows.cells.record_type == "HL" and level_key(parameters.data.columns.catch) == "number"


def flag_datras(sets: Table, catch_rows: Table, parameters: Parameters) -> None:
    if sets.cells.record_type == "HH" and "HaulVal" in sets.cells.columns:
        detail = "hauls that HaulVal calls invalid were used; add HaulVal: V to data.keep"
        sets.record("flag", detail, has_values(sets.quietly(), "HaulVal", ["I"]))
    if sets.cells.record_type == "HH" and "StdSpecRecCode" in sets.cells.columns:
        detail = (
            "hauls in which no standard species was recorded count as zeros; add StdSpecRecCode: {min: 1} to data.keep"
        )
        sets.record("flag", detail, has_values(sets.quietly(), "StdSpecRecCode", [0]))
    if catch_rows.cells.record_type != "HL":
        return
    for column in catch_columns(parameters):
        if fault := _NOT_THE_CATCH.get(usual_name(column)):
            catch_rows.record("flag", f"{column} {fault}; use `number` as the catch", np.ones(len(catch_rows), bool))
    keep = parameters.data.catches.keep if parameters.data.catches else {}
    if "SpecCode" in map(usual_name, keep) and "SpecCodeType" in catch_rows.cells.columns:
        used, held = (
            set(read_levels(t.quietly(), "SpecCodeType").categories) for t in (catch_rows, catch_rows.whole())
        )
        if held - used:
            detail = (
                f"SpecCode: the species was picked among codes of type {listed(sorted(used))}, but other rows have "
                f"type {listed(sorted(held - used))}; pick it by ValidAphiaID, or list its code of each type"
            )
            catch_rows.record("flag", detail)
