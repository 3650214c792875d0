"""200 jobs and a stream of records while workers, API processes and Postgres are killed at random."""

import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from random import Random
from typing import Any

from benchmarks.deployment import CONNECTION_ERRORS, Deployment, deployment, kill_with_children
from benchmarks.measure import print_table
from maintplan.storage.failures import DATABASE_ERRORS
from tests.support.operations import eventually, has_ended
from tests.support.ppr_instances import make_request, price_schedule

JOBS, RECORDS_A_BATCH = 200, 20
VICTIMS = ["worker"] * 10 + ["API"] * 8 + ["Postgres"] * 6
MEAN_SECONDS_APART = 2.5


class Client:
    """Repeats each request until it is answered, as docs/erp.md tells an ERP to."""

    def __init__(self, deployed: Deployment, ports: list[int]) -> None:
        self._callers, self.outcomes = [deployed.caller(port) for port in ports], Counter[Any]()

    def __call__(self, *request: Any, **headers: str) -> Any:
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            self._callers.reverse()
            status: Any = "no answer"
            with suppress(*CONNECTION_ERRORS):
                status = (answer := self._callers[0](*request, **headers)).status
            self.outcomes[status] += 1
            if status in (200, 201, 202):
                return answer.json()
            time.sleep(0.05)
        raise TimeoutError(self.outcomes)


def job(number: int) -> dict[str, Any]:
    request = make_request(400, 24, seed=number) | {"method": "optimize", "time_limit_seconds": 0.4}
    # As generated, one in a hundred has no schedule at all.
    for window in request["windows"]:
        window["max_downtime_hours"] *= 1.5
    return request


def send_jobs(client: Client) -> list[str]:
    accepted = []
    for number in range(JOBS):
        accepted.append(client("POST", "/v1/ppr-schedules", job(number), idempotency_key=f"job-{number}")["id"])
        time.sleep(0.15)
    return accepted


def send_records(client: Client, is_over: threading.Event) -> list[str]:
    acknowledged: list[str] = []
    client("PUT", "/v1/fleets/pumps", {})
    while not is_over.wait(0.05):
        units = [f"U{len(acknowledged) + row:07}" for row in range(RECORDS_A_BATCH)]
        records = [{"equipment_id": unit, "installed_at": "2020-01-01", "outcome": "running"} for unit in units]
        client("POST", "/v1/fleets/pumps/records", {"records": records})
        acknowledged += units
    return acknowledged


def kill_at_random(deployed: Deployment, apis: dict, random: Random) -> None:
    workers, server = [deployed.start("worker") for _ in range(2)], deployed.server
    for victim in random.sample(VICTIMS, len(VICTIMS)):
        time.sleep(random.uniform(0.4, 1.6) * MEAN_SECONDS_APART)
        if victim == "worker":
            # The older of the two, and if it can be, at work: one that is still starting has nothing to lose.
            with suppress(AssertionError, *DATABASE_ERRORS):
                eventually(lambda: deployed.count_runs("running"), 3)
            workers.pop(0).kill()
            workers.append(deployed.start("worker"))
        elif victim == "API":
            apis[port := random.choice(list(apis))].kill()
            apis[port].wait()
            apis[port] = deployed.start_api(port)
        else:
            killed = kill_with_children(server.process.pid)
            server.process.wait()
            eventually(lambda killed=killed: all(map(has_ended, killed)))
            # A server does not start while a process of the last one still holds its shared memory.
            server.start()
            eventually(lambda: server.is_answering() or (server.process.poll() is not None and server.start()))
        # As a supervisor would: a process that starts while Postgres is away says so and ends.
        time.sleep(0.2)
        workers = [worker if worker.poll() is None else deployed.start("worker") for worker in workers]
        apis |= {port: deployed.start_api(port) for port, api in apis.items() if api.poll() is not None}


def main(seed: int = 1) -> None:
    with deployment() as deployed, ThreadPoolExecutor() as pool:
        apis, is_over, started = deployed.start_apis(2), threading.Event(), time.perf_counter()
        clients = [Client(deployed, list(apis)) for _ in range(2)]
        jobs, records = pool.submit(send_jobs, clients[0]), pool.submit(send_records, clients[1], is_over)
        try:
            kill_at_random(deployed, apis, Random(seed))
        finally:
            is_over.set()
        accepted, acknowledged = jobs.result(), records.result()
        eventually(lambda: not deployed.count_runs("queued", "running"), 300)
        seconds = time.perf_counter() - started

        runs = [clients[0]("GET", f"/v1/runs/{run_id}") for run_id in accepted]
        right = sum(
            abs(price_schedule(job(number), run["result"]["replacements"]) / run["result"]["total_cost"] - 1) < 1e-6
            for number, run in enumerate(runs)
            if run["status"] == "succeeded"
        )
        failures = Counter(run["error"]["type"].rpartition(":")[2] for run in runs if run["error"])
        units = deployed.sql("select array_agg(equipment_id order by equipment_id) from records")
        # Counted in the transaction that finishes a run.
        finishes, outcomes = deployed.sql("select sum(jobs) from job_times"), clients[0].outcomes + clients[1].outcomes
        stored = deployed.sql("select count(*) from runs")
    print_table(
        ["Count", "Value"],
        [
            ["Kills", ", ".join(f"{count} of {victim}" for victim, count in Counter(VICTIMS).items())],
            ["Jobs accepted / stored / finished", f"{len(accepted)} / {stored} / {finishes}"],
            ["Jobs whose result is a valid schedule for their own request", right],
            ["Jobs that failed", ", ".join(f"{count} {cause}" for cause, count in failures.items()) or 0],
            ["Jobs that were started more than once", sum(run["attempts"] > 1 for run in runs)],
            ["Records acknowledged / stored / distinct", f"{len(acknowledged)} / {len(units)} / {len(set(units))}"],
            ["Requests repeated after 503 / no answer", f"{outcomes.pop(503, 0)} / {outcomes.pop('no answer', 0)}"],
            ["Other errors", (errors := sum(count for status, count in outcomes.items() if status >= 400))],
            ["Seconds in all", round(seconds)],
        ],
    )
    assert JOBS == stored == finishes == right and units == acknowledged and not errors


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
