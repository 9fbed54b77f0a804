"""Any file may be given with its sheet and its columns."""

import pytest

import thiele
from models.errors import InputError
from models.schema import FileReference
from storage.readers.files import File
from storage.readers.markets.long_scenarios import read_long
from storage.readers.markets.wide_scenarios import read_wide
from storage.readers.tables import blocks
from storage.readers.tables.formats import read_table
from storage.readers.tables.numbers import read_numbers
from support import faults, write_run
from support.tables import workbook

SHEETS = workbook(Old=[["x", "y"], [1, 0.25]], **{"2023": [["x", "y"], [1, 0.5]]})


def read(content, **reference):
    content = content if isinstance(content, bytes) else content.encode()
    table = read_table(File.named(FileReference(file="f", **reference), content), ["x", "y"])
    return [numbers.tolist() for numbers in read_numbers(table, table.require("x"), table.require("y"))]


@pytest.mark.parametrize(("sheet", "y"), [("old", 0.25), (1, 0.25), ("2023", 0.5), (2023, 0.5), (2, 0.5)])
def test_a_sheet_is_picked_by_name_or_number(sheet, y):
    assert read(SHEETS, sheet=sheet) == [[1], [y]]


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("A title\nWhen,How much\n1,0.5\n2,0.25\n", {"x": "when", "y": "How much"}),
        ("x,y,better\n1,9,0.5\n2,9,0.25\n", {"y": "better"}),
        ("y,x\n1,0.5\n2,0.25\n", {"x": "y", "y": "x"}),
        ("a,,b,b\n1,,9,0.5\n2,,9,0.25\n", {"x": "a", "y": 4}),
        (",Men,Women\n,1st order,1st order\nA,B,B\n1,9,0.5\n2,9,0.25\n", {"x": 1, "y": 3}),
        ("1,0.5\n2,0.25\n", {"x": 1, "y": 2}),
        ("a,2024,2025\n1,9,0.5\n2,9,0.25\n", {"x": 1, "y": 3}),
        (workbook(Only=[[], ["", 1, 0.5], ["", 2, 0.25]]), {"x": 2, "y": 3}),
    ],
    ids=["headers", "in place of ours", "swapped", "repeated", "subheaders", "no header", "years", "from column A"],
)
def test_columns_are_picked_by_header_or_number(content, columns):
    assert read(content, columns=columns) == [[1, 2], [0.5, 0.25]]


@pytest.mark.parametrize(
    ("content", "reference", "words"),
    [
        (SHEETS, {"sheet": "Olde"}, "did you mean 'Old'"),
        ("x,y\n1,2\n", {"sheet": "Old"}, "is not a workbook"),
        ("x,y\n1,2\n", {"columns": {"y": 3}}, "there are only 2"),
        ("x,rate\n1,2\n", {"columns": {"y": "rates"}}, "did you mean 'rate'"),
        ("x,b,b\n1,2,3\n", {"columns": {"y": "b"}}, "columns 2, 3 are all headed 'b'"),
        ("x,b\n1,?\n", {"columns": {"y": "b"}}, "row 2, column b (read as y)"),
    ],
    ids=range(6),
)
def test_a_reference_that_picks_nothing_is_refused(content, reference, words):
    with pytest.raises(InputError) as raised:
        read(content, **reference)
    assert words in str(raised.value)


def test_a_short_row_matters_only_in_a_column_that_is_read():
    table = read_table(File("f", b"x,y,note\n1,0.5,a\n2,0.25\n"))
    assert read_numbers(table, table.require("y"))[0].tolist() == [0.5, 0.25]
    assert "row 3: has fewer cells" in table.warnings[0]
    with pytest.raises(InputError, match="row 3: ends before the column note"):
        table.require("note")


@pytest.mark.parametrize("marker", ["!", "!1"])
def test_a_prophet_file_is_checked_against_its_count(marker):
    assert read(f"NUMLINES,1\n{marker},X,Y\n*,1,0.5\n") == [[1], [0.5]]
    with pytest.raises(InputError, match="NUMLINES promises 2 rows"):
        read(f"NUMLINES,2\n{marker},X,Y\n*,1,0.5\n")


@pytest.mark.parametrize("header", ["trial,year,S\n", ""])
def test_every_block_of_a_large_file_takes_the_columns(tmp_path, monkeypatch, header):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 40)
    rows = "".join(f"{path},{time},{1 + path * time}\n" for path in range(9) for time in range(2))
    (tmp_path / "f").write_text(header + rows)
    given = FileReference(file="f", columns={"scenario": 1, "time": 2, "equity": 3})
    assert read_long(tmp_path / "f", given, None).columns["equity"][:].tolist() == [[1, 1 + n] for n in range(9)]


def test_wide_scenarios_may_be_a_sheet(tmp_path):
    (tmp_path / "f").write_bytes(workbook(Notes=[["none"]], US=[[1, 1.5], [1, 0.75]]))
    scenarios = read_wide({"equity": (tmp_path / "f", FileReference(file="f", sheet="US"))})
    assert scenarios.columns["equity"][:].tolist() == [[1, 1.5], [1, 0.75]]


def test_a_run_takes_its_files_from_one_workbook(tmp_path):
    policies = [["No", "product", "age", "term", "fund_value"], ["A", "term", 60, 1, 5]]
    (tmp_path / "all.xlsx").write_bytes(workbook(Book=policies, Curve=[["n", "zero"], [1, 0.02]]))
    path = write_run(tmp_path, rates={"curve": {"file": "all.xlsx", "sheet": 2, "columns": {"maturity": 1, "spot": 2}}})
    run = thiele.read_run(path, {"policies": {"file": "all.xlsx", "sheet": "Book", "columns": {"policy_id": "No"}}})
    assert (run.book.policy_id.tolist(), run.assumptions.curve.spots.tolist()) == (["A"], [0.02])
    assert (list(run.checksums), run.warnings) == (["all.xlsx"], ())


def test_a_misspelt_key_of_a_reference_is_named(tmp_path):
    said = faults(write_run(tmp_path, hedging={"scenarios": {"file": "f", "shet": "a"}}))
    assert said.endswith("hedging.scenarios.shet: unknown key; did you mean 'sheet'? Known: file, sheet, columns")
