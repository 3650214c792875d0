"""The parts and windows to schedule, and which replacement may follow which."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from maintplan.domain.arrays import Bools, Floats, Ints

# Hours that rounding may add to an age, and to a window's load.
AGE_TOLERANCE = 1e-9
LOAD_TOLERANCE = 5e-7
NOT_PINNED = -1
MAX_CACHED_STEPS = 30_000_000
BATCH_CELLS, LEAST_BATCH_PARTS = 60_000, 1000


def runs(starts: Ints, lengths: Ints) -> Ints:
    """The ranges of these starts and lengths, end to end."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())


@dataclass(frozen=True, eq=False)
class Plant:
    """A scheduling problem. Part i, due at hour d and replaced in window j, has

        left  = d − at[j]                                allowed only if left ≥ −delay[i]
        waste = deflator[j] · price[i] · max(left, 0) / life[i]
        hours = group_hours[i] if another part of its assembly is replaced in j, else alone_hours[i]

    A window's hours stay within limit[j], and the cost is Σ waste + hour_cost · Σ hours. A part is first due at
    remaining[i]. With no `horizon` it is replaced once. With one it is next due at at[j] + life[i], and its last
    due hour plus its delay must reach the horizon.

    Windows are in order of time. Assemblies are numbered from 0 and their parts are adjacent; a part that belongs
    to none is an assembly of one. alone_hours ≥ group_hours. Tables, schedules among them, are windows × parts.
    A part's *state* is 0 before its first replacement and j + 1 after one in window j.
    """

    window_ids: np.ndarray
    at: Floats
    limit: Floats
    deflator: Floats
    part_ids: np.ndarray
    assembly: Ints
    remaining: Floats
    life: Floats
    price: Floats
    group_hours: Floats
    alone_hours: Floats
    delay: Floats
    pinned: Ints
    barred: Bools
    hour_cost: float
    horizon: float | None
    may_overload: bool = False

    @property
    def parts(self) -> int:
        return len(self.part_ids)

    @property
    def windows(self) -> int:
        return len(self.at)

    @property
    def assemblies(self) -> int:
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(self.assembly)

    @cached_property
    def starts(self) -> Ints:
        """Each assembly's first part."""
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def extra_hours(self) -> Floats:
        """What a replacement takes alone beyond what it takes in a group."""
        return self.alone_hours - self.group_hours

    @cached_property
    def least_hours(self) -> Floats:
        return np.where(self.sizes[self.assembly] > 1, self.group_hours, self.alone_hours)

    @cached_property
    def closed(self) -> Bools:
        """Windows that a part is barred from, or would overload by itself."""
        if self.may_overload:
            return self.barred
        return self.barred | (self.group_hours > self.limit[:, None] + LOAD_TOLERANCE)

    @cached_property
    def is_limited(self) -> Bools:
        """Windows that could be overloaded."""
        return self.limit < self.alone_hours.sum()

    @cached_property
    def room(self) -> Floats:
        """The most hours that each window can hold. Always finite."""
        return np.minimum(self.limit, self.alone_hours.sum()) + LOAD_TOLERANCE

    @cached_property
    def hour_unit(self) -> float:
        """The hours of a usual replacement, by which to scale a solver's rows."""
        hours = self.alone_hours[self.alone_hours > 0]
        return float(np.quantile(hours, 0.5, method="lower")) if len(hours) else 1.0

    @cached_property
    def may_end(self) -> Bools:
        """States × parts: whether the part needs no further replacement."""
        states = np.arange(self.windows + 1)[:, None]
        if self.horizon is None:
            return np.broadcast_to(states > 0, (self.windows + 1, self.parts))
        due = np.vstack([self.remaining, self.at[:, None] + self.life])
        return (due + self.delay >= self.horizon - AGE_TOLERANCE) & (states > self.pinned)

    @property
    def open_states(self) -> int:
        """How many states, from 0, another replacement can follow."""
        return 1 if self.horizon is None else self.windows

    def steps(self, state: int) -> Floats:
        """The waste of a next replacement in windows `state`, `state` + 1, …; infinite where it is not allowed.

        The table stops at the last window that any part can reach.
        """
        if state in self._steps:
            return self._steps[state]
        due = self.remaining if state == 0 else self.at[state - 1] + self.life
        reach = np.searchsorted(self.at, (due + self.delay).max() * (1 + 1e-12) + 1e-6, side="right")
        windows = slice(state, self.windows if state == 0 else max(int(reach), state))
        table = self._waste(due, state, np.arange(self.windows)[windows, None], slice(None), self.closed[windows])
        if state == 0 or self.parts * self.windows**2 <= 2 * MAX_CACHED_STEPS:
            self._steps[state] = table
        return table

    def steps_from(self, states: Ints, parts: Ints) -> Floats:
        """As `steps`, over all windows, for parts that are each in a state of their own after a replacement."""
        windows = np.arange(self.windows)[:, None]
        closed = self.closed[:, parts] | (windows < states)
        return self._waste(self.at[states - 1] + self.life[parts], states, windows, parts, closed)

    def step_wastes(self, states: Ints, windows: Ints, parts: Ints) -> Floats:
        """As `steps`, for single steps: each part from its state to a window after it."""
        due = np.where(states == 0, self.remaining[parts], self.at[states - 1] + self.life[parts])
        return self._waste(due, states, windows, parts, self.closed[windows, parts])

    @cached_property
    def _steps(self) -> dict[int, Floats]:
        return {}

    def _waste(self, due: Floats, states: Ints | int, windows: Ints, parts: Ints | slice, closed: Bools) -> Floats:
        left = due - self.at[windows]
        refused = (left < -self.delay[parts] - AGE_TOLERANCE) | closed
        pinned = self.pinned[parts]
        if (pinned >= 0).any():
            refused |= (pinned >= states) & ((windows != pinned) if self.horizon is None else (windows > pinned))
        waste = np.maximum(left, 0, out=left)
        waste *= self.price[parts] / self.life[parts]
        waste *= self.deflator[windows]
        np.putmask(waste, refused, np.inf)
        return waste

    def by_assembly(self, values: np.ndarray) -> np.ndarray:
        """Sums over each assembly's parts, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1, dtype=np.int32 if values.dtype == bool else None)

    def parts_of(self, assemblies: Ints) -> Ints:
        """The parts of these assemblies, in their order."""
        return runs(self.starts[assemblies], self.sizes[assemblies])

    def batches(self, assemblies: Ints) -> list[Ints]:
        """The assemblies in runs whose tables stay in the processor's cache, yet are worth a loop over the windows."""
        parts = max(BATCH_CELLS // self.windows, LEAST_BATCH_PARTS)
        ends = np.flatnonzero(np.diff(self.sizes[assemblies].cumsum() // parts)) + 1
        return np.split(assemblies, ends) if len(assemblies) else []

    def only(self, assemblies: Ints) -> "Plant":
        """The same windows with these assemblies, in this order. One that is repeated gives separate copies."""
        if len(assemblies) == self.assemblies and np.array_equal(assemblies, np.arange(self.assemblies)):
            return self
        return self._with(self.parts_of(assemblies), np.repeat(np.arange(len(assemblies)), self.sizes[assemblies]))

    def singly(self, parts: Ints) -> "Plant":
        """The same windows with these parts, each an assembly of its own."""
        return self._with(parts, np.arange(len(parts)))

    def _with(self, parts: Ints, assembly: Ints) -> "Plant":
        names = ("part_ids", "remaining", "life", "price", "group_hours", "alone_hours", "delay", "pinned")
        columns = {name: getattr(self, name)[parts] for name in names}
        return replace(self, assembly=assembly, barred=self.barred.take(parts, axis=1), **columns)

    def for_least_overload(self) -> "Plant":
        """The same plant, where nothing costs but the hours past the windows' limits."""
        return replace(self, price=np.zeros(self.parts), hour_cost=0.0, may_overload=True)
