"""A part of an expression as a function of its inputs: its values at points, and bounds over boxes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.expression import Step
from maintplan.domain.fuzzy.intervals import ONE, OUTWARD, operand_slope, step_range, step_value


@dataclass(frozen=True)
class Formula:
    """The steps numbered `body`, the result last, as a function of the independent steps numbered `inputs`.

    Points are arrays by (input, point), and boxes by (end, input, box).
    """

    steps: Sequence[Step]
    inputs: Sequence[int]
    body: Sequence[int]

    def at(self, points: Floats) -> Floats:
        values = dict(zip(self.inputs, points, strict=True))
        for index in self.body:
            values[index] = step_value(self.steps, index, values)
        return values[self.body[-1]]

    def rounding_at(self, points: Floats) -> Floats:
        """How far rounding, of the inputs and in each step, can move the value at each point."""
        ranges = {index: values + OUTWARD * np.abs(values) for index, values in zip(self.inputs, points, strict=True)}
        for index in self.body:
            ends = step_range(self.steps, index, ranges)
            ranges[index] = ends + OUTWARD * np.minimum(np.abs(ends), 1e308) if self.steps[index].operands else ends
        low, high = ranges[self.body[-1]]
        return np.nan_to_num(high - low, nan=0.0, posinf=0.0)

    def over(self, boxes: Floats) -> tuple[Floats, Floats]:
        """Intervals that hold the value, by (end, box), and the partial derivatives, by (end, input, box)."""
        ranges = {index: boxes[:, place] for place, index in enumerate(self.inputs)}
        for index in self.body:
            ranges[index] = step_range(self.steps, index, ranges)
        slopes: dict[int, Floats] = {self.body[-1]: ONE}
        for index in reversed(self.body):
            slope = slopes.pop(index, ONE)
            for side, operand in enumerate(self.steps[index].operands):
                if self.steps[operand].operation != "number":
                    share = operand_slope(self.steps, index, side, ranges, slope)
                    slopes[operand] = slopes[operand] + share if operand in slopes else share
        gradient = np.empty(boxes.shape)
        for place, index in enumerate(self.inputs):
            gradient[:, place] = slopes[index]
        return ranges[self.body[-1]], gradient
