"""Integrals over α, for the centroids of numbers that are known only through their cuts.

Every rule works in θ, where α = sin²θ: that makes both √α and √(1 − α), the ends of parabolic cuts, smooth.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.polynomial import chebyshev, legendre

from maintplan.domain.arrays import Floats, Ints

# Takes n levels, and gives the low ends and the high ends, each of shape (n,), or (numbers, n) for several numbers.
CutFunction = Callable[[Floats], Floats | tuple[Floats, Floats]]

# The error estimates are cautious, so this gives centroids to far better than 1e-6 of the mean width.
TOLERANCE = 1e-7
ROUNDING = 1e-14
MAX_ROUNDS = 12
MAX_NODES = 20_000
MAX_FIRST_PANELS = 128
SPLIT = 4


@dataclass(frozen=True)
class FuzzyTable:
    """A fuzzy result: its cuts at the levels asked for, and its centroid, which does not depend on those levels."""

    levels: Sequence[float]
    low: Floats
    high: Floats
    centroid: float
    converged: bool = True

    def first(self, count: int) -> "FuzzyTable":
        """The same number at only the first `count` of its levels."""
        return FuzzyTable(self.levels[:count], self.low[:count], self.high[:count], self.centroid, self.converged)


def alpha_quadrature(kinks: Sequence[float] = (), order: int = 16) -> tuple[Floats, Floats]:
    """Rising nodes in (0, 1) and weights that sum to 1: Gauss's rule of `order` nodes between each two kinks.

    A fixed rule suits a search. It is exact to rounding for smooth cuts, but a kink that it is not told of
    costs about 1e-4: `tabulate` finds those.
    """
    edges = np.arcsin(np.sqrt(np.unique([0.0, *kinks, 1.0])))
    nodes, weights = _gauss(order)
    half = np.diff(edges)[:, None] / 2
    angles = edges[:-1, None] + half * (nodes + 1)
    return (np.sin(angles) ** 2).ravel(), (np.sin(2 * angles) * half * weights).ravel()


def centroid_of(low: Floats, high: Floats, weights: Floats) -> Floats:
    """The centroids of cuts whose last axis runs over the nodes of `alpha_quadrature`."""
    half_width, middle = np.abs(high / 2 - low / 2), low / 2 + high / 2
    widest = half_width.max(axis=-1, keepdims=True)
    mass = np.divide(half_width, widest, out=np.ones(half_width.shape), where=widest > 0) * weights
    shares = mass / mass.sum(axis=-1, keepdims=True)
    return middle[..., -1] + (shares * (middle - middle[..., -1:])).sum(axis=-1)


def nested(ends: Floats, levels: Sequence[float]) -> Floats:
    """Stacked low and high ends, with each cut widened to hold those above it, as rounding may have undone."""
    falling, result = _falling(tuple(levels)), np.empty(ends.shape)
    low, high = ends[0][..., falling], ends[1][..., falling]
    result[0][..., falling] = np.minimum.accumulate(np.minimum(low, high), axis=-1)
    result[1][..., falling] = np.maximum.accumulate(np.maximum(low, high), axis=-1)
    return result


@lru_cache(maxsize=64)
def _falling(levels: tuple[float, ...]) -> slice | Ints:
    """An index that puts the highest level first."""
    return slice(None, None, -1) if list(levels) == sorted(levels) else np.argsort(levels)[::-1]


def tabulate(
    cuts_at: CutFunction,
    levels: Sequence[float],
    kinks: Sequence[float] = (),
    max_nodes: int = MAX_NODES,
    may_go_on: Callable[[], bool] = lambda: True,
) -> FuzzyTable:
    """One derived number, as `tabulate_many` gives several."""
    return tabulate_many(cuts_at, levels, kinks, max_nodes, may_go_on)[0]


def tabulate_many(
    cuts_at: CutFunction,
    levels: Sequence[float],
    kinks: Sequence[float] = (),
    max_nodes: int = MAX_NODES,
    may_go_on: Callable[[], bool] = lambda: True,
) -> list[FuzzyTable]:
    """Derived numbers at `levels`, with centroids to 1e-6.

    Clenshaw–Curtis rules between the `kinks` are split wherever the last Chebyshev terms show an error, which
    finds the kinks that the computation itself makes. `cuts_at` is called once a round, with all of its nodes.
    """
    panels, first_nodes = _first_round(tuple(levels), tuple(kinks))
    ends = np.asarray(cuts_at(first_nodes)).reshape(2, -1, len(first_nodes))
    if not np.isfinite(ends).all():
        raise OverflowError("a cut is not finite")
    shown = nested(ends[..., : len(levels)], levels)
    ends = ends[..., len(levels) :]
    bottoms, tops = np.minimum.reduce(ends, axis=(0, 2)), np.maximum.reduce(ends, axis=(0, 2))
    # The last node is α = 1. Plain floats do the accounts, as arrays this short are slower.
    sums = list(map(_Sums, bottoms.tolist(), tops.tolist(), ends[0, :, -1].tolist()))
    origins, units = np.array([[[each.origin] for each in sums], [[each.unit] for each in sums]])
    spent = 0
    for round_number in range(1, MAX_ROUNDS + 1):
        rough: set[int] = set()
        for each, areas, moments, errors in zip(sums, *panels.integrate((ends - origins) / units), strict=True):
            rough.update(each.take(areas, moments, errors, panels.from_zero))
        spent += panels.nodes.size
        if not rough or round_number == MAX_ROUNDS or spent + len(rough) * SPLIT * 9 > max_nodes or not may_go_on():
            break
        for each in sums:
            each.settle(rough)
        panels = panels.split(sorted(rough))
        ends = np.asarray(cuts_at(panels.nodes)).reshape(2, len(sums), -1)
    return [
        FuzzyTable(levels, shown[0, row], shown[1, row], each.centroid, each.converged) for row, each in enumerate(sums)
    ]


class _Sums:
    """A number's area and moment. Measured from the core in widths of the support, they are near 1 at any size."""

    def __init__(self, bottom: float, top: float, origin: float) -> None:
        self.bottom, self.top, self.origin = bottom, top, origin
        self.unit = max(top - bottom, ROUNDING * abs(origin), 1e-300)
        self.noise = (ROUNDING * abs(origin) + 1e-305) / self.unit
        self.area = self.moment = self.settled_area = self.settled_moment = 0.0
        self.panels: list[tuple[float, float]] = []
        self.converged = True

    def take(self, areas: list[float], moments: list[float], errors: list[float], from_zero: bool) -> list[int]:
        """Add a round's panels, and give the places of those that are too rough."""
        self.panels = list(zip(areas, moments, strict=True))
        self.area, self.moment = self.settled_area + sum(areas), self.settled_moment + sum(moments)
        if self.area == 0 and from_zero and self.top - self.bottom > 1e3 * self.noise * self.unit:
            # All of the width lies below the lowest node that has a weight.
            errors[0] = 1.0
        allowed = TOLERANCE * abs(self.area) + self.noise
        self.converged = sum(errors) <= 10 * allowed
        return [place for place, error in enumerate(errors) if error * (len(errors) + 3) > allowed]

    def settle(self, rough: set[int]) -> None:
        """Keep the round's panels, but for those that are to be split."""
        for place, (area, moment) in enumerate(self.panels):
            if place not in rough:
                self.settled_area, self.settled_moment = self.settled_area + area, self.settled_moment + moment

    @property
    def centroid(self) -> float:
        offset = self.unit * (self.moment / self.area) if self.area > 0 else 0.0
        return min(max(self.origin + offset, self.bottom), self.top)


class _Panels:
    """Ranges of θ, each with a Clenshaw–Curtis rule of `degree` + 1 nodes."""

    def __init__(self, starts: Floats, widths: Floats, degree: int) -> None:
        points, self.rule = _clenshaw_curtis(degree)
        angles = starts[:, None] + widths[:, None] * (points + 1) / 2
        self.starts, self.widths, self.from_zero = starts, widths, bool(starts[0] == 0)
        self.nodes = (np.sin(angles) ** 2).ravel()
        self.stretch = np.sin(2 * angles) * widths[:, None] / 2

    def split(self, places: list[int]) -> "_Panels":
        steps = self.widths[places, None] / SPLIT
        starts = self.starts[places, None] + steps * np.arange(SPLIT)
        return _Panels(starts.ravel(), steps.repeat(SPLIT), 16 if starts.size <= 32 else 8)

    def integrate(self, ends: Floats) -> tuple[list[list[float]], list[list[float]], list[list[float]]]:
        """Areas, moments, and the larger of their errors, each by (number, panel)."""
        ends = ends.reshape(2, -1, *self.stretch.shape)
        low, high, integrands = ends[0], ends[1], np.empty(ends.shape)
        area = np.multiply(high - low, self.stretch, out=integrands[0])
        np.multiply(area, (high + low) / 2, out=integrands[1])
        terms = integrands @ self.rule
        areas, moments = terms[..., 0].tolist()
        return areas, moments, np.maximum.reduce(np.abs(terms[..., 1:]), axis=(0, 3)).tolist()


@lru_cache(maxsize=64)
def _first_round(levels: tuple[float, ...], kinks: tuple[float, ...]) -> tuple[_Panels, Floats]:
    # Where kinks are very many, each is slight, and the splitting finds those that matter.
    edges = np.arcsin(np.sqrt(np.unique([0.0, *kinks[:: len(kinks) // MAX_FIRST_PANELS + 1], 1.0])))
    panels = _Panels(edges[:-1], np.diff(edges), 32 if len(edges) <= 5 else 16 if len(edges) <= 17 else 8)
    nodes = np.concatenate([levels, panels.nodes])
    nodes.flags.writeable = False
    return panels, nodes


@cache
def _gauss(order: int) -> tuple[Floats, Floats]:
    return legendre.leggauss(order)


@cache
def _clenshaw_curtis(degree: int) -> tuple[Floats, Floats]:
    """Nodes on [−1, 1], and columns that turn values there into the integral and the last three Chebyshev terms."""
    points = -np.cos(np.pi * np.arange(degree + 1) / degree)
    to_terms = np.linalg.inv(chebyshev.chebvander(points, degree))
    integrals = np.array([0 if k % 2 else 2 / (1 - k * k) for k in range(degree + 1)])
    return points, np.column_stack([integrals @ to_terms, to_terms[-3:].T])
