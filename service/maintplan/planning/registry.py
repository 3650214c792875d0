"""Every computation on offer. A module of this package registers one by declaring a `RunKind` or `Calculator`."""

import importlib
import pkgutil
from functools import cache
from typing import Any

from maintplan import planning
from maintplan.planning.kinds import Calculator, RunKind


def _declared(declaration: type) -> dict[str, Any]:
    names = [module.name for module in pkgutil.iter_modules(planning.__path__, f"{planning.__name__}.")]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return {value.name: value for value in values if isinstance(value, declaration)}  # type: ignore[attr-defined]


@cache
def run_kinds() -> dict[str, RunKind]:
    return _declared(RunKind)


@cache
def calculators() -> dict[str, Calculator]:
    return _declared(Calculator)
