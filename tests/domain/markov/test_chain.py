import numpy as np
import pytest

from maintplan.domain.errors import PlanningError
from maintplan.domain.markov.chain import solve_chain

STATES = ["new", "worn", "down"]


def solve(row, is_discrete=True, **parameters):
    """A chain whose second row is this one."""
    others = [[1, 0, 0], [0, 0, 1]] if is_discrete else [[0, 0, 0]] * 2
    chain, notices = solve_chain(STATES, [others[0], row, others[1]], is_discrete, parameters)
    return chain.matrix[1].tolist(), [notice.code for notice in notices]


def test_an_unknown_is_solved_from_its_row_after_the_expressions():
    assert solve([None, "1 - 2*p", "p^2"], p=0.25) == ([0.4375, 0.5, 0.0625], [])
    assert solve([0, 0.95, None]) == ([0, 0.95, 0.05], [])


def test_an_unknown_rate_is_solved_on_or_off_the_diagonal():
    assert solve([2, None, "1/mttf"], False, mttf=4) == ([2, -2.25, 0.25], [])
    assert solve([None, -3, 1], False) == ([2, -3, 1], [])


@pytest.mark.parametrize(
    "row",
    [[0.333] * 3, [0.33] * 3, [0.667, 0.167, 0.167], [0.666, 0, 0.333], [0.889, 0.047, 0.0644], [0.5, 0.333, 0.166]],
)
def test_a_row_copied_from_a_table_is_normalised_with_a_warning(row):
    assert solve(row) == (pytest.approx(np.array(row) / sum(row), rel=1e-15), ["rows_normalised"])


def test_rounding_that_leaves_nothing_for_the_unknown_makes_it_zero():
    assert solve([0.667, 0.334, None]) == (pytest.approx([667 / 1001, 334 / 1001, 0]), ["rows_normalised"])


def test_a_rounded_diagonal_rate_gives_way_to_the_other_rates():
    assert solve([0.167, -0.333, 0.167], False) == ([0.167, -0.334, 0.167], ["rows_normalised"])


@pytest.mark.parametrize("entry", [None, "1 - 0.7 - 0.3", 1 - 0.7 - 0.3, "1 - 0.9 - 0.1"])
def test_floating_point_residue_opens_no_path(entry):
    assert solve([0.7, 0.3, entry])[0][2] == 0


def test_a_tiny_entry_that_was_meant_is_kept():
    assert solve([0, None, 1e-30])[0] == [0, 1, 1e-30]
    assert solve([1e3, None, 1e-15], False)[0][2] == 1e-15
    assert solve([1e18, None, 1], False)[0][2] == 1


@pytest.mark.parametrize(
    ("row", "is_discrete", "cause"),
    [
        ([0.95, 0.15, 0], True, "sums to 1.1"),
        ([0.95, 0.04, 0], True, "sums to 0.99"),
        ([0.3, 0.3, 0.3], True, "sums to 0.9"),
        ([0.999, 0.000001, 0], True, "sums to 0.999001"),
        ([0, 0, 0], True, "sums to 0"),
        ([0.8, 0.4, None], True, "sums to 1.2"),
        ([0.6, 0.6, -0.2], True, "-0.2 to 'down'"),
        ([95, 5, 0], True, "95 to 'new'"),
        ([None, 0.5, None], True, "2 unknowns, to 'new', 'down'"),
        ([0.5, 0.5], True, "has 2 entries"),
        ([-1, None, 2], False, "-1 to 'new'"),
        ([1, 0, 2], False, "sums to 3"),
        ([0.1, 0.7, 0.2], False, "0.7 to 'worn'"),
        ([1e-9, -2e-9, 0], False, "sums to -1e-09"),
        ([None, -1, 2], False, "sums to 1"),
        ([0, -1, 0], False, "sums to -1"),
        ([1e300, None, 0], False, "1e+300 to 'new'"),
    ],
)
def test_a_wrong_row_is_refused_by_number_and_state(row, is_discrete, cause):
    with pytest.raises(PlanningError) as refusal:
        solve(row, is_discrete)
    assert "Row 2" in refusal.value.message and "from 'worn'" in refusal.value.message
    assert cause in refusal.value.message
    assert refusal.value.field.split(".")[:2] == ["probabilities" if is_discrete else "rates", "1"]


@pytest.mark.parametrize("text", ["1/0", "mu", "nan", "open('x')", ""])
def test_a_wrong_expression_is_refused_with_its_place(text):
    with pytest.raises(PlanningError, match="row 2, from 'worn' to 'down'") as refusal:
        solve([0, None, text])
    assert refusal.value.field == "probabilities.1.2"


def test_a_missing_row_is_named():
    with pytest.raises(PlanningError, match="no row for 'down'"):
        solve_chain(STATES, [[1, 0, 0], [0, 1, 0]], True, {})
