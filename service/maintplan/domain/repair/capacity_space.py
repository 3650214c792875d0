"""The designs that a search for repair capacity may choose from, and the steps that both searches share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from maintplan.domain.arrays import Bools, Floats, Ints
from maintplan.domain.errors import InvalidInputError, LimitError
from maintplan.domain.feedback import Notice
from maintplan.domain.repair.capacity_model import CapacityModel, Design
from maintplan.domain.repair.capacity_objective import COARSE_NODES, FINE_NODES, Objective
from maintplan.domain.repair.spans import Span, bound_notices

MAX_STATIONS = MAX_WAITING_PLACES = 1000
MAX_PAIRS = 50_000
# Costs this close, as a share, are equal: the design with fewer stations and places is then taken.
TIE = 1e-9
# Designs within this share of the least coarse cost are compared by the fine rule, and those within CLOSE refined.
NEAR, CLOSE = 5e-3, 2e-4
MOST_NEAR, MOST_CLOSE = 48, 6
WINDOW = 0.15


@dataclass(frozen=True)
class CapacityRanges:
    stations: Span[int]
    waiting_places: Span[int]
    repair_rate: Span[float]
    supply: Span[float]

    def notices(self, design: Design) -> list[Notice]:
        edges = [
            self.stations.edge("stations", design.stations, with_bottom=False),
            self.waiting_places.edge("waiting_places", design.waiting_places, with_bottom=False),
            slowest := self.repair_rate.edge("repair_rate", design.repair_rate),
            self.supply.edge("supply", design.supply),
        ]
        is_slowest = slowest and design.repair_rate < self.repair_rate.high
        return bound_notices(edges, " At these costs, faster repair does not pay." if is_slowest else "")


def check_counts(stations: Span[int], places: Span[int]) -> None:
    if stations.low < 1:
        raise InvalidInputError("This model needs at least one station: raise stations.min to 1.", "stations")
    for name, span, limit in (("stations", stations, MAX_STATIONS), ("waiting_places", places, MAX_WAITING_PLACES)):
        if span.high > limit:
            raise LimitError(f"{name}.max is {span.high:,}; the limit is {limit:,}. Narrow {name}.", name)
    if (pairs := (stations.high - stations.low + 1) * (places.high - places.low + 1)) > MAX_PAIRS:
        raise LimitError(
            f"The ranges make {pairs:,} pairs of stations and waiting places; the limit is {MAX_PAIRS:,}. Narrow "
            "stations or waiting_places.",
            "stations",
        )


class Designs(NamedTuple):
    """Columns with one entry a design."""

    stations: Floats
    places: Floats
    repair_rate: Floats
    supply: Floats
    cost: Floats

    @classmethod
    def joined(cls, parts: list["Designs"]) -> "Designs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: Ints | Bools | slice) -> "Designs":
        return Designs(*(column[rows] for column in self))

    def design(self, row: int = 0) -> Design:
        stations, places, repair_rate, supply, _ = (float(column[row]) for column in self)
        return Design(int(stations), int(places), repair_rate, supply)

    def best_of_each(self, group: Floats) -> "Designs":
        """The cheapest design of each group, in the order of the groups."""
        names, index = np.unique(group, return_inverse=True)
        least = np.full(len(names), np.inf)
        np.minimum.at(least, index, self.cost)
        order = np.lexsort((self.cost, self.places, self.stations, self.cost > least[index] * (1 + TIE), index))
        return self.take(order[np.searchsorted(index[order], np.arange(len(names)))])

    def best(self) -> "Designs":
        return self.best_of_each(np.zeros(len(self.cost)))

    def within(self, share: float, most: int) -> "Designs":
        """The best design, and the cheapest others that cost at most `share` more."""
        best = self.best()
        order = np.argsort(self.cost, kind="stable")[: most - 1]
        rest = self.take(order[self.cost[order] <= best.cost[0] * (1 + share)])
        is_best = (rest.stations == best.stations) & (rest.places == best.places)
        return Designs.joined([best, rest.take(~(is_best & (rest.repair_rate == best.repair_rate)))])


@dataclass(frozen=True)
class CapacitySearch:
    """What a search found. `convergence` is the least cost after each generation of the genetic method."""

    best: Design
    by_stations: Designs
    timed_out: bool
    convergence: list[float] | None = None


class DesignSpace:
    def __init__(self, model: CapacityModel, ranges: CapacityRanges) -> None:
        self.model, self.ranges = model, ranges
        self.coarse, self.fine = Objective(model, COARSE_NODES), Objective(model, FINE_NODES)
        self._flow = (model.failure_rate.peak + model.failure_rate.support[1] / 10) or 1.0
        self._stalled = model.repair_spread.support[1]

    def rate_at(self, stations: Floats, share: Floats) -> Floats:
        """The repair rates `share` of the way up their range, on a scale that spreads the loads ρ evenly.

        The scale is ρ/(1 + ρ): most of it lies where the queue changes, however wide the range.
        """
        span, (bottom, top) = self.ranges.repair_rate, self._busy_ends(stations)
        rate = self._stalled + self._flow * (1 / ((1 - share) * bottom + share * top) - 1) / stations
        return np.where(share <= 0, span.low, np.where(share >= 1, span.high, np.clip(rate, span.low, span.high)))

    def share_at(self, stations: Floats, rate: Floats) -> Floats:
        bottom, top = self._busy_ends(stations)
        return np.clip((bottom - self._busy(stations, rate)) / np.maximum(bottom - top, 1e-300), 0, 1)

    def priced(self, objective: Objective, stations: Floats, places: Floats, rate: Floats) -> Designs:
        """These designs, each with its best supply."""
        return Designs(stations, places, rate, *objective.best_supply(stations, places, rate, self.ranges.supply))

    def minima(
        self, objective: Objective, stations: Floats, places: Floats, rates: Floats, group: Floats
    ) -> tuple[Designs, Floats]:
        """The local minima along each row of rising `rates`, with their groups.

        Every dip in a row is followed to its bottom, unless it is too shallow to become the best of its group.
        """
        # Importing scipy.optimize would slow the service's start.
        from scipy.optimize.elementwise import find_minimum

        if self.ranges.repair_rate.is_pinned:
            return self.priced(objective, stations, places, rates[:, 0]), group
        # A point just inside each end turns a minimum in the first or last step into a dip like any other.
        count, spots = stations[:, None], self._spot(stations[:, None], rates)
        nudges = np.minimum((spots[:, [1, -1]] - spots[:, [0, -2]]) / 3, 1e-4) * [1, -1]
        inside = self._rate(count, spots[:, [0, -1]] + nudges)
        rates = np.hstack([rates[:, :1], inside[:, :1], rates[:, 1:-1], inside[:, 1:], rates[:, -1:]])
        spots, width = self._spot(count, rates), rates.shape[1]
        grid = self.priced(objective, stations.repeat(width), places.repeat(width), rates.ravel())
        cost = grid.cost.reshape(rates.shape)
        on_grid = grid.take(cost.argmin(axis=1) + width * np.arange(len(cost)))

        steps, rises = np.diff(spots), np.diff(cost)
        is_dip = (rises[:, :-1] < 0) & (rises[:, 1:] >= 0) & (steps[:, :-1] > 0) & (steps[:, 1:] > 0)
        row, left = np.nonzero(is_dip)
        # A convex dip stays above the lines that extend its two sides. Twice that depth allows for other shapes.
        skew = steps[row, left] / steps[row, left + 1]
        depth = 2 * np.maximum(-rises[row, left] / skew, rises[row, left + 1] * skew)
        names, index = np.unique(group, return_inverse=True)
        least = np.full(len(names), np.inf)
        np.minimum.at(least, index, on_grid.cost)
        could_win = cost[row, left + 1] - depth <= least[index[row]] * (1 + NEAR)
        row, left = row[could_win], left[could_win]
        if not len(row):
            return on_grid, group

        def cost_at(spot: Floats, count: Floats, room: Floats) -> Floats:
            return objective.best_supply(count, room, self._rate(count, spot), self.ranges.supply)[1]

        is_rough = objective is self.coarse and not self.model.is_crisp
        found = find_minimum(
            cost_at,
            tuple(spots[row, left + step] for step in range(3)),
            args=(stations[row], places[row]),
            tolerances={"xatol": 1e-12, "xrtol": 1e-15, "frtol": 3e-5 if is_rough else 1e-9},
        )
        spot = np.where(np.isfinite(found.x), found.x, spots[row, left + 1])
        bottoms = self.priced(objective, stations[row], places[row], self._rate(stations[row], spot))
        return Designs.joined([on_grid, bottoms]), np.append(group, group[row])

    def around(self, stations: Floats, rate: Floats, reach: float = WINDOW) -> Floats:
        """A row of rates on both sides of each, within the range."""
        span, spot = self.ranges.repair_rate, self._spot(stations, rate)
        ends = self._rate(stations[:, None], spot[:, None] + [-reach, reach])
        ends = np.where(np.isclose(ends, span.low, rtol=1e-12, atol=0), span.low, ends)
        return ends[:, :1] * np.linspace(1, 0, 5) + ends[:, 1:] * np.linspace(0, 1, 5)

    def settle(self, found: Designs) -> Designs:
        """The best of these coarsely priced designs by the fine rule, with its rate and supply refined."""
        if self.model.is_crisp:
            return found.best()
        near = found.within(NEAR, MOST_NEAR)
        close = self.priced(self.fine, near.stations, near.places, near.repair_rate).within(CLOSE, MOST_CLOSE)
        rates = self.around(close.stations, close.repair_rate)
        refined, _ = self.minima(self.fine, close.stations, close.places, rates, np.arange(len(rates), dtype=float))
        return Designs.joined([close, refined]).best()

    def outcome(
        self, best: Designs, found: Designs, timed_out: bool, convergence: list[float] | None = None
    ) -> CapacitySearch:
        """The settled `best`, beside the best that was found at each other number of stations."""
        others = found.best_of_each(found.stations)
        others = others.take(others.stations != best.stations[0])
        rows = Designs.joined([best, self.priced(self.fine, others.stations, others.places, others.repair_rate)])
        rows.cost[0] = self.model.rank(best.design())
        return CapacitySearch(best.design(), rows.take(np.argsort(rows.stations)), timed_out, convergence)

    def _busy(self, stations: Floats, rate: Floats | float) -> Floats:
        return self._flow / (self._flow + stations * np.maximum(rate - self._stalled, 0))

    def _busy_ends(self, stations: Floats) -> tuple[Floats, Floats]:
        return self._busy(stations, self.ranges.repair_rate.low), self._busy(stations, self.ranges.repair_rate.high)

    def _spot(self, stations: Floats, rate: Floats) -> Floats:
        """A scale for local steps: linear in the rate near a standstill, and logarithmic far above it."""
        return np.log1p(stations * np.maximum(rate - self._stalled, 0) / self._flow)

    def _rate(self, stations: Floats, spot: Floats) -> Floats:
        span = self.ranges.repair_rate
        return np.clip(self._stalled + self._flow * np.expm1(spot) / stations, span.low, span.high)
