"""Stays from a fleet's records: each spell's installation, stop, start of repair and end of repair."""

import numpy as np

from maintplan.domain.arrays import Floats, Ints
from maintplan.domain.errors import InvalidInputError, NoEstimateError
from maintplan.domain.feedback import Notice
from maintplan.domain.history import FleetHistory
from maintplan.domain.markov.stays import Events, Stays

STATES = ("working", "failed", "in_repair", "idle", "retired")
WORKING, FAILED, IN_REPAIR, IDLE, RETIRED = range(len(STATES))
# Open stays are taken to hold units that will never move on once one is this many times the longest that ended.
OVERDUE = 2


def has_repair_dates(history: FleetHistory) -> bool:
    return bool(np.isfinite(history.repair_started).any() or np.isfinite(history.repaired).any())


def read_fleet(history: FleetHistory, fleet_size: int | None = None) -> tuple[Stays, list[Notice]]:
    """The states are the first three of `STATES`, then `idle` and `retired` as far as the records need them."""
    if not history.start < history.as_of or history.running.all():
        raise NoEstimateError(
            f"No unit stopped in the time watched, up to {history.moment(history.as_of):%Y-%m-%d}, so no rate can be "
            "estimated. Send the fleet's stops with their repair dates, or choose a later as_of.",
            "fleet",
        )
    events, in_service, notices = _events(history)
    overdue = np.concatenate([_overdue(events, state, history.as_of) for state in (FAILED, IN_REPAIR, IDLE)])
    left = overdue[~np.isin(events.unit[overdue], in_service)]
    arrivals = _arrivals(events, events.unit[left])
    are_replaced = 2 * arrivals >= len(left)
    onward = np.where(np.isin(overdue, left) & (not are_replaced), RETIRED, WORKING)
    gone = events.unit[left] if are_replaced else ()
    if len(left):
        notices.append(_departures(len(left), arrivals, are_replaced))
    on_record = int(events.is_last.sum()) - len(gone)
    if fleet_size is not None and fleet_size < on_record:
        raise InvalidInputError(
            f"fleet_size is {fleet_size:,}, but the records hold {on_record:,} units. Give the size of the whole "
            "fleet, or leave it out.",
            "fleet_size",
        )
    # When such a stay ended is not known, so it is given no length, and says nothing of the law of stays.
    known_age = events.known_age.copy()
    known_age[overdue] = False
    events = Events(
        np.insert(events.unit, overdue + 1, events.unit[overdue]),
        np.insert(events.time, overdue + 1, events.time[overdue]),
        np.insert(events.state, overdue + 1, onward),
        np.insert(known_age, overdue + 1, False),
    )
    events = events.select(~((events.state == IDLE) & (_lengths(events, np.inf) == 0)))
    states = STATES[: max(int(events.state.max()), IN_REPAIR) + 1]
    stays = events.stays(states, history.start, history.as_of, gone)
    return stays.with_steady_units((fleet_size or on_record) - on_record, WORKING), notices


def _events(history: FleetHistory) -> tuple[Events, Ints, list[Notice]]:
    """The records' dates as events, and the units that have a running record although their repair has no end."""
    begun = np.where(np.isnan(history.installed), history.stopped, history.installed)
    stopped = np.where(history.running, np.inf, history.stopped)
    spells = history.select(np.lexsort((np.isfinite(history.installed), stopped, begun, history.unit)))
    unit = np.cumsum(np.append(False, spells.unit[1:] != spells.unit[:-1]))
    is_first = np.diff(unit, prepend=-1) != 0
    opened = np.where(is_first, np.fmin(history.start, spells.stopped), -np.inf)
    installed = np.where(np.isnan(spells.installed), opened, spells.installed)
    dates = np.column_stack([installed, spells.stopped, spells.repair_started, spells.repaired])
    states = np.tile([WORKING, FAILED, IN_REPAIR, IDLE], (len(spells), 1))
    states[~spells.failed, 1] = IDLE
    is_known = ~np.isnan(dates)

    # In a log of work orders each spell starts at the failure before it, while the repair is still to come.
    follows_failure = ~is_first & np.roll(spells.failed, 1) & (spells.installed == np.roll(spells.stopped, 1))
    is_work_log = bool(np.any(follows_failure & (np.roll(spells.repaired, 1) > spells.installed)))
    undated = follows_failure & np.roll(np.isnan(spells.repaired), 1)
    still_down = undated & spells.running & is_work_log
    is_known[still_down, 0] = False

    times = _running_maximum(np.where(is_known, dates, -np.inf), unit)
    overlaps = spells.stopped < times[:, 0]
    is_known[overlaps, :2] = False
    known_age = np.ones(dates.shape, dtype=bool)
    known_age[:, 0] = ~is_first | np.isfinite(spells.installed)
    events = Events(np.repeat(unit, 4), times.ravel(), states.ravel(), known_age.ravel()).select(is_known.ravel())

    notices = []
    if count := int((undated & ~still_down).sum()):
        message = (
            f"{count:,} of {int(spells.failed.sum()):,} failures have no end of repair, and their unit's next spell "
            "starts at the failure. They add no downtime, so availability is overstated until repaired_at is sent."
        )
        notices.append(Notice("repair_dates_missing", message))
    if count := int(overlaps.sum()):
        message = f"{count:,} stop(s) fall before the end of their unit's previous stop, and count as part of it."
        notices.append(Notice("overlapping_stops", message))
    return events, unit[still_down], notices


def _running_maximum(dates: Floats, unit: Ints) -> Floats:
    """Each date, or the latest before it in its unit's rows if that is later."""
    values, ranks = np.unique(dates, return_inverse=True)
    offsets = unit[:, None] * len(values)
    return values[np.maximum.accumulate((ranks.reshape(dates.shape) + offsets).ravel()).reshape(dates.shape) - offsets]


def _lengths(events: Events, end: float) -> Floats:
    return np.where(events.is_last, end, np.roll(events.time, -1)) - events.time


def _overdue(events: Events, state: int, end: float) -> Ints:
    """The open stays in a state that will never end, as when a failed unit was scrapped with no record of it.

    With S the Kaplan–Meier curve of the stays, which levels off at p, one open at age a never ends with the
    probability p/S(a). As many stays as those probabilities add up to are taken, the oldest first.
    """
    lengths, is_open = _lengths(events, end), events.is_last
    here = events.state == state
    ended, waiting = np.sort(lengths[here & ~is_open]), np.flatnonzero(here & is_open)
    ages = lengths[waiting]
    # With no repair finished yet nothing tells a long one from an endless one.
    if (not len(ended) and state != IDLE) or not np.any(ages > OVERDUE * ended.max(initial=0)):
        return waiting[:0]
    at_risk = len(ended) - np.arange(len(ended)) + len(ages) - np.searchsorted(np.sort(ages), ended)
    survival = np.cumprod(np.append(1.0, 1 - 1 / at_risk))
    count = round(float((survival[-1] / survival[np.searchsorted(ended, ages, side="right")]).sum()))
    return waiting[np.argsort(-ages, kind="stable")[:count]]


def _arrivals(events: Events, leavers: Ints) -> int:
    """The units first installed since the first of `leavers` stopped for good."""
    stops = np.flatnonzero((events.state == WORKING) & np.isin(events.unit, leavers))
    last_stops = events.select(stops + 1)
    since = last_stops.time[last_stops.is_last].min(initial=np.inf)
    return int((events.is_first & events.known_age & (events.time >= since)).sum())


def _departures(count: int, arrivals: int, are_replaced: bool) -> Notice:
    fate = (
        f"{arrivals:,} new unit(s) came meanwhile, so the forecast replaces each such unit and keeps the fleet's size"
        if are_replaced
        else f"Only {arrivals:,} new unit(s) came meanwhile, so they count as 'retired' and the fleet shrinks"
    )
    return Notice(
        "units_written_off",
        f"{count:,} unit(s) stopped and have been out of service for so long that they are taken as written off. "
        f"{fate}. If they are back at work, send their running records.",
    )
