"""A birth–death queue from its definition, in exact or very long arithmetic."""

from fractions import Fraction


def exact_queue(arrival_rate, service_rate, servers, waiting_places, population=None, number=Fraction):
    """The metrics by name, and the state probabilities. `number` is `Fraction`, or `Decimal` for long queues."""
    arrival, service = number(arrival_rate), number(service_rate)
    top = min(limit for limit in (None if waiting_places is None else servers + waiting_places, population) if limit)
    births = [arrival * (1 if population is None else population - k) for k in range(top + 1)]
    weights = [number(1)]
    for k in range(top):
        weights.append(weights[-1] * births[k] / (service * min(k + 1, servers)))
    total = sum(weights)
    states = [weight / total for weight in weights]
    flows = [birth * state for birth, state in zip(births, states, strict=True)]
    offered, accepted = sum(flows), sum(flows[:-1])
    waiting = sum(max(k - servers, 0) * state for k, state in enumerate(states))
    serving = sum(min(k, servers) * state for k, state in enumerate(states))
    metrics = {
        "idle_probability": states[0],
        "blocking_probability": flows[-1] / offered,
        "waiting_probability": sum(flows[servers:-1]) / accepted,
        "mean_waiting": waiting,
        "mean_in_service": serving,
        "mean_in_system": waiting + serving,
        "utilization": serving / servers,
        "throughput": accepted,
        "waiting_time": waiting / accepted,
        "time_in_system": (waiting + serving) / accepted,
        "waiting_time_per_arrival": waiting / offered,
        "service_time_per_arrival": serving / offered,
        "time_in_system_per_arrival": (waiting + serving) / offered,
    }
    return {name: float(value) for name, value in metrics.items()}, [float(state) for state in states]
