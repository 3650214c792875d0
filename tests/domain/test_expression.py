import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maintplan.domain.expression import ExpressionError, evaluate, parse
from tests.support.expressions import FUNCTIONS, random_expression

VALUES = {"x": 2.0, "λ": 3.0, "μ": 4.0, "отказы": 5.0, "t₁": 6.0}
PIECES = [*"xλμ+-*/^×÷−(),.e019²_'[ \x00", "**", "1e308", "⁻¹", *(f"{name}(" for name in FUNCTIONS)]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("λ × μ ÷ x − 1", 5),
        ("2^3^2", 512),
        ("-x^2", -4),
        ("x ** -1", 0.5),
        ("x² + μ⁻¹", 4.25),
        ("8 / x / x", 2),
        ("1 - x - x", -3),
        ("отказы·t₁", 30),
        ("\N{MICRO SIGN}", 4),
        ("LN(exp(x)) + min(μ, λ, 7) + max(1, x)", 7),
        ("1e−2 + .5", 0.51),
    ],
)
def test_arithmetic_is_read_as_people_write_it(text, value):
    assert evaluate(text, VALUES) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("x + rate", 5, "'rate' is unknown"),
        ("x + ", 5, "found the end"),
        ("(x", 3, "')'"),
        ("2x", 2, "expected an operator"),
        ("1,5", 2, "with a point"),
        ("x(2)", 1, "to multiply"),
        ("min(x)", 6, "second value"),
        ("x.real", 2, "not part of arithmetic"),
        ("__import__('os')", 12, "not part of arithmetic"),
        ("9**9**9", 2, "at most 1,000,000"),
        ("9**999", 2, "too large"),
        ("1e999", 1, "too large"),
        ("1 / (x - 2)", 3, "divisor is zero"),
        ("sqrt(-x)", 1, "not negative"),
        ("(-x)^0.5", 5, "fractional"),
        ("(" * 60 + "x" + ")" * 60, 51, "nest"),
        ("-" * 60 + "x", 51, "nest"),
        ("x+" * 1000 + "x", 2001, "2,000 characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_is_named_with_its_position(text, position, cause):
    with pytest.raises(ExpressionError) as refusal:
        evaluate(text, VALUES, "expression")
    assert (refusal.value.position, refusal.value.field) == (position, "expression")
    assert cause in refusal.value.message
    assert pickle.loads(pickle.dumps(refusal.value)).as_problem() == refusal.value.as_problem()


def test_too_many_variables_are_refused():
    names = [f"x{number}" for number in range(51)]
    assert len(parse("+".join(names[:50]), names).variables) == 50
    with pytest.raises(ExpressionError, match="at most 50 variables"):
        parse("+".join(names), names)


@settings(max_examples=400)
@given(st.text(max_size=30) | st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_a_finite_number_or_a_refusal_with_a_position(text):
    try:
        assert math.isfinite(evaluate(text, VALUES))
    except ExpressionError as refusal:
        assert 1 <= refusal.position <= len(text) + 1


def test_generated_expressions_have_the_value_that_python_gives_them():
    rng, values = np.random.default_rng(0), {"x": 0.7, "y": -1.3}
    for _ in range(200):
        text = random_expression(rng, list(values), 3)
        with np.errstate(all="raise"):
            try:
                right = eval(text, FUNCTIONS | values)
            except ArithmeticError:
                continue
        assert evaluate(text, values) == pytest.approx(right, rel=1e-12), text
        assert parse(text, values).with_values({"x": 0.7}).evaluate({"y": -1.3}) == evaluate(text, values)
