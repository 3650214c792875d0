import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from maintplan.domain.expression import parse
from maintplan.domain.fuzzy.arithmetic import by_intervals
from maintplan.domain.fuzzy.numbers import Parabolic, triangular
from maintplan.domain.fuzzy.parabolic_arithmetic import by_parabolas
from tests.support.fuzzy import fuzzy_numbers

X, Y = Parabolic(1, 2, 3, 5, 6, 0.25, 0.49), Parabolic(2, 4, 5, 6, 9, 0.64, 0.36)
# The flanks: X is 1 + 2s and 6 − s/0.7; Y is 2 + 2.5s and 9 − 5s.
ROOT_OF_PRODUCT = max(np.roots([5, 6.5, 2 - 8])), min(np.roots([5 / 0.7, -30 - 9 / 0.7, 54 - 30]))


def closed(text, x=X, y=Y):
    return by_parabolas(parse(text, "xy"), {"x": x, "y": y})


@pytest.mark.parametrize(
    ("text", "points", "roots"),
    [
        ("x + y", (3, 6, 8, 11, 15), (3 / 4.5, 4 / (5 + 1 / 0.7))),
        ("x - y", (-8, -4, -2, 1, 4), (4 / 7, 3 / (2.5 + 1 / 0.7))),
        ("x * y", (2, 8, 15, 30, 54), ROOT_OF_PRODUCT),
        ("x / y", (1 / 9, 1 / 3, 0.6, 1.25, 3), (2 / (2 + 5 / 3), 3.5 / (1 / 0.7 + 3.125))),
        ("10 - 2 * x", (-2, 0, 4, 6, 8), (0.7, 0.5)),
        ("x^2", (1, 4, 9, 25, 36), (0.5, 0.7)),
        ("exp(-x)", np.exp([-6, -5, -3, -2, -1]), (0.7, 0.5)),
        ("x - x", (-5, -3, 0, 3, 5), (2 / (2 + 1 / 0.7),) * 2),
    ],
)
def test_heights_follow_the_flanks_that_gave_the_ends(text, points, roots):
    number = closed(text).number
    assert number.points == pytest.approx(points)
    assert (math.sqrt(number.h), math.sqrt(number.g)) == pytest.approx(roots, rel=1e-10)


def test_a_factor_that_starts_at_zero_is_paired_with_the_flank_that_stays_lowest():
    number = closed("x * y", Parabolic(0, 1, 2, 3, 4, 0.25, 0.5)).number
    assert math.sqrt(number.h) == pytest.approx(max(np.roots([5, 4, -4])))


def test_a_sum_with_equal_heights_is_exact():
    assert closed("x + 3 * y", y=Parabolic(0, 1, 4, 5, 9, X.h, X.g)).distance < 1e-12


def test_another_shape_is_made_parabolic_with_a_warning():
    found = closed("x", triangular(0, 2, 6))
    assert found.number == Parabolic(0, 1, 2, 4, 6)
    assert [notice.code for notice in found.notices] == ["made_parabolic"]
    assert found.distance == pytest.approx(0.5)


@given(
    fuzzy_numbers(),
    fuzzy_numbers(),
    st.sampled_from(["x * y", "x / (y + 6)", "x^2 - y", "abs(x) * y", "min(x, y)", "max(x, 1) ^ y", "x * x"]),
)
def test_the_support_is_exact_and_the_distance_is_the_largest(x, y, text):
    found, levels = closed(text, x, y), np.linspace(0, 1, 201)
    exact = by_intervals(parse(text, "xy"), {"x": x, "y": y}, levels.tolist()).table
    assert found.number.support == pytest.approx((exact.low[0], exact.high[0]))
    assert np.abs(found.number.cuts(levels) - [exact.low, exact.high]).max() <= found.distance * (1 + 1e-4) + 1e-12


def test_a_cube_whose_knee_is_at_zero_keeps_its_height():
    assert closed("x^3", Parabolic(-3.6, 0, 1, 2, 4, 0.3, 0.5)).number.h == pytest.approx(0.3)
