import datetime
import re

import numpy as np
import pytest
from pytest import approx

import thiele
from models.errors import InputError
from storage.readers.tables.formula_parser import parse
from support import faults, write_run
from support.tables import Formula, workbook

HEADERS = ["policy_id", "product", "age", "term", "fund_value"]
ROW = ["P1", "endowment", 60, 10, 100]
EXTRACT = "Nr,Plan,Entry age,Months,Units,Price (EUR),Fee\n1,A,40,6,10,2.5,0.01\n2,B,50,18,4,3,\n3,OLD,x,,,,\n"
COLUMNS = {
    "policy_id": "Nr",
    "product": "plan",
    "age": "Entry age + Months / 12",
    "term": "65 - (entry_age + Months / 12)",
    "fund_value": "Units * Price (EUR)",
}
PRODUCTS = {"A": {"kind": "term"}, "B": {"kind": "endowment"}, "OLD": {"exclude": True}}


def read_workbook(folder, **sheets):
    (folder / "book.xlsx").write_bytes(workbook(**sheets))
    return thiele.read_run(write_run(folder), {"policies": "book.xlsx"})


def born(*dates):
    return [{"age": None, "birth_date": date} for date in dates]


def years_since(*date):
    return (datetime.date(2026, 9, 30) - datetime.date(*date)).days / 365.25


def test_an_extract_is_mapped_product_by_product(read):
    own = {"kind": "endowment", "columns": {"fund_value": "100 * Units"}, "lapse": {"rate": 0.2}, "fee": 0.02}
    products = PRODUCTS | {"B": own | {"expenses": {"per_policy": 70}}}
    run = read(EXTRACT, columns=COLUMNS | {"fee": "Fee"}, products=products, lapse={"rate": 0.05})
    book, bases = run.book, [run.assumptions.products[product] for product in run.book.product]
    assert np.array([book.age, book.term, book.fund_value, book.terms["fee"]]).T.tolist() == [
        [40.5, 24.5, 25, 0.01],
        [51.5, 13.5, 400, 0.02],
    ]
    assert [(basis.lapse.rate, basis.expenses.per_policy) for basis in bases] == [([0.05], 0), ([0.2], 70)]
    assert ([basis.contract.standard_kind for basis in bases], run.lines, run.excluded) == (
        ["term", "endowment"],
        ("A", "B"),
        {"OLD": 1},
    )


def test_an_empty_cell_takes_the_default_but_a_zero_is_zero(read):
    rows = [{"guarantee": 80, "count": 0, "fee": 0}, {"guarantee": 90, "death_guarantee": 0}]
    book = read(rows, products={"endowment": {"fee": 0.01}}).book
    assert (book.terms["fee"].tolist(), book.count.tolist(), book.terms["cap"].tolist()) == (
        [0, 0.01],
        [0, 1],
        [np.inf] * 2,
    )
    assert (book.terms["death_guarantee"].tolist(), book.terms["maturity_guarantee"].tolist()) == ([80, 0], [80, 90])


@pytest.mark.parametrize(
    "ids", [["007", "7", "7.0", "NA"], ["Ü1", "Ü2"], ["x" * 99, "SUM-1"], ["12345678", "123456789"]]
)
def test_ids_stay_as_written(read, ids):
    assert read([{"policy_id": name} for name in ids]).book.policy_id.tolist() == ids


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2 + 3 * a", 14),
        ("a - 1 - 1", 2),
        ("a / 2 / 2", 1),
        ("-(a + 1) * -2", 10),
        ("a-b * 1e1", 40),
        ("2025 a / 2", 2),
    ],
)
def test_arithmetic_follows_the_usual_rules(text, value):
    assert parse(text, ["a", "a-b", "2025 a"]).evaluate(lambda _: np.array(4.0)) == value


@pytest.mark.parametrize("text", ["a ** 2", "abs(a)", "a.real", "(a", "a +", "2 a", "(" * 999 + "a" + ")" * 999])
def test_nothing_but_arithmetic_is_accepted(text):
    with pytest.raises(InputError):
        parse(text, ["a"])


@pytest.mark.parametrize(
    ("dates", "pattern"),
    [
        (["1966-06-01", "19660601", "1 Jun 1966", "01JUN1966", "1966-06-01 00:00:00", "24259"], None),
        (["1/06/1966", "13/06/1966"], None),
        (["06.01.1966", "06.13.1966"], None),
        (["1/06/1966"], "%d/%m/%Y"),
    ],
)
def test_dates_are_read_as_meant(read, dates, pattern):
    ages = read(born(*dates), date_format=pattern).book.age
    assert ages.tolist() == [years_since(1966, 6, 13 if "13" in date else 1) for date in dates]


def test_excel_dates_give_age_duration_and_term(tmp_path):
    headers = ["policy_id", "product", "fund_value", "Birth date", "Issue date", "Maturity date"]
    dates = [(1966, 6, 1), (2020, 2, 29), (2040, 1, 2)]
    book = read_workbook(tmp_path, Book=[headers, [1, "term", 5, *(datetime.date(*date) for date in dates)]]).book
    assert [book.age[0], book.duration[0], -book.term[0]] == approx([years_since(*date) for date in dates])


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (born("1/06/1966"), "row 2, column birth_date: '1/06/1966' could be day first or month first"),
        (born("1/06/1966", "13/06/1966", "06/13/1966"), "both ways round"),
        (born("2066-06-01"), "is after the valuation date"),
        (born("1966-02-30"), "is not a date"),
        ([{"birth_date": "1990-01-01"}], "but the row says 60"),
        ([{"term": None, "maturity_date": "2026-01-01"}], "has matured"),
        ([{"guarantee": "100%"}], "is a percentage, but this is not a rate"),
        ([{"fee": 1.5}], "write 0.015 or 1.5%"),
        ([{"fund_value": None}], "column fund_value: is empty"),
        ([{"policy_id": "A"}, {}, {"policy_id": "A"}], "row 4, column policy_id: 'A' is also the id of row 2"),
        ([{"policy_id": "Ü"}] * 2, "is also the id"),
        ([{"policy_id": "1.23457E+15"}], "rounded by a spreadsheet"),
        ([{}, {"policy_id": "Total", "product": None}], "row of totals"),
        ([{}, {"policy_id": "Total endowment"}], "row of totals"),
        ([{}, {"policy_id": "endowment Total"}], "row of totals"),
        ([{"fund_value": amount} for amount in (11, 20, 30, 45, 106)], "row 6, column fund_value: is the sum"),
        ([{"product": "endowmnet"}], "did you mean 'endowment'? Known: pure_endowment, term, endowment"),
        ([{"sex": "X"}], "Known: M, F"),
        ([{"fund": "bonds"}], "there is no fund 'bonds'; Known: equity"),
        ([{"ratchet": "maybe"}], "Known: true, false"),
        ([{"fees": 0.01}], "nearly our column 'fee'"),
        ([{"Fee (%)": 1}], "nearly our column 'fee'"),
        ([{"annual_premium": 1}], "nearly our column 'premium'"),
        ([{"gurantee": 1}], "nearly our column 'guarantee'"),
    ],
)
def test_a_doubtful_book_is_refused_with_cause_and_cure(tmp_path, rows, words):
    assert words in faults(write_run(tmp_path, rows))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"fund_value": "Unit * 2"}, "did you mean 'Units'"),
        ({"fund_value": "1 / (1 / (Months - 6))"}, "divides by zero"),
        ({"fund_value": "Units + Fee"}, "row 3, column Fee: is empty, but 'Units + Fee' needs it"),
        ({"fee": "Months / 4"}, "column Months / 4 (read as fee): 1.5 would be 150%"),
        ({"line": "Nr + 1"}, "no arithmetic"),
        ({"Nr": "policy_id"}, "which go on the left"),
    ],
)
def test_a_wrong_mapping_is_refused(tmp_path, columns, words):
    assert words in faults(write_run(tmp_path, EXTRACT, columns=COLUMNS | columns, products=PRODUCTS))


@pytest.mark.parametrize("header", ["fee", "line", "sex", "issue_date", "policy_id"])
def test_an_excel_error_never_takes_a_default(tmp_path, header):
    row = dict(zip(HEADERS, ROW, strict=True)) | {header: Formula("#N/A")}
    with pytest.raises(InputError, match=f"row 2, column {header}: .*'#N/A'"):
        read_workbook(tmp_path, Book=[list(row), list(row.values())])


def test_sheets_that_differ_by_a_column_are_rivals(tmp_path):
    with pytest.raises(InputError, match="Old, New could each"):
        read_workbook(tmp_path, Old=[HEADERS, ROW], New=[[*HEADERS, "fee"], [*ROW, 0.01]])


def test_what_is_not_read_or_is_unlikely_gets_a_warning(read, tmp_path):
    assert "were not read: broker" in read([{"broker": "X"}]).warnings[0]
    assert "does not list them: Fee" in read(EXTRACT, columns=COLUMNS, products=PRODUCTS).warnings[0]
    assert "0.75 is read as 75% a year" in read([{"fee": 0.75}]).warnings[0]
    assert "and not Notes" in read_workbook(tmp_path, Book=[HEADERS, ROW], Notes=[["x"]]).warnings[0]
    prophet = "!,POLICY_ID,PRODUCT,AGE,TERM,FUND_VALUE\n*,1,term,60,10,100\n"
    assert "a second table starts at row 3" in read(prophet * 2).warnings[0]


def test_faults_are_listed_by_row_and_no_column_hides_another(tmp_path):
    message = faults(write_run(tmp_path, [{"age": -1, "fee": 2}] * 50 + [{"sex": "X"}]))
    places = re.findall(r"row (\d+), column (\w+)", message)
    assert places == [("2", "age"), ("2", "fee"), ("52", "sex")]
    assert message.startswith("3 faults")


def test_check_prints_totals_that_tie_to_the_file(cli, tmp_path):
    rows = [
        {"line": "Savings", "count": 2, "fund_value": 1000.25},
        {"line": "Savings", "count": 1, "fund_value": 500},
        {"line": "Risk", "count": 4, "fund_value": 10},
        {"product": "OLD"},
    ]
    status, out, _ = cli("check", write_run(tmp_path, rows, products={"OLD": {"exclude": True}}))
    words = " ".join(re.findall(r"[\w.,:%]+", out))
    assert status == 0
    for line in ("Risk 1 4 40.00", "Savings 2 3 2,500.50", "To be valued 3 7 2,540.50", "Excluded: OLD 1"):
        assert line in words
    assert "In the file 4" in words
    assert "flat at 3% a year" in words
