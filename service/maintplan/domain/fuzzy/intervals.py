"""Interval arithmetic on many intervals at once, and the same for an expression's slopes.

An interval array has the low ends in row 0 and the high ends in row 1; a constant has one column. Each operation
gives its exact range over independent operands. Where an operand strays outside an operation's domain, the
result is the range over the part inside, which may be infinite. Call these with numpy's warnings off.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.expression import Step

EVERYTHING = np.array([[-np.inf], [np.inf]])
ONE = np.ones((2, 1))
OUTWARD = np.array([[-1.0], [1.0]]) * np.finfo(float).eps


def _hull(corners: Floats) -> Floats:
    """fmin and fmax pass over 0·∞, whose neighbouring corners already bound it."""
    corners = corners.reshape(4, -1)
    ends = np.empty((2, corners.shape[1]))
    np.fmin.reduce(corners, out=ends[0])
    np.fmax.reduce(corners, out=ends[1])
    return ends


def multiply(x: Floats, y: Floats) -> Floats:
    return _hull(x[:, None] * y)


def divide(x: Floats, y: Floats) -> Floats:
    if np.minimum.reduce(y[0]) > 0:
        return _hull(x[:, None] / y)
    # A low end of zero is approached from above, and a high end from below.
    ends = _hull(x[:, None] / np.array([y[0] + 0.0, -(0.0 - y[1])]))
    return np.where((y[0] < 0) & (y[1] > 0), EVERYTHING, ends)


def absolute(x: Floats) -> Floats:
    return np.array([np.maximum(np.maximum(x[0], -x[1]), 0), np.maximum(-x[0], x[1])])


def power(x: Floats, y: Floats) -> Floats:
    return _hull(np.maximum(x, 0)[:, None] ** y)


def constant_power(x: Floats, exponent: float) -> Floats:
    if exponent < 0:
        return divide(ONE, constant_power(x, -exponent))
    if not exponent.is_integer():
        return np.maximum(x, 0) ** exponent
    return (x if exponent % 2 else absolute(x)) ** exponent


RANGES: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": lambda x, y: x - y[::-1],
    "*": multiply,
    "/": divide,
    "^": power,
    "negate": lambda x: -x[::-1],
    "exp": np.exp,
    "log": lambda x: np.log(np.maximum(x, 0)),
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0)),
    "abs": absolute,
    "min": np.minimum,
    "max": np.maximum,
}
# The same at points, with the same regard for an operand that rounding has put just outside the domain.
POINTS: dict[str, Callable[..., Floats]] = RANGES | {
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda x, y: np.maximum(x, 0) ** y,
    "negate": np.negative,
    "abs": np.abs,
}


def step_range(steps: Sequence[Step], index: int, ranges: Mapping[int, Floats]) -> Floats:
    """The range of a number or an operation, given its operands' `ranges`."""
    step = steps[index]
    if not step.operands:
        return ONE * step.value
    if step.operation == "^" and steps[step.operands[1]].operation == "number":
        return constant_power(ranges[step.operands[0]], steps[step.operands[1]].value)
    return RANGES[step.operation](*[ranges[operand] for operand in step.operands])


def step_value(steps: Sequence[Step], index: int, values: Mapping[int, Floats]) -> Floats:
    """The value of a number or an operation at many points."""
    step = steps[index]
    if not step.operands:
        return np.array(step.value)
    operands = [values[operand] for operand in step.operands]
    if step.operation == "^" and (exponent := steps[step.operands[1]]).operation == "number":
        return (operands[0] if exponent.value.is_integer() else np.maximum(operands[0], 0)) ** exponent.value
    return POINTS[step.operation](*operands)


def operand_slope(steps: Sequence[Step], index: int, side: int, ranges: Mapping[int, Floats], slope: Floats) -> Floats:
    """The chain rule: `slope`, by step `index`, times that step's derivative by its operand number `side`."""
    step, result = steps[index], ranges[index]
    own, other = ranges[step.operands[side]], ranges[step.operands[-1 - side]]
    match step.operation, side:
        case ("+", _) | ("-", 0):
            return slope
        case ("-", 1) | ("negate", _):
            return -slope[::-1]
        case "*", _:
            return multiply(slope, other)
        case "/", 0:
            return divide(slope, other)
        case "/", 1:
            return -multiply(slope, divide(result, own))[::-1]
        case "^", 0 if (exponent := steps[step.operands[1]]).operation == "number":
            return multiply(slope, multiply(other, constant_power(own, exponent.value - 1)))
        case "^", 0:
            return multiply(slope, multiply(other, power(own, other - 1)))
        case "^", 1:
            return multiply(slope, multiply(result, RANGES["log"](other)))
        case "exp", _:
            return multiply(slope, result)
        case "log", _:
            return divide(slope, np.maximum(own, 0))
        case "sqrt", _:
            return divide(slope, 2 * result)
        case "abs", _:
            return multiply(slope, np.where([own[0] >= 0, (own[0] >= 0) | (own[1] > 0)], 1.0, -1.0))
    # min and max follow one operand or the other; where they tie throughout, the first.
    lesser, greater = (own, other) if step.operation == "min" else (other, own)
    always, never = lesser[1] <= greater[0], lesser[0] >= greater[1]
    always, never = (always, never & ~always) if side == 0 else (always & ~never, never)
    return multiply(slope, np.array([always, ~never], dtype=float))
