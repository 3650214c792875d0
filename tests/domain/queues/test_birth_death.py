import decimal
import heapq
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maintplan.domain.errors import InvalidInputError
from maintplan.domain.queues.birth_death import Queue
from tests.support.exact_queues import exact_queue

LOADS = st.sampled_from([1e-12, 1e-3, 0.5, 0.99, 1 - 1e-7, 1 - 1e-15, 1, 1 + 1e-12, 1.004, 3, 1e9]) | st.floats(0.01, 2)


def assert_exact(arrival, service, sizes, number=Fraction):
    queue, (metrics, states) = Queue(*sizes), exact_queue(arrival, service, *sizes, number=number)
    assert queue.metrics(arrival, service)._asdict() == pytest.approx(metrics, rel=1e-10, abs=1e-280)
    assert queue.state_count(arrival, service) == len(states)
    np.testing.assert_allclose(queue.probabilities(arrival, service, len(states)), states, rtol=1e-10, atol=1e-280)


@settings(max_examples=150)
@given(LOADS, st.sampled_from([1, 0.3, 7e-9]), st.integers(1, 12), st.integers(0, 25), st.none() | st.integers(1, 30))
def test_every_metric_matches_exact_rational_arithmetic(load, service, servers, places, population):
    assert_exact(load * servers * service / (population or 1), service, (servers, places, population))


@pytest.mark.parametrize(
    ("arrival", "service", "sizes"),
    [
        (0.30000300000000005, 0.1, (3, 99_996, None)),
        (34_990.0, 0.7, (50_000, 49_999, None)),
        (0.1, 0.9, (10_000, None, 99_999)),
        (1e-4, 1.0, (3, 9_000, 10_000)),
        (1.0, 1.0, (20_000, 5, None)),
    ],
)
def test_a_hundred_thousand_states_stay_right(arrival, service, sizes):
    with decimal.localcontext(prec=40, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN):
        assert_exact(arrival, service, sizes, decimal.Decimal)


@pytest.mark.parametrize(("arrival", "service", "servers"), [(0.5, 1, 1), (7, 1, 10), (0.3 - 1e-13, 0.1, 3)])
def test_an_unbounded_queue_follows_erlangs_formula_even_a_hair_under_overload(arrival, service, servers):
    offered, lost = Fraction(arrival) / Fraction(service), Fraction(1)
    for count in range(1, servers + 1):
        lost = offered * lost / (count + offered * lost)
    waits = servers * lost / (servers - offered * (1 - lost))
    metrics = Queue(servers).metrics(arrival, service)
    assert metrics.waiting_probability == pytest.approx(float(waits), rel=1e-12)
    assert metrics.mean_waiting == pytest.approx(float(waits * offered / (servers - offered)), rel=1e-12)
    assert (metrics.blocking_probability, metrics.throughput) == pytest.approx((0, arrival))


def test_an_unbounded_list_of_states_leaves_out_next_to_nothing():
    queue = Queue(2)
    assert 1 - queue.probabilities(1.9, 1, queue.state_count(1.9, 1)).sum() == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(("arrival", "service", "servers"), [(3, 1, 2), (2, 1, 2), (0.3, 0.1, 3)])
def test_an_overloaded_unbounded_queue_is_refused(arrival, service, servers):
    with pytest.raises(InvalidInputError, match="grows for ever"):
        Queue(servers).metrics(arrival, service)


@pytest.mark.parametrize("queue", [Queue(2), Queue(2, 0), Queue(2, 3), Queue(2, None, 5), Queue(2, 1, 5)])
def test_with_no_arrivals_the_times_are_their_limits(queue):
    assert queue.metrics(0, 4) == pytest.approx(queue.metrics(1e-15, 4), abs=1e-12)
    assert queue.probabilities(0, 4, queue.state_count(0, 4))[0] == 1


@given(st.floats(0.1, 5), st.sampled_from([1e-9, 24, 1e9]))
def test_a_change_of_time_unit_changes_only_rates_and_times(arrival, factor):
    queue = Queue(3, 4, 12)
    before, after = queue.metrics(arrival, 2)._asdict(), queue.metrics(arrival * factor, 2 * factor)._asdict()
    for name, value in before.items():
        power = -1 if "time" in name else name == "throughput"
        assert after[name] == pytest.approx(value * factor**power, rel=1e-12)


def simulate(arrival, service, servers, places, population, seed, count=60_000):
    """Follows each unit through the shop, and never uses a state's probability."""
    rng = np.random.default_rng(seed)
    gaps, works = rng.exponential(1 / arrival, count).tolist(), rng.exponential(1 / service, count).tolist()
    coming = sorted(rng.exponential(1 / arrival, population or 1).tolist())
    free, inside, waits = [0.0] * servers, [], []
    for gap, work in zip(gaps, works, strict=True):
        now = back = heapq.heappop(coming)
        while inside and inside[0] <= now:
            heapq.heappop(inside)
        if places is None or len(inside) < servers + places:
            start = max(now, free[0])
            heapq.heapreplace(free, back := start + work)
            heapq.heappush(inside, back)
            waits.append(start - now)
        heapq.heappush(coming, (back if population else now) + gap)
    return {
        "blocking_probability": 1 - len(waits) / count,
        "waiting_probability": np.mean(np.array(waits) > 0),
        "waiting_time": np.mean(waits),
        "waiting_time_per_arrival": np.sum(waits) / count,
        "throughput": len(waits) / now,
    }


@pytest.mark.parametrize(
    "case", [(2.5, 1, 2, 3, None), (0.6, 1, 1, None, None), (0.3, 1, 2, 2, 9), (0.3, 1, 2, None, 9)]
)
def test_a_simulated_shop_agrees(case):
    metrics = Queue(*case[2:]).metrics(*case[:2])._asdict()
    for name, simulated in simulate(*case, seed=1).items():
        assert metrics[name] == pytest.approx(simulated, rel=0.05), name
