"""Re-plan some parts exactly while the rest stay put."""

from typing import Any

import numpy as np

from maintplan.domain.arrays import Bools, Floats
from maintplan.domain.ppr.clock import Clock
from maintplan.domain.ppr.milp import Milp, Outcome, options_of
from maintplan.domain.ppr.plant import Plant
from maintplan.domain.ppr.record import Record
from maintplan.domain.ppr.schedule import Schedule

# An assembly past this size is freed part by part, and not as a whole.
WHOLE_ASSEMBLY = 12
FOCUS_WINDOWS = 6


def replan(record: Record, options: Bools, clock: Clock, **settings: Any) -> Outcome:
    """The best schedule made of these options and the record's own. Assemblies with no options stay as they are."""
    plant, schedule = record.plant, record.schedule
    own = options_of(schedule)
    # With a horizon, even a part's own replacements leave a choice: it may drop one.
    is_open = (options & ~own if plant.horizon is None else options).any(axis=(0, 1))
    assemblies = np.unique(plant.assembly[is_open])
    if not len(assemblies):
        return Outcome(None, record.value, True)
    parts = plant.parts_of(assemblies)
    some = Schedule.of(plant.only(assemblies), schedule.visits[:, parts])
    room = plant.room - schedule.loads + some.loads
    options = (options | own)[:, :, parts]
    size = plant.hour_unit * len(parts) if plant.may_overload else some.cost
    outcome = Milp(some.plant, options, room, size).solve(clock, own[:, :, parts], record.slack, **settings)
    visits = None
    if outcome.visits is not None:
        visits = schedule.visits.copy()
        visits[:, parts] = outcome.visits
    return Outcome(visits, outcome.bound + schedule.cost - some.cost, outcome.is_complete)


def neighbourhood(schedule: Schedule, options: Bools, pressure: Floats, size: int, rng: np.random.Generator) -> Bools:
    """About `size` of the options: those of random parts in the windows around one, which is drawn by `pressure`."""
    plant = schedule.plant
    centre = rng.choice(plant.windows, p=pressure / pressure.sum())
    distance = np.abs(np.arange(plant.windows) - centre - rng.uniform(-1, 1))
    focus = distance < rng.uniform(0.5, 1.5) * FOCUS_WINDOWS / 2
    options = options & (focus[:, None] if plant.horizon is None or plant.windows > 8 * FOCUS_WINDOWS else True)
    order = np.argsort(_draws(plant, rng))
    order = order[schedule.visits[focus].any(axis=0)[order]]
    freed = np.zeros(plant.parts, dtype=bool)
    counts = options.sum(axis=(0, 1))[order]
    freed[order[counts.cumsum() - counts < size]] = True
    options &= freed
    # A part that stays put may still gain or lose its mates.
    return options | schedule.visits & np.isin(plant.assembly, plant.assembly[freed])


def _draws(plant: Plant, rng: np.random.Generator) -> Floats:
    is_whole = plant.sizes[plant.assembly] <= WHOLE_ASSEMBLY
    return np.where(is_whole, rng.random(plant.assemblies)[plant.assembly], rng.random(plant.parts))
