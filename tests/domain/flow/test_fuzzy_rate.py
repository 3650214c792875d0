import numpy as np
import pytest
from scipy import optimize

from maintplan.domain.errors import NoEstimateError
from maintplan.domain.flow.fuzzy_rate import fit_fuzzy_rate
from maintplan.domain.fuzzy.numbers import Parabolic


def test_a_histogram_of_parabolic_shape_gives_its_parameters_back():
    true, values = Parabolic(2.5, 6.5, 9, 14.5, 24.5, 0.4, 0.6), np.arange(30)
    fitted = fit_fuzzy_rate(np.repeat(values, np.round(5_000 * true.membership(values)).astype(int)))
    assert (*fitted.number.points, fitted.number.h, fitted.number.g) == pytest.approx(
        (*true.points, 0.4, 0.6), abs=0.03
    )
    assert fitted.residual < 1e-3
    assert fitted.notices == []


@pytest.mark.parametrize(("rate", "periods"), [(2, 48), (6, 200)])
def test_no_global_search_finds_a_much_better_fit(rate, periods):
    counts = np.random.default_rng(periods).poisson(rate, periods)
    heights = np.bincount(counts, minlength=counts.max() + 4) / np.bincount(counts).max()
    x = np.arange(len(heights))[:, None]

    def misfit(parameters):
        (a, b, c, d, e), (h, g) = np.sort(parameters[:5], axis=0), parameters[5:]
        pieces = [0, h * ((x - a) / (b - a)) ** 2, 1 - (1 - h) * ((x - c) / (b - c)) ** 2]
        pieces += [1 - (1 - g) * ((x - c) / (d - c)) ** 2, g * ((x - e) / (e - d)) ** 2]
        return ((np.select([x <= a, x <= b, x <= c, x <= d, x <= e], pieces) - heights[:, None]) ** 2).sum(axis=0)

    bounds = [(0, len(heights) - 1)] * 5 + [(0.001, 0.999)] * 2
    peer = optimize.differential_evolution(
        misfit, bounds, rng=0, maxiter=150, polish=False, vectorized=True, updating="deferred"
    )
    assert ((fit_fuzzy_rate(counts).number.membership(x[:, 0]) - heights) ** 2).sum() <= peer.fun + 1e-3


@pytest.mark.parametrize("rate", [0.2, 2, 30, 5e4, 9e8])
def test_the_rate_is_never_negative_and_lies_near_the_mean_or_warns(rate):
    counts = np.random.default_rng(0).poisson(rate, 120)
    fitted = fit_fuzzy_rate(counts)
    assert fitted.number.a >= 0
    if rate < 1:
        assert [notice.code for notice in fitted.notices] == ["fuzzy_rate_off_mean"]
    else:
        assert fitted.number.centroid == pytest.approx(counts.mean(), abs=0.35 * counts.std())


def test_equal_counts_give_a_crisp_rate():
    assert fit_fuzzy_rate(np.full(30, 4)).number.support == (4, 4)


def test_counts_with_no_failure_are_refused():
    with pytest.raises(NoEstimateError, match="no failure"):
        fit_fuzzy_rate(np.zeros(30, dtype=int))
