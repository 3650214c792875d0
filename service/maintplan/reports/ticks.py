"""An axis's range, and round labels that fit along it."""

import math
from datetime import UTC
from functools import partial

import numpy as np
from matplotlib import dates, ticker

from maintplan.domain.arrays import Floats
from maintplan.reports.charts import Axis

Ticks = list[tuple[float, str]]

# In points, at the charts' font size, for the widest of the usual fonts.
LETTER_WIDTH, LINE_HEIGHT = 7.2, 15.0
SUFFIXES = ((1e9, "bn"), (1e6, "M"), (1e3, "k"))


def axis_range(axis: Axis, values: Floats, margin: float) -> tuple[float, float]:
    """The ends that the axis asks for, and otherwise those of the values with a margin."""
    if axis.scale == "log":
        logs = np.log10(values[values > 0])
        ends = [None if end is None else math.log10(end) for end in (axis.low, axis.high)]
        low, high = _range(logs, ends[0], ends[1], margin, 0.5)
        return 10 ** max(low, -300), 10 ** min(high, 300)
    low, high = _range(values, axis.low, axis.high, margin, 1.0 if axis.scale in ("whole", "date") else None)
    if axis.scale == "percent" and values.max(initial=0) <= 1 and low < 1:
        high = min(high, 1 + (1 - low) * margin)
    return low, high


def _range(
    values: Floats, low: float | None, high: float | None, margin: float, least_reach: float | None
) -> tuple[float, float]:
    known = [*([values.min(), values.max()] if len(values) else []), *(end for end in (low, high) if end is not None)]
    first = float(min(known, default=0.0)) if low is None else low
    last = float(max(known, default=1.0)) if high is None else high
    size = max(abs(first), abs(last))
    reach = (last - first) * margin
    if abs(last - first) <= max(size * 1e-9, 1e-280):
        reach = max(least_reach or (size / 10 if size > 1e-280 else 1.0), size * 1e-6)
        if low is not None and high is not None:
            return first - reach, last + reach
    # Bars and counts that start at zero stand on the axis.
    return first - reach * (low is None and first != 0), last + reach * (high is None)


def share_along(axis: Axis, low: float, high: float, value: float) -> float:
    """How far from the low end to the high one a value lies."""
    if axis.scale == "log":
        return (math.log(value) - math.log(low)) / (math.log(high) - math.log(low))
    return (value - low) / (high - low)


def fitting_ticks(axis: Axis, low: float, high: float, length: float, is_upright: bool) -> Ticks:
    """As many ticks as have room along `length` points."""
    share = partial(share_along, axis, low, high)

    def have_room(first: tuple[float, str], second: tuple[float, str]) -> bool:
        needed = LINE_HEIGHT if is_upright else (len(first[1]) + len(second[1])) / 2 * LETTER_WIDTH + 10
        return abs(share(second[0]) - share(first[0])) * length >= needed

    def inside(ticks: Ticks) -> Ticks:
        return [tick for tick in ticks if -1e-9 <= share(tick[0]) <= 1 + 1e-9]

    if axis.ticks is not None:
        candidates = inside(list(axis.ticks))
    else:
        for most in range(max(int(length / (23 if is_upright else 46)), 3), 2, -1):
            candidates = inside(_round_ticks(axis, low, high, most))
            if all(map(have_room, candidates, candidates[1:])):
                break
    # The least stride that fits keeps the labels evenly spaced.
    strides = (candidates[::stride] for stride in range(1, len(candidates) + 1))
    return next((ticks for ticks in strides if all(map(have_room, ticks, ticks[1:]))), [])


def _round_ticks(axis: Axis, low: float, high: float, most: int) -> Ticks:
    if axis.scale == "date":
        return _date_ticks(low, high, most)
    if axis.scale == "log" and high / low >= 8:
        first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
        multiples = (1, 2, 5) if 3 * math.log10(high / low) <= most + 1 else (1,)
        powers = range(first, last + 1, math.ceil((last - first) / (most + 2)))
        values = [multiple * 10.0**power for power in powers for multiple in multiples]
        return [(value, _labels([value], value)[0]) for value in values]
    in_whole_numbers = axis.scale == "whole" and high - low >= 1
    locator = ticker.MaxNLocator(most, steps=[1, 2, 5, 10], integer=in_whole_numbers, min_n_ticks=1)
    values = [float(value) for value in locator.tick_values(low, high) if axis.scale != "log" or value > 0]
    step = abs(values[1] - values[0]) if len(values) > 1 else abs(high - low)
    if axis.scale == "percent":
        return list(zip(values, [f"{text}%" for text in _labels([100 * v for v in values], 100 * step)], strict=True))
    return list(zip(values, _labels(values, step), strict=True))


def _labels(values: list[float], step: float) -> list[str]:
    """Labels with just the digits that tell ticks `step` apart."""
    largest = max(map(abs, values), default=0.0) or step
    if not 1e-4 <= largest < 1e12:
        digits = max(math.ceil(math.log10(largest / step)), 0) + 1
        texts = [f"{value:.{digits}g}" if abs(value) > step / 2 else "0" for value in values]
    else:
        unit, suffix = next(((u, s) for u, s in SUFFIXES if largest >= max(u, 1e5) and step >= u / 10), (1.0, ""))
        decimals = max(-math.floor(math.log10(step / unit) + 1e-6), 0)
        texts = [f"{value / unit:,.{decimals}f}{suffix}" if abs(value) > step / 2 else "0" for value in values]
    return [text.replace("-", "−") for text in texts]


def _date_ticks(low: float, high: float, most: int) -> Ticks:
    first, last = dates.num2date(low, UTC), dates.num2date(high, UTC)
    days = (high - low) / most
    locator: dates.DateLocator
    if days > 186:
        years = next(step for step in (1, 2, 5, 10, 20, 50, 100, 1000, 10_000) if step * 366 >= days)
        return [
            (dates.date2num(first.replace(year, 1, 1, 0, 0, 0, 0)), str(year))
            for year in range(first.year, last.year + 1)
            if year % years == 0
        ]
    if days > 15:
        months = next(step for step in (1, 2, 3, 4, 6) if step * 31 >= days)
        locator, pattern = dates.MonthLocator(range(1, 13, months), tz=UTC), "%b %Y"
    else:
        locator, pattern = dates.DayLocator(interval=math.ceil(days), tz=UTC), "%d %b %Y"
    values = locator.tick_values(first, last)
    return [(float(value), dates.num2date(value, UTC).strftime(pattern).lstrip("0")) for value in values]
