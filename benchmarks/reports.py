"""The size and time of large reports against small ones, and of their workbooks, through a running service."""

import io
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import httpx
import numpy as np
from python_calamine import CalamineWorkbook

from benchmarks.measure import best_time, print_table
from tests.support.ppr_instances import make_request
from tests.support.requests import run
from tests.support.service import running_service, scratch_folder

ROUNDS = 7
PLOTTING = ("matplotlib", "xlsxwriter", "icalendar")


def schedule(parts: int, windows: int) -> dict[str, Any]:
    """With loose limits, so that the greedy method, which is quick, always finds a schedule to report."""
    request = make_request(parts, windows, seed=1)
    for window in request["windows"]:
        window["max_downtime_hours"] *= 100
    return request | {"method": "greedy"}


def fit(records: int) -> dict[str, Any]:
    rng = np.random.default_rng(1)
    lives, watched = 500 * rng.weibull(1.6, records), rng.uniform(0, 1500, records)
    sample = {"durations": np.minimum(lives, watched).tolist(), "failed": (lives <= watched).tolist()}
    return {"sample": sample, "families": ["weibull", "lognormal"]}


def download(client: httpx.Client, address: str) -> bytes:
    return client.get(address).raise_for_status().content


def report_rows(client: httpx.Client, addresses: dict[str, str]) -> Iterator[list[Any]]:
    """The small and the large run take turns, so that both meet the same noise."""
    times: dict[str, list[float]] = {name: [] for name in addresses}
    sizes = {}
    for _ in range(ROUNDS):
        for name, address in addresses.items():
            seconds, page = best_time(lambda address=address: download(client, f"{address}/report"), 1)
            times[name].append(seconds)
            sizes[name] = len(page)
    small = min(next(iter(times.values())))
    for name in addresses:
        yield [name, round(sizes[name] / 1000), round(1000 * min(times[name])), f"{min(times[name]) / small:.1f}×"]


def workbook_row(client: httpx.Client, name: str, address: str, sheet: str) -> list[Any]:
    seconds, content = best_time(lambda: download(client, f"{address}/export?format=xlsx"), 1)
    rows = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name(sheet).height - 1
    return [name, sheet, f"{rows:,}", len(content) / 1e6, seconds]


def loaded_at_start() -> str:
    code = f"import sys, maintplan.cli, maintplan.api.app; print(*set({PLOTTING}) & sys.modules.keys())"
    return subprocess.run([sys.executable, "-P", "-c", code], capture_output=True, check=True, text=True).stdout.strip()


def main() -> None:
    pairs = [
        ("ppr-schedules", "Replacements", {"20 parts × 6 windows": (20, 6), "10,000 parts × 52 windows": (10_000, 52)}),
        ("lifetime-fits", "Sample", {"Fit of 100 records": (100,), "Fit of 1,000,000 records": (1_000_000,)}),
    ]
    with scratch_folder() as folder, running_service(data_dir=folder) as service:
        client, reports, workbooks = service.client, [], []
        client.timeout = httpx.Timeout(600)
        for kind, sheet, sizes in pairs:
            make = schedule if kind == "ppr-schedules" else fit
            addresses = {name: f"/v1/runs/{run(client, kind, make(*size))['id']}" for name, size in sizes.items()}
            reports += report_rows(client, addresses)
            workbooks.append(workbook_row(client, *addresses.popitem(), sheet))
    print_table(["Report", "Size, kB", "Time, ms", "Against the small one"], reports)
    print_table(["Workbook", "Sheet", "Rows read back", "Size, MB", "Time, s"], workbooks)
    print(f"Of {', '.join(PLOTTING)}, loaded at start-up: {loaded_at_start() or 'none'}.")


if __name__ == "__main__":
    main()
