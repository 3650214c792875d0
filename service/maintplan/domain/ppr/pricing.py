"""Each assembly's cheapest plan under tolls, or a floor under it, by whichever method suits the assembly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maintplan.domain.arrays import Bools, Floats, Ints
from maintplan.domain.ppr import subsets, sweep
from maintplan.domain.ppr.clock import Clock
from maintplan.domain.ppr.mates import Fees, joined
from maintplan.domain.ppr.pool import Pool

# An assembly whose floor is within this share of a plan's cost is solved.
SOLVED = 1e-8
# The share of each sum that is taken off a bound for rounding.
ROUNDING = 1e-12
STEPS_PER_BURST = 12
# Parts × windows whose fees are stepped together: few enough to stay in the processor's cache.
BATCH_CELLS = 60_000
MAX_LISTED_CELLS = 20_000_000


@dataclass(frozen=True)
class Effort:
    """Bursts of steps on the fees, and then the width of a sweep, or 0 for none."""

    bursts: int
    width: int


@dataclass(frozen=True)
class Quote:
    """Under these tolls no plan costs less than its assembly's floor, so no schedule costs less than `bound`."""

    tolls: Floats
    floors: Floats
    bound: float


class Pricer:
    """Puts every plan that it finds into the pool."""

    def __init__(self, pool: Pool, clock: Clock) -> None:
        self.pool, self.plant, self.clock = pool, pool.plant, clock
        is_small = (self.plant.sizes <= subsets.MAX_SIZE) & (self.plant.horizon is None)
        self.small, self.others = np.flatnonzero(is_small), np.flatnonzero(~is_small)
        self.subsets = subsets.SubsetPricer(self.plant.only(self.small), clock) if len(self.small) else None
        self._last: Quote | None = None

    @cached_property
    def fees(self) -> Fees:
        return Fees.none(self.plant)

    def first_quote(self) -> Quote:
        """With no tolls and no fees: quick, and enough for a first schedule."""
        plant, tolls = self.plant, np.zeros(self.plant.windows)
        floors = self._price_small(tolls)
        if len(self.others):
            fees = Fees.none(plant.only(self.others))
            floors[self.others], visits = fees.ascend(tolls + plant.hour_cost, floors[self.others], 1, self.clock)
            self.pool.add(self.others, visits)
        return self._quote(tolls, floors)

    def quote(self, tolls: Floats, effort: Effort) -> Quote:
        """Asked again under the same tolls, it works on the assemblies that are still unsolved."""
        if self._last is not None and np.array_equal(tolls, self._last.tolls):
            floors = self._last.floors.copy()
        else:
            floors = self._price_small(tolls)
            floors[self.others] = 0
        for _ in range(effort.bursts):
            self._raise_floors(self._unsolved(tolls, floors)[0], tolls, floors)
        if effort.width:
            unsolved, known = self._unsolved(tolls, floors)
            ceilings = known * (1 - SOLVED / 2)
            nowhere = np.zeros(self.plant.windows, dtype=bool)
            for batch in sweep.batches(
                self.plant, unsolved[self.plant.sizes[unsolved] <= sweep.MAX_SIZE], effort.width
            ):
                found = self._sweep(batch, tolls, ceilings, effort.width, nowhere)
                proved = found.ceilings.copy()
                np.minimum.at(proved, found.assemblies, ceilings[batch[found.assemblies]] - found.slack)
                floors[batch] = np.maximum(floors[batch], proved)
        return self._quote(tolls, floors)

    def list_plans(self, quote: Quote, margin: float, width: int, watched: Bools) -> float:
        """Pool the plans within `margin` of their floors: the cheapest for each set of loads in `watched` windows.

        Returns the margin up to which none was missed.
        """
        plant, start = self.plant, len(self.pool)
        if "fees" not in vars(self) or not self._small_have_fees:
            for _ in range(3):
                self._raise_floors(self.small, quote.tolls, quote.floors.copy())
            self._small_have_fees = True
        ceilings = quote.floors * (1 + SOLVED / 100) + margin
        covered = margin if plant.sizes.max() <= sweep.MAX_SIZE else 0.0
        for batch in sweep.batches(plant, np.flatnonzero(plant.sizes <= sweep.MAX_SIZE), width):
            if (len(self.pool) - start) * plant.parts / plant.assemblies > MAX_LISTED_CELLS / 10:
                return 0.0
            found = self._sweep(batch, quote.tolls, ceilings, width, watched)
            covered = min(covered, float((found.ceilings - quote.floors[batch]).min()))
        return max(covered, 0.0)

    _small_have_fees = False

    def surcharges(self, quote: Quote) -> Floats:
        """Alone or grouped × windows × parts: a schedule with that replacement costs at least this over the bound."""
        plant, rates = self.plant, quote.tolls + self.plant.hour_cost
        forced = np.empty((2, plant.windows, plant.parts))
        if self.subsets is not None:
            forced[:, :, plant.parts_of(self.small)] = self.subsets.forced(rates)
        for batch in self._batches(self.others):
            forced[:, :, plant.parts_of(batch)] = self.fees.only(batch).forced(rates, self.clock)
        forced -= quote.floors[plant.assembly] * (1 + SOLVED / 100)
        return np.maximum(forced, 0, out=forced)

    def _price_small(self, tolls: Floats) -> Floats:
        floors = np.full(self.plant.assemblies, np.inf)
        if self.subsets is not None:
            floors[self.small], visits = self.subsets.price(tolls + self.plant.hour_cost)
            self.pool.add(self.small, visits)
        return floors

    def _unsolved(self, tolls: Floats, floors: Floats) -> tuple[Ints, Floats]:
        known = self.pool.least(self.pool.priced(tolls))
        return self.others[(floors < known * (1 - SOLVED))[self.others]], known

    def _raise_floors(self, assemblies: Ints, tolls: Floats, floors: Floats) -> None:
        rates, known = tolls + self.plant.hour_cost, self.pool.least(self.pool.priced(tolls))
        for batch in self._batches(assemblies):
            fees = self.fees.only(batch)
            raised, visits = fees.ascend(rates, known[batch], STEPS_PER_BURST, self.clock)
            self.fees.update(batch, fees)
            floors[batch] = np.maximum(floors[batch], raised)
            self.pool.add(batch, joined(fees.plant, visits, rates, self.clock))

    def _sweep(self, batch: Ints, tolls: Floats, ceilings: Floats, width: int, watched: Bools) -> sweep.Found:
        fees, rates = self.fees.only(batch), tolls + self.plant.hour_cost
        charges = np.minimum(*fees.charges(rates))
        found = sweep.sweep(fees.plant, rates, charges, ceilings[batch], width, watched, self.clock)
        self.pool.add(batch[found.assemblies], found.visits)
        return found

    def _batches(self, assemblies: Ints) -> list[Ints]:
        # A step takes a few operations a window, however few the parts.
        parts = max(BATCH_CELLS // self.plant.windows, 1000)
        ends = np.flatnonzero(np.diff(self.plant.sizes[assemblies].cumsum() // parts)) + 1
        return np.split(assemblies, ends) if len(assemblies) else []

    def _quote(self, tolls: Floats, floors: Floats) -> Quote:
        bound = floors.sum() * (1 - ROUNDING) - tolls @ self.plant.room * (1 + ROUNDING)
        self._last = Quote(tolls, floors, float(bound))
        return self._last
