"""Fuzzy numbers for tests, and a centroid by brute force."""

import numpy as np
from hypothesis import strategies as st

from maintplan.domain.fuzzy.numbers import Parabolic, Polygon, Trapezoid


def triangle(*points):
    return {"shape": "triangular", "points": list(points)}


def fuzzy_numbers(low=-5.0, high=5.0):
    def points(count):
        steps = st.integers(0, 1000).map(lambda step: low + (high - low) * step / 1000)
        return st.lists(steps, min_size=count, max_size=count).map(sorted)

    heights = st.floats(0.05, 0.95)
    return (
        points(4).map(lambda p: Trapezoid(*p))
        | st.builds(lambda p, h, g: Parabolic(*p, h, g), points(5), heights, heights)
        | st.builds(lambda p, a: Polygon.of([(0, p[0], p[5]), (a, p[1], p[4]), (1, p[2], p[3])]), points(6), heights)
    )


def dense_centroid(cuts_at, count=100_000):
    """The midpoint rule, on levels that crowd toward 0 and 1."""
    angles = (np.arange(count) + 0.5) * np.pi / 2 / count
    low, high = cuts_at(np.sin(angles) ** 2)
    mass = (high - low) * np.sin(2 * angles)
    return float(mass @ (high + low) / 2 / mass.sum()) if mass.any() else float(low[0])
