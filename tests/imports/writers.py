"""Rows of cells, saved in each kind of file. A cell is text, a number, a date or None."""

import csv
import html
import io
import json
from datetime import date


def text_of(cell):
    return "" if cell is None else str(cell)


def delimited(rows, separator=",", line_end="\n", quoting=csv.QUOTE_MINIMAL):
    text = io.StringIO(newline="")
    writer = csv.writer(text, delimiter=separator, lineterminator="\r\n", quoting=quoting)
    lines = []
    for row in rows:
        writer.writerow(map(text_of, row))
        lines.append(text.getvalue().removesuffix("\r\n"))
        text.seek(0)
        text.truncate()
    return "".join(line + line_end for line in lines)


def framed(rows, page=4):
    """An SAP list, whose title and header come again on each page."""
    widths = [max(len(text_of(cell)) for cell in column) for column in zip(*rows, strict=True)]
    header, *body = ("|" + "|".join(map(str.ljust, map(text_of, row), widths)) + "|" for row in rows)
    rule, lines = "-" * len(header), []
    for start in range(0, len(body), page):
        title = f"\f02/21/2023   Dynamic List Display   {start // page + 1}"
        lines += [title, rule, header, f"|{rule[2:]}|", *body[start : start + page], rule]
    return "\r\n".join(lines) + "\r\n"


def web_page(rows):
    cells = ("".join(f"<td>{html.escape(text_of(cell)) or '&nbsp;'}</td>" for cell in row) for row in rows)
    return "<html><body><table>\n" + "\n".join(f"<tr>{row}</tr>" for row in cells) + "</table></body></html>"


def spreadsheet_xml(rows):
    def cells(row):
        filled = ((n, html.escape(text_of(cell))) for n, cell in enumerate(row, 1) if cell is not None)
        return "".join(f'<Cell ss:Index="{n}"><Data ss:Type="String">{text}</Data></Cell>' for n, text in filled)

    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f"<Row>{cells(row)}</Row>" for row in rows)
    return (
        f'<?xml version="1.0"?><Workbook xmlns="{space}" xmlns:ss="{space}"><Worksheet ss:Name="List">'
        f"<Table>{body}</Table></Worksheet></Workbook>"
    )


def json_objects(rows, lines=False):
    objects = [{key: cell for key, cell in zip(rows[0], row, strict=True) if cell is not None} for row in rows[1:]]
    if lines:
        return "\n".join(json.dumps(one, default=str) for one in objects)
    return json.dumps({"count": len(objects), "items": objects}, default=str, ensure_ascii=False, indent=1)


def xlsx(sheets, merged=(), formats=None, hidden=(), from_1904=False):
    """`merged` are (top, bottom, left, right), and `formats` are number formats by column, both from 0."""
    import xlsxwriter

    options = {"in_memory": True, "date_1904": from_1904, "strings_to_formulas": False}
    book = xlsxwriter.Workbook(content := io.BytesIO(), options | {"default_date_format": "dd.mm.yyyy"})
    styles = {column: book.add_format({"num_format": code}) for column, code in (formats or {}).items()}
    for name, rows in sheets.items():
        sheet = book.add_worksheet(name)
        for top, bottom, left, right in merged:
            sheet.merge_range(top, left, bottom, right, "")
        for line, column, cell in _filled(rows):
            sheet.write(line, column, cell, styles.get(column))
        if name in hidden:
            sheet.hide()
    book.close()
    return content.getvalue()


def xls(sheets, merged=(), formats=None):
    import xlwt

    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="dd.mm.yyyy")
    styles = {column: xlwt.easyxf(num_format_str=code) for column, code in (formats or {}).items()}
    for name, rows in sheets.items():
        sheet = book.add_sheet(name, cell_overwrite_ok=True)
        for span in merged:
            sheet.merge(*span)
        for line, column, cell in _filled(rows):
            sheet.write(line, column, cell, dated if isinstance(cell, date) else styles.get(column, xlwt.XFStyle()))
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(sheets, merged=(), formats=None):
    from odf.opendocument import OpenDocumentSpreadsheet
    from odf.table import CoveredTableCell, Table, TableCell, TableRow
    from odf.text import P

    def written(line, column, cell):
        if any(top < line <= bottom and column == left for top, bottom, left, _ in merged):
            return CoveredTableCell()
        if cell is None:
            return TableCell()
        about, shown = {"valuetype": "string"}, str(cell)
        if isinstance(cell, date):
            about = {"valuetype": "date", "datevalue": cell.isoformat()}
        elif not isinstance(cell, str):
            about, shown = {"valuetype": "float", "value": cell}, shown.zfill(len((formats or {}).get(column, "")))
        for top, bottom, left, _ in merged:
            if (top, left) == (line, column):
                about["numberrowsspanned"] = bottom - top + 1
        element = TableCell(**about)
        element.addElement(P(text=shown))
        return element

    book = OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(table := Table(name=name))
        for line, row in enumerate(rows):
            table.addElement(element := TableRow())
            for column, cell in enumerate(row or [None]):
                element.addElement(written(line, column, cell))
    book.write(content := io.BytesIO())
    return content.getvalue()


def _filled(rows):
    return ((i, j, cell) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell is not None)
