"""The columns of `data.derive`."""

import ast
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np

from cpuekit.errors import InputError
from cpuekit.parameters.formula import Tree, formula_columns, parse_formula
from cpuekit.tables.columns import read_measure, read_numbers
from cpuekit.tables.spelling import level_key
from cpuekit.tables.table import Table
from cpuekit.words import quoted, sentence_case

_FEW_UNDEFINED = 0.1  # of the rows; more than this is a fault of the formula, and not of some records
_OPERATIONS: dict[object, Callable[..., np.ndarray]] = {
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    "min": np.minimum,
    "max": np.maximum,
    **{name: getattr(np, name) for name in ("log", "log10", "exp", "sqrt", "abs", "sin", "cos")},
}


def formulas_for(names: Iterable[str], derive: Mapping[str, str]) -> dict[str, Tree]:
    """The formulas of those of these columns that are derived, after the formulas that they use in turn."""
    spellings: dict[Any, dict[str, None]] = defaultdict(dict)  # of each column that is asked for, in order

    def ask(columns: Iterable[str]) -> None:
        for column in columns:
            spellings[level_key(column)][column] = None

    ask(names)
    formulas: dict[str, Tree] = {}
    for name, text in reversed(list(derive.items())):
        if asked := spellings.get(level_key(name)):
            tree = parse_formula(text)
            formulas |= dict.fromkeys(asked, tree)
            ask(formula_columns(tree))
    return dict(reversed(formulas.items()))


def formula_inputs(formulas: Mapping[str, Tree]) -> dict[str, str]:
    """The file's own columns that they read, each with the key that names it."""
    return {
        column: f"data.derive.{name}"
        for name, tree in formulas.items()
        for column in formula_columns(tree)
        if column not in formulas
    }


def possible_formulas(names: Iterable[str], derive: Mapping[str, str], present: Collection[str]) -> dict[str, Tree]:
    """As `formulas_for`, of those of the columns that are not present and whose inputs all are."""
    lacking = (name for name in names if name not in present)
    return formulas_for(
        (name for name in lacking if formula_inputs(formulas_for([name], derive)).keys() <= {*present}), derive
    )


def with_derived(table: Table, formulas: Mapping[str, Tree]) -> Table:
    """For every row of the file, with nothing reported: most rows may never be used. See `report_derived`."""
    header = set(map(level_key, table.header))
    if taken := [name for name in formulas if level_key(name) in header]:
        raise InputError(f"{table.label}: it has a column {quoted(taken[0])} already. Rename it under data.derive.")
    columns = {name: read_numbers(table.whole().quietly(), name) for name in formula_inputs(formulas)}
    for name, tree in formulas.items():
        columns[name], _ = evaluate(tree, columns, len(table.frame))
    return table.with_numbers({name: columns[name] for name in formulas})


def report_derived(table: Table, names: Iterable[str]) -> None:
    """For those of these columns that are derived: refuse bad inputs, and audit the results that are not finite."""
    formulas = formulas_for(names, table.derive)
    columns = {name: read_measure(table, name) for name in formula_inputs(formulas)}
    for name, tree in formulas.items():
        columns[name], undefined = evaluate(tree, columns, len(table))
        detail = f"{name}: the formula has no finite result, so it is blank"
        if undefined.sum() <= max(_FEW_UNDEFINED * len(table), 5) and not (undefined.any() and undefined.all()):
            table.record("note", detail, undefined)
            continue
        inputs = {column: columns[column][undefined] for column in formula_columns(tree)}
        cure = _cure_for_undefined(table, inputs)
        if np.isnan(columns[name]).all():
            table.refuse(
                list(inputs) or name,
                undefined,
                f"data.derive.{name} has no finite value in any row",
                f"{sentence_case(cure)}.",
            )
        else:
            table.record("flag", f"{detail}; {cure}", undefined)


def _cure_for_undefined(table: Table, inputs: Mapping[str, np.ndarray]) -> str:
    """`inputs` holds the formula's columns in the rows where it has no value."""
    for name, values in inputs.items():
        if (values <= 0).all():
            cures = []
            if (values < 0).any():
                cures.append(f"if the sign of {name} is only a convention, write abs({name}) in the formula")
            if table.name == "sets":  # to leave out a row of the catches would make its set an empty one
                cures.append(f"to leave these sets out, add {name}: {{above: 0}} to data.keep")
            if cures:
                return "; ".join(cures)
    return "look for a division by 0, or the log or root of a number that is not above 0, and change the formula"


def evaluate(tree: Tree, columns: Mapping[str, np.ndarray], rows: int) -> tuple[np.ndarray, np.ndarray]:
    """The values, and which are blank because some step had no finite result rather than a blank to work on."""
    undefined = np.zeros(rows, bool)

    def value(tree: Tree) -> np.ndarray:
        match tree:
            case ast.Name(name):
                return columns[name]
            case ast.UnaryOp(sign, operand):
                return checked(type(sign), value(operand))
            case ast.BinOp(left, sign, right):
                return checked(type(sign), value(left), value(right))
            case ast.Call(ast.Constant("coalesce"), operands):
                return reduce(lambda a, b: np.where(np.isnan(a), b, a), map(value, operands))
            case ast.Call(ast.Constant(function), [operand]):
                return checked(function, value(operand))
            case ast.Call(ast.Constant(function), operands):
                return reduce(partial(checked, function), map(value, operands))
        return np.full(rows, ast.literal_eval(tree))

    def checked(operation: object, *operands: np.ndarray) -> np.ndarray:
        blank = np.isnan(operands).any(axis=0)
        with np.errstate(all="ignore"):
            result = _OPERATIONS[operation](*operands)
        undefined[~blank & ~np.isfinite(result)] = True
        return np.where(blank | ~np.isfinite(result), np.nan, result)

    values = value(tree)
    return values, undefined & np.isnan(values)
