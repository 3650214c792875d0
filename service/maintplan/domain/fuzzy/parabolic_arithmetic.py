"""The closed seven-parameter arithmetic of Zakharychev, Tenenev and Vologdin (2024): an approximation.

(a, e) and (b, d) follow interval arithmetic, and c the plain operation. With s = √α, a number's lower flanks are

    a + β·s, β = (b − a)/√h        e + γ·s, γ = (d − e)/√g

The new h is s² at the first s where the operation on the flanks that gave the new a reaches the new b; likewise g.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import optimize

from maintplan.domain.arrays import Bools, Floats
from maintplan.domain.expression import Expression, Step
from maintplan.domain.feedback import Notice
from maintplan.domain.fuzzy.arithmetic import interval_cuts, without_crisp
from maintplan.domain.fuzzy.domains import check_domains
from maintplan.domain.fuzzy.intervals import step_range, step_value
from maintplan.domain.fuzzy.numbers import FuzzyNumber, Parabolic, highest_level, kinks_of

SCAN = np.linspace(0, 1, 257)
MIN_HEIGHT = 1e-12


@dataclass(frozen=True)
class ParabolicEvaluation:
    """`distance` is the farthest that an end of a cut lies from interval arithmetic's, at any α."""

    number: Parabolic
    distance: float
    notices: list[Notice]


class _Flank(NamedTuple):
    foot: float
    slope: float
    height: float


@np.errstate(all="ignore")
def by_parabolas(expression: Expression, variables: Mapping[str, FuzzyNumber]) -> ParabolicEvaluation:
    expression, variables = without_crisp(expression, variables)
    check_domains(expression, variables)
    numbers: list[Parabolic] = []
    for index, step in enumerate(expression.steps):
        if step.operands:
            numbers.append(_operate(expression.steps, index, numbers))
        else:
            numbers.append(as_parabolic(variables[step.name]) if step.name else Parabolic(*[step.value] * 5))
    notices = []
    if others := [name for name, number in variables.items() if not isinstance(number, Parabolic)]:
        message = (
            f"This method needs parabolic numbers, so {', '.join(others)} became the one with the same support, peak "
            "and cut at alpha 0.5. The distance from interval arithmetic includes that change."
        )
        notices.append(Notice("made_parabolic", message))
    return ParabolicEvaluation(numbers[-1], _distance(numbers[-1], expression, variables), notices)


def as_parabolic(number: FuzzyNumber) -> Parabolic:
    if isinstance(number, Parabolic):
        return number
    (a, e), (b, d) = number.support, number.cuts(0.5).tolist()
    return Parabolic(a, b, min(max(number.peak, b), d), d, e)


def _operate(steps: Sequence[Step], index: int, numbers: Sequence[Parabolic]) -> Parabolic:
    operands = {at: numbers[at] for at in steps[index].operands}
    ranges = {at: np.array([[x.a, x.b, x.c], [x.e, x.d, x.c]]) for at, x in operands.items()}
    (a, b, c), (e, d, _) = step_range(steps, index, ranges).tolist()
    if not all(map(math.isfinite, (a, b, c, d, e))):
        raise OverflowError("a point is not finite")
    a, b, c, d, e = sorted((a, b, c, d, e))
    pairs = list(product(*(_flanks(numbers[at]) for at in steps[index].operands)))
    heights = (_height(steps, index, numbers, pairs, *side) for side in ((a, b, 0), (e, d, 1)))
    return Parabolic(a, b, c, d, e, *(min(max(height, MIN_HEIGHT), 1 - MIN_HEIGHT) for height in heights))


def _flanks(x: Parabolic) -> tuple[_Flank, _Flank]:
    return _Flank(x.a, (x.b - x.a) / math.sqrt(x.h), x.h), _Flank(x.e, (x.d - x.e) / math.sqrt(x.g), x.g)


def _height(
    steps: Sequence[Step],
    index: int,
    numbers: Sequence[Parabolic],
    pairs: Sequence[Sequence[_Flank]],
    foot: float,
    knee: float,
    side: int,
) -> float:
    """The new h (`side` 0) or g (1)."""
    step, inward = steps[index], 1 - 2 * side
    # x − x takes two flanks of one number, so each operand needs a place of its own.
    own = [*(steps[at] for at in step.operands), step._replace(operands=tuple(range(len(step.operands))))]

    def along(flanks: Sequence[_Flank], s: Floats) -> Floats:
        return step_value(own, len(flanks), {at: flank.foot + flank.slope * s for at, flank in enumerate(flanks)})

    # Where several pairs give the foot, as when a factor starts at zero, the end follows the one that stays outermost.
    flanks = min(pairs[:: 1 - 2 * side], key=lambda pair: (inward * along(pair, np.array([0, 1e-4]))).tolist())
    if foot != knee and math.isclose(float(along(flanks, np.zeros(1))[0]), foot, rel_tol=1e-12):
        if roots := [s for s in _solve(step.operation, flanks, knee - foot, knee) if 0 < s < 1]:
            return min(roots) ** 2
        if step.operation not in "+-*/" and (past := inward * (along(flanks, SCAN) - knee) >= 0)[1:].any():
            end = int(past[1:].argmax()) + 1
            if not past[end - 1]:
                crossing = optimize.bisect(
                    lambda s: along(flanks, np.array(s)) - knee, *SCAN[end - 1 : end + 1], xtol=1e-15
                )
                return float(crossing) ** 2
    return _level_of(steps, index, numbers, knee, side, flanks)


def _solve(operation: str, flanks: Sequence[_Flank], rise: float, knee: float) -> list[float]:
    """For + − × ÷, each s at which the operation on the flanks has risen by `rise` to `knee`."""
    x, y = flanks[0], flanks[-1]
    if operation == "*":
        square, linear = x.slope * y.slope / rise, (x.foot * y.slope + y.foot * x.slope) / rise
        if not (discriminant := linear * linear + 4 * square) >= 0:
            return []
        return [2 / q for q in (linear + math.sqrt(discriminant), linear - math.sqrt(discriminant)) if q]
    slope = {"+": x.slope + y.slope, "-": x.slope - y.slope, "/": (x.slope - knee * y.slope) / (y.foot or 1)}
    return [rise / slope[operation]] if slope.get(operation) else []


def _level_of(
    steps: Sequence[Step], index: int, numbers: Sequence[Parabolic], knee: float, side: int, flanks: Sequence[_Flank]
) -> float:
    """Where the rule gives no height, as for a square across zero: the knee's membership by interval arithmetic."""

    def holds_knee(alpha: Floats) -> Bools:
        low, high = step_range(steps, index, {at: numbers[at].cuts(alpha) for at in steps[index].operands})
        return np.asarray(high >= knee if side else low <= knee)

    # A side that is level up to the peak has the same cuts at any height.
    return level if (level := highest_level(holds_knee)) < 1 - 1e-9 else flanks[0].height


def _distance(number: Parabolic, expression: Expression, variables: Mapping[str, FuzzyNumber]) -> float:
    def gaps(alpha: Floats) -> Floats:
        return np.asarray(np.abs(number.cuts(alpha) - interval_cuts(expression, variables, alpha)).max(axis=0))

    alpha = np.unique([*np.sin(np.linspace(0, np.pi / 2, 1025)) ** 2, *kinks_of([number, *variables.values()])])
    coarse = gaps(alpha)
    worst = int(coarse.argmax())
    nearby = np.linspace(alpha[max(worst - 1, 0)], alpha[min(worst + 1, len(alpha) - 1)], 1025)
    return float(max(coarse[worst], gaps(nearby).max()))
