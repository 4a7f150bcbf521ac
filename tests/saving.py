"""Rows of cells, saved in each way that people save them."""

import csv
import io
from datetime import datetime
from itertools import zip_longest

import openpyxl
import xlwt
from odf import opendocument, table, text


def as_text(rows, delimiter=",", comma=False):
    def cell(value):
        if isinstance(value, float):
            return f"{value:.10g}".replace(".", "," if comma else ".")
        return "" if value is None else str(value)

    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\n").writerows(
        map(cell, row) for row in rows
    )
    return out.getvalue()


def turned(rows):
    return [list(column) for column in zip_longest(*rows)]


def beside(*tables):
    widths = [max(map(len, rows)) for rows in tables]
    return [
        [c for row, n in zip(rows, widths, strict=True) for c in [*row, *[None] * (n - len(row))]]
        for rows in zip_longest(*tables, fillvalue=[])
    ]


def as_xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_xls(sheets):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for y, row in enumerate(rows):
            for x, value in enumerate(row):
                sheet.write(y, x, value, *[dated] * isinstance(value, datetime))
    book.save(out := io.BytesIO())
    return out.getvalue()


def as_ods(sheets):
    def cell(value):
        if isinstance(value, datetime):
            return table.TableCell(valuetype="date", datevalue=value.isoformat())
        if isinstance(value, int | float):
            return table.TableCell(valuetype="float", value=value)
        made = table.TableCell(**{"valuetype": "string"} if value else {})
        made.addElement(text.P(text=value or ""))
        return made

    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow())
            for value in row or [None]:
                line.addElement(cell(value))
    book.save(out := io.BytesIO())
    return out.getvalue()


WORKBOOKS = {"xlsx": as_xlsx, "xls": as_xls, "ods": as_ods}
