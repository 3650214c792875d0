"""Fuzzy numbers. The α-cut is the range of the values whose membership is at least α."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from maintplan.domain.arrays import Bools, Floats
from maintplan.domain.errors import InvalidInputError
from maintplan.domain.fuzzy.quadrature import FuzzyTable, alpha_quadrature, centroid_of, nested

# Cuts that another program computed may fail to nest by this share of their size, through rounding alone.
NESTING_SLACK = 1e-12


class FuzzyNumber(ABC):
    @abstractmethod
    def cuts(self, alpha: ArrayLike) -> Floats:
        """The low ends and the high ends at each α, stacked: `low, high = number.cuts(alpha)`."""

    @property
    @abstractmethod
    def kinks(self) -> tuple[float, ...]:
        """The levels inside (0, 1) at which an end of the cut is not smooth."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The cut at α = 0."""

    @property
    def core(self) -> tuple[float, float]:
        """The cut at α = 1."""
        low, high = self.cuts(1.0).tolist()
        return low, high

    @property
    def peak(self) -> float:
        """The middle of the core."""
        low, high = self.core
        return low + (high - low) / 2

    @property
    def is_crisp(self) -> bool:
        low, high = self.support
        return low == high

    @property
    def centroid(self) -> float:
        """∫½(high² − low²)dα / ∫(high − low)dα, the number's rank; for a crisp number, the number."""
        alpha, weights = alpha_quadrature(self.kinks)
        low, high = self.cuts(alpha)
        return float(centroid_of(low, high, weights))

    def membership(self, value: ArrayLike) -> Floats:
        """The highest α whose cut holds each value."""
        values = np.asarray(value, dtype=float)
        inside, outside = np.zeros(values.shape), np.ones(values.shape)
        for _ in range(54):
            middle = (inside + outside) / 2
            low, high = self.cuts(middle)
            holds = (low <= values) & (values <= high)
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        return inside

    def table(self, levels: Sequence[float]) -> FuzzyTable:
        low, high = nested(self.cuts(levels), levels)
        return FuzzyTable(levels, low, high, self.centroid)


def kinks_of(numbers: Iterable[FuzzyNumber]) -> tuple[float, ...]:
    """The kinks that a number derived from these inherits."""
    return tuple(sorted({kink for number in numbers for kink in number.kinks}))


def highest_level(holds: Callable[[Floats], Bools]) -> float:
    """For a condition that holds up to some level and no further; 0 if it never does."""
    low, high = 0.0, 1.0
    for _ in range(7):
        alpha = low + (high - low) * np.linspace(0, 1, 257)
        held = np.count_nonzero(holds(alpha))
        if held in (0, len(alpha)):
            return high if held else low
        low, high = float(alpha[held - 1]), float(alpha[held])
    return low


@dataclass(frozen=True)
class Trapezoid(FuzzyNumber):
    """Membership rises in a line from a to b, is 1 up to c, and falls in a line to d."""

    a: float
    b: float
    c: float
    d: float

    def __post_init__(self) -> None:
        _require_order((self.a, self.b, self.c, self.d))

    def cuts(self, alpha: ArrayLike) -> Floats:
        return _between(self.a, self.b, self.c, self.d, np.asarray(alpha, dtype=float))

    @property
    def kinks(self) -> tuple[float, ...]:
        return ()

    @property
    def support(self) -> tuple[float, float]:
        return self.a, self.d


def crisp(value: float) -> Trapezoid:
    return Trapezoid(value, value, value, value)


def interval(low: float, high: float) -> Trapezoid:
    return Trapezoid(low, low, high, high)


def triangular(low: float, peak: float, high: float) -> Trapezoid:
    return Trapezoid(low, peak, peak, high)


@dataclass(frozen=True)
class Parabolic(FuzzyNumber):
    """Four parabolas through (a, 0), (b, h), (c, 1), (d, g) and (e, 0), level at a, c and e.

    low(α)  = a + (b − a)·√(α/h) for α ≤ h, else c − (c − b)·√((1 − α)/(1 − h))
    high(α) = e − (e − d)·√(α/g) for α ≤ g, else c + (d − c)·√((1 − α)/(1 − g))
    """

    a: float
    b: float
    c: float
    d: float
    e: float
    h: float = 0.5
    g: float = 0.5

    def __post_init__(self) -> None:
        _require_order(self.points)
        if not (0 < self.h < 1 and 0 < self.g < 1):
            raise InvalidInputError(f"The heights must lie strictly between 0 and 1, but are {self.h:g}, {self.g:g}.")

    @property
    def points(self) -> tuple[float, float, float, float, float]:
        return self.a, self.b, self.c, self.d, self.e

    def cuts(self, alpha: ArrayLike) -> Floats:
        levels = np.asarray(alpha, dtype=float)
        rise, fall = np.sqrt(levels), np.sqrt(1 - levels)
        ends = np.empty((2, *levels.shape))
        for side, (foot, knee, height) in enumerate(((self.a, self.b, self.h), (self.e, self.d, self.g))):
            lower = foot + (knee - foot) / math.sqrt(height) * rise
            upper = self.c + (knee - self.c) / math.sqrt(1 - height) * fall
            ends[side] = np.where(levels <= height, lower, upper)
        return ends

    @property
    def kinks(self) -> tuple[float, ...]:
        return () if self.is_crisp else tuple(sorted({self.h, self.g}))

    @property
    def support(self) -> tuple[float, float]:
        return self.a, self.e


def bell(center: float, sigma: float) -> Parabolic:
    """The symmetric parabolic number that has a Gaussian's half-width at half height, w = σ·√(2 ln 2)."""
    width = sigma * math.sqrt(2 * math.log(2))
    return Parabolic(center - 2 * width, center - width, center, center + width, center + 2 * width)


@dataclass(frozen=True, eq=False)
class Polygon(FuzzyNumber):
    """Cuts at rising `levels`, joined by lines. The lowest holds down to α = 0 and the highest up to α = 1."""

    levels: Floats
    ends: Floats

    @classmethod
    def of(cls, cuts: Iterable[tuple[float, float, float]]) -> "Polygon":
        """From (α, low, high) in any order. The cuts must nest."""
        rows = sorted(set(cuts))
        for alpha, low, high in rows:
            if low - high > NESTING_SLACK * abs(low):
                raise InvalidInputError(f"The cut at alpha {alpha:g} has low {low:.12g} above high {high:.12g}.")
        for (below, outer_low, outer_high), (above, low, high) in pairwise(rows):
            if below == above:
                raise InvalidInputError(f"There are two different cuts at alpha {above:g}: keep one.")
            if outer_low - low > NESTING_SLACK * abs(low) or high - outer_high > NESTING_SLACK * abs(high):
                raise InvalidInputError(
                    f"The cuts must nest, but [{low:.12g}, {high:.12g}] at alpha {above:g} reaches outside "
                    f"[{outer_low:.12g}, {outer_high:.12g}] at alpha {below:g}."
                )
        columns = np.array(rows).T
        return cls(columns[0], nested(columns[1:], columns[0].tolist()))

    def cuts(self, alpha: ArrayLike) -> Floats:
        return np.array([np.interp(np.asarray(alpha, dtype=float), self.levels, end) for end in self.ends])

    @property
    def kinks(self) -> tuple[float, ...]:
        return tuple(level for level in self.levels.tolist() if 0 < level < 1)

    @property
    def support(self) -> tuple[float, float]:
        return float(self.ends[0, 0]), float(self.ends[1, 0])


def _between(a: float, b: float, c: float, d: float, alpha: Floats) -> Floats:
    """Lines from a to b and from d to c that meet their ends exactly, and never pass them."""
    ends = np.multiply.outer((b - a, c - d), alpha)
    ends[0] += a
    ends[1] += d
    if a + (b - a) != b or d + (c - d) != c:
        ends[0], ends[1] = np.where(alpha < 1, ends[0], b), np.where(alpha < 1, ends[1], c)
    return ends


def _require_order(points: Sequence[float]) -> None:
    for before, after in pairwise(points):
        if not before <= after:
            raise InvalidInputError(f"The points must not decrease, but {after:.12g} comes after {before:.12g}.")
