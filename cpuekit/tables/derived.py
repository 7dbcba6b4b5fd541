"""The columns of `data.derive`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from cpuekit.errors import InputError
from cpuekit.parameters.formula import Step, Tree, formula_columns, parse_formula
from cpuekit.tables.numbers import read_measure, read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Cells, Column, Table
from cpuekit.words import quoted

_OF_ONE = {"negative": np.negative, "log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}


def formulas_for(names: Iterable[str], derive: Mapping[str, str]) -> dict[str, Tree]:
    """The formulas of those of these columns that are derived, after the formulas that they use in turn."""
    asked, formulas = list(names), {}
    for name, text in reversed(list(derive.items())):
        for spelling in [own for own in asked if level_key(own) == level_key(name)]:
            formulas[spelling] = parse_formula(text)
            asked += formula_columns(formulas[spelling])
    return dict(reversed(formulas.items()))


def formula_inputs(formulas: Mapping[str, Tree]) -> dict[str, str]:
    """The file's own columns that they read, each with the key that names it."""
    return {
        column: f"data.derive.{name}"
        for name, tree in formulas.items()
        for column in formula_columns(tree)
        if column not in formulas
    }


def with_derived(table: Table, formulas: Mapping[str, Tree]) -> Cells:
    """For every row of one file, with nothing reported: most rows may never be used. See `report_derived`."""
    header = set(map(level_key, table.cells.header))
    if taken := [name for name in formulas if level_key(name) in header]:
        raise InputError(f"{table.label}: it has a column {quoted(taken[0])} already. Rename it under data.derive.")
    values = _evaluated(table.quietly(), formulas, read_numbers)
    return replace(table.cells, columns=table.cells.columns | {name: Column.of(own) for name, own in values.items()})


def report_derived(table: Table, names: Iterable[str]) -> None:
    """For those of these columns that are derived: refuse bad inputs, and audit the results that are not finite."""
    _evaluated(table, formulas_for(names, table.derive), read_measure)


def _evaluated(
    table: Table, formulas: Mapping[str, Tree], read: Callable[[Table, str], np.ndarray]
) -> dict[str, np.ndarray]:
    columns = {name: read(table, name) for name in formula_inputs(formulas)}
    for name, tree in formulas.items():
        columns[name], undefined = evaluate(tree, columns, len(table))
        table.record("note", f"{name}: the formula has no finite result, so it is blank", undefined)
    return {name: columns[name] for name in formulas}


def evaluate(tree: Tree, columns: Mapping[str, np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which are blank because some step had no finite result rather than a blank to work on."""
    undefined = np.zeros(rows, bool)

    def value(tree: Tree) -> np.ndarray:
        if not isinstance(tree, Step):
            return columns[tree] if isinstance(tree, str) else np.full(rows, tree)
        if tree.operation == "coalesce":
            return reduce(lambda a, b: np.where(np.isnan(a), b, a), map(value, tree.operands))
        if tree.operation in _OF_ONE:
            return checked(_OF_ONE[tree.operation], value(tree.operands[0]))
        result = value(tree.operands[0])
        for operand in tree.operands[1:]:
            if tree.operation == "*" and isinstance(operand, Step) and operand.operation == "/":
                result = checked(np.divide, result, value(operand.operands[0]))
            else:
                result = checked(
                    {"+": np.add, "*": np.multiply, "**": np.power}[tree.operation], result, value(operand)
                )
        return result

    def checked(operation: Callable[..., np.ndarray], *operands: np.ndarray) -> np.ndarray:
        blank = np.isnan(operands).any(axis=0)
        with np.errstate(all="ignore"):
            result = operation(*operands)
        undefined[~blank & ~np.isfinite(result)] = True
        return np.where(blank | ~np.isfinite(result), np.nan, result)

    values = value(tree)
    return values, undefined & np.isnan(values)
