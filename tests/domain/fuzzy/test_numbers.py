import math

import numpy as np
import pytest
from hypothesis import given

from maintplan.domain.errors import InvalidInputError
from maintplan.domain.fuzzy.numbers import Parabolic, Polygon, Trapezoid, bell, crisp, interval, triangular
from maintplan.domain.fuzzy.quadrature import tabulate
from maintplan.domain.fuzzy.ranking import by_centroid, possibility_at_least
from tests.support.fuzzy import dense_centroid, fuzzy_numbers


def test_parabolic_cuts_invert_the_papers_membership():
    a, b, c, d, e, h, g = parameters = (0, 1, 2, 3.5, 6, 0.3, 0.6)
    x = np.linspace(a, e, 6001)
    printed = np.select(
        [x <= b, x <= c, x <= d],
        [h * ((x - a) / (b - a)) ** 2, 1 - (1 - h) * ((x - c) / (b - c)) ** 2, 1 - (1 - g) * ((x - c) / (d - c)) ** 2],
        g * ((x - e) / (e - d)) ** 2,
    )
    number = Parabolic(*parameters)
    low, high = number.cuts(printed)
    assert np.where(x <= c, low, high) == pytest.approx(x, abs=1e-9)
    assert number.membership(x) == pytest.approx(printed, abs=1e-12)
    assert number.centroid == pytest.approx(x @ printed / printed.sum(), rel=1e-7)


def test_a_bell_has_its_gaussians_half_height_points():
    half_width = 2 * math.sqrt(2 * math.log(2))
    assert bell(10, 2).membership([10 - half_width, 10, 10 + half_width, 15]) == pytest.approx([0.5, 1, 0.5, 0])


@pytest.mark.parametrize(
    ("number", "centroid"),
    [
        (crisp(7), 7),
        (bell(3, 0), 3),
        (interval(1, 4), 2.5),
        (triangular(1, 2, 9), 4),
        (Trapezoid(0, 0, 1, 3), 13 / 12),
        (triangular(1e15, 1e15 + 3, 1e15 + 9), 1e15 + 4),
        (triangular(1e-200, 2e-200, 9e-200), 4e-200),
        (Polygon.of([(1, 2, 2), (0, 1, 9)]), 4),
        (Polygon.of([(0.5, 1, 3)]), 2),
    ],
)
def test_centroids_match_closed_forms(number, centroid):
    assert number.centroid == pytest.approx(centroid, rel=1e-15 if centroid > 1e9 else 1e-12, abs=0)


@given(fuzzy_numbers())
def test_cuts_nest_and_both_quadratures_give_the_centroid(number):
    table = number.table(np.linspace(0, 1, 21).tolist())
    assert (np.diff(table.low) >= 0).all() and (np.diff(table.high) <= 0).all() and table.low[-1] <= table.high[-1]
    assert (table.low[0], table.high[0]) == number.support
    assert table.centroid == pytest.approx(dense_centroid(number.cuts, 20_000), abs=1e-6)
    assert tabulate(number.cuts, [1]).centroid == pytest.approx(table.centroid, abs=1e-6)


def test_a_number_of_a_thousand_uneven_cuts_has_its_centroid():
    steps = np.random.default_rng(1).exponential(size=(2, 1001)).cumsum(axis=1)[:, ::-1]
    number = Polygon.of(zip(np.linspace(0, 1, 1001), -steps[0], 3 * steps[1], strict=True))
    assert tabulate(number.cuts, [0], number.kinks).centroid == pytest.approx(number.centroid, rel=1e-6)


def test_a_width_that_exists_only_at_the_lowest_levels_is_found():
    table = tabulate(lambda alpha: np.array([0 * alpha, np.maximum(1e-7 - alpha, 0)]), [0])
    assert table.centroid == pytest.approx(1e-7 / 3, rel=1e-6)


def test_a_centroid_that_cannot_be_integrated_says_so():
    assert tabulate(lambda alpha: np.array([0 * alpha, 1 / (alpha + 1e-9)]), [0]).converged
    assert not tabulate(lambda alpha: np.array([0 * alpha, 1 / (alpha + 1e-300)]), [0]).converged


@pytest.mark.parametrize(
    ("cuts", "cause"),
    [([(0, 1, 3), (1, 0, 2)], "must nest"), ([(0, 3, 1)], "above high"), ([(1, 1, 2), (1, 1, 3)], "two different")],
)
def test_cuts_that_make_no_number_are_refused(cuts, cause):
    with pytest.raises(InvalidInputError, match=cause):
        Polygon.of(cuts)


def test_possibility_is_the_height_where_the_flanks_cross():
    small, large = triangular(0, 1, 4), triangular(2, 5, 6)
    assert possibility_at_least(small, large) == pytest.approx(1 / 3, abs=1e-11)
    assert possibility_at_least(large, small) == 1
    assert possibility_at_least(small, crisp(4.5)) == 0
    assert possibility_at_least(crisp(2), crisp(2)) == 1


def test_centroids_that_differ_by_rounding_keep_their_given_order():
    numbers = {"low": crisp(0), "a": crisp(0.3), "b": crisp(0.1 + 0.2), "c": triangular(0.1, 0.3, 0.5), "top": crisp(1)}
    assert list(by_centroid(numbers)) == ["top", "a", "b", "c", "low"]
