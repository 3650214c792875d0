"""The fuzzy failure rate: a parabolic number fitted by least squares to the histogram of counts."""

import math
from dataclasses import dataclass

import numpy as np

from maintplan.domain.arrays import Bools, Floats, Ints
from maintplan.domain.feedback import Notice
from maintplan.domain.flow.counts import require_failures
from maintplan.domain.fuzzy.numbers import Parabolic

MIN_BARS, MAX_BARS = 30, 100
EMPTY_BARS = 3
MIN_HEIGHT = 0.001
# A few bars leave some of the seven parameters free. This slight pull toward a bell settles those, and no others.
PULL = 1e-3
STARTS = 32
FEW_PERIODS = 20
OFF_MEAN = 0.2


@dataclass(frozen=True)
class Histogram:
    """Bar i holds the periods with `first + i·width` failures, or up to `width − 1` more."""

    first: int
    width: int
    periods: Ints

    @classmethod
    def of(cls, counts: Ints) -> "Histogram":
        """A bar for each count, unless they are so spread out that most such bars would be empty."""
        first, span = int(counts.min()), int(np.ptp(counts)) + 1
        width = math.ceil(span / min(max(MIN_BARS, 2 * math.sqrt(len(counts))), MAX_BARS))
        return cls(first, width, np.bincount((counts - first) // width))

    @property
    def starts(self) -> Ints:
        return self.first + self.width * np.arange(len(self.periods))

    @property
    def centres(self) -> Floats:
        return self.starts.astype(float) + (self.width - 1) / 2

    @property
    def heights(self) -> Floats:
        return self.periods / self.periods.max()


@dataclass(frozen=True)
class FuzzyRate:
    """`number` is in failures a period. `residual` is the root mean square of its misses of the bars' heights."""

    number: Parabolic
    histogram: Histogram
    residual: float
    notices: list[Notice]


def fit_fuzzy_rate(counts: Ints) -> FuzzyRate:
    """Minimise Σ (membership(k) − f_k / max f)² with a ≥ 0, where f_k periods had k failures."""
    require_failures(counts)
    histogram, mean = Histogram.of(counts), float(counts.mean())
    number = Parabolic(mean, mean, mean, mean, mean) if len(histogram.periods) == 1 else _fit(histogram)
    misses = number.membership(histogram.centres) - histogram.heights
    notices = []
    if len(counts) < FEW_PERIODS:
        message = f"The fuzzy rate is fitted to only {len(counts)} period(s), so its shape is largely chance."
        notices.append(Notice("fuzzy_rate_rough", message))
    if abs(number.centroid - mean) > OFF_MEAN * mean:
        message = (
            f"The fuzzy rate's centroid, {number.centroid:.3g} a period, is far from the mean rate, {mean:.3g}: its "
            "shape cannot follow a histogram with a long tail, several peaks or mostly empty periods. A plan made "
            f"from it expects too {'many' if number.centroid > mean else 'few'} failures. Try a longer period, or "
            "give the rate directly."
        )
        notices.append(Notice("fuzzy_rate_off_mean", message))
    return FuzzyRate(number, histogram, float(np.sqrt(np.mean(misses**2))), notices)


def _fit(histogram: Histogram) -> Parabolic:
    """Levenberg–Marquardt from many starts at once, on (a, b, c, d, e, h, g) with the points measured in bars."""
    origin = float(histogram.centres[0])
    zero = -origin / histogram.width
    places = np.arange(-EMPTY_BARS, len(histogram.periods) + EMPTY_BARS, dtype=float)
    heights = np.pad(histogram.heights, EMPTY_BARS)[places >= zero]
    lowest, highest = max(zero, -EMPTY_BARS), places[-1]
    places = places[places >= zero]
    mean = np.average(places, weights=heights)
    spread = max(math.sqrt(np.average((places - mean) ** 2, weights=heights)), 0.5)
    bell = np.array([*(mean + 1.18 * spread * np.arange(-2, 3)), 0.5, 0.5])
    units = np.array([spread] * 5 + [0.5] * 2)

    starts = bell + np.random.default_rng(0).normal(size=(STARTS, 7)) * units * 0.6
    starts[0] = bell
    starts[1::4, :5] += places[heights.argmax()] - mean
    starts[2::4, :5] = places[heights.argmax()] + (starts[2::4, :5] - mean) / 3
    # Zero has a membership above 0 only when a = b = 0, or a = b = c = 0: no search can slide into those shapes.
    pinned_points = [0, 2, 3] if lowest == zero else [0]
    pinned: Bools = np.repeat([np.arange(7) < count for count in pinned_points], STARTS, axis=0)

    def feasible(trial: Floats) -> Floats:
        points = np.sort(np.clip(trial[:, :5], lowest, highest), axis=1)
        return np.where(pinned, lowest, np.hstack([points, np.clip(trial[:, 5:], MIN_HEIGHT, 1 - MIN_HEIGHT)]))

    def misses(trial: Floats) -> Floats:
        return np.concatenate([_membership(trial, places) - heights, PULL * (trial - bell) / units], axis=-1)

    current = feasible(np.tile(starts, (len(pinned_points), 1)))
    damping = np.full(len(current), 0.1)
    floor, ceiling = np.array([lowest] * 5 + [MIN_HEIGHT] * 2), np.array([highest] * 5 + [1 - MIN_HEIGHT] * 2)
    for iteration in range(70):
        if iteration == 20:
            best = np.argsort((misses(current) ** 2).sum(axis=1))[:12]
            current, damping, pinned = current[best], damping[best], pinned[best]
        residuals = misses(current)
        slopes = (misses(current[:, None] + 1e-7 * np.diag(units)) - residuals[:, None]) / 1e-7
        gradient = (slopes @ residuals[..., None])[..., 0]
        free = ~(pinned | ((current <= floor) & (gradient > 0)) | ((current >= ceiling) & (gradient < 0)))
        # Where two points meet, membership jumps, and its slope there means nothing.
        free &= np.abs(slopes).max(axis=2) < 1e4
        slopes *= free[..., None]
        curvature = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * np.eye(7)
        trial = feasible(current - np.linalg.solve(curvature, (gradient * free)[..., None])[..., 0] * units)
        better = (misses(trial) ** 2).sum(axis=1) < (residuals**2).sum(axis=1)
        current[better] = trial[better]
        damping = np.clip(damping * np.where(better, 0.3, 4), 1e-7, 1e6)
    found = current[(misses(current) ** 2).sum(axis=1).argmin()]
    points = np.where(found[:5] == zero, 0.0, np.maximum(origin + histogram.width * found[:5], 0))
    return Parabolic(*points.tolist(), *found[5:].tolist())


def _membership(parameters: Floats, values: Floats) -> Floats:
    """The membership of `values` in many parabolic numbers at once."""
    a, b, c, d, e, h, g = np.moveaxis(parameters, -1, 0)[..., None]
    left = values <= c
    reach, knee, foot = np.abs(values - c), np.where(left, c - b, d - c), np.where(left, c - a, e - c)
    height = np.where(left, h, g)
    upper = 1 - (1 - height) * (reach / np.maximum(knee, 1e-12)) ** 2
    lower = height * (np.maximum(foot - reach, 0) / np.maximum(foot - knee, 1e-12)) ** 2
    return np.where(reach <= np.maximum(knee, 0), upper, lower)
