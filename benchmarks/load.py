"""Latency and memory under 50 clients that never pause, with and without a solver taking a core."""

import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from random import Random
from typing import Any

import numpy as np

from benchmarks.deployment import LONG_SOLVE, Answer, Caller, Deployment, deployment, memory_mb
from benchmarks.measure import print_table
from tests.support.operations import CALCULATION, CALCULATOR, JOB, JOB_KIND, QUICK, QUICK_KIND, eventually

CLIENTS, ROWS = 50, 200
SHARES = {"calculator": 50, "list of runs": 25, "quick run": 10, "job, accepted": 5, "import of 200 rows": 10}


def act(call: Caller, work: str, client: int, random: Random) -> Answer:
    if work == "calculator":
        return call("POST", f"/v1/{CALCULATOR}", CALCULATION)
    if work == "list of runs":
        return call("GET", "/v1/runs?limit=20")
    if work == "quick run":
        return call("POST", f"/v1/{QUICK_KIND}", QUICK)
    if work == "job, accepted":
        return call("POST", f"/v1/{JOB_KIND}", JOB)
    rows = (f"U{row},2020-01-01,2021-{random.randint(1, 12):02}-15,failed\n" for row in range(ROWS))
    file = "equipment_id,installed_at,stopped_at,outcome\n" + "".join(rows)
    return call("POST", f"/v1/fleets/f{client}/imports", file.encode(), content_type="text/csv")


def drive(deployed: Deployment, apis: dict, clients: int, seconds: float) -> tuple[dict, Counter, list[float]]:
    """Times by kind of work, the answers' statuses, and the API processes' memory each second."""
    times, statuses, memory, end = defaultdict(list), [], [], time.monotonic() + seconds

    def client(number: int, port: int) -> None:
        call, random = deployed.caller(port), Random(number)
        while time.monotonic() < end:
            work, started = random.choices(list(SHARES), list(SHARES.values()))[0], time.perf_counter()
            statuses.append(act(call, work, number, random).status)
            times[work].append(time.perf_counter() - started)

    with ThreadPoolExecutor(clients) as pool:
        running = [pool.submit(client, number, port) for number, port in zip(range(clients), cycle(apis))]
        while time.monotonic() < end:
            time.sleep(1)
            memory.append(sum(map(memory_mb, apis.values())))
        for finished in running:
            finished.result()
    return times, Counter(statuses), memory


def main(seconds: float = 60) -> None:
    phases: dict[str, Any] = {}
    with deployment() as deployed:
        for _ in range(2):
            deployed.start("worker")
        apis = deployed.start_apis(2)
        call = deployed.caller(next(iter(apis)))
        for client in range(CLIENTS):
            call("PUT", f"/v1/fleets/f{client}", {})
        drive(deployed, apis, 4, 4)
        for state in ("idle", "solver running"):
            eventually(lambda: not deployed.count_runs("queued", "running"), 300)
            if state == "solver running":
                solve = f"/v1/runs/{call('POST', '/v1/ppr-schedules', LONG_SOLVE).json()['id']}"
                time.sleep(2)
            phases[f"1 client, {state}"] = drive(deployed, apis, 1, 4)
            phases[f"{CLIENTS} clients, {state}"] = drive(deployed, apis, CLIENTS, seconds)
        assert call("POST", f"{solve}/cancel").status == 200, "the solver ended early"
        eventually(lambda: not deployed.count_runs("queued", "running"), 300)
        assert deployed.count_runs("failed") == 0

    def percentiles(times: list[float]) -> str:
        return " / ".join(f"{1000 * value:.0f}" for value in np.percentile(times, [50, 99]))

    rows = ([work, *(percentiles(phase[0][work]) for phase in phases.values())] for work in SHARES)
    print_table(["p50 / p99, ms", *phases], rows)
    print_table(
        ["Phase", "Requests", "A second", "5xx", "4xx", "Memory of both APIs at each quarter, MB"],
        (
            [
                *(name, statuses.total(), round(statuses.total() / seconds)),
                *(sum(count for status, count in statuses.items() if status // 100 == kind) for kind in (5, 4)),
                ", ".join(f"{quarter[-1]:.0f}" for quarter in np.array_split(memory, 4)),
            ]
            for name, (_, statuses, memory) in phases.items()
            if not name.startswith("1 ")
        ),
    )


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
