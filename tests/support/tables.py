"""Small workbooks and XTbML files, written without the code that reads them."""

import datetime
import io
from dataclasses import dataclass

import xlsxwriter


@dataclass
class Formula:
    stored: object


def workbook(**sheets):
    """The bytes of an .xlsx file, from each sheet's rows."""
    saved = io.BytesIO()
    with xlsxwriter.Workbook(saved, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        book.set_properties({"created": datetime.datetime(2026, 1, 1)})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.add_write_handler(Formula, _write_formula)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return saved.getvalue()


def _write_formula(sheet, row, column, cell, style=None):
    return sheet.write_formula(row, column, "=Z99", style, cell.stored)


def xtbml(ultimate, select=None, content="Insured Lives Mortality"):
    """From rates by age, and by issue age and then duration."""

    def axis(rates):
        return "<Axis>" + "".join(f'<Y t="{place}">{rate}</Y>' for place, rate in rates.items()) + "</Axis>"

    def table(names, values):
        axes = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in names)
        return f"<Table><MetaData>{axes}</MetaData><Values>{values}</Values></Table>"

    by_issue_age = "".join(f'<Axis t="{age}">{axis(rates)}</Axis>' for age, rates in (select or {}).items())
    tables = (table(["Age", "Duration"], by_issue_age) if select else "") + table(["Age"], axis(ultimate))
    about = f"<TableName>Test</TableName><ContentType>{content}</ContentType>"
    return f"<XTbML><ContentClassification>{about}</ContentClassification>{tables}</XTbML>"
