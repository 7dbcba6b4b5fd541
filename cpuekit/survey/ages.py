"""The fish that were aged, and ages that cannot be right."""

import numpy as np
import pandas as pd

from cpuekit.findings import STOP, Finding, Findings, check
from cpuekit.parameters.data import Data
from cpuekit.survey.lengths import INCHES, MILLIMETRES, are_codes, measured_rows, read_sex
from cpuekit.survey.required_columns import lent_selectors
from cpuekit.tables.columns import read_numbers
from cpuekit.tables.derived import report_derived
from cpuekit.tables.selectors import selected
from cpuekit.tables.table import Table
from cpuekit.words import counted, year_spans

_FEWEST_FISH = 10  # to judge their sizes by


def read_ages(
    long: Table, all_sets: Table, kept: Table, used: np.ndarray, sets: pd.DataFrame, data: Data
) -> pd.DataFrame:
    """Those of the `used` among the kept sets, whatever their catch. `row` names the set."""
    source = data.ages
    assert source
    lacking = [name for name in lent_selectors(data) if name not in long.columns]
    source = source.model_copy(update={"keep": {name: own for name, own in source.keep.items() if name not in lacking}})
    rows, length, count = measured_rows(long, source, all_sets, kept, used, data)
    report_derived(rows.table, [source.age])
    age = read_numbers(rows.table, source.age, negative=False)
    rows.table.refuse(source.age, age % 1 > 0, "an age that is not whole", "Give ages in completed years.")
    aged = rows.table.account([("age is blank", np.isnan(age))])
    rows = rows.take(aged)
    table = rows.table
    if "PlusGr" in table.columns:
        open_ended = selected(table.quietly(), "PlusGr", ["+"]) & (age[aged] < source.plus)
        detail = "PlusGr: these fish may be older than their age, which is under data.ages.plus; lower that to it"
        table.record("flag", detail, open_ended)
    has_sex = source.sex and source.sex.column in table.columns
    if source.sex and not has_sex:
        table.record("note", f"no column {source.sex.column}, so every fish is unsexed")
    sex = read_sex(table, source.sex if has_sex else None)
    table.close_account()
    at = pd.Index(kept.positions).get_indexer(rows.owners)
    whose = {"year": sets["year"].to_numpy()[at].astype(int), "row": sets.index[at]}
    return pd.DataFrame(whose | {"length": length[aged], "count": count[aged], "sex": sex, "age": age[aged]})


@check("Ages that may be codes, or aged fish measured in another unit", STOP)
def aged_fish(ages: pd.DataFrame, lengths: pd.DataFrame, column: str) -> Findings:
    def cure(code: float) -> str:
        return f"If {code:g} stands for unknown, add {column}: {{not: {code:g}}} to data.ages.keep."

    coded = are_codes(ages["age"].to_numpy())
    for code, own in ages[coded].groupby("age"):
        fact = (
            f"{counted(len(own), 'record')} of age {code:g}, where no other fish is over {ages['age'][~coded].max():g}"
        )
        yield Finding(f"The ages hold {fact}: probably a code for unknown.", cure(code))

    young, older = (ages["length"][own] for own in (ages["age"] == 0, (ages["age"] >= 2) & ~coded))
    if min(len(young), len(older)) >= _FEWEST_FISH and young.quantile(0.9) > older.median():
        yield Finding("Many fish of age 0 are longer than most of age 2 and over, as if not aged.", cure(0))

    sizes = pd.concat([own.groupby("year")["length"].agg(["median", "max", "size"]) for own in (ages, lengths)], axis=1)
    ratios = pd.DataFrame({end: sizes[end].iloc[:, 0] / sizes[end].iloc[:, 1] for end in ("median", "max")})
    factors = np.exp(np.abs(np.log(ratios))).min(axis=1)[(sizes["size"] >= _FEWEST_FISH).all(axis=1)]
    # In one year only the small fish may have been aged, but hardly in every year.
    odd = factors[factors > (INCHES if len(factors) > 1 and factors.min() > INCHES else MILLIMETRES)].index
    if len(odd):
        yield Finding(
            f"In {year_spans(odd)} the aged fish are about {ratios['median'][odd].median():.2g} times as long as "
            "those that were measured, as if in another unit.",
            "Put both tables in one unit, or give data.ages.convert, as in {slope: 10, label: length (cm)}.",
        )
