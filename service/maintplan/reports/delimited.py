"""One table of a report as CSV that Excel opens correctly."""

import csv
import io
from typing import IO, Any

from maintplan.reports import formats
from maintplan.reports.content import Style, Table

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: Table, file: IO[bytes], semicolons: bool = False) -> None:
    """UTF-8 with the byte order mark that tells Excel so. `semicolons` also gives decimal commas."""
    text = io.TextIOWrapper(file, "utf-8-sig", newline="")
    writer = csv.writer(text, delimiter=";" if semicolons else ",")
    writer.writerow(_cell(column.label, "text", semicolons) for column in table.columns)
    styles = [column.style for column in table.columns]
    for row in table.values():
        writer.writerow([_cell(value, style, semicolons) for value, style in zip(row, styles, strict=True)])
    text.detach()


def _cell(value: Any, style: Style, decimal_comma: bool) -> str:
    if value is None:
        return ""
    if style == "date":
        return formats.local_moment(value)
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, str):
        text = formats.printable(value)
        return f"'{text}" if text.lstrip().startswith(FORMULA_STARTS) or text.startswith(("\t", "\r")) else text
    number = repr(value).removesuffix(".0")
    return number.replace(".", ",") if decimal_comma else number
