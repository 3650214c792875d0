"""Make a schedule fit, and then cheaper, by moving one part at a time.

Each hour past a window's limit is fined. Every part looks for its cheapest path under the fines, the moves are made
in order of their gain while they still pay, and the fines of windows that stay overloaded rise.
"""

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.ppr.board import Board, Path
from maintplan.domain.ppr.clock import Clock
from maintplan.domain.ppr.mates import added_hours
from maintplan.domain.ppr.paths import cheapest_paths
from maintplan.domain.ppr.plant import LOAD_TOLERANCE
from maintplan.domain.ppr.schedule import Schedule

# A move must gain this share of a usual part's cost: less is rounding.
LEAST_GAIN = 1e-9


def repaired(schedule: Schedule, fines: Floats, growth: float, rounds: int, clock: Clock) -> Schedule:
    """The first schedule that fits, or else the one that came closest. `fines` are the first fines for an hour."""
    mover, closest, fines = _Mover(schedule, clock), schedule, fines.copy()
    for _ in range(rounds):
        if closest.fits:
            break
        mover.move(fines)
        fines[mover.schedule.overloads > 0] *= growth
        closest = min(closest, mover.schedule, key=lambda schedule: schedule.overloads.sum())
    return closest


def polished(schedule: Schedule, fine: float, rounds: int, clock: Clock) -> Schedule:
    """A schedule that fits, made cheaper while single moves can. `fine` must outweigh any saving."""
    mover, best = _Mover(schedule, clock), schedule
    for _ in range(rounds):
        if not (mover.move(np.full(schedule.plant.windows, fine)) and mover.schedule.fits):
            break
        best = mover.schedule
    return best


class _Mover:
    def __init__(self, schedule: Schedule, clock: Clock) -> None:
        self.plant, self.schedule, self.clock = schedule.plant, schedule, clock
        self.board = Board.of(schedule)
        self.room = self.plant.room - LOAD_TOLERANCE / 2

    def move(self, fines: Floats) -> bool:
        """Make one round of moves, and say whether there were any."""
        plant, schedule, board = self.plant, self.schedule, self.board
        hours = added_hours(plant, schedule.visits)
        excess = (schedule.loads - self.room)[:, None] - hours * schedule.visits
        charges = np.maximum(excess + hours, 0)
        charges -= np.maximum(excess, 0)
        charges *= fines[:, None]
        charges += plant.hour_cost * hours
        costs, paths = cheapest_paths(plant, charges, self.clock)
        now = np.bincount(schedule.part, schedule.waste + charges[schedule.window, schedule.part], plant.parts)
        least_gain = LEAST_GAIN * (schedule.cost / plant.parts + fines.min() * plant.hour_unit * 1e-6)
        movers = np.flatnonzero((now - costs > least_gain) & (paths != schedule.visits).any(axis=0))
        movers = movers[np.argsort((costs - now)[movers], kind="stable")]
        turn, windows = np.nonzero(paths[:, movers].T)
        ends, windows = np.searchsorted(turn, np.arange(len(movers) + 1)).tolist(), windows.tolist()
        fine, room, loads = fines.tolist(), self.room.tolist(), board.loads

        def fined(windows: set[int]) -> float:
            return sum(
                fine[window] * (loads[window] - room[window]) for window in windows if loads[window] > room[window]
            )

        moved = []
        for number, part in enumerate(movers.tolist()):
            self.clock.check()
            old = board.paths[part]
            new: Path = tuple(windows[ends[number] : ends[number + 1]])
            touched = {*old, *new}
            before = fined(touched)
            if board.move(part, new) + fined(touched) - before < -least_gain:
                moved.append(part)
            else:
                board.move(part, old)
        if moved:
            visits = schedule.visits.copy()
            visits[:, moved] = paths[:, moved]
            self.schedule = Schedule.of(plant, visits)
        return bool(moved)
