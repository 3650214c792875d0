"""The search behind `optimize`: rounds of growing effort, each of which tries to close the gap from both sides.

1. Tolls on the windows let each assembly be solved by itself, which gives the bound.
2. The plans found are rounded to a schedule, which is repaired until it fits.
3. A cheaper schedule can only use plans within the gap of their assembly's floor. Those are listed and the best choice
   among them is found, which proves the optimum if the list was complete.
4. Where there are too many to list, the same reasoning rules out single replacements, and the rest go to the solver,
   all at once or a neighbourhood at a time.

The same search finds the least overload of a plant that may have no schedule.
"""

import contextlib
import itertools

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.ppr.choosing import choose
from maintplan.domain.ppr.clock import Clock, OutOfTime
from maintplan.domain.ppr.milp import Outcome
from maintplan.domain.ppr.neighbourhoods import neighbourhood, replan
from maintplan.domain.ppr.pool import Pool
from maintplan.domain.ppr.pricing import Effort, Pricer
from maintplan.domain.ppr.record import OPTIMAL_GAP, Finished, Record
from maintplan.domain.ppr.refusals import proved_impossible
from maintplan.domain.ppr.repair import polished, repaired
from maintplan.domain.ppr.schedule import Schedule
from maintplan.domain.ppr.tolls import Tolls

EFFORTS = (Effort(2, 64), Effort(1, 512), Effort(3, 4096), Effort(6, 16_384))
MAX_TOLL_STEPS = 60
# Tolls, in multiples of a usual cost an hour: one that casts doubt on there being any schedule, and the highest.
SUSPECT_TOLL, MAX_TOLL = 50, 1e5
# The largest programs that go to the solver: past these it overruns its time limit and its memory grows fast.
MAX_PLANS, MAX_OPTIONS = 20_000, 30_000
NEIGHBOURHOOD_OPTIONS = 600
# A least overload below this share of a usual replacement's hours may be the solver's rounding.
PROVED_OVERLOAD = 1e-5
# How near to the least overload a refusal's figures need be.
OVERLOAD_GAP = 0.01


class Search:
    def __init__(self, record: Record, rng: np.random.Generator, clock: Clock) -> None:
        self.record, self.plant, self.rng, self.clock = record, record.plant, rng, clock
        self.pool = Pool(self.plant)
        self.pricer = Pricer(self.pool, clock)
        self.quote = self.pricer.first_quote()
        self.scale = 1.0 if self.plant.may_overload else self._usual_rate()
        cap = 1.0 if self.plant.may_overload else MAX_TOLL * self.scale
        self.tolls = Tolls(self.pool, self.scale, cap, rng, clock)
        self.watched = np.zeros(self.plant.windows, dtype=bool)
        self.margin = 0.0

    def _usual_rate(self) -> float:
        """What it may cost to take an hour out of a window."""
        plant = self.plant
        early = float(np.median(plant.price * np.minimum(np.ptp(plant.at) / plant.windows / plant.life, 1)))
        return (plant.hour_cost + early * plant.deflator.mean() / plant.hour_unit) / 4 or (
            float(plant.price.mean()) / plant.hour_unit or 1.0
        )

    def run(self) -> None:
        """Ends by raising `Finished` or `OutOfTime`, or by returning if more effort would change nothing."""
        self._start()
        for level in itertools.count():
            self._settle_tolls(EFFORTS[min(level, len(EFFORTS) - 1)])
            self._round()
            if not self.record.fits:
                self._look_for_any()
            elif self._choose_plans(level):
                continue
            if self._replan(level):
                return

    def _start(self) -> None:
        if self.record.best is not None:
            self.pool.add_schedule(self.record.best)
        self.record.raise_bound(self.quote.bound)
        self._repair(
            self.pool.schedule(self.pool.cheapest(self.pool.cost)), self.scale * np.ones(self.plant.windows), 4, 8
        )

    def _settle_tolls(self, effort: Effort) -> None:
        tolls, record = self.tolls, self.record
        self._price(tolls.best, effort)
        for _ in range(MAX_TOLL_STEPS):
            step = tolls.propose()
            value = tolls.value(tolls.best)
            enough = max(OPTIMAL_GAP / 20 * max(value, self.scale * self.plant.hour_unit), (value - record.bound) / 20)
            if step.promise <= enough and (step.is_inside or step.promise <= enough / 100):
                break
            self._price(step.tolls, effort)
            tolls.learn(step.tolls)
            if not (record.fits or self.plant.may_overload) and tolls.best.max() > SUSPECT_TOLL * self.scale:
                break
        if not np.array_equal(self.quote.tolls, tolls.best):
            self._price(tolls.best, effort)

    def _price(self, tolls: Floats, effort: Effort) -> None:
        self.quote = self.pricer.quote(tolls, effort)
        self.record.raise_bound(self.quote.bound)

    def _round(self) -> None:
        self._repair(self.pool.schedule(self.tolls.rounded()), self.tolls.best * 1.2 + self.scale / 10, 1.5, 60)

    def _repair(self, schedule: Schedule, fines: Floats, growth: float, rounds: int) -> None:
        self.record.offer(schedule)
        schedule = repaired(schedule, fines, growth, rounds, self.clock)
        self.record.offer(schedule)
        if schedule.fits:
            schedule = polished(schedule, MAX_TOLL * self.scale, min(rounds // 8, 5), self.clock)
            self.record.offer(schedule)
        self.pool.add_schedule(schedule)

    def _look_for_any(self) -> None:
        """Find a schedule that fits, whatever it costs, or prove that there is none."""
        if self.plant.may_overload:
            return
        record = Record(self.plant.for_least_overload(), OVERLOAD_GAP, self.clock, self.record.progress)
        with contextlib.suppress(Finished, OutOfTime):
            record.offer(Schedule.of(record.plant, self.record.schedule.visits))
            _OverloadSearch(record, self.rng, self.clock).run()
        if record.bound > PROVED_OVERLOAD * self.plant.hour_unit:
            raise proved_impossible(record.schedule, record.bound)
        self.record.offer(Schedule.of(self.plant, record.schedule.visits))
        if not record.fits:
            raise OutOfTime

    def _choose_plans(self, level: int) -> bool:
        """Step 3. Returns whether every plan that matters was listed."""
        record, pool, quote = self.record, self.pool, self.quote
        most, nodes = min(1000 * 3**level, MAX_PLANS), 50 * 8 ** min(level, 8)
        self.watched |= (quote.tolls > 0) | self.plant.is_limited & (
            self.plant.room - record.schedule.loads < self.plant.hour_unit / 2
        )
        self.margin = self.margin or 0.005 * record.value / self.plant.assemblies * min(1, 400 / self.plant.assemblies)
        while True:
            gap = record.value - quote.bound
            margin = min(self.margin, gap)
            covered = self.pricer.list_plans(
                quote, margin, EFFORTS[min(level + 1, len(EFFORTS) - 1)].width, self.watched
            )
            start = pool.add_schedule(record.schedule)
            above = pool.priced(quote.tolls) - quote.floors[pool.assembly] * (1 + 1e-10)
            plans = np.flatnonzero(above <= margin)
            plans = plans[plans != start[pool.assembly[plans]]]
            if is_cut := len(plans) > most:
                plans = self.rng.permutation(plans)
                plans = plans[np.argsort(above[plans], kind="stable")]
                plans, covered = plans[:most], min(covered, above[plans[most]])
            outcome = choose(pool, start, plans, self.watched, record.slack, self.clock, mip_max_nodes=nodes)
            record.raise_bound(min(outcome.bound, quote.bound + covered))
            if outcome.visits is not None:
                schedule = Schedule.of(self.plant, outcome.visits)
                missed = (schedule.overloads > 0) & ~self.watched
                self._repair(schedule, quote.tolls * 1.2 + self.scale / 10, 2, 16)
                if missed.any():
                    self.watched |= missed
                    continue
            if covered >= record.value - quote.bound:
                return not outcome.is_complete
            if is_cut or covered < margin or not outcome.is_complete:
                return False
            self.margin *= 4

    def _replan(self, level: int) -> bool:
        """Step 4. Returns whether the solver went through every schedule that could be better."""
        record, quote, plant = self.record, self.quote, self.plant
        surcharges = self.pricer.surcharges(quote)
        options = surcharges <= record.value - quote.bound
        if options.sum() <= min(3000 * 3**level, MAX_OPTIONS):
            outcome = replan(record, options, self.clock, mip_max_nodes=50 * 8 ** min(level, 8))
            self._take(outcome)
            record.raise_bound(min(outcome.bound, record.value))
            if outcome.is_complete:
                return True
        for _ in range(4 << min(level, 10)):
            pressure = record.schedule.overloads if plant.may_overload else quote.tolls + self.scale / 100
            options = surcharges <= record.value - quote.bound
            near = neighbourhood(record.schedule, options, pressure, NEIGHBOURHOOD_OPTIONS, self.rng)
            if near.any():
                self._take(replan(record, near, self.clock, mip_max_nodes=30))
        return False

    def _take(self, outcome: Outcome) -> None:
        if outcome.visits is not None:
            schedule = Schedule.of(self.plant, outcome.visits)
            self.record.offer(schedule)
            self.pool.add_schedule(schedule)


class _OverloadSearch(Search):
    def run(self) -> None:
        self.pool.add_schedule(self.record.schedule)
        for level in itertools.count():
            self._settle_tolls(EFFORTS[min(level, len(EFFORTS) - 1)])
            self._round()
            if self._replan(level) or self.record.bound > PROVED_OVERLOAD * self.plant.hour_unit:
                return
