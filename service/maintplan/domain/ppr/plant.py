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
        return self.barred | (self.group_hours > self.limit[:, None] + LOAD_TOLERANCE)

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
        table = self._waste(due, np.full(self.parts, state), windows, slice(None))
        if state == 0 or self.parts * self.windows**2 <= 2 * MAX_CACHED_STEPS:
            self._steps[state] = table
        return table

    def steps_from(self, states: Ints, parts: Ints) -> Floats:
        """As `steps`, over all windows, for parts that are each in a state of their own after a replacement."""
        table = self._waste(self.at[states - 1] + self.life[parts], states, slice(None), parts)
        table[np.arange(self.windows)[:, None] < states] = np.inf
        return table

    @cached_property
    def _steps(self) -> dict[int, Floats]:
        return {}

    def _waste(self, due: Floats, states: Ints, windows: slice, parts: Ints | slice) -> Floats:
        left = due - self.at[windows, None]
        refused = (left < -self.delay[parts] - AGE_TOLERANCE) | self.closed[windows][:, parts]
        pinned = self.pinned[parts]
        if (pinned >= 0).any():
            index = np.arange(self.windows)[windows, None]
            refused |= (pinned >= states) & ((index != pinned) if self.horizon is None else (index > pinned))
        waste = np.maximum(left, 0, out=left)
        waste *= self.price[parts] / self.life[parts]
        waste *= self.deflator[windows, None]
        np.putmask(waste, refused, np.inf)
        return waste

    def by_assembly(self, values: np.ndarray) -> np.ndarray:
        """Sums over each assembly's parts, along the last axis."""
        return np.add.reduceat(values, self.starts, axis=-1, dtype=np.int32 if values.dtype == bool else None)

    def parts_of(self, assemblies: Ints) -> Ints:
        """The parts of these assemblies, in their order."""
        sizes = self.sizes[assemblies]
        return np.repeat(self.starts[assemblies] - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())

    def only(self, parts: Ints) -> "Plant":
        """The same windows with these parts, among which those of one assembly must be adjacent."""
        assembly = self.assembly[parts]
        names = ("part_ids", "remaining", "life", "price", "group_hours", "alone_hours", "delay", "pinned")
        return replace(
            self,
            assembly=np.cumsum(np.diff(assembly, prepend=assembly[:1]) != 0),
            barred=np.ascontiguousarray(self.barred[:, parts]),
            **{name: getattr(self, name)[parts] for name in names},
        )

    def without_costs(self) -> "Plant":
        return replace(self, price=np.zeros(self.parts), hour_cost=0.0)
