"""Each limit, passed: how soon the refusal comes, from an API process whose memory is capped."""

import json
import resource
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.deployment import LONG_SOLVE, Caller, Deployment, deployment
from benchmarks.measure import print_table
from maintplan.api.bodies import MAX_JSON_CONTAINERS, MAX_JSON_VALUES
from maintplan.planning.registry import calculators, run_kinds
from maintplan.settings import MEGABYTE, Settings
from tests.support.compatibility import forms
from tests.support.operations import CALCULATOR, JOB, JOB_KIND, eventually
from tests.support.ppr_instances import make_request
from tests.support.service import free_port

CAP_BYTES, CAP_SECONDS = 3 << 30, 20


def past_limits(schema: dict, contract: dict, value: Any) -> Iterator[Any]:
    """Variants of an example, each past one bound of the contract, or full to a bound with wrong items."""
    for form in forms(schema, contract):
        if form["type"] == "integer" and "maximum" in form:
            yield int(form["maximum"]) + 1
        elif form["type"] == "string" and "maxLength" in form:
            yield "x" * (form["maxLength"] + 1)
        elif form["type"] == "array":
            items = value if isinstance(value, list) and value else [0]
            if "maxItems" in form:
                yield items[:1] * (form["maxItems"] + 1)
                takes_null = any(item["type"] == "null" for item in forms(form.get("items", {}), contract))
                yield [[] if takes_null else None] * form["maxItems"]
            yield from ([item, *items[1:]] for item in past_limits(form.get("items", {}), contract, items[0]))
        elif form["type"] == "object":
            fields = value if isinstance(value, dict) else {}
            properties = form.get("properties", {})
            # Another shape's bound is not this one's.
            if any(fields.get(name, f["const"]) != f["const"] for name, f in properties.items() if "const" in f):
                continue
            for name, field in properties.items():
                yield from (fields | {name: past} for past in past_limits(field, contract, fields.get(name)))


def bodies(contract: dict) -> Iterator[tuple[str, str, list[Any] | Iterator[Any]]]:
    path = f"/v1/{CALCULATOR}"
    yield "JSON nested a million deep", path, [b"[" * 1_000_000]
    yield "JSON values", path, [b"[" + b"0," * MAX_JSON_VALUES + b"0]"]
    yield "JSON arrays and objects", path, [b"[" + b"[]," * MAX_JSON_CONTAINERS + b"[]]"]
    yield "Unknown fields, two million", path, [dict.fromkeys(range(2_000_000), 0)]
    examples = {f"/v1/{c.name}": c.example for c in (*run_kinds().values(), *calculators().values())}
    examples["/v1/fleets/{code}/records"] = {"records": [{"equipment_id": "1", "installed_at": "2020-01-01"}]}
    for path, example in examples.items():
        schema = contract["paths"][path]["post"]["requestBody"]["content"]["application/json"]["schema"]
        yield f"`{path[4:]}`", path.format(code="pumps"), past_limits(schema, contract, example)


def refusals(call: Caller) -> Iterator[list[Any]]:
    are_met = []
    for name, path, variants in bodies(call("GET", "/openapi.json").json()):
        times, statuses = [], set()
        for variant in variants:
            body = variant if isinstance(variant, bytes) else json.dumps(variant, separators=(",", ":")).encode()
            if len(body) <= Settings().max_body_mb * MEGABYTE:
                started = time.perf_counter()
                statuses.add(call("POST", path, body).status)
                times.append(time.perf_counter() - started)
        if times:
            yield [name, len(times), ", ".join(map(str, sorted(statuses))), max(times)]
            are_met.append(statuses <= {413, 422} and max(times) < CAP_SECONDS)
    started = time.perf_counter()
    status = call("POST", f"/v1/{CALCULATOR}", content_length=str(10**12), connection="close").status
    yield ["Body of 1 TB, declared", 1, status, time.perf_counter() - started]
    assert all(are_met) and status == 413


def job_limits(deployed: Deployment, call: Caller) -> Iterator[list[Any]]:
    large = make_request(50_000, 100, seed=1) | {"method": "optimize"}
    for name, request, setting in (
        ("Job time, set to 3 s", LONG_SOLVE, {"max_job_seconds": 3}),
        ("Job memory, set to 200 MB", large, {"max_job_memory_mb": 200}),
    ):
        worker = deployed.start("worker", **setting)
        run = call("POST", "/v1/ppr-schedules", request, prefer="wait=60").json()
        worker.terminate()
        worker.wait()
        yield [name, 1, run["error"]["type"].rpartition(":")[2], deployed.events("job failed")[-1]["seconds"]]
    for _ in range(100):
        call("POST", f"/v1/{JOB_KIND}", JOB)
    started = time.perf_counter()
    yield ["Queued jobs, set to 100", 1, call("POST", f"/v1/{JOB_KIND}", JOB).status, time.perf_counter() - started]


def main() -> None:
    with deployment() as deployed:
        api = deployed.start("serve", "--no-worker", "--port", port := free_port(), max_queued_jobs=100)
        resource.prlimit(api.pid, resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
        eventually((call := deployed.caller(port)).is_ready)
        call("PUT", "/v1/fleets/pumps", {})
        rows = (row for rows in (refusals(call), job_limits(deployed, call)) for row in rows)
        print_table(["Limits of", "Requests", "Refused with", "Slowest, s"], rows)
        peak = Path(f"/proc/{api.pid}/status").read_text().partition("VmHWM:")[2].split()[0]
        print(f"The API's memory peaked at {int(peak) >> 10:,} MB, under a cap of {CAP_BYTES >> 20:,} MB.")


if __name__ == "__main__":
    main()
