"""The steady state of M/M/c/K/N: c servers, K − c waiting places, and a population of N. K and N may be unbounded.

With k units in the system, units arrive at λ_k = λ, or (N − k)·λ, and leave at μ_k = min(k, c)·μ, so that

    p_(k+1) / p_k = λ_k / μ_(k+1)

These ratios fall with k. Weights are multiplied outward from the likeliest state, so none exceeds 1, and there is no
1 − ρ to divide by. Without a population, the states past c are a geometric series, which is summed in closed form.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.errors import InvalidInputError

MAX_SIZE = 1_000_000
# d states from the likeliest of n, a weight is under exp(−d(d − 1)/2n), which underflows once d is this many √n.
REACH = 39
SMALLEST = 1e-306
UNLISTED_PROBABILITY = 1e-12


class Metrics(NamedTuple):
    """Times follow Little's law on the accepted flow, and those `per_arrival` on the offered flow."""

    idle_probability: float
    blocking_probability: float
    waiting_probability: float
    mean_waiting: float
    mean_in_service: float
    mean_in_system: float
    utilization: float
    throughput: float
    waiting_time: float
    time_in_system: float
    waiting_time_per_arrival: float
    service_time_per_arrival: float
    time_in_system_per_arrival: float


@dataclass(frozen=True)
class Queue:
    """None is unbounded. With a `population`, the arrival rate is that of each working unit."""

    servers: int = 1
    waiting_places: int | None = None
    population: int | None = None

    @property
    def capacity(self) -> int | None:
        """The most units that can be in the system."""
        if self.waiting_places is None:
            return self.population
        room = self.servers + self.waiting_places
        return room if self.population is None else min(room, self.population)

    def metrics(self, arrival_rate: float, service_rate: float) -> Metrics:
        first, weights, sums, tail = self._weigh(arrival_rate, service_rate)
        head, serving, waiting, queued, offered, refused = (sums * tail.head_scale).tolist()
        # A tail starts from the last weight, and has every server at work.
        last = float(weights[-1]) if first + len(weights) - 1 == self._last_listed else 0.0
        queued, waiting = queued + last * tail.mass, waiting + last * tail.moment
        total, serving = head + last * tail.mass, serving + last * tail.mass * self.servers
        if self.population is None:
            offered, refused = total, last * tail.top
        in_service = serving / total
        # Arrivals that stay equal departures. Counting departures keeps their share exact where nearly all are lost.
        demand = arrival_rate / service_rate * offered
        accepted = 1 - refused / offered if refused <= offered / 2 else serving / demand
        waiting_time = waiting / serving / service_rate if serving else 0.0
        stay = waiting_time + 1 / service_rate
        return Metrics(
            idle_probability=float(weights[0]) * tail.head_scale / total if first == 0 else 0.0,
            blocking_probability=refused / offered if refused else 0.0,
            waiting_probability=min(self.servers * queued / serving, 1.0) if serving else 0.0,
            mean_waiting=waiting / total,
            mean_in_service=in_service,
            mean_in_system=(serving + waiting) / total,
            utilization=min(in_service / self.servers, 1.0),
            throughput=in_service * service_rate,
            waiting_time=waiting_time,
            time_in_system=stay,
            waiting_time_per_arrival=waiting_time * accepted,
            service_time_per_arrival=accepted / service_rate,
            time_in_system_per_arrival=stay * accepted,
        )

    def state_count(self, arrival_rate: float, service_rate: float) -> int:
        """All states, or in an unbounded queue enough to leave out under `UNLISTED_PROBABILITY`."""
        if self.capacity is not None:
            return self.capacity + 1
        log_load = self._log_load(arrival_rate, service_rate)
        return self.servers + 1 + math.ceil(math.log(UNLISTED_PROBABILITY) / log_load)

    def probabilities(self, arrival_rate: float, service_rate: float, count: int) -> Floats:
        """The probabilities of 0 to `count` − 1 units in the system."""
        first, weights, sums, tail = self._weigh(arrival_rate, service_rate)
        states = np.zeros(max(count, first + len(weights)))
        states[first : first + len(weights)] = weights * tail.head_scale
        last = weights[-1] if first + len(weights) - 1 == self._last_listed else 0.0
        if last and tail.mass and count > self.servers + 1:
            log_load = self._log_load(arrival_rate, service_rate)
            steps = np.arange(1, count - self.servers) - (self.waiting_places or 0) * (log_load > 0)
            states[self.servers + 1 :] = last * np.exp(steps * log_load)
        return states[:count] / (sums[0] * tail.head_scale + last * tail.mass)

    @property
    def _last_listed(self) -> int:
        """The last state that is weighed one by one."""
        return self.servers if self.population is None else self.capacity or 0

    def _weigh(self, arrival_rate: float, service_rate: float) -> tuple[int, Floats, Floats, "_Tail"]:
        """The first state whose weight does not underflow, the weights from there, their sums, and the tail."""
        load, last = arrival_rate / service_rate, self._last_listed
        if not load < 1e290:
            raise OverflowError("the load is too large")
        likeliest = load
        if self.population is not None and load > 0:
            likeliest = max(self.population * load / (1 + load), self.population - self.servers / load)
        reach, middle = int(REACH * math.sqrt(last)) + 3, int(min(likeliest, last))
        first, end = max(middle - reach, 0), min(middle + reach, last)
        unit_ratios, measures = (_kept_states if end - first < 1_000 else _states)(self, first, end)
        ratios = unit_ratios * load
        rising = int(np.count_nonzero(ratios > 1))
        weights = np.empty(len(ratios) + 1)
        weights[rising] = 1
        np.multiply.accumulate(ratios[rising:], out=weights[rising + 1 :])
        if rising:
            np.multiply.accumulate(1 / ratios[rising - 1 :: -1], out=weights[rising - 1 :: -1])
        if len(weights) > 100:
            # A product of ratios above ½ sticks at the least number, and never reaches zero.
            weights[weights < SMALLEST] = 0
        if self.population is not None or self.waiting_places == 0:
            return first, weights, measures @ weights, _NO_TAIL
        return (
            first,
            weights,
            measures @ weights,
            _tail(self._log_load(arrival_rate, service_rate), self.waiting_places),
        )

    def _log_load(self, arrival_rate: float, service_rate: float) -> float:
        """log ρ for ρ = λ/(c·μ), exact near ρ = 1. An unbounded queue is refused unless ρ < 1."""
        capacity = self.servers * service_rate
        if 0.5 * capacity < arrival_rate < 2 * capacity:
            # Split in two, μ's products with c are exact, and so is the difference from λ.
            coarse = service_rate * (2**27 + 1)
            coarse -= coarse - service_rate
            excess = (arrival_rate - self.servers * coarse) - self.servers * (service_rate - coarse)
            log_load = math.log1p(excess / capacity)
        else:
            log_load = math.log(load) if (load := arrival_rate / capacity) else -math.inf
        # Decimal rates such as 0.3 and 3 × 0.1 differ by rounding alone.
        if self.waiting_places is None and log_load > -4e-16:
            raise InvalidInputError(
                f"Units arrive at {arrival_rate:.6g} but {self.servers:,} server(s) finish at most {capacity:.6g}, so "
                "an unbounded queue grows for ever. Add servers, serve faster, or limit waiting_places or population.",
                "arrival_rate",
            )
        return log_load


def _states(queue: Queue, first: int, last: int) -> tuple[Floats, Floats]:
    """The ratios of neighbouring states at λ = μ, and a row for each of the sums that the metrics need."""
    units = np.arange(first, last + 1.0)
    serving = np.minimum(units, queue.servers)
    sources = np.ones(len(units)) if queue.population is None else queue.population - units
    refused = sources * (units == queue.capacity)
    measures = np.array([np.ones(len(units)), serving, units - serving, units > serving, sources, refused])
    return sources[:-1] / serving[1:], measures


_kept_states = lru_cache(maxsize=128)(_states)


class _Tail(NamedTuple):
    """Σ ρ^j, Σ j·ρ^j and ρ^m over the j = 1 … m waiting places, all times `head_scale`, which averts overflow."""

    head_scale: float
    mass: float
    moment: float
    top: float


_NO_TAIL = _Tail(1.0, 0.0, 0.0, 1.0)


def _tail(log_load: float, places: int | None) -> _Tail:
    decay = abs(log_load)
    if decay == math.inf:
        return _Tail(1.0, 0.0, 0.0, 0.0)
    if places is None:
        mass = _inverse_expm1(decay)
        return _Tail(1.0, mass, mass * (1 + mass), 0.0)
    # Counted from its heavier end, the series is e^(−i·decay) for i = 0 … m − 1: these are its sum and its mean i.
    whole = places * decay
    series = math.expm1(-whole) / math.expm1(-decay) if decay else float(places)
    if whole < 0.1:
        mean = _inverse_expm1_less_pole(decay) - places * _inverse_expm1_less_pole(whole)
    else:
        mean = _inverse_expm1(decay) - places * _inverse_expm1(whole)
    if log_load > 0:
        return _Tail(math.exp(-whole), series, series * (places - mean), 1.0)
    mass = math.exp(-decay) * series
    return _Tail(1.0, mass, mass * (1 + mean), math.exp(-whole))


def _inverse_expm1(x: float) -> float:
    return math.exp(-x) / -math.expm1(-x)


def _inverse_expm1_less_pole(x: float) -> float:
    """1/(eˣ − 1) − 1/x, by its series, for x under 0.1."""
    return -1 / 2 + x / 12 - x**3 / 720 + x**5 / 30_240 - x**7 / 1_209_600
