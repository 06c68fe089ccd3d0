"""Writing tables as workbooks."""

import datetime

import openpyxl
import xlwt


def rows(table):
    body = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    return [["Monitoring"], [], list(table), *body[:5], [], *body[5:]]


def xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows(table):
            sheet.append(row)
    book.save(path)
    return path


def xls(path, table):
    book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="M/D/YY")
    sheet = book.add_sheet("captures")
    for i, row in enumerate(rows(table)):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, *[dated] * isinstance(cell, datetime.date))
    book.save(path)
    return path
