"""`data.derive`."""

import builtins
import math
import random

import numpy as np
import pandas as pd
import pytest
from helpers import assert_holds, audited, read, refusal
from numpy.testing import assert_allclose

from cpuekit.parameters.formula import formula_columns, parse_formula
from cpuekit.tables.derived import evaluate

NAN = math.nan
COLUMNS = {"a": np.array([4.0, NAN, 0]), "b": np.array([2.0, 3, 0]), "net width": np.array([10.0, 10, 10])}
SETS = pd.DataFrame(
    {"year": [1, 1, 2, 2], "catch": [1, 2, 3, 4], "dist": [2, None, 1, 3], "speed": [9, 3, 0, 9], "min": 30}
)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * 3 - 4 / 8", [6.5] * 3),
        ("-2 ** 2 + 2 ** -1", [-3.5] * 3),
        ("2 ** 3 ** 2", [512] * 3),
        ("8 / 4 / 2 - 1 - 1", [-1] * 3),
        ("(a + b) * `net width` / 1e1", [6, NAN, 0]),
        ("a / b", [2, NAN, NAN]),
        ("a ** 0", [1, NAN, 1]),
        ("1 / (1 / b)", [2, 3, NAN]),
        ("coalesce(a / b, b / b, 7)", [2, 1, 7]),
        ("sqrt(a) + ABS(-b) + log(exp(.5))", [4.5, NAN, 0.5]),
        ("08 + b" + " + 1" * 240, [250, 251, 248]),
        ("-" * 499 + "b", [-2, -3, 0]),
        ("log(b - 3)", [NAN] * 3),
    ],
)
def test_values(formula, expected):
    assert_allclose(evaluate(parse_formula(formula), COLUMNS, 3)[0], expected)


def test_a_derived_column_serves_any_role_and_what_is_not_finite_is_audited():
    derive = {"Distance": "coalesce(DIST, speed * min / 60)", "per_knot": "distance / speed", "twice": "2 * catch"}
    survey = read(SETS, {"effort": "distance", "catch": "twice"}, {"derive": derive, "keep": {"distance": {"max": 2}}})
    assert (list(survey.sets["effort"]), list(survey.catch)) == ([2, 1.5, 1], [2, 4, 6])
    survey = read(SETS, {"effort": "per_knot"}, {"derive": derive})
    assert audited(survey, "note", "per_knot: the formula has no finite result") == {2: 1}
    assert audited(survey, "left out", "effort is blank") == {2: 1}


def test_a_catch_is_derived_in_the_catch_table():
    rows = pd.DataFrame({"tow": [0, 0, 3], "measured": [2, 1, 4], "factor": [10, None, 2]})
    data = {"catches": {"file": rows, "key": "tow"}, "derive": {"raised": "measured * coalesce(factor, 1)"}}
    assert list(read(SETS.assign(tow=range(4)), {"catch": "raised"}, data).catch) == [21, 0, 0, 8]


@pytest.mark.parametrize(
    ("derive", "pieces"),
    [
        ({"x": "dist *"}, ["data.derive.x", "expected a sign between every two values"]),
        ({"x": "dist ^ 2"}, ["Write a power as **"]),
        ({"x": "net width"}, ["a sign between", "backticks"]),
        ({"x": "(dist"}, ["a closing bracket"]),
        ({"x": "ln(dist)"}, ["no function 'ln'"]),
        ({"x": "log(1,5)"}, ["takes one value"]),
        ({"x": "__import__('os').system('true')"}, ["stands where a number, a column"]),
        ({"x": "dist.__class__"}, ["no column 'dist.__class__'"]),
        ({"x": "dst"}, ["no column 'dst', which data.derive.x names", "Did you mean 'dist'?"]),
        ({"x": "y", "y": "1"}, ["not derived before it"]),
        ({"x": "x + 1"}, ["not derived before it"]),
        ({"min": "1", "x": "min"}, ["has a column 'min' already"]),
        ({"x": "(" * 300 + "1" + ")" * 300}, ["expected a sign"]),
        ({"x": "-" * 900 + "1"}, ["500 signs"]),
        ({"x": "1+" * 500 + "1"}, ["limit of 1,000 characters"]),
        ({"x": "1e999"}, ["too large"]),
    ],
)
def test_a_bad_formula(derive, pieces):
    assert_holds(refusal(read, SETS, {"effort": "x"}, {"derive": derive}), *pieces)


def test_a_bad_input_matters_only_in_a_row_that_is_kept():
    sets, data = SETS.assign(speed=[9, "fast", 1, 9]), {"derive": {"x": "speed / 2"}}
    assert_holds(refusal(read, sets, {"effort": "x"}, data), "column 'speed'", "row 2 has 'fast'")
    assert len(read(sets, {"effort": "x"}, data | {"keep": {"catch": [1, 3]}}).sets) == 2


def test_random_formulas_give_what_the_same_arithmetic_gives():
    def grown(depth):
        if not depth or rng.random() < 0.2:
            return rng.choice([("a", 4.0), ("b", 2.0), ("`net width`", 10.0), ("0.5", 0.5)])
        (left, x), (right, y) = grown(depth - 1), grown(depth - 1)
        options = [(f"({left} + {right})", x + y), (f"({left} - {right})", x - y), (f"({left} * {right})", x * y)]
        options += [(f"({left} / {right})", x / y)] if abs(y) > 1e-3 else []
        return rng.choice([*options, (f"sqrt(abs({left}))", abs(x) ** 0.5), (f"-{left}", -x)])

    rng = random.Random(0)
    for text, value in (grown(4) for _ in range(300)):
        assert_allclose(evaluate(parse_formula(text), COLUMNS, 3)[0][0], value, rtol=1e-12, atol=1e-12)


def test_any_text_gives_numbers_or_our_own_error_and_never_reaches_python(monkeypatch):
    def forbidden(*_, **__):
        raise AssertionError("text reached Python")

    pieces = [
        *"ab()(),+-*/`.'\"[]{}:;=@\\\n\0é٣²",
        "**",
        "log(",
        "coalesce(",
        "1e308",
        "9",
        " ",
        "__import__",
        "lambda",
    ]
    rng, outcomes = random.Random(0), set()
    with monkeypatch.context() as patch:
        for name in ("eval", "exec"):
            patch.setattr(builtins, name, forbidden)
        for _ in range(20_000):
            try:
                tree = parse_formula("".join(rng.choices(pieces, k=rng.randint(0, 7))))
            except ValueError as error:
                outcomes.add(
                    "expected" in str(error)
                    or "function" in str(error)
                    or "takes" in str(error)
                    or "large" in str(error)
                )
                continue
            values = evaluate(tree, dict.fromkeys(formula_columns(tree), COLUMNS["a"]), 3)[0]
            outcomes.add("numbers" if values.shape == (3,) and not np.isinf(values).any() else False)
    assert outcomes == {True, "numbers"}


def efforts(depths, **derive):
    sets = pd.DataFrame({"year": np.arange(len(depths)) % 2, "catch": 1, "depth": depths})
    return read(sets, {"effort": list(derive)[-1]}, {"derive": derive})


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("log10(depth)", [1, 2]),
        ("sin(depth) ** 2 + cos(depth) ** 2", [1, 1]),
        ("1 + cos(depth / 10)", [1 + np.cos(1), 1 + np.cos(10)]),
        ("min(depth, 70, 50)", [10, 50]),
        ("max(depth, 50)", [50, 100]),
    ],
)
def test_functions_of_angles_and_of_several_values(formula, values):
    assert list(efforts([10, 100], e=formula).sets["effort"]) == pytest.approx(values)


def test_a_long_chain_in_which_each_step_uses_the_two_before():
    chain = {"a0": "depth", "a1": "depth"} | {f"a{n}": f"(a{n - 1} + a{n - 2}) / 2" for n in range(2, 100)}
    assert list(efforts([10, 100], **chain).sets["effort"]) == [10, 100]


def test_a_formula_with_no_finite_value_is_said_to_be_that():
    assert_holds(refusal(efforts, [-10, -20], e="log(depth)"), "no finite value", "row 1 has '-10'", "abs(depth)")
    assert audited(efforts([5, 6] * 10 + [0] * 6, e="log(depth)"), "flag", "depth: {above: 0}") == {0: 3, 1: 3}


def test_many_negative_durations_get_one_cure():
    assert_holds(refusal(efforts, [9, 9, 1, 2, 3], soak="depth - 5"), "abs(soak)", "soak: {min: 0}")
