"""Periods along a chart's axis and in a table's first columns: by date where they have dates, or else by number."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.reports.charts import Axis, Bars, day_number
from maintplan.reports.content import Column

# A date axis marks whole days, so a shorter reach would have no labels.
LEAST_DAYS = 3


@dataclass(frozen=True)
class Timeline:
    """`edges` has one value more than there are periods. `starts` are their dates, if they have any."""

    axis: Axis
    edges: Floats
    starts: Sequence[str] | None = None

    @classmethod
    def of(cls, periods: int, starts: Sequence[str | None] = (), days: float = 0.0) -> "Timeline":
        """`days` is the length of the last period."""
        dates = [start for start in starts if start] or None
        if dates is None or days * periods < LEAST_DAYS:
            return cls(Axis("Period", "whole", 0.5, periods + 0.5), np.linspace(0.5, periods + 0.5, periods + 1), dates)
        edges = np.array([*map(day_number, dates), day_number(dates[-1]) + days])
        return cls(Axis("Date", "date", edges[0], edges[-1]), edges, dates)

    @property
    def centres(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def bars(self, label: str, values: Sequence[float | None], color: str) -> Bars:
        # Gaps between very many bars would only shimmer.
        share = 0.8 if len(values) <= 120 else 1.0
        return Bars(label, self.centres, values, color, share * float(np.diff(self.edges).mean()))

    def columns(self) -> list[Column]:
        """For rows that have a `period`, counted from 1."""
        starts = self.starts
        dates = [Column("Starts", lambda row: starts[row["period"] - 1], "date")] if starts else []
        return [Column("Period", "period", "whole"), *dates]


def held(values: Sequence[Any]) -> list[Any]:
    """Each period's value with the last one again, so that steps along `edges` reach the end."""
    return [*values, values[-1]]
