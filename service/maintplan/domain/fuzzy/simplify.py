"""Fewer repeats in an expression, so that less is left to search: x·y/x is y, and x·x is x².

The result is equal wherever the expression has a value, so domains are checked on the original.
"""

from collections import Counter
from collections.abc import Sequence

from maintplan.domain.expression import Expression, Step, StepBuilder

# For each operation of a chain: the direct one, its inverse, the one that repeats it, and the empty chain's value.
SUM, PRODUCT = ("+", "-", "*", 0.0), ("*", "/", "^", 1.0)
CHAINS = {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT}


def simplified(expression: Expression) -> Expression:
    builder, place = StepBuilder(expression.field), list[int]()
    for step in expression.steps:
        step = step._replace(operands=tuple(place[index] for index in step.operands))
        if step.operation in ("min", "max") and step.operands[0] == step.operands[1]:
            place.append(step.operands[0])
        else:
            place.append(_collect(builder, step) if step.operation in CHAINS else builder.add(step))
    return Expression(tuple(builder.steps), expression.field).part(place[-1])


def _collect(builder: StepBuilder, step: Step) -> int:
    """Add a sum or a product, with like terms gathered. One with no like terms keeps its order, and so its rounding."""
    direct, inverse, repeat, empty = CHAINS[step.operation]
    terms = _terms(builder.steps, step, direct, inverse)
    varying = [index for index, _ in terms if builder.steps[index].operation != "number"]
    if len(set(varying)) == len(varying):
        return builder.add(step)

    def add(operation: str, *operands: int, value: float = 0.0) -> int:
        return builder.add(Step(operation, operands, value, position=step.position))

    counts: Counter[int] = Counter()
    for index, sign in terms:
        counts[index] += sign
    result = None
    for index, count in sorted(counts.items(), key=lambda item: item[1] < 0):
        if count:
            term = index if abs(count) == 1 else add(repeat, index, add("number", value=float(abs(count))))
            if result is None and count > 0:
                result = term
            else:
                result = add(
                    direct if count > 0 else inverse, add("number", value=empty) if result is None else result, term
                )
    return add("number", value=empty) if result is None else result


def _terms(steps: Sequence[Step], last: Step, direct: str, inverse: str) -> list[tuple[int, int]]:
    """The terms of the chain that ends in `last`, each with 1, or with −1 where it is subtracted or divides."""
    terms, waiting = [], [(last, 1)]
    while waiting:
        step, sign = waiting.pop()
        for index, own_sign in zip(step.operands, (sign, -sign if step.operation == inverse else sign), strict=True):
            if steps[index].operation in (direct, inverse):
                waiting.append((steps[index], own_sign))
            else:
                terms.append((index, own_sign))
    return terms
