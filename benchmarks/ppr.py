"""PPR schedules: maintplan beside the plain MILP in HiGHS and in OR-Tools CP-SAT, on synthetic plants.

    make benchmark NAME=ppr [ARGS="targets peers growth limits tight --seeds 5 --peer-seeds 1"]

Every run is the first request of a new process. Every schedule is checked and priced by `price_schedule`.
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.measure import print_table
from tests.support.ppr_instances import make_request, price_schedule

SECONDS = 30
# A process is ended this long after its limit.
PATIENCE = 6
# Seeds below this were used while the search was written.
FIRST_SEED = 101
Row = Sequence[Any]


@dataclass(frozen=True)
class Size:
    parts: int
    windows: int
    recurring: bool = False
    limits: float = 1.0

    def __str__(self) -> str:
        return f"{self.parts:,} × {self.windows}" + ", recurring" * self.recurring

    def request(self, seed: int) -> dict[str, Any]:
        request = make_request(self.parts, self.windows, seed, self.recurring)
        for window in request["windows"]:
            window["max_downtime_hours"] = round(window["max_downtime_hours"] * self.limits, 1)
        return request


TARGETS = (Size(200, 12), Size(2000, 24), Size(10_000, 52), Size(2000, 24, True))
GROWTH = (Size(1000, 52), Size(10_000, 52), Size(100_000, 52), Size(10_000, 52, True))
TIGHT = (Size(2000, 24, limits=0.8), Size(10_000, 52, limits=0.75), Size(2000, 24, True, limits=0.85))


@dataclass(frozen=True)
class Run:
    seconds: float
    megabytes: float
    cost: float | None
    gap: float
    note: str

    @property
    def is_optimal(self) -> bool:
        return self.gap <= 1.001e-6

    def cells(self) -> Row:
        return self.seconds, "none" if self.cost is None else f"{self.cost:,.0f}", self.note or percent(self.gap)


def percent(gap: float) -> str:
    return "optimal" if gap <= 1.001e-6 else f"{100 * gap:.2g}%" if gap < 1 else "no bound"


def _in_own_process(solver: str, request: dict[str, Any]) -> tuple[dict[str, Any], bool]:
    """The solver's latest reports, and whether it had to be ended."""
    with tempfile.TemporaryDirectory() as folder:
        file, news = Path(folder) / "request.json", Path(folder) / "news"
        file.write_text(json.dumps(request))
        command = [sys.executable, "-m", "benchmarks.ppr_solvers", solver, str(file)]
        with news.open("w") as output, subprocess.Popen(command, stdout=output) as process:
            try:
                # Its first report says that it has read the request and built its model.
                while process.poll() is None and not news.stat().st_size:
                    time.sleep(0.1)
                if process.wait(request["time_limit_seconds"] + PATIENCE):
                    raise RuntimeError(f"{solver} ended with code {process.returncode}")
                was_ended = False
            except subprocess.TimeoutExpired:
                was_ended = True
            finally:
                process.kill()
        lines = [json.loads(line) for line in news.read_text().splitlines(keepends=True) if line.endswith("\n")]
    return {name: value for line in lines for name, value in line.items()}, was_ended


@cache
def run(solver: str, size: Size, seed: int, seconds: float = SECONDS, target_gap: float = 0) -> Run:
    request = size.request(seed) | {"time_limit_seconds": seconds, "target_gap": target_gap}
    facts, was_ended = _in_own_process(solver, request)
    note = "overran its limit; ended" * was_ended
    spent, megabytes = seconds + PATIENCE if note else facts["seconds"], facts.get("megabytes", math.nan)
    if "replacements" not in facts:
        return Run(spent, megabytes, None, math.inf, note or facts.get("refusal", "no schedule"))
    cost = price_schedule(request, facts["replacements"])
    if not math.isclose(cost, facts.get("cost", cost), rel_tol=1e-9):
        raise AssertionError(f"{solver} priced its schedule at {facts['cost']}, not {cost}")
    gap = 1 - facts["bound"] / cost
    return Run(spent, megabytes, cost, gap, note and f"{percent(gap)}; {note}")


def seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def spread(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.2g} ({max(values):.2g})"


def targets(options: argparse.Namespace) -> Iterator[Row]:
    yield "Parts × windows", "Proved optimal", "Worst gap", "Seconds, median (most)", "Seconds to 0.5%", "Peak MB"
    for size in TARGETS:
        # The generator's limits now and then allow no schedule at all.
        possible = [seed for seed in seeds(options.seeds) if run("maintplan", size, seed).note != "infeasible"]
        runs = [run("maintplan", size, seed) for seed in possible]
        early = [run("maintplan", size, seed, target_gap=0.005) for seed in possible]
        impossible = options.seeds - len(possible)
        yield (
            size,
            f"{sum(one.is_optimal for one in runs)} of {len(runs)}"
            + f"; {impossible} proved impossible" * bool(impossible),
            percent(max(one.gap for one in runs)),
            spread([one.seconds for one in runs]),
            spread([one.seconds if one.gap <= 0.005 else math.inf for one in early]),
            round(max(one.megabytes for one in runs)),
        )


def peers(options: argparse.Namespace) -> Iterator[Row]:
    yield "Parts × windows", "Seed", "Solver", "Seconds", "Cost", "Gap"
    for size in TARGETS:
        for seed in seeds(options.seeds if size == TARGETS[0] else options.peer_seeds):
            ours = run("maintplan", size, seed)
            for solver in ("maintplan", "HiGHS", "CP-SAT"):
                other = run(solver, size, seed)
                if ours.cost and other.cost and other.cost < ours.cost * (1 - ours.gap) * (1 - 1e-9):
                    raise AssertionError(f"{solver} beat maintplan's lower bound on {size}, seed {seed}")
                yield size, seed, solver, *other.cells()


def growth(options: argparse.Namespace) -> Iterator[Row]:
    yield "Parts × windows", "Seconds", "Cost", "Gap", "Peak MB"
    for size in GROWTH:
        one = run("maintplan", size, FIRST_SEED)
        yield size, *one.cells(), round(one.megabytes)


def limits(options: argparse.Namespace) -> Iterator[Row]:
    yield "Parts × windows", "Windows' limits", "Time limit", "Seconds", "Cost", "Gap"
    for size, seconds in (
        (TARGETS[2], 1),
        (TARGETS[3], 1),
        (TIGHT[1], 1),
        (GROWTH[3], 3),
        (GROWTH[2], 1),
        (GROWTH[2], 5),
    ):
        yield size, f"{size.limits:.0%}", seconds, *run("maintplan", size, FIRST_SEED, seconds).cells()


def tight(options: argparse.Namespace) -> Iterator[Row]:
    yield "Parts × windows", "Windows' limits", "Seconds", "Cost", "Gap"
    for size in TIGHT:
        yield size, f"{size.limits:.0%}", *run("maintplan", size, FIRST_SEED, 10).cells()


PARTS = {part.__name__: part for part in (targets, peers, growth, limits, tight)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5, help="plants of each size")
    parser.add_argument("--peer-seeds", type=int, default=1, help="how many the peers get past the smallest size")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    for name in options.parts or PARTS:
        print(f"### {name}\n")
        rows = PARTS[name](options)
        print_table(next(rows), rows)


if __name__ == "__main__":
    main()
