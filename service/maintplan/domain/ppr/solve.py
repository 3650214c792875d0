"""The two ways to a schedule. Each checks its answer against the rules before returning it."""

from dataclasses import dataclass
from typing import Literal

from maintplan.domain.feedback import Notice
from maintplan.domain.ppr.clock import Clock
from maintplan.domain.ppr.greedy import greedy
from maintplan.domain.ppr.plant import Plant
from maintplan.domain.ppr.refusals import check_parts, check_windows, greedy_is_stuck, none_found_in_time
from maintplan.domain.ppr.schedule import Schedule

Stop = Literal["optimal", "target_gap", "time_limit", "finished"]


@dataclass(frozen=True)
class Solution:
    schedule: Schedule
    stopped: Stop
    lower_bound: float | None = None
    greedy_cost: float | None = None
    notices: tuple[Notice, ...] = ()

    def __post_init__(self) -> None:
        if (rule := self.schedule.broken_rule()) is not None:
            raise RuntimeError(f"The schedule breaks a rule: {rule}")

    @property
    def gap(self) -> float | None:
        if self.lower_bound is None:
            return None
        return 1 - self.lower_bound / self.schedule.cost if self.schedule.cost > 0 else 0.0

    @property
    def saving(self) -> float | None:
        return None if self.greedy_cost is None else self.greedy_cost - self.schedule.cost


def solve_greedily(plant: Plant, clock: Clock) -> Solution:
    check_parts(plant)
    check_windows(plant)
    outcome = greedy(plant, clock)
    schedule = outcome.schedule
    if not schedule.fits:
        raise greedy_is_stuck(schedule) if outcome.finished else none_found_in_time(schedule)
    if outcome.finished:
        return Solution(schedule, "finished", greedy_cost=schedule.cost)
    notice = Notice("time_limit", "Time ran out before every part had tried to join a group. Raise time_limit_seconds.")
    return Solution(schedule, "time_limit", notices=(notice,))
