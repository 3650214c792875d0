import pytest
from hypothesis import given
from hypothesis import strategies as st

from maintplan.reports import formats


def read(text):
    return float(text.replace(",", "").replace("−", "-"))


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (1e-9, "<0.1%"), (0.1234, "12.3%"), (0.9996, "99.96%"), (1 - 1e-12, ">99.999%"), (1, "100%")],
)
def test_only_none_and_all_are_shown_as_0_and_100_percent(share, text):
    assert formats.percent(share) == text


@pytest.mark.parametrize(
    ("value", "text"),
    [(2317421.4, "2,317,421"), (61.914, "61.91"), (-265762, "−265,762"), (0.00346, "0.00346"), (-0.0, "0")],
)
def test_money_is_rounded_as_a_planner_would(value, text):
    assert formats.money(value) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_keeps_three_figures(value):
    assert read(formats.number(value)) == pytest.approx(value, rel=5.01e-3, abs=0)


@given(st.floats(1e-300, 1e300), st.integers(0, 6))
def test_a_value_is_never_rounded_to_zero(value, decimals):
    assert read(formats.fixed(value, decimals)) > 0


def test_a_column_takes_the_places_that_its_values_need():
    assert formats.decimals_for([52.0, 57.0, None]) == 0
    assert formats.decimals_for([3.4321, 7.1, 5.0]) == 2


def test_only_values_that_are_nothing_beside_the_others_are_shown_as_zero():
    assert formats.without_dust([1e9, 0.002, 3e-17, None]) == [1e9, 0.002, 0, None]
    assert formats.without_dust([2e-12, 3e-13]) == [2e-12, 3e-13]


def test_a_range_of_negative_numbers_has_no_dash_between_its_signs():
    assert formats.span("−3", "−1") == "−3 to −1"
    assert formats.span("96", "121") == "96–121"


def test_a_long_name_keeps_the_end_that_tells_it_apart():
    assert formats.shortened("Compressor station\nnumber 12", 14) == "Compresso…r 12"
