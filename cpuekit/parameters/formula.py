"""The formulas of `data.derive`, parsed to a tree. No part of their text is ever run as Python.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-") signed | atom ("**" signed)?
atom    = number | column | `column` | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

from cpuekit import limits
from cpuekit.words import quoted, suggestion

_OF_SEVERAL = ("coalesce", "min", "max")
FUNCTIONS = ("log", "log10", "exp", "sqrt", "abs", "sin", "cos", *_OF_SEVERAL)
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?![\w.]))"
    r"|(?P<name>[^\W\d][\w.]*)|`(?P<quoted>[^`]*[^`\s][^`]*)`|(?P<sign>\*\*|[-+*/(),])|(?P<other>\S[\w.]*))"
)


class Step(NamedTuple):
    operation: str  # a sign or a function's name; "negative" for a leading minus
    operands: tuple["Tree", ...]


Tree = float | str | Step  # a number, a column's name, or an operation on others


def parse_formula(text: str) -> Tree:
    """Raises ValueError with what was expected."""
    if len(text) > limits.FORMULA_CHARACTERS:
        raise ValueError(f"over the limit of {limits.FORMULA_CHARACTERS:,} characters. Derive it in several steps")
    parser = _Parser([(str(token.lastgroup), token[str(token.lastgroup)]) for token in _TOKEN.finditer(text)])
    tree = parser.sum()
    if parser.tokens:
        raise parser.unexpected("one of + - * / **")
    return tree


def formula_columns(tree: Tree) -> list[str]:
    if isinstance(tree, Step):
        return list(dict.fromkeys(name for operand in tree.operands for name in formula_columns(operand)))
    return [tree] if isinstance(tree, str) else []


def calls(tree: Tree, function: str) -> bool:
    return isinstance(tree, Step) and (tree.operation == function or any(calls(own, function) for own in tree.operands))


class _Parser:
    def __init__(self, tokens: list[tuple[str, str]]) -> None:
        self.tokens = tokens
        self.depth = 0

    def take(self, *signs: str) -> str:
        found = self.tokens and self.tokens[0][0] == "sign" and self.tokens[0][1] in signs
        return self.tokens.pop(0)[1] if found else ""

    def unexpected(self, expected: str) -> ValueError:
        if not self.tokens:
            return ValueError(f"it ends where {expected} is expected")
        found = self.tokens[0][1]
        hint = "Write a power as **" if found[0] == "^" else "Put a column with an odd name in backticks: `net width`"
        return ValueError(f"{quoted(found)} stands where {expected} is expected. {hint}")

    def chain(self, operand: Callable[[], Tree], first: str, second: str, inverse: str) -> Tree:
        """a - b + c is held as one sum of a, -b and c, so that a long formula is not a deep one."""
        operands = [operand()]
        while sign := self.take(first, second):
            operands.append(operand() if sign == first else Step(inverse, (operand(),)))
        return Step(first, tuple(operands)) if len(operands) > 1 else operands[0]

    def sum(self) -> Tree:
        return self.chain(self.product, "+", "-", "negative")

    def product(self) -> Tree:
        return self.chain(self.signed, "*", "/", "/")

    def signed(self) -> Tree:
        self.depth += 1
        if self.depth > limits.FORMULA_DEPTH:
            raise ValueError(f"nested past the limit of {limits.FORMULA_DEPTH} levels. Derive it in several steps")
        if sign := self.take("+", "-"):
            tree = self.signed() if sign == "+" else Step("negative", (self.signed(),))
        else:
            tree = self.atom()
            if self.take("**"):
                tree = Step("**", (tree, self.signed()))
        self.depth -= 1
        return tree

    def atom(self) -> Tree:
        if self.take("("):
            return self.closed([self.sum()])[0]
        if not self.tokens or self.tokens[0][0] in ("sign", "other"):
            raise self.unexpected("a number, a column or a bracket")
        kind, text = self.tokens.pop(0)
        if kind == "number" and not math.isfinite(float(text)):
            raise ValueError(f"{quoted(text)} is too large for a number")
        if kind == "number":
            return float(text)
        return self.call(text.lower()) if kind == "name" and self.take("(") else text

    def call(self, name: str) -> Step:
        if name not in FUNCTIONS:
            raise ValueError(f"there is no function {quoted(name)}. {suggestion(name, FUNCTIONS, 'functions')}")
        operands = [self.sum()]
        while self.take(","):
            operands.append(self.sum())
        if len(operands) > 1 and name not in _OF_SEVERAL:
            raise ValueError(f"{name} takes one value. Write decimals with a point")
        if len(operands) == 1 and name in ("min", "max"):
            raise ValueError(f"{name} compares two or more values within each row, as in {name}(depth, 200)")
        return Step(name, tuple(self.closed(operands)))

    def closed(self, operands: list[Tree]) -> list[Tree]:
        if not self.take(")"):
            raise self.unexpected("a closing bracket")
        return operands
