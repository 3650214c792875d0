"""A queue's cost and error as its states grow, beside the plain recurrence in 50-digit decimals."""

import decimal
from typing import Any

from benchmarks.measure import best_time, print_table
from maintplan.domain.queues.birth_death import Queue
from tests.support.exact_queues import exact_queue

# Each is loaded near to its limit, where the most states matter.
LAYOUTS = {
    "One server, long queue": lambda states: (1 + 1 / states, 1.0, 1, states - 2, None),
    "Half servers, half places": lambda states: (0.4999 * states * 0.7, 0.7, states // 2, states // 2 - 1, None),
    "Finite population": lambda states: (0.1, 0.9, states // 10, None, states - 1),
}


def measure(layout: str, states: int) -> list[Any]:
    arrival, service, *sizes = LAYOUTS[layout](states)
    queue = Queue(*sizes)
    seconds, metrics = best_time(lambda: queue.metrics(arrival, service), 20)
    listing, listed = best_time(lambda: queue.probabilities(arrival, service, states))
    with decimal.localcontext(prec=50, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN):
        plain, (exact, probabilities) = best_time(lambda: exact_queue(arrival, service, *sizes, decimal.Decimal), 1)
    pairs = [*zip(metrics, exact.values(), strict=True), *zip(listed.tolist(), probabilities, strict=True)]
    error = max(abs(found - right) / max(right, 1e-290) for found, right in pairs)
    return [layout, f"{states:,}", 1e3 * seconds, 1e3 * listing, round(1e3 * plain), error]


if __name__ == "__main__":
    print_table(
        ["Queue", "States", "Metrics, ms", "All probabilities, ms", "Decimal recurrence, ms", "Largest relative error"],
        (measure(layout, states) for layout in LAYOUTS for states in (1_000, 10_000, 100_000, 1_000_000)),
    )
