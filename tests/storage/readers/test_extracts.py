"""An administration system's extract is read with codes and formulas, and needs no script."""

import datetime

import numpy as np
import pytest
from pytest import approx

import thiele
from models.errors import InputError
from models.results.value import book_results
from models.time import Timeline
from storage.readers.policies.issue_ages import calendar_years
from storage.readers.tables.formula_parser import parse
from storage.reports.check import control_tables
from storage.reports.formats import Money
from support import faults, write_run
from support.tables import xtbml

TODAY = datetime.date(2026, 9, 30)
EXTRACT = (
    "No,Plan,Sex,Start,End,Entry,Account,Cover,Every,Paid\n"
    "1,T1,0,30/09/2023,30/09/2033,56,100,50,M,10\n"
    "2,E7,1,13/01/2014,13/01/2034,40,200,,Y,30\n"
)
COLUMNS = {"policy_id": "No", "product": "Plan", "sex": "Sex", "issue_date": "Start", "fund_value": "Account"}
COLUMNS |= {"age": "Entry + duration", "term": "End - valuation_date"}
CODES = {"product": {"T1": "term", "e7": "endowment"}, "sex": {"0": "M", "1": "F"}, "Every": {"M": 12, "Y": 1}}


@pytest.fixture
def extract(tmp_path):
    def read(codes=None, **columns):
        return thiele.read_run(write_run(tmp_path, EXTRACT, columns=COLUMNS | columns, codes=CODES | (codes or {})))

    return read


def years(*date):
    return (TODAY - datetime.date(*date)).days / 365.25


def test_codes_and_dates_give_our_columns(extract):
    run = extract()
    assert [list(run.settings.all_products)[product] for product in run.book.product] == ["term", "endowment"]
    assert run.book.sex.tolist() == [0, 1]
    assert run.book.age == approx([56 + years(2023, 9, 30), 40 + years(2014, 1, 13)])
    assert run.book.term == approx([-years(2033, 9, 30), -years(2034, 1, 13)])
    assert run.book.issue_age == approx([56, 40], abs=1e-9)
    assert run.ignored_columns == ("Cover", "Every", "Paid")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("Every * Paid", [120, 30]),
        ("max(Paid, fund_value / 5, 25)", [25, 40]),
        ("where(Plan == 't1', Cover, 7)", [50, 7]),
        ("where(sex != 'F' or product == 'term', 1, 2)", [1, 2]),
        ("where(Sex == '1', 1, 2) + where(Sex == 0, 10, 20)", [12, 21]),
        ("where(Start < 2020-01-01 and Entry >= 40, 3, 4)", [4, 3]),
        ("where(issue_date == '2023-09-30', 3, 4)", [3, 4]),
        ("where((Entry > 50) & (Plan <> 'E7') | (Paid > 99), 3, 4)", [3, 4]),
        ("End - Start", [3653 / 365.25, 20]),
        ("max(End, 2034-01-01) - (Start + 1)", [3746 / 365.25 - 1, 19]),
        ("years(Start, End)", [3653 / 365.25, 20]),
        ("maturity_date - issue_date", [3653 / 365.25, 20]),
        ("min(cap, 9) * (age > 55)", [9, 0]),
    ],
)
def test_formulas_have_conditions_dates_and_our_own_columns(extract, formula, expected):
    assert extract(premium=formula).book.terms["premium"] == approx(expected)


def test_a_formula_may_give_a_word(extract):
    run = extract({"product": {}}, product="'term'", line="where(Start < valuation_date - 5, 'Old', 'New')")
    assert [list(run.settings.all_products)[product] for product in run.book.product] == ["term", "term"]
    assert [run.lines[line] for line in run.book.line] == ["New", "Old"]


def test_dates_in_digits_are_numbers_unless_they_stand_beside_a_date(tmp_path):
    def read(premium):
        columns = {name: name for name in ("policy_id", "product", "age", "term", "fund_value")}
        rows = [{"a": 20200101, "b": 20240101}]
        return thiele.read_run(write_run(tmp_path, rows, columns=columns | {"issue_date": "a", "premium": premium}))

    for formula in ("(b - a) / 10000", "years(a, b)", "b - issue_date", "4 * (a >= 20200101)"):
        assert (read(formula).book.terms["premium"], read(formula).warnings) == (approx([4]), ())
    assert "if they are dates, write years(from, to)" in read("b - a").warnings[0]


def test_codes_match_however_a_program_wrote_the_number_and_give_exact_numbers(tmp_path):
    text = "policy_id;product;age;term;fund_value;sex;second_sex;second_age;joint;premium\n"
    text += "1;term;50,5;9;1;1.0;2;50;last;A\n2;term;50,5;9;1;2;01;50;last;1,5\n"
    codes = {"sex": {"01": "M", "02": "F"}, "premium": {"A": 1.125}}
    book = thiele.read_run(write_run(tmp_path, text, codes=codes)).book
    assert (book.sex.tolist(), book.second_sex.tolist()) == ([0, 1], [1, 0])
    assert book.terms["premium"].tolist() == [1.125, 1.5]


def test_a_flag_is_a_condition_or_a_code_of_a_shared_column(extract):
    assert extract(ratchet="Entry > 50").book.terms["ratchet"].tolist() == [1, 0]
    run = extract({"ratchet": {"T1": False, "E7": True}}, ratchet="Plan", line="Plan")
    assert (run.book.terms["ratchet"].tolist(), run.lines) == ([0, 1], ("E7", "T1"))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"premium": "where(Entry < 50, Cover, 0)"}, "row 3, column Cover: is empty, but"),
        ({"premium": "withdrawal", "withdrawal": "2 * premium"}, "go round in a circle"),
        ({"guarantee": "death_guarantee"}, "go round in a circle"),
        ({"premium": "product + 1"}, "compare it as product == 'word'"),
        ({"premium": "where(issue_date < 2020, 1, 2)"}, "a date is used as a number"),
        ({"fee": "fee"}, "no column is headed 'fee'"),
        ({"premium": "Start + 10"}, "it gives a date"),
        ({"term": "(End - valuation_date) / 365.25"}, "in years already"),
        ({"premium": "'T1'"}, "takes a number or a condition"),
        ({"line": "where(Entry > 50, 'old', 1)"}, "both branches of where"),
        ({"line": "where(age > 50, 'old', 'young')"}, "can use only headers"),
        ({"codes": {"sex": {"0": "M"}}}, "there is no sex '1'"),
        ({"codes": {"sexx": {"0": "M"}}}, "did you mean 'Sex'"),
    ],
)
def test_a_formula_or_code_that_cannot_work_is_refused(extract, settings, words):
    with pytest.raises(InputError) as raised:
        extract(**settings)
    assert words in str(raised.value)


@pytest.mark.parametrize("text", ["1 < a < 3", "a = 1", "where(a, 1)", "min(a)", "a < 'x'", "a > 2026-13-01", "(a, 1)"])
def test_a_malformed_condition_is_refused(text):
    with pytest.raises(InputError, match="cannot read"):
        parse(text, ["a"])


def test_a_header_wins_over_our_column_and_over_a_function():
    formula = parse("max(Duration, min, Cost, net and gross)", ["Duration", "min", "Cost, net and gross"], ["duration"])
    assert formula.headers == ["Duration", "min", "Cost, net and gross"]


def test_calendar_years_are_whole_on_every_birthday_and_not_before():
    born = [datetime.date(1960, 3, 1) + datetime.timedelta(days=n) for n in range(1460)]
    start = np.array([day.toordinal() for day in born], dtype=float)
    for age in range(57, 61):
        birthday = np.array([day.replace(year=day.year + age).toordinal() for day in born], dtype=float)
        assert calendar_years(start, birthday) == approx(age, abs=1e-11)
        assert (calendar_years(start, birthday - 1) < age - 1e-3).all()


@pytest.fixture
def on_select_table(tmp_path):
    """A policy's first-year rate is its issue age in thousandths, and the ultimate rate is 0.1."""

    def write(rows, issue_ages=range(55, 66)):
        select = {age: dict.fromkeys(range(1, 6), age / 1000) for age in issue_ages}
        (tmp_path / "table").write_text(xtbml(dict.fromkeys(range(50, 111), 0.1), select))
        return write_run(tmp_path, rows, mortality={"table": "table"})

    return write


@pytest.mark.parametrize(
    ("row", "issue_age"),
    [
        ({"age": "", "birth_date": "1965-09-30", "issue_date": "2026-09-30"}, 61),
        ({"age": "", "birth_date": "1965-09-30"}, 61),
        ({"age": "", "birth_date": "1964-03-01", "issue_date": "2023-03-01"}, 59),
        ({"age": "", "birth_date": "1963-03-01", "issue_date": "2024-02-29"}, 60),
        ({"age": 60, "issue_date": "2023-09-30"}, 57),
    ],
)
def test_the_issue_age_comes_from_the_calendar(on_select_table, row, issue_age):
    run = thiele.read_run(on_select_table([row]))
    assert run.assumptions.death_chances(run.book, Timeline(1, 1))[0, 0] == approx(issue_age / 1000)


def test_a_second_life_has_its_own_issue_age(on_select_table):
    run = thiele.read_run(on_select_table([{"second_birth_date": "1965-09-30", "joint": "first"}]))
    assert run.assumptions.death_chances(run.book, Timeline(1, 1))[0, 0] == approx(1 - 0.940 * 0.939)


def test_an_issue_age_that_the_select_table_skips_is_refused_while_it_matters(on_select_table):
    said = faults(on_select_table([{"age": 57}, {"age": 58}, {"age": 64, "duration": 6}], issue_ages=(52, 57, 62)))
    assert said.startswith("policies.csv, row 3, column age: the select table skips the issue age 58")


def test_an_issue_age_beyond_the_select_table_gets_a_warning(on_select_table):
    (warning,) = thiele.read_run(on_select_table([{}, {"age": 70}])).warnings
    assert "row 3, column age: the issue age 70 is outside the select table" in warning


def test_a_ratchet_with_nothing_to_step_up_gets_a_warning(tmp_path):
    rows = [{"guarantee": 1}, {"withdrawal": 5}, {"product": "term", "maturity_guarantee": 1}]
    (warning,) = thiele.read_run(write_run(tmp_path, [row | {"ratchet": True} for row in rows])).warnings
    assert "row 3, column ratchet: the ratchet does nothing" in warning
    assert "2 such rows" in warning


def test_a_balance_that_is_never_withdrawn_gets_a_warning(tmp_path):
    (warning,) = thiele.read_run(write_run(tmp_path, [{"withdrawal_balance": 100}])).warnings
    assert "row 2, column withdrawal_balance: the balance does nothing" in warning


def test_a_book_has_one_currency(tmp_path):
    rows = [{"currency": "EUR"}, {"currency": "eur"}, {}]
    assert not thiele.read_run(write_run(tmp_path, rows, currency="EUR")).warnings
    assert "is EUR, but the run's currency is USD" in faults(write_run(tmp_path, rows, currency="USD"))
    columns = {name: name for name in ("policy_id", "product", "age", "term", "fund_value")}
    said = faults(write_run(tmp_path, [{"currency": "CHF"}, *rows], columns=columns))
    assert "row 2, column currency: is CHF, but other rows are in EUR" in said
    assert Money.suited_to(5e7, "EUR").unit == "millions of EUR"


def test_like_faults_are_reported_once_with_their_count(tmp_path):
    said = faults(write_run(tmp_path, [{}] + [{"product": "A"}] * 30 + [{"product": "B"}] * 8))
    assert said.count("there is no product") == 2
    assert all(words in said for words in ("2 faults", "(30 such rows, down to row 32)", "(8 such rows"))


def test_check_gives_totals_of_amounts_and_the_ignored_columns(tmp_path):
    from flows.run import attributes

    rows = [{"count": 2, "premium": 10, "guarantee": 100, "agent": "X"}, {"product": "term", "guarantee": 7}]
    run = thiele.read_run(write_run(tmp_path, rows, currency="EUR"))
    tables = {table.title: table.rows for table in control_tables(run, book_results(run).assign_attrs(attributes(run)))}
    assert list(map(str, tables["Premiums and sums assured × count"][-1][1:])) == ["20.00", "207.00", "200.00", "0.00"]
    assert tables["Columns not read"] == [["agent"]]
    assert ("Currency", "EUR") in tables["Assumptions"]
