"""What a page of runs or records costs over HTTP at ten thousand rows and at a million."""

import time
from statistics import median
from urllib.parse import quote

from benchmarks.deployment import Caller, Deployment, deployment
from benchmarks.measure import print_table

SIZES = (10_000, 1_000_000)
RECORDS = "/v1/fleets/pumps/records"


def grow(deployed: Deployment, start: int, end: int) -> None:
    """Runs a minute apart, of 50 fleets, 1% failed; and five spells a unit, the last still running."""
    rows = f"from generate_series({start}, {end - 1}) n"
    deployed.sql(f"""
        insert into runs (id, kind, status, fleet, request, summary, engine_version, created_at)
        select lpad(to_hex(n), 32, '0')::uuid, (array['fleet-plans', 'lifetime-fits', 'stock-plans'])[1 + n % 3],
            case when n % 100 = 0 then 'failed' else 'succeeded' end, 'f' || n % 50, '{{}}', 'Order 6 units now.',
            '0', timestamptz '2020-01-01' + n * interval '1 minute' {rows};
        insert into records (fleet_id, equipment_id, position, installed_at, stopped_at, outcome)
        select (select id from fleets), 'U' || lpad((n / 5)::text, 7, '0'), 'W' || n / 50,
            timestamptz '2015-01-01' + n % 5 * interval '1 year',
            case when n % 5 < 4 then timestamptz '2015-12-01' + n % 5 * interval '1 year' end,
            case when n % 5 < 4 then 'failed' else 'running' end {rows};
        analyze
    """)


def pages(call: Caller, size: int) -> dict[str, str]:
    def after(path: str) -> str:
        return quote(call("GET", f"{path}&limit=1").json()["next_cursor"])

    early, late_unit = "/v1/runs?created_to=2020-01-02", f"{RECORDS}?equipment_id=U{size // 5 - 100:07}"
    return {
        "Runs, first page": "/v1/runs",
        "Runs, a page near the end": f"/v1/runs?cursor={after(early)}",
        "Runs of one fleet and kind": "/v1/runs?fleet=f7&kind=fleet-plans",
        "Runs that failed": "/v1/runs?status=failed",
        "Runs of a kind that has none": "/v1/runs?kind=ppr-schedules",
        "Runs of one day": "/v1/runs?created_from=2020-01-03&created_to=2020-01-04",
        "Records, first page": RECORDS,
        "Records, a page near the end": f"{RECORDS}?cursor={after(late_unit)}",
        "Records of one unit": late_unit,
        "Records of running units": f"{RECORDS}?outcome=running",
        "Records of one position": f"{RECORDS}?position=W{size // 50 - 2}",
        "Fleets, with their counts": "/v1/fleets",
    }


def milliseconds(call: Caller, path: str) -> float:
    times = []
    for _ in range(51):
        started = time.perf_counter()
        answer = call("GET", path)
        times.append(time.perf_counter() - started)
        assert answer.status == 200, answer.content
    return 1000 * median(times)


def main() -> None:
    with deployment() as deployed:
        (port,), times = deployed.start_apis(1), []
        deployed.caller(port)("PUT", "/v1/fleets/pumps", {})
        for start, size in zip((0, *SIZES), SIZES, strict=False):
            grow(deployed, start, size)
            call = deployed.caller(port)
            times.append({name: milliseconds(call, path) for name, path in pages(call, size).items()})
    small, large = times
    header = ["Page", *(f"{size:,} rows, ms" for size in SIZES), "Ratio"]
    print_table(header, ([name, small[name], large[name], f"{large[name] / small[name]:.1f}"] for name in small))


if __name__ == "__main__":
    main()
