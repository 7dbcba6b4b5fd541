"""The sets to keep, the columns that split them, and the factors."""

import re
from typing import Any

import numpy as np
import pandas as pd

from cpuekit.drafting.amounts import CLEAR
from cpuekit.drafting.columns import (
    filled,
    holds,
    is_fixed_by,
    is_like,
    is_numeric,
    is_whole,
    known,
    levels,
    like,
    name_says,
    occurring,
)
from cpuekit.drafting.sets import EFFORTS
from cpuekit.parameters.load import file_name
from cpuekit.tables.spelling import level_key

_YES = {"y", "yes", "t", "true", 1, "s", "si", "sí", "o", "oui", "j", "ja"}
_NO = {"n", "no", "f", "false", 0, "non", "nein", "nei"}
_VALID = {"v", "valid", "good", "ok", "usable", "satisfactory", "success", "successful"}
_INVALID = {"i", "invalid", "bad", "void", "foul", "fouled", "failed", "aborted", "unusable", "unsatisfactory"}
_OF_SURVEYS = re.compile("survey|project|program|method|study", re.IGNORECASE)
_KINDS = ("month", "season", "stratum", "station", "region", "vessel", "gear", "depth")
_NO_PLACES = ("valid", "date", "depth", "measure")
MOST_GROUPS = 12
_MOST_BLANK = 0.05  # of any year's sets, for a factor


def valid_hauls(sets: pd.DataFrame, is_datras: bool) -> dict[str, Any]:
    """By a column whose commonest value means valid: under a name that says so, or beside one that means invalid."""
    if is_datras:  # N is a haul with no oxygen, and so with no fish
        codes = list(occurring(sets["HaulVal"])) if "HaulVal" in sets else []
        keep: dict[str, Any] = {"HaulVal": valid} if (valid := [own for own in codes if own in ("V", "N")]) else {}
        has_unrecorded = "StdSpecRecCode" in sets and holds(sets["StdSpecRecCode"], [0]).any()
        return keep | ({"StdSpecRecCode": {"not": [0]}} if has_unrecorded else {})
    for name in sorted(sets.columns, key=lambda name: -name_says(name, "valid")):
        if "performance" in name.lower() and (known(sets[name]) < 0).any():  # NOAA's codes are negative for a bad haul
            return {name: {"min": 0}}
        if not (name_says(name, "valid") or not is_numeric(sets[name])) or not 1 < sets[name].nunique() <= 8:
            continue
        (commonest, rows), *_ = (counts := occurring(sets[name])).items()
        words = set(map(level_key, counts))
        good = _NO if re.search("invalid|fail|foul|bad|exclu", name.lower()) else _YES | _VALID
        is_named = name_says(name, "valid") or (words & _VALID and words & _INVALID)
        if is_named and level_key(commonest) in good and rows > len(sets) / 2:
            return {name: [commonest]}
    return {}


def splitting_columns(sets: pd.DataFrame, cpue: pd.Series, years: pd.Series, station: str) -> list[str]:
    """Those whose few values may be different surveys or gears: by name, or as words under which catches differ."""
    found = []
    for name, column in sets.items():
        is_named = is_like(str(name), "season", "gear", "cruise") or _OF_SURVEYS.search(str(name))
        if not (is_named or (not name_says(str(name)) and not is_numeric(column))) or not _could_be_groups(
            column, cpue
        ):
            continue
        if not is_named and station in sets and is_fixed_by(column, levels(sets[station])):
            continue
        lasting = years.groupby(column, observed=True).transform("nunique") > 1  # one for each year is a cruise
        if lasting.mean() > 0.5 and (is_named or _gain_from_groups(cpue, years, column) > CLEAR):
            found.append(str(name))
    return sorted(found, key=lambda name: (not _OF_SURVEYS.search(name), not name_says(name), is_numeric(sets[name])))


def _could_be_groups(column: pd.Series, cpue: pd.Series) -> bool:
    """A few codes, which do not merely say whether the species was caught."""
    if not (1 < column.nunique() <= MOST_GROUPS and is_whole(column) and filled(column) > 0.9):
        return False
    caught = (cpue.dropna() > 0).groupby(column, observed=True).mean()
    return not (((caught < 0.03) | (caught > 0.97)).all() and caught.max() - caught.min() > 0.9)


def _gain_from_groups(cpue: pd.Series, years: pd.Series, column: pd.Series) -> float:
    """How clearly the groups differ, for each beyond the first. By ranks, so that no one set decides."""
    side_by_side = (column.groupby(years).nunique() > 1).mean() >= 0.25
    ranks = cpue.groupby(years if side_by_side else years * 0).rank(pct=True) - 0.5
    by_group = ranks.groupby(column, observed=True).agg(["mean", "count"])
    if len(by_group) < 2 or not ranks.var() > 0:
        return 0.0
    return float(
        (by_group["count"] * (by_group["mean"] - ranks.mean()) ** 2).sum() / ranks.var() / 2 / (len(by_group) - 1)
    )


def _changes_between_runs_of_years(column: pd.Series, years: pd.Series) -> bool:
    """As a vessel or a gear does: one value in each year, and each value for several years on end."""
    if not is_whole(column) or not 1 < column.nunique() <= years.nunique() / 3:
        return False
    by_year = column.groupby(years).agg(["first", "nunique"])
    return bool(
        (by_year["nunique"] == 1).all() and (by_year["first"] != by_year["first"].shift()).sum() == column.nunique()
    )


def design_columns(sets: pd.DataFrame, linked: list[str]) -> dict[str, list[str]]:
    """Those that could be the stratum and the fixed station. `linked` is the one that a table of strata has."""
    strata = [name for name in like(sets, "stratum") if filled(sets[name]) > 0.9 and sets[name].nunique() > 1]
    stations = [name for name in like(sets, "station") if filled(sets[name]) > 0.9]
    stations = [name for name in stations if 1 < sets[name].nunique() <= len(sets) / 3]
    stations = [name for name in stations if name_says(name, "station") == 2 or not name_says(name, *_NO_PLACES)]
    return {"stratum": list(dict.fromkeys([*(name for name in linked if name in sets), *strata])), "station": stations}


def guess_factors(sets: pd.DataFrame, years: pd.Series, roles: dict[str, Any], splitting: list[str]) -> dict[str, Any]:
    """Among columns that are constant within a set, and have no other role."""
    time = roles.get("time") or []
    forms: dict[str, Any] = {}
    for kind in _KINDS:
        names = [roles[kind]] if roles.get(kind) else [] if kind in ("stratum", "station") else like(sets, kind)
        if kind == "month" and len(time) > 2:
            names = time[1:2]
        names = [name for name in names if name in sets and not name_says(name, *EFFORTS)]
        if kind == "month" and not names and time and time[0] in sets.select_dtypes("datetime"):
            names = time[:1]
        possible = filter(None, (_affordable(sets[name], years) for name in names))
        forms[kind] = next((form for form in possible if kind in ("depth", "month") or isinstance(form, str)), None)
    forms = {kind: form for kind, form in forms.items() if form}
    taken = [form if isinstance(form, str) else form["column"] for form in forms.values()]
    others = [name for name in sets.columns if name not in [*taken, *time] and not name_says(name, "year", "date")]
    for name in dict.fromkeys(
        [*splitting, *(name for name in others if _changes_between_runs_of_years(sets[name], years))]
    ):
        # Another name for the same groups adds nothing.
        is_new = all(
            sets.groupby([name, other], observed=True).ngroups > sets[other].nunique()
            for other in taken
            if sets[other].nunique() <= MOST_GROUPS
        )
        if name in others and is_new and _affordable(sets[name], years):
            forms[factor_name(name, forms)] = name
            taken.append(name)
    return forms


def _affordable(column: pd.Series, years: pd.Series) -> Any:
    form = factor_form(column)
    values = column.dt.month if column.dtype.kind == "M" else column
    most = 1000 if name_says(str(column.name), "stratum", "station", "vessel") or column.name == "StatRec" else 50
    if isinstance(form, str) and column.nunique() > min(len(column) / 2, most):
        return None
    return form if values.nunique() > 1 and column.isna().groupby(years).mean().max() <= _MOST_BLANK else None


def factor_form(column: pd.Series) -> Any:
    """As the parameter file has it. A measure is cut at its quartiles."""
    name = str(column.name)
    if column.dtype.kind == "M":
        return {"column": name, "part": "month"}
    is_code = is_whole(column) and name_says(name, "stratum", "station", "vessel", "gear", "month")
    if not is_numeric(column) or column.nunique() <= (8 if name_says(name, "depth") else MOST_GROUPS) or is_code:
        return name
    edges = sorted(
        {
            float(f"{edge:.{4 if name_says(name, 'latitude', 'longitude') else 2}g}")
            for edge in np.quantile(known(column), [0.25, 0.5, 0.75])
        }
    )
    return {"column": name, "breaks": list(map(level_key, edges))}


def factor_name(column: str, taken: dict[str, Any]) -> str:
    name = file_name(column).replace("-", "_")
    return f"{name}_" if name in (*taken, "year") else name
