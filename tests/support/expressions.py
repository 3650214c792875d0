"""Random expressions, and their ranges by dense sampling with none of the service's code."""

from functools import reduce

import numpy as np
from scipy import optimize

FUNCTIONS = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
FORMS = [
    *["({0} + {1})", "({0} - {1})", "({0} * {1})"] * 2,
    *["({0} / {1})", "({0} / (1 + {1} ** 2))", "({0} ** 2)", "({0} ** 3)", "(-{0})", "exp({0} / 4)", "abs({0})"],
    *["sqrt(abs({0}))", "log(1 + abs({0}))", "min({0}, {1})", "max({0}, {1})", "((1 + abs({0})) ** ({1} / 4))"],
]


def random_expression(rng, names, depth):
    if depth == 0 or rng.uniform() < 0.1:
        return str(rng.choice(names)) if rng.uniform() < 0.8 else f"{rng.uniform(0.2, 3):.2f}"
    return str(rng.choice(FORMS)).format(*(random_expression(rng, names, depth - 1) for _ in range(2)))


def sampled_range(text, box, points=40_000):
    """The extremes on a grid over `box`, {name: (low, high)}, each polished by a local search."""
    code = compile(text, "a test's own expression", "eval")

    def value(*coordinates):
        with np.errstate(all="ignore"):
            return eval(code, FUNCTIONS | dict(zip(box, coordinates, strict=True))) + 0 * coordinates[0]

    axes = [np.linspace(*ends, int(points ** (1 / len(box)))) for ends in box.values()]
    grid = np.array([axis.ravel() for axis in np.meshgrid(*axes)])
    values, ends = value(*grid), []
    for sign in (1, -1):
        found = optimize.minimize(
            lambda point, sign=sign: sign * value(*point),
            grid[:, np.argmin(sign * values)],
            method="Nelder-Mead",
            bounds=list(box.values()),
            options={"xatol": 1e-9, "fatol": 1e-12, "maxfev": 200},
        )
        ends.append(sign * min(found.fun, np.min(sign * values)))
    return ends
