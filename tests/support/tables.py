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


def xtbml(ultimate, select=None, **classification):
    """Return an XTbML file of rates by age, after any select rates by issue age and then duration."""
    select_tables = [xtbml_table(["Age", "Duration"], select)] if select else []
    return xtbml_of(*select_tables, xtbml_table(["Age"], ultimate), **classification)


def xtbml_of(*tables, content="Insured Lives Mortality", name="Test"):
    """Return an XTbML file of these tables."""
    about = f"<TableName>{name}</TableName><ContentType>{content}</ContentType>"
    return f"<XTbML><ContentClassification>{about}</ContentClassification>{''.join(tables)}</XTbML>"


def xtbml_table(axes, rates, description=""):
    """Return one table of an XTbML file, from rates by one label or by two."""

    def axis(rates):
        return "<Axis>" + "".join(f'<Y t="{place}">{rate}</Y>' for place, rate in rates.items()) + "</Axis>"

    nested = isinstance(next(iter(rates.values())), dict)
    values = "".join(f'<Axis t="{age}">{axis(row)}</Axis>' for age, row in rates.items()) if nested else axis(rates)
    names = "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
    about = f"<TableDescription>{description}</TableDescription>{names}"
    return f"<Table><MetaData>{about}</MetaData><Values>{values}</Values></Table>"
