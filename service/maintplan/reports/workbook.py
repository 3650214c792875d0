"""A report as an Excel workbook: a summary, then a sheet a table, with every row."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import time
from itertools import chain, count, islice
from typing import IO, Any

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from maintplan.reports import formats
from maintplan.reports.catalogue import kind_title
from maintplan.reports.content import Fact, Report, Run, Style, Table
from maintplan.reports.page import run_record

# Excel's own limits; a sheet's first row is its header.
SHEET_ROWS, NAME_LETTERS, CELL_LETTERS = 1_048_575, 31, 32_767
MAX_WIDTH = 60
# Number formats and widths are fitted to this many rows.
ROWS_MEASURED = 20_000


def write_workbook(run: Run, report: Report, file: IO[bytes]) -> None:
    with Workbook(file, {"constant_memory": True, "use_zip64": True}) as book:
        title = kind_title(run.heading["kind"])
        created = formats.to_datetime(run.heading["finished_at"]).replace(tzinfo=None)
        book.set_properties({"title": title, "author": "maintplan", "created": created})
        writer = _Writer(book)
        writer.add_summary(_summary_rows(run, report, title))
        for table in chain(report.tables, report.input_tables()):
            writer.add_table(table)


def _summary_rows(run: Run, report: Report, title: str) -> Iterator[tuple[str, Fact]]:
    yield title, Fact("Decision", run.heading["summary"], "text")
    yield from (("Warnings", Fact(formats.words(w["code"]), w["message"], "text")) for w in run.heading["warnings"])
    yield from ((title, figure) for figure in report.figures)
    for section in report.sections:
        if section.summary:
            yield section.title, Fact("Summary", section.summary, "text")
        yield from ((section.title, figure) for figure in section.figures)
    yield from (("Inputs", fact) for fact in report.inputs)
    yield from (("Run", fact) for fact in run_record(run))


def _number_format(style: Style, values: Sequence[Any]) -> str:
    known = [value for value in values if value is not None]
    if style == "date":
        return "yyyy-mm-dd" + ("" if all(formats.to_datetime(v).time() == time() for v in known) else " hh:mm")
    if style == "percent":
        return "0.00%"
    numbers = [value for value in known if not isinstance(value, str)]
    decimals = 0 if style == "whole" else formats.decimals_for(numbers, 4)
    if style in ("exact", "rate") or not numbers or not 1e-5 < max(map(abs, numbers)) < 1e15:
        return "General"
    return "#,##0" + ("." + "0" * decimals if decimals else "")


def _width(style: Style, values: Sequence[Any], number_format: str) -> int:
    if style == "date":
        return len(number_format)
    texts = [len(value) for value in values if isinstance(value, str)]
    largest = max((abs(value) for value in values if isinstance(value, int | float)), default=0)
    digits = 11 if number_format == "General" else len(f"-{largest:,.0f}") + len(number_format.partition(".")[2]) + 2
    return max([*texts, digits if largest else 0])


class _Writer:
    def __init__(self, book: Workbook) -> None:
        self._book = book
        self._formats: dict[Any, Any] = {}
        self._names = {"history"}  # Excel keeps this name for itself.

    def add_summary(self, rows: Iterable[tuple[str, Fact]]) -> None:
        sheet = self._add_sheet("Summary", ["Part", "Item", "Value", "Note"], [24, 36, 80, 44])
        wrapped = self._format(text_wrap=True, valign="top", quote_prefix=True)
        for row, (part, fact) in enumerate(rows, 1):
            if isinstance(fact.value, str) and len(fact.value) > 80:
                sheet.set_row(row, min(15 * math.ceil(len(fact.value) / 80), 400))
            plain = self._format(num_format=_number_format(fact.style, [fact.value]), align="left", valign="top")
            is_text = isinstance(fact.value, str) and fact.style != "date"
            _write(sheet, row, 0, part, "text", wrapped)
            _write(sheet, row, 1, fact.label, "text", wrapped)
            _write(sheet, row, 2, fact.value, fact.style, wrapped if is_text else plain)
            _write(sheet, row, 3, fact.note or None, "text", wrapped)

    def add_table(self, table: Table) -> None:
        rows = table.values()
        measured = list(islice(rows, ROWS_MEASURED))
        widths, cell_formats = [], []
        for index, column in enumerate(table.columns):
            values = [row[index] for row in measured]
            number_format = "@" if column.style == "text" else _number_format(column.style, values)
            # A long header wraps onto a second line.
            header = max(len(column.label) // 2 + 4, *map(len, column.label.split()), min(len(column.label), 16))
            widths.append(min(max(_width(column.style, values, number_format), header + 2) + 2, MAX_WIDTH))
            cell_formats.append(self._format(num_format=number_format, quote_prefix=column.style == "text"))
        styles = [column.style for column in table.columns]
        remaining = chain(measured, rows)
        for first in range(0, max(len(table.rows), 1), SHEET_ROWS):
            sheet = self._add_sheet(table.title, [column.label for column in table.columns], widths)
            sheet.autofilter(0, 0, min(len(table.rows) - first, SHEET_ROWS), len(styles) - 1)
            for row, values in enumerate(islice(remaining, SHEET_ROWS), 1):
                for index, value in enumerate(values):
                    _write(sheet, row, index, value, styles[index], cell_formats[index])

    def _add_sheet(self, title: str, labels: list[str], widths: list[int]) -> Worksheet:
        sheet = self._book.add_worksheet(self._free_name(title))
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_row(0, 32)
        header = self._format(bold=True, text_wrap=True, valign="top", bg_color="#dfeaf4", bottom=1, quote_prefix=True)
        for index, (label, width) in enumerate(zip(labels, widths, strict=True)):
            sheet.set_column(index, index, width)
            _write(sheet, 0, index, label, "text", header)
        return sheet

    def _free_name(self, title: str) -> str:
        plain = re.sub(r"[\[\]:*?/\\']", " ", formats.printable(title))
        endings = chain([""], (f" ({number})" for number in count(2)))
        names = (plain[: NAME_LETTERS - len(ending)].strip() + ending for ending in endings)
        name = next(name for name in names if name.lower() not in self._names)
        self._names.add(name.lower())
        return name

    def _format(self, **properties: Any) -> Any:
        key = tuple(properties.items())
        if key not in self._formats:
            self._formats[key] = self._book.add_format(properties)
        return self._formats[key]


def _write(sheet: Worksheet, row: int, column: int, value: Any, style: Style, cell_format: Any) -> None:
    """Each type is written as itself, so no text can become a formula or a link."""
    if value is None:
        return
    if style == "date":
        sheet.write_datetime(row, column, formats.to_datetime(value).replace(tzinfo=None), cell_format)
    elif isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif not isinstance(value, str):
        sheet.write_number(row, column, value, cell_format)
    elif (text := formats.printable(value)[:CELL_LETTERS]).startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter would copy such a string into the file as XML.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], cell_format)
    else:
        sheet.write_string(row, column, text, cell_format)
