"""Stays from a log of state changes, which may be unsorted and hold repeats and ties."""

from dataclasses import dataclass, replace

import numpy as np

from maintplan.domain.arrays import Floats, Ints
from maintplan.domain.errors import InvalidInputError, NoEstimateError
from maintplan.domain.feedback import Notice
from maintplan.domain.markov.stays import Events, Stays
from maintplan.domain.markov.ties import order_ties


@dataclass(frozen=True)
class Watch:
    """How a log was kept. By default from its first event to its last, over the units that it names.

    Given `start`, `fleet_size` or `initial_state`, the log is taken as complete from the window's start: a unit
    was in `initial_state`, or else `usual_state`, until its first event. Otherwise it is watched from that event.
    """

    start: float | None = None
    end: float | None = None
    fleet_size: int | None = None
    initial_state: int | None = None
    usual_state: int = 0

    @property
    def is_complete(self) -> bool:
        return (self.start, self.fleet_size, self.initial_state) != (None, None, None)


def read_log(
    states: tuple[str, ...], unit: Ints, time: Floats, state: Ints, watch: Watch
) -> tuple[Stays, list[Notice]]:
    """Each event says that a unit, numbered from 0 with no gaps, entered a state at a time."""
    start = float(time.min()) if watch.start is None else watch.start
    end = float(time.max()) if watch.end is None else watch.end
    if end <= start:
        raise NoEstimateError(
            "The window of observation has no length, so no rate can be estimated. It runs from observed_from to "
            "observed_until, by default from the log's first event to its last.",
            "observed_until",
        )
    named = int(unit.max()) + 1
    if watch.fleet_size is not None and watch.fleet_size < named:
        raise InvalidInputError(
            f"fleet_size is {watch.fleet_size:,}, but the log names {named:,} units. Give the size of the whole fleet.",
            "fleet_size",
        )
    initial = watch.usual_state if watch.initial_state is None else watch.initial_state
    events, in_order = _sorted(Events(unit, time, state, np.ones(len(unit), dtype=bool)), len(states))
    ordered, guesses = order_ties(events, len(states), events.time > start, initial, in_order)
    events = replace(events, state=ordered).changes()
    repeats = len(unit) - len(events.unit)

    # A first event that enters the initial state is a unit's arrival, or its return from a state that is unknown.
    starts_late = events.is_first & (events.time > start)
    was_waiting = np.flatnonzero(starts_late & (events.state != initial))
    events = replace(events, known_age=starts_late | ~events.is_first)
    if watch.is_complete:
        events = events.insert(was_waiting, events.unit[was_waiting], start, initial)
    stays = events.stays(states, start, end).with_steady_units((watch.fleet_size or named) - named, initial)

    notices = []
    if len(was_waiting) and watch.fleet_size is None:
        message = (
            f"{len(was_waiting):,} of {named:,} units first appear in the log when they leave '{states[initial]}', so "
            "units that never left it may be missing, and the fleet would look worse than it is. Give fleet_size "
            "and observed_from."
        )
        notices.append(Notice("fleet_size_unknown", message))
    if repeats:
        message = (
            f"{repeats:,} event(s) repeat the state that their unit was in, and were passed over. If faults overlap, "
            "log a unit's return only when the last of them has ended."
        )
        notices.append(Notice("repeated_events", message))
    if guesses:
        message = (
            f"At {guesses:,} moment(s) a unit has several events, and the log does not settle their order. The most "
            "usual order was taken. Send the log in order of time to settle it."
        )
        notices.append(Notice("event_order_guessed", message))
    if late := int((time > end).sum()):
        notices.append(Notice("events_after_window", f"{late:,} event(s) after observed_until were left out."))
    return stays, notices


def _sorted(events: Events, size: int) -> tuple[Events, bool]:
    """By unit and time, with copies of an event dropped; and whether each unit's events came in order of time."""
    order = _stable_order(events.unit)
    in_order = bool(np.all((np.diff(events.unit[order]) > 0) | (np.diff(events.time[order]) >= 0)))
    if not in_order:
        by_time = np.argsort(events.time)
        order = by_time[_stable_order(events.unit[by_time])]
    events = events.select(order)
    moment = np.cumsum(events.is_first | (np.diff(events.time, prepend=0) != 0))
    if moment[-1] == len(moment):
        return events, in_order
    # The last copy is kept: down, up, down at one moment ends down.
    _, from_end = np.unique((moment * size + events.state)[::-1], return_index=True)
    return events.select(np.sort(len(moment) - 1 - from_end)), in_order


def _stable_order(numbers: Ints) -> Ints:
    """A stable argsort, several times quicker than numpy's: each number carries its place in its low digits."""
    return np.sort(numbers * len(numbers) + np.arange(len(numbers))) % len(numbers)
