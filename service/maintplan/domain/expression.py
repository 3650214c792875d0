"""Arithmetic expressions as data: parsed against a whitelist, and never run as Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom [superscript] [("**" | "^") signed]
atom    = number | name | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import operator
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from maintplan.domain.errors import InvalidInputError

MAX_LENGTH = 2_000
MAX_DEPTH = 50
MAX_VARIABLES = 50
MAX_EXPONENT = 1_000_000

OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": math.pow,
    "negate": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "min": min,
    "max": max,
}
FUNCTIONS = {"exp": "exp", "log": "log", "ln": "log", "sqrt": "sqrt", "abs": "abs", "min": "min", "max": "max"}
# What is wrong when an operation has no real value.
UNDEFINED = {
    "/": "the divisor is zero",
    "^": "a negative number has no fractional power, and zero no negative one",
    "log": "a logarithm needs a number above zero",
    "sqrt": "a square root needs a number that is not negative",
}
SYMBOLS = {"**": "^", "×": "*", "·": "*", "⋅": "*", "∗": "*", "÷": "/", "∕": "/", "−": "-", "–": "-"} | {
    symbol: symbol for symbol in "+-*/^(),"
}
NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")


class ExpressionError(InvalidInputError):
    """`position` counts characters from 1."""

    code = "invalid-expression"
    title = "The expression cannot be evaluated"

    def __init__(self, cause: str, position: int, field: str | None = None) -> None:
        super().__init__(f"At position {position} of the expression: {cause}.", field, position=position)
        self.cause, self.position = cause, position

    def __reduce__(self) -> tuple[type, tuple[str, int, str | None]]:
        return type(self), (self.cause, self.position, self.field)


class Step(NamedTuple):
    """A "number" with its `value`, a "variable" with its `name`, or one of `OPERATIONS` on earlier steps."""

    operation: str
    operands: tuple[int, ...] = ()
    value: float = 0.0
    name: str = ""
    position: int = 0


@dataclass(frozen=True)
class Expression:
    """Steps in the order of evaluation, the result last. Equal parts are one step, and constant parts are folded."""

    steps: tuple[Step, ...]
    field: str | None = None

    @cached_property
    def variables(self) -> tuple[str, ...]:
        return tuple(step.name for step in self.steps if step.operation == "variable")

    @cached_property
    def has_repeats(self) -> bool:
        """Whether a variable is used more than once."""
        uses = [index for step in self.steps for index in step.operands if self.steps[index].operation != "number"]
        return len(set(uses)) < len(uses)

    def evaluate(self, variables: Mapping[str, float]) -> float:
        """The value at plain numbers. It is finite, or else `ExpressionError` says where and why not."""
        values: list[float] = []
        for step in self.steps:
            if step.operands:
                values.append(_apply(step, [values[index] for index in step.operands], self.field))
            else:
                values.append(float(variables[step.name]) if step.name else step.value)
        return values[-1]

    def with_values(self, variables: Mapping[str, float]) -> "Expression":
        """The expression with these variables fixed at plain numbers, and what is then constant folded."""
        builder, place = StepBuilder(self.field), list[int]()
        for step in self.steps:
            if step.name in variables:
                step = Step("number", value=float(variables[step.name]), position=step.position)
            place.append(builder.add(step._replace(operands=tuple(place[index] for index in step.operands))))
        return Expression(tuple(builder.steps), self.field).part(place[-1])

    def part(self, last: int) -> "Expression":
        """The expression whose result is that of step `last`."""
        needed = {last}
        for index in range(last, -1, -1):
            if index in needed:
                needed.update(self.steps[index].operands)
        place = {old: new for new, old in enumerate(sorted(needed))}
        kept = (self.steps[old] for old in place)
        return Expression(tuple(s._replace(operands=tuple(place[i] for i in s.operands)) for s in kept), self.field)


def parse(text: str, names: Collection[str], field: str | None = None) -> Expression:
    """Read an expression in the variables `names`. Errors name `field` as their place in the request."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"an expression may have at most {MAX_LENGTH:,} characters", MAX_LENGTH + 1, field)
    return _Parser(text, names, field).expression()


def evaluate(text: str, variables: Mapping[str, float], field: str | None = None) -> float:
    """The value of an expression at plain numbers."""
    return parse(text, variables, field).evaluate(variables)


def _apply(step: Step, operands: list[float], field: str | None) -> float:
    try:
        value = OPERATIONS[step.operation](*operands)
    except (ZeroDivisionError, ValueError):
        raise ExpressionError(UNDEFINED[step.operation], step.position, field) from None
    except OverflowError:
        value = math.inf
    if not math.isfinite(value):
        raise ExpressionError("the result is too large for a floating-point number", step.position, field)
    return value


class StepBuilder:
    """Steps as they are added: one for equal parts, and a number for a constant part."""

    def __init__(self, field: str | None) -> None:
        self.field = field
        self.steps: list[Step] = []
        self.known: dict[Step, int] = {}

    def add(self, step: Step) -> int:
        inputs = [self.steps[index] for index in step.operands]
        if step.operation == "^" and abs(inputs[1].value) > MAX_EXPONENT:
            cause = f"a power may be at most {MAX_EXPONENT:,} in size, but is {inputs[1].value:g}"
            raise ExpressionError(cause, step.position, self.field)
        if inputs and all(operand.operation == "number" for operand in inputs):
            value = _apply(step, [operand.value for operand in inputs], self.field)
            step = Step("number", value=value, position=step.position)
        index = self.known.setdefault(step._replace(position=0), len(self.steps))
        if index == len(self.steps):
            self.steps.append(step)
        return index


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


def _tokens(text: str, field: str | None) -> Iterator[_Token]:
    start = 0
    while start < len(text):
        character, end = text[start], start + 1
        if found := NUMBER.match(text, start):
            kind, end = "number", found.end()
        elif found := SUPERSCRIPT.match(text, start):
            kind, end = "superscript", found.end()
        elif text.startswith("**", start):
            kind, end = "^", start + 2
        elif character in SYMBOLS:
            kind = SYMBOLS[character]
        elif character.isidentifier():
            kind = "name"
            while end < len(text) and _continues_a_name(text[end]):
                end += 1
        elif character.isspace():
            start = end
            continue
        else:
            raise ExpressionError(f"{character!r} is not part of arithmetic", start + 1, field)
        yield _Token(kind, text[start:end], start + 1)
        start = end
    yield _Token("end", "", len(text) + 1)


def _continues_a_name(character: str) -> bool:
    return character not in SYMBOLS and (f"_{character}".isidentifier() or "₀" <= character <= "₉")


def _plain(text: str) -> str:
    """One spelling for look-alikes, such as the micro sign and μ, and plain digits for raised ones."""
    return unicodedata.normalize("NFKC", text).replace("−", "-")


class _Parser:
    """Recursive descent. Each rule returns the index of the step that holds its value."""

    def __init__(self, text: str, names: Collection[str], field: str | None) -> None:
        self.names, self.field = names, field
        self.tokens = _tokens(text, field)
        self.next = next(self.tokens)
        self.builder = StepBuilder(field)
        self.used: set[str] = set()
        self.depth = 0

    def expression(self) -> Expression:
        last = self.sum()
        self.expect("end", "an operator")
        # Folding leaves behind the numbers that it used.
        return Expression(tuple(self.builder.steps), self.field).part(last)

    def sum(self) -> int:
        left = self.product()
        while sign := self.accept("+", "-"):
            left = self.operate(sign.kind, sign, left, self.product())
        return left

    def product(self) -> int:
        left = self.signed()
        while sign := self.accept("*", "/"):
            left = self.operate(sign.kind, sign, left, self.signed())
        return left

    def signed(self) -> int:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise self.error(f"brackets, signs and powers may nest at most {MAX_DEPTH} deep", self.next)
        if sign := self.accept("+", "-"):
            result = self.signed() if sign.kind == "+" else self.operate("negate", sign, self.signed())
        else:
            result = self.atom()
            if raised := self.accept("superscript"):
                result = self.operate("^", raised, result, self.number(raised))
            if power := self.accept("^"):
                result = self.operate("^", power, result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> int:
        if number := self.accept("number"):
            return self.number(number)
        if name := self.accept("name"):
            return self.call(name) if self.accept("(") else self.variable(name)
        self.expect("(", "a number, a name or '('")
        inner = self.sum()
        self.expect(")", "an operator or ')'")
        return inner

    def number(self, token: _Token) -> int:
        if not math.isfinite(value := float(_plain(token.text))):
            raise self.error("the number is too large for floating point", token)
        return self.builder.add(Step("number", value=value, position=token.position))

    def variable(self, token: _Token) -> int:
        name = token.text
        if name not in self.names:
            alike = [known for known in self.names if _plain(known) == _plain(name)]
            if len(alike) != 1:
                given = ", ".join(repr(known) for known in list(self.names)[:10]) or "none"
                more = " and others" if len(self.names) > 10 else ""
                raise self.error(f"the name {name[:50]!r} is unknown; those given are {given}{more}", token)
            name = alike[0]
        self.used.add(name)
        if len(self.used) > MAX_VARIABLES:
            raise self.error(f"an expression may use at most {MAX_VARIABLES} variables", token)
        return self.builder.add(Step("variable", name=name, position=token.position))

    def call(self, token: _Token) -> int:
        if (function := FUNCTIONS.get(token.text.lower())) is None:
            cause = f"{token.text[:50]!r} is not one of the functions {', '.join(FUNCTIONS)}; to multiply, write *"
            raise self.error(cause, token)
        result = self.sum()
        if function in ("min", "max"):
            self.expect(",", f"',' and a second value for {function}")
            result = self.operate(function, token, result, self.sum())
            while self.accept(","):
                result = self.operate(function, token, result, self.sum())
        else:
            result = self.operate(function, token, result)
        self.expect(")", "an operator or ')'")
        return result

    def operate(self, operation: str, token: _Token, *operands: int) -> int:
        return self.builder.add(Step(operation, operands, position=token.position))

    def accept(self, *kinds: str) -> _Token | None:
        token = self.next
        if token.kind not in kinds:
            return None
        self.next = next(self.tokens, token)
        return token

    def expect(self, kind: str, wanted: str) -> None:
        if self.accept(kind) is None:
            found = "the end" if self.next.kind == "end" else repr(self.next.text[:50])
            hint = " (write decimals with a point)" if self.next.kind == "," else ""
            raise self.error(f"expected {wanted}, but found {found}{hint}", self.next)

    def error(self, cause: str, token: _Token) -> ExpressionError:
        return ExpressionError(cause, token.position, self.field)
