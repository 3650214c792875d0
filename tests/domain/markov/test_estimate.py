import numpy as np
import pytest

from maintplan.domain.markov.estimate import estimate_chain
from maintplan.domain.markov.forecast import Forecast
from maintplan.domain.markov.log import Watch, read_log
from tests.support.markov_chains import RATES, STATES, simulate_events

# Solved by hand from the balance of RATES.
AVAILABILITY = 1 / (1 + 0.04 + 0.08)


def simulated_estimate(units, length, rng):
    events = simulate_events(RATES, np.zeros(units, dtype=int), length, rng)
    return estimate_chain(read_log(tuple(STATES), *events, Watch(0, length))[0])


def test_a_known_chain_is_recovered_from_its_log():
    estimate = simulated_estimate(2000, 1000, np.random.default_rng(1))
    assert estimate.chain.flows == pytest.approx(RATES, rel=0.03)
    assert estimate.time.sum() == pytest.approx(2000 * 1000)
    assert estimate.notices(np.ones(3, dtype=bool)) == []


def test_unfinished_stays_keep_a_short_window_unbiased():
    # Finished stays alone would put the failure rate above 0.2.
    estimate = simulated_estimate(60_000, 5, np.random.default_rng(2))
    assert estimate.chain.flows == pytest.approx(RATES, rel=0.08)


def test_the_intervals_of_estimated_rates_availability_and_counts_hold_the_truth_as_often_as_they_say():
    rng, trials, fleet = np.random.default_rng(3), 250, np.array([1000, 0, 0])
    rates, availability, counts, counts_if_certain = [], [], [], []
    for _ in range(trials):
        estimate = simulated_estimate(20, 100, rng)
        for source, target in np.argwhere(estimate.moves):
            low, high = estimate.rate_interval(source, target, 0.9)
            rates.append(low <= RATES[source, target] <= high)
        forecast = Forecast(estimate.chain, fleet, 0.9, estimate.variants(100))
        low, high = forecast.long_run_interval(np.array([True, False, False]))
        availability.append(low <= AVAILABILITY <= high)
        unit, _, state = simulate_events(RATES, np.zeros(1000, dtype=int), 10, rng)
        last = np.zeros(1000, dtype=int)
        last[unit] = state
        actual = np.bincount(last, minlength=3)
        for held, point in (
            (counts, forecast.at(10)),
            (counts_if_certain, Forecast(estimate.chain, fleet, 0.9).at(10)),
        ):
            held.append((point.low <= actual) & (actual <= point.high))
    assert 0.89 <= np.mean(rates) <= 0.96
    assert 0.85 <= np.mean(availability) <= 0.95
    assert 0.86 <= np.mean(counts) <= 0.95
    assert np.mean(counts_if_certain) < 0.75


def check_of_stays(lengths, watched_for=np.inf):
    """The test of the first state, where each unit enters it at time 1 and leaves after its length."""
    units = np.arange(len(lengths))
    events = np.tile(units, 2), np.append(np.ones(len(units)), 1 + lengths), np.repeat([0, 1], len(units))
    watch = Watch(0, 1 + min(watched_for, lengths.max()), initial_state=1)
    return estimate_chain(read_log(("up", "down"), *events, watch)[0]).tests[0]


@pytest.mark.parametrize(
    ("draw", "watched_for", "early"),
    [
        (lambda rng: rng.weibull(2, 300), np.inf, False),
        (lambda rng: rng.weibull(0.6, 300), np.inf, True),
        (lambda rng: rng.lognormal(0, 1.6, 300), np.inf, True),
        (lambda rng: np.full(30, 5.0), np.inf, False),
        (lambda rng: rng.weibull(2.5, 3000), 0.3, False),
    ],
)
def test_stays_far_from_exponential_are_noticed_with_their_direction(draw, watched_for, early):
    test = check_of_stays(draw(np.random.default_rng(4)), watched_for)
    assert test.is_far and (test.gap > 0) == early


@pytest.mark.parametrize("watched_for", [0.5, np.inf])
def test_exponential_stays_seldom_raise_the_warning(watched_for):
    rng = np.random.default_rng(5)
    assert sum(check_of_stays(rng.exponential(size=80), watched_for).is_far for _ in range(200)) <= 4


def test_whole_day_dates_and_slight_departures_raise_no_warning():
    rng = np.random.default_rng(6)
    assert not check_of_stays(np.floor(rng.uniform(size=5000) + rng.exponential(2, 5000))).is_far
    slight = check_of_stays(rng.weibull(1.08, 20_000))
    assert slight.p_value < 1e-6 and not slight.is_far
