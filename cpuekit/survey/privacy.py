"""Whose catch it was, and just where, stay with the author: a logbook is confidential, often by law.

Names become letters as the survey is read, so that no table, figure or sentence made from it can hold one.
"""

import re
from collections.abc import Mapping
from functools import partial
from itertools import count, islice, product
from pathlib import Path
from string import ascii_uppercase
from typing import Any

import pandas as pd

from cpuekit.parameters.data import Factor
from cpuekit.parameters.files import data_files
from cpuekit.parameters.formula import formula_columns, parse_formula
from cpuekit.parameters.schema import Parameters
from cpuekit.parameters.yaml_file import with_paths
from cpuekit.survey.labels import likeness
from cpuekit.survey.required_columns import declared_factors
from cpuekit.tables.selectors import describe
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table

WITHHELD = "withheld"
_OWNER = re.compile(
    "skipper|captain|permit|licen[cs]|fisher(?!y|ies)|owner|operator|dealer|call.?sign|regist"
    "|patr[oó]n|capit[aá]|armador|barco|embarca|bateau|schiff|fart[oø]y"
    "|(?<![a-z])(f/?v|vsl|ves|capt|master|imo|mmsi|cfr|vrn|pln|rss)(?![a-z])"
)

Letters = dict[str, str]  # by name, in the order of the alphabet


def _names_an_owner(name: str | None) -> bool:
    return bool(name and (likeness("vessel", name) or _OWNER.search(name.casefold())))


def is_private(parameters: Parameters, column: str) -> bool:
    """Whether a column says whose a set was. A factor made of it may settle that, with `public`."""
    factors = {
        name: own for name, own in declared_factors(parameters).items() if level_key(own.column) == level_key(column)
    }
    if stated := [own.public for own in factors.values() if own.public is not None]:
        return not all(stated)
    # A column called name is the vessel's, if a table of vessels is joined.
    joins = parameters.data.join if parameters.data and "name" in column.casefold() else []
    keys = [key for joined in joins for key in joined.key]
    return any(map(_names_an_owner, [column, *factors, *(own.label for own in factors.values()), *keys]))


def has_names_for_levels(factor: Factor) -> bool:
    """A number or a band, such as a vessel's length, names nobody."""
    return not factor.given("part", "breaks", "linear", "smooth")


def private_factors(parameters: Parameters) -> list[str]:
    factors = declared_factors(parameters).items()
    return [name for name, own in factors if has_names_for_levels(own) and is_private(parameters, str(own.column))]


def names_pattern(sets: Table, parameters: Parameters) -> str:
    """Finds any private name that the file holds, kept or not, within other text such as a trip's code.

    Numbers and codes of one or two letters would be found everywhere, so they are left to the rules for their columns.
    """
    table = sets.whole().quietly()
    columns = [column for column in table.columns if is_private(parameters, column)]
    names = {str(name).casefold() for column in columns for name in table.column(column).values if name}
    spelt = (re.findall(r"[^\W_]+", name) for name in sorted(names) if len(re.findall(r"[^\W\d_]", name)) >= 3)
    either = "|".join(r"(?:&#?\w+;|[\W_])*".join(words) for words in spelt)
    return either and rf"(?i)(?<![^\W_])(?:{either})(?![^\W\d_])"


def holds_names(levels: pd.Series, pattern: str) -> bool:
    if not pattern or levels.dtype != "category":
        return False
    return 2 * sum(bool(re.search(pattern, level)) for level in levels.cat.categories) > len(levels.cat.categories)


def letters_for(levels: pd.Series) -> Letters:
    """A has the most sets, since the order of the names would help to guess them. Single letters stay as they are."""
    names = levels.value_counts(sort=False).sort_values(ascending=False, kind="stable").index
    if all(re.fullmatch("[A-Za-z]", name) for name in names):
        return {}
    letters = ("".join(own) for size in count(1) for own in product(ascii_uppercase, repeat=size))
    return dict(zip(names, islice(letters, len(names)), strict=True))


def lettered(frame: pd.DataFrame, keys: Mapping[str, Letters]) -> pd.DataFrame:
    columns = {name: frame[name].cat.set_categories(list(keys[name])) for name in keys if name in frame}
    return frame.assign(**{name: own.cat.rename_categories(keys[name]) for name, own in columns.items()})


def condition(parameters: Parameters, column: str, selector: list[Any]) -> str:
    """'depth is 10 to 50', for a paper."""
    return f"{column} is {f'as selected (names {WITHHELD})' if is_private(parameters, column) else describe(selector)}"


def printed_name(parameters: Parameters, path: Path) -> str:
    """A file's name without its folders. A stack of logbooks may have a file for each vessel, under its name."""
    for source in parameters.sources.values() if private_factors(parameters) else []:
        if len(paths := list(data_files(parameters, source).values())) > 1 and path in paths:
            return f"file {paths.index(path) + 1}"
    return path.name


def printed_lines(parameters: Parameters, details: pd.Series) -> pd.Series:
    """The lines of an audit without their paths, and without what they quote of a private column or a key."""
    files = {
        name: path for source in parameters.sources.values() for name, path in data_files(parameters, source).items()
    }
    names = {label: printed_name(parameters, files[label]) for label in sorted(files, key=len, reverse=True)}
    keys = [name for source in parameters.sources.values() for name in getattr(source, "key", None) or []]

    def printed(detail: str) -> str:
        for label, name in names.items():
            detail = detail.replace(label, name)
        if (left_out := re.match(r"outside keep \((.+?): ", detail)) and is_private(parameters, left_out[1]):
            return f"{left_out[0]}names {WITHHELD})"
        column = detail.partition(": ")[0]
        if column in [*keys, *private_factors(parameters)] or is_private(parameters, column):
            return re.sub(r"""(?<!\w)['"].*['"](?!\w)""", f"(values {WITHHELD})", detail, flags=re.DOTALL)
        return detail

    return details.map(printed)


def printed_settings(parameters: Parameters) -> dict[str, Any]:
    """The filled-in parameters, without folders or private names."""

    def printed(given: Any, key: str = "") -> Any:
        if isinstance(given, list):
            return [printed(own, key) for own in given]
        if not isinstance(given, dict):
            return given
        private = [name for name in given if key in ("keep", "where") and is_private(parameters, name)]
        if key == "derive":
            private = private_formulas(parameters)
        elif "groups" in given and "column" in given and is_private(parameters, given["column"]):
            private = ["groups"]
        return {name: WITHHELD if name in private else printed(own, name) for name, own in given.items()}

    return printed(with_paths(parameters, partial(printed_name, parameters)))


def private_formulas(parameters: Parameters) -> list[str]:
    """The derived columns whose formula may hold a vessel's number."""
    inputs = {name: formula_columns(parse_formula(formula)) for name, formula in parameters.data.derive.items()}
    return [name for name in inputs if any(is_private(parameters, column) for column in inputs[name])]
