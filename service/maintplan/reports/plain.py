"""The report of a kind that has none of its own, such as one stored by a later release: its values as they are."""

import json
from collections.abc import Iterator
from operator import methodcaller
from typing import Any

from maintplan.reports.content import Column, Fact, Json, Report, Run, Section, Table
from maintplan.reports.formats import words


def describe_plainly(run: Run) -> Report:
    result = dict(_flatten(run.result))
    values = [(words(name), value) for name, value in result.items() if not isinstance(value, list)]
    tables = [Table("result", "Result", [Column("Quantity", 0, "text"), Column("Value", 1)], values)]
    tables += [_table(name, rows) for name, rows in result.items() if isinstance(rows, list) and rows]
    inputs = [(name, value) for name, value in _flatten(run.request) if not isinstance(value, list | None)]
    return Report([Section("Result", tables=tables)], [Fact(words(name), value, "exact") for name, value in inputs])


def _flatten(values: Json, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{name}_")
        else:
            yield prefix + name, value


def _table(name: str, items: list[Any]) -> Table:
    rows = [
        {key: json.dumps(value) if isinstance(value, list) else value for key, value in _flatten(fields)}
        for fields in (item if isinstance(item, dict) else {"value": item} for item in items)
    ]
    keys = dict.fromkeys(key for row in rows for key in row)
    return Table(name, words(name), [Column(words(key), methodcaller("get", key)) for key in keys], rows)
