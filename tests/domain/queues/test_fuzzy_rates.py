import numpy as np
import pytest

from maintplan.domain.errors import InvalidInputError
from maintplan.domain.fuzzy.numbers import bell, crisp, triangular
from maintplan.domain.queues.birth_death import Queue
from maintplan.domain.queues.fuzzy_rates import FuzzyQueue
from tests.support.fuzzy import dense_centroid

SERVICE = bell(1.2, 0.05)


@pytest.mark.parametrize(
    ("queue", "arrival"),
    [
        (Queue(1, 3), triangular(0, 1, 6)),
        (Queue(2, 0), triangular(0.5, 1, 6)),
        (Queue(2), triangular(0.5, 1, 2)),
        (Queue(60, 4), triangular(0, 60, 100)),
        (Queue(2, 2, 9), triangular(0.01, 0.4, 3)),
        (Queue(2, None, 9), triangular(0.01, 0.4, 3)),
    ],
    ids=str,
)
def test_cuts_match_dense_sampling_of_both_rates(queue, arrival):
    fuzzy, levels = FuzzyQueue(queue, arrival, SERVICE), (0, 0.5)
    tables = [*fuzzy.metrics(levels).values(), *fuzzy.probabilities(levels, 3)]
    for place, level in enumerate(levels):
        rates = [(a, s) for a in np.linspace(*arrival.cuts(level), 300) for s in np.linspace(*SERVICE.cuts(level), 3)]
        sampled = np.array([[*queue.metrics(*pair), *queue.probabilities(*pair, 3)] for pair in rates])
        low, high = np.array([[table.low[place], table.high[place]] for table in tables]).T
        np.testing.assert_allclose(low, sampled.min(axis=0), rtol=1e-10)
        assert (high >= sampled.max(axis=0) * (1 - 1e-10)).all()
        np.testing.assert_allclose(high, sampled.max(axis=0), rtol=3e-3)


def test_the_wait_per_arrival_peaks_inside_the_cut():
    # With one server and one place it is ρ/(1 + ρ + ρ²), which is greatest, 1/3, at ρ = 1.
    arrival = triangular(0.2, 0.5, 4)

    def cuts(alpha):
        load = arrival.cuts(alpha)
        values = [rho / (1 + rho + rho**2) for rho in (*load, np.clip(1, *load))]
        return np.min(values, axis=0), np.max(values, axis=0)

    table = FuzzyQueue(Queue(1, 1), arrival, crisp(1)).metrics([0])["waiting_time_per_arrival"]
    assert (table.low[0], table.high[0]) == pytest.approx((0.2 / 1.24, 1 / 3), rel=1e-10)
    assert table.centroid == pytest.approx(dense_centroid(cuts), rel=1e-7)


def test_a_sharp_turn_at_a_load_of_one_is_integrated():
    arrival, places = triangular(0.5, 0.9, 1.5), 100_000

    def cuts(alpha):
        rho = arrival.cuts(alpha)
        with np.errstate(over="ignore"):
            return rho / (1 - rho) - (places + 2) / np.expm1(-(places + 2) * np.log(rho))

    table = FuzzyQueue(Queue(1, places), arrival, crisp(1)).metrics([0])["mean_in_system"]
    assert table.converged
    assert table.centroid == pytest.approx(dense_centroid(cuts, 1_000_000), rel=1e-6)


def test_crisp_rates_give_the_plain_metrics():
    tables = FuzzyQueue(Queue(2, 3), crisp(3), crisp(2)).metrics([0, 1]).values()
    assert [table.centroid for table in tables] == list(Queue(2, 3).metrics(3, 2))


def test_a_support_that_overloads_an_unbounded_queue_is_refused():
    with pytest.raises(InvalidInputError, match=r"arrive at 1\.1 "):
        FuzzyQueue(Queue(), triangular(0.5, 0.6, 1.1), SERVICE).metrics([1])


def test_a_metric_that_is_constant_but_for_rounding_has_its_value_as_centroid():
    tables = FuzzyQueue(Queue(7, None, 1000), triangular(1.4, 3.7, 4.5), crisp(2.2)).metrics([0])
    assert tables["throughput"].centroid == pytest.approx(7 * 2.2)
