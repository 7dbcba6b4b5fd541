"""The formulas of `data.derive`. Python's parser finds their structure, and no part of them is ever run as Python."""

import ast
import math
import re

from cpuekit import limits
from cpuekit.words import quoted, suggestion

_OF_SEVERAL = ("coalesce", "min", "max")
FUNCTIONS = ("log", "log10", "exp", "sqrt", "abs", "sin", "cos", *_OF_SEVERAL)
_WORD = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))"
    r"|(?P<name>[^\W\d][\w.]*)|`(?P<quoted>[^`]*[^`\s][^`]*)`|(?P<other>//|[^\s\-+*/(),][\w.]*)"
)
_BACKTICKS = "Put a column with an odd name in backticks: `net width`"

Tree = ast.expr


def parse_formula(text: str) -> Tree:
    """A column is a Name, and a number a Constant. Raises ValueError with what was expected."""
    if len(text) > limits.FORMULA_CHARACTERS or len(re.findall("[-+*/]", text)) > limits.FORMULA_SIGNS:
        raise ValueError(
            f"over the limit of {limits.FORMULA_CHARACTERS:,} characters or {limits.FORMULA_SIGNS} signs. Derive it "
            "in several steps"
        )
    # Python sees each word as x, since a column may be called `class` or `net.width`, and a number written 08.
    words = list(_WORD.finditer(text))
    for word in filter(None, (word["other"] for word in words)):
        hint = "Write a power as **" if word[0] == "^" else _BACKTICKS
        raise ValueError(f"{quoted(word)} stands where a number, a column or one of + - * / ** is expected. {hint}")
    try:
        return _tree(ast.parse(" ".join(_WORD.sub(" x ", text).split()), mode="eval").body, words[::-1])
    except (SyntaxError, MemoryError):
        raise ValueError(
            f"expected a sign between every two values, and a closing bracket for each opening one. {_BACKTICKS}"
        ) from None


def _tree(node: ast.expr, words: list[re.Match[str]]) -> Tree:
    """With the words put back, from the last of the list."""
    match node:
        case ast.Name():
            word = words.pop()
            if word["number"] and not math.isfinite(float(word[0])):
                raise ValueError(f"{quoted(word[0])} is too large for a number")
            return ast.Constant(float(word[0])) if word["number"] else ast.Name(word["name"] or word["quoted"])
        case ast.UnaryOp(sign, operand):
            return ast.UnaryOp(sign, _tree(operand, words))
        case ast.BinOp(left, sign, right):
            return ast.BinOp(_tree(left, words), sign, _tree(right, words))
        case ast.Call(ast.Name(), [_, *others] as operands, []):
            name = words.pop()[0].lower()
            if name not in FUNCTIONS:
                raise ValueError(f"there is no function {quoted(name)}. {suggestion(name, FUNCTIONS, 'functions')}")
            if others and name not in _OF_SEVERAL:
                raise ValueError(f"{name} takes one value. Write decimals with a point")
            if not others and name in ("min", "max"):
                raise ValueError(f"{name} compares two or more values within each row, as in {name}(depth, 200)")
            return ast.Call(ast.Constant(name), [_tree(operand, words) for operand in operands], [])
    raise SyntaxError


def formula_columns(tree: Tree) -> list[str]:
    return list(dict.fromkeys(node.id for node in ast.walk(tree) if isinstance(node, ast.Name)))


def calls(tree: Tree, function: str) -> bool:
    return any(isinstance(node, ast.Constant) and node.value == function for node in ast.walk(tree))
