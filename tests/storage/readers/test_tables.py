"""One table reader stands behind every input."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from models.errors import InputError
from storage.readers.files import File
from storage.readers.tables import delimited
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from support.tables import Formula, workbook

CLEAN = "policy_id,line,fund_value\n007,Prämie,1234.5\n8,Risk,0.25\n"
HEADERS = ["policy_id", "line", "fund_value"]
ROWS = [HEADERS, ["007", "Prämie", 1234.5], [8, "Risk", 0.25]]
PROPHET = "NUMLINES, 2\nVARIABLE_TYPES,T1,T9,T9,N\n!,POLICY_ID,LINE,FUND_VALUE\n*,007,Prämie,1234.5\n*,8,Risk,0.25\n"


def table(content):
    return read_table(File("f", content if isinstance(content, bytes) else content.encode()).unpacked(), HEADERS)


def numbers(content, header="fund_value"):
    read = table(content)
    return read_numbers(read, read.require(header))[0].tolist()


def refusal(content):
    with pytest.raises(InputError) as raised:
        numbers(content)
    return str(raised.value)


def parquet(**columns):
    stored = io.BytesIO()
    pyarrow.parquet.write_table(pa.table(columns), stored)
    return stored.getvalue()


FORMS = {
    "clean": CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "aligned": "A title\n\n" + CLEAN.replace(",", "   "),
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "cp1252", "utf-16", "utf-16-be")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "titles": "In force, September\n\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "rows that end in a separator": CLEAN.replace("5\n", "5,\n"),
    "headers in words": CLEAN.replace("policy_id", "Policy ID").replace("fund_value", " FUND VALUE "),
    "thousands": CLEAN.replace("1234.5", '"1,234.5"'),
    "per cent": CLEAN.replace("0.25", "25%"),
    "padded quotes": CLEAN.replace("Risk", ' "Risk"'),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "Prophet": PROPHET + "\nThe end\n",
    "Excel": workbook(Book=[["In force"], [], *ROWS]),
    "Excel text": workbook(Book=[line.split(",") for line in CLEAN.splitlines()]),
    "Excel formula": workbook(Book=[*ROWS[:2], [8, Formula("Risk"), Formula(0.25)]]),
    "second sheet": workbook(Notes=[["Made on Monday"]], Book=ROWS),
    "Parquet": parquet(policy_id=[b"007", b"8"], line=["Prämie", "Risk"], fund_value=[1234.5, 0.25]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_as_the_clean_file(form):
    read = table(FORMS[form])
    assert [read.require(header).text.to_pylist() for header in HEADERS[:2]] == [["007", "8"], ["Prämie", "Risk"]]
    assert numbers(FORMS[form]) == [1234.5, 0.25]


@pytest.mark.parametrize(
    ("separator", "cells", "meant"),
    [
        ("\t", ["1,234", "0.5"], [1234, 0.5]),
        ("\t", ["1,234", "0,5"], [1.234, 0.5]),
        ("\t", ["1.234", "2"], [1.234, 2]),
        (";", ["1.234", "1.234.567"], [1234, 1234567]),
        (";", ["1 234,5", "1'000", "−2", "1,1 %", "1E-3"], [1234.5, 1000, -2, 0.011, 0.001]),
    ],
)
def test_a_column_settles_its_own_marks(separator, cells, meant):
    assert numbers("".join(f"line{separator}{cell}\n" for cell in ["fund_value", *cells])) == meant


@pytest.mark.parametrize(("other", "meant"), [("0,5", 1234), ("1.234.567", 1234), ("0.5", 1.234)])
def test_other_columns_settle_what_a_column_cannot(other, meant):
    read = table(f"fund_value\tline\n1.234\t{other}\n")
    assert read_numbers(read, *read.columns)[0] == [meant]


def test_single_precision_keeps_its_digits():
    assert numbers(parquet(fund_value=np.array([0.015], dtype=np.float32))) == [0.015]


def with_cell(cell):
    return workbook(Book=[*ROWS[:2], [8, "Risk", cell]])


REFUSED = {
    "row 2, column fund_value: '1,234' could hold decimals or thousands": 'line,fund_value\nA,"1,234"\n',
    "'1.234' could hold decimals or thousands": "line;fund_value\nA;1.234\n",
    "row 4, column fund_value: '2,5' has another decimal mark": "line;fund_value\nA;1.5\nB;2.5\nC;2,5\n",
    "'12,34.5' is not a number": 'line,fund_value\nA,"12,34.5"\n',
    "row 3: the header has 3 cells, but this row has 4": "policy_id,fund_value,line\n1,500,\n2,1,234,\n",
    "but this row has 2": CLEAN.replace(",0.25", ""),
    "quotation mark": CLEAN.replace("Prämie", '"Prämie'),
    "'nan' is not a number": CLEAN.replace("0.25", "nan"),
    "'inf' is not a finite number": CLEAN.replace("0.25", "inf"),
    "'1e999' is not a finite number": CLEAN.replace("0.25", "1e999"),
    "row 5, column fund_value: 'x'": 'Title\nline,fund_value\n"two\nlines",1\nA,x\n',
    "2 columns are headed 'fund_value'": "fund_value,fund_value\n1,2\n",
    "is empty": "\n \n",
    "has no rows": "line,fund_value\n",
    "unfinished gzip": FORMS["gzip"][:-9],
    "damaged Parquet": FORMS["Parquet"][:-9],
    "cannot be opened as a workbook": FORMS["Excel"][:-99],
    "holds XML or a web page": "<html><table></table></html>",
    "NUMLINES promises 3 rows": PROPHET.replace("NUMLINES, 2", "NUMLINES, 3"),
    "row 3 is among the model points": "!,LINE,FUND_VALUE\n*,A,1\nB,2\n*,C,3\n",
    "row 3, column fund_value: '#N/A' is a spreadsheet's error": with_cell(Formula("#N/A")),
    "'#DIV/0!' is a spreadsheet's error": with_cell(Formula("#DIV/0!")),
    "a formula with no stored value": with_cell(Formula("")),
    "recalculate and save it": with_cell(Formula(0)),
    "'2026-09-30' is not a number": with_cell(datetime.date(2026, 9, 30)),
    "'True' is not a number": with_cell(True),
    "the sheets Old, New could each be the table": workbook(Old=ROWS, New=ROWS),
    "Its sheets: Cover, Notes": workbook(Cover=[["a"]], Notes=[["b"]]),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_cannot_be_read_for_sure_is_refused(words):
    assert words in refusal(REFUSED[words])


def test_a_zero_that_excel_calculated_is_a_zero():
    saved = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(with_cell(Formula(0)))) as source, zipfile.ZipFile(saved, "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b' fullCalcOnLoad="1"', b""))
    assert numbers(saved.getvalue()) == [1234.5, 0]


def test_a_format_that_hides_errors_may_have_no_gaps():
    def open_document(*rows):
        cell = '<table:table-cell office:value-type="string" office:string-value="{}"/>'
        body = "".join(f"<table:table-row>{''.join(map(cell.format, row))}</table:table-row>" for row in rows)
        saved = io.BytesIO()
        with zipfile.ZipFile(saved, "w") as target:
            target.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            target.writestr("META-INF/manifest.xml", "<manifest/>")
            target.writestr("content.xml", f'<content><table:table table:name="Book">{body}</table:table></content>')
        return saved.getvalue()

    assert numbers(open_document(*ROWS)) == [1234.5, 0.25]
    assert "save the workbook as .xlsx" in refusal(open_document(*ROWS, [9, "Risk", ""]))


def test_a_table_has_a_limit_on_rows(monkeypatch):
    monkeypatch.setattr(delimited, "MOST_ROWS", 10)
    assert "rows that a table may have" in refusal("fund_value\n" + "1\n" * 100)
