"""Reading contracts' files, terms and tables."""

import sys
from types import ModuleType

import pytest

import thiele
from models.studies.explanation import explain
from support import MAKEHAM, faults
from support.contracts import SAVINGS, contract_text, read_own, write_own

TERMS = contract_text(terms="base: Amount\nfee: Share = 0.01\nsteps_up: bool = True")
SCALE = contract_text(terms="scale: Table")


def test_a_term_comes_from_its_cell_then_its_product_then_its_class(tmp_path):
    rows = [{"base": 5, "fee": "2%", "steps_up": "no"}, {}]
    terms = read_own(tmp_path, TERMS, rows, {"base": 7}).book.terms
    assert [list(terms[name]) for name in ("base", "fee", "steps_up")] == [[5, 7], [0.02, 0.01], [0, 1]]


def test_a_flag_may_be_saved_as_a_number_with_decimals(tmp_path):
    rows = [{"steps_up": 0.0}, {"steps_up": 1.0}, {}]  # as pandas saves a column with a blank in it
    assert list(read_own(tmp_path, TERMS, rows, {"base": 7}).book.terms["steps_up"]) == [0, 1, 1]


def test_a_term_may_have_capitals_or_a_header_of_its_own(tmp_path):
    text = contract_text(terms="SumAssured: float\nbase: float")
    run = read_own(tmp_path, text, [{"SumAssured": 3, "GB": 4}], {"columns": {"base": "2 * GB"}})
    assert (run.book.terms["SumAssured"], run.book.terms["base"]) == (3, 8)


@pytest.mark.parametrize(
    ("row", "product", "complaint"),
    [
        ({}, {}, "base"),
        ({"base": -1}, {}, "row 2, column base: -1 is too low"),
        ({"base": 1, "fee": 1.5}, {}, "if it is a percentage, write 0.015"),
        ({"base": 1, "steps_up": "maybe"}, {}, "row 2, column steps_up"),
        ({"base": 1}, {"fee": 1.5}, "products.own.fee"),
        ({"base": 1}, {"fe": 0.1}, "did you mean 'fee'"),
        ({"base": 1}, {"kind": "own.py:Owns"}, "did you mean 'Own'"),
        ({"base": 1}, {"kind": "other.py:Own"}, "other.py: there is no such file"),
        ({"base": 1}, {"kind": "glbw"}, "did you mean 'glwb'"),
        ({"base": 1, "second_age": 60}, {}, "joint must say"),
        ({"base": 1, "joint": "last"}, {}, "needs a second life"),
    ],
)
def test_a_wrong_term_or_kind_is_named(tmp_path, row, product, complaint):
    assert complaint in faults(write_own(tmp_path, TERMS, [row], product))


def test_a_standard_term_that_the_contract_lacks_gets_a_warning(tmp_path):
    (warning,) = read_own(tmp_path, contract_text(), [{"guarantee": 100}]).warnings
    assert "has no term guarantee" in warning


def test_a_column_for_a_table_gets_a_warning(tmp_path):
    text = contract_text(terms="surrender_charge: Table = Table([0])")
    (warning,) = read_own(tmp_path, text, [{"surrender_charge": 0.04}]).warnings
    assert "has surrender_charge as a table" in warning


@pytest.mark.parametrize("given", [[0.3, 0.1], [[0, 0.3], [1, 0.1]], "scale.csv", "percentages.csv"])
def test_a_table_is_a_list_pairs_or_a_file(tmp_path, given):
    (tmp_path / "scale.csv").write_text("year,rate\n0,0.3\n1,0.1\n")
    (tmp_path / "percentages.csv").write_text("Jahr;Satz\r\n0;30,0%\r\n1;10,0%\r\n", "utf-8-sig")
    table = read_own(tmp_path, SCALE, product={"scale": given}).assumptions.products[0].contract.table("scale")
    assert (table.keys, table.values) == ((0, 1), pytest.approx((0.3, 0.1)))


@pytest.mark.parametrize(
    ("product", "complaint"),
    [
        ({}, "products.own.scale: is missing"),
        ({"scale": []}, "give a list of numbers"),
        ({"scale": [[1, 1], [1, 2]]}, "the keys must rise"),
        ({"scale": [0] * 10_001}, "the limit is 10,000"),
        ({"scale": "bare.csv"}, "bare.csv"),
    ],
)
def test_a_wrong_table_is_named(tmp_path, product, complaint):
    (tmp_path / "bare.csv").write_text("0,0.3\n1,0.1\n")
    assert complaint in faults(write_own(tmp_path, SCALE, product=product))


def test_an_index_that_the_market_lacks_is_named(tmp_path):
    text = contract_text(f"policy.expense(now.index('equty')); {SAVINGS}")
    assert "did you mean 'equity'" in faults(write_own(tmp_path, text))


def cost_of(file):
    return explain(thiele.read_run(file), "P0").columns["contract_expense"][0]


def with_a_neighbour(folder, imports="import shared_rules"):
    return write_own(folder, f"{imports}\n" + contract_text(f"policy.expense(shared_rules.COST); {SAVINGS}"))


@pytest.mark.parametrize(
    ("imports", "name"),
    [("import shared_rules", "shared_rules.py"), ("from common import shared_rules", "common/shared_rules.py")],
)
def test_a_neighbouring_module_is_kept_and_read_afresh(tmp_path, imports, name):
    file = with_a_neighbour(tmp_path, imports)
    (tmp_path / "common").mkdir()
    for cost in (1, 2):
        (tmp_path / name).write_text(f"COST = {cost}")
        assert cost_of(file) == cost
        assert name in thiele.read_run(file).checksums


def test_a_neighbour_is_read_afresh_though_a_notebook_has_imported_it(tmp_path, monkeypatch):
    file, imported = with_a_neighbour(tmp_path), ModuleType("shared_rules")
    imported.__file__, imported.COST = str(tmp_path / "shared_rules.py"), 1
    monkeypatch.setitem(sys.modules, "shared_rules", imported)
    (tmp_path / "shared_rules.py").write_text("COST = 2")
    assert (cost_of(file), sys.modules["shared_rules"]) == (2, imported)


def test_a_neighbour_comes_before_a_module_of_the_same_name_elsewhere(tmp_path, monkeypatch):
    file = with_a_neighbour(tmp_path / "december", "import sys, shared_rules; sys.path.append('more')")
    (tmp_path / "shared_rules.py").write_text("COST = 1")
    (tmp_path / "december" / "shared_rules.py").write_text("COST = 2")
    monkeypatch.syspath_prepend(tmp_path)  # as the working folder is, in a notebook
    before = sys.path[:]
    assert (cost_of(file), sys.path) == (2, before)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_contracts_file_may_be_saved_by_any_editor(tmp_path, encoding):
    file = write_own(tmp_path, text := contract_text(f"policy.charge(1, 'Gebühr'); {SAVINGS}"))
    (tmp_path / "own.py").write_text(text, encoding, newline="\r\n")
    assert thiele.read_run(file).assumptions.products[0].contract.graph.charges == ("Gebühr",)


def test_check_lists_each_product_and_who_receives_each_fee(tmp_path, cli):
    text = contract_text(f"policy.charge(self.scale(0), 'rider'); {SAVINGS}", "scale: Table")
    product = {"scale": [0.3, 0.1], "mortality": {"makeham": MAKEHAM, "multiplier": 0.8}}
    funds = {"f": {"weights": {"equity": 1}, "fee": 0.004, "manager_fee": 0.002}}
    printed = " ".join(cli("check", write_own(tmp_path, text, product=product, funds=funds)).out.split())
    assert "own own.py:Own" in printed
    assert "own scale (0: 0.3, 1: 0.1)" in printed
    assert "fee f (0.4% a year) the insurer" in printed
    assert "manager_fee f (0.2% a year) the fund's manager" in printed
    assert "rider own the insurer" in printed
    assert "times 0.8" in printed
