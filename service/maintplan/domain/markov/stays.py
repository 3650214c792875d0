"""What was seen of units: their stays in states, within a window of observation."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from maintplan.domain.arrays import Bools, Floats, Ints

STILL_THERE = -1


@dataclass(frozen=True)
class Stays:
    """One entry a stay, watched for `watched` from the age `entry_age` (NaN where its beginning is unknown).

    It ended with a move to `next_state`, or is `STILL_THERE`. `present` counts the units in each state at the
    window's end. `unseen` is the time in each state of units that have no stays listed.
    """

    states: tuple[str, ...]
    state: Ints
    next_state: Ints
    watched: Floats
    entry_age: Floats
    present: Ints
    unseen: Floats
    start: float
    end: float

    def with_steady_units(self, count: int, state: int) -> "Stays":
        """Add units that spent the whole window in one state."""
        added = count * (np.arange(len(self.states)) == state)
        time = added * (self.end - self.start)
        return replace(self, present=self.present + added, unseen=self.unseen + time)


@dataclass(frozen=True)
class Events:
    """Units entering states, in the order of unit and then of time. A stay of no `known_age` was under way by then."""

    unit: Ints
    time: Floats
    state: Ints
    known_age: Bools

    def select(self, rows: Bools | Ints) -> "Events":
        return Events(self.unit[rows], self.time[rows], self.state[rows], self.known_age[rows])

    def insert(self, before: Ints, unit: Ints, time: ArrayLike, state: ArrayLike) -> "Events":
        """With more events, of no known age, before these rows."""
        return Events(
            np.insert(self.unit, before, unit),
            np.insert(self.time, before, time),
            np.insert(self.state, before, state),
            np.insert(self.known_age, before, False),
        )

    @property
    def is_first(self) -> Bools:
        return np.diff(self.unit, prepend=-1) != 0

    @property
    def is_last(self) -> Bools:
        return np.diff(self.unit, append=-1) != 0

    def changes(self) -> "Events":
        """Without the events that repeat their unit's state."""
        return self.select(self.is_first | (np.diff(self.state, prepend=-1) != 0))

    def stays(self, states: tuple[str, ...], start: float, end: float, gone: ArrayLike = ()) -> Stays:
        """The stays within the window. A move counts after `start` and up to `end`.

        The units that are `gone` are not watched after their last event.
        """
        events = self.select(self.time <= end)
        leaves = np.isin(events.unit[events.is_last], gone)
        last_seen = np.where(leaves, events.time[events.is_last], end)
        events = events.changes()
        is_last = events.is_last
        until = np.roll(events.time, -1)
        until[is_last] = last_seen
        present = events.state[is_last][~leaves]
        kept = until > start
        since = np.maximum(events.time, start)
        return Stays(
            states,
            events.state[kept],
            np.where(is_last, STILL_THERE, np.roll(events.state, -1))[kept],
            (until - since)[kept],
            np.where(events.known_age, since - events.time, np.nan)[kept],
            np.bincount(present, minlength=len(states)),
            np.zeros(len(states)),
            start,
            end,
        )
