import zipfile

import numpy as np
import pytest
import xarray as xr
from pyarrow import parquet
from pytest import approx
from python_calamine import CalamineWorkbook

import thiele
from storage.reports import workbook
from storage.reports.document import Document, Section, Table
from storage.reports.formats import Money, fixed, percent
from support import write_run

NASTY = ["=1+1", "{=1+1}", "<script>", "[bold]", "007", "mailto:a", "<r>&</r>"]


def sheets(folder):
    book = CalamineWorkbook.from_path(folder / "results.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def part(folder, name):
    with zipfile.ZipFile(folder / "results.xlsx") as packed:
        return "".join(packed.read(file).decode() for file in packed.namelist() if name in file)


@pytest.fixture
def path(tmp_path):
    return write_run(tmp_path, [{"policy_id": name, "line": name, "guarantee": 90} for name in NASTY])


def test_policies_keep_their_text_and_their_unrounded_values(path, tmp_path):
    results = thiele.run(path, tmp_path / "out", workers=1)
    found = sheets(tmp_path / "out")
    columns = {header: list(cells) for header, *cells in zip(*found["Policies"], strict=True)}
    assert columns["policy_id"] == columns["line"] == NASTY
    assert columns["value"] == approx(results["value"].values, rel=1e-14)
    assert set(NASTY) < {row[0] for row in found["1 Value"]}
    assert not any(tag in part(tmp_path / "out", "worksheets/") for tag in ("<f>", "<f ", "<hyperlink"))


def test_a_listing_keeps_odd_characters_and_leaves_what_is_missing_blank(tmp_path):
    texts = [" a ", "bell\x07", "_x0041_", "two\r\nlines", "", "\\1 ä😀"]
    figures = {"value": ("policy", [1.5, np.nan, np.inf, -2e-300, 0, 1e22]), "count": ("policy", np.arange(6))}
    workbook.write(Document("T", "S", []), xr.Dataset(figures, {"policy": texts}), tmp_path)
    assert list(zip(*sheets(tmp_path)["Policies"], strict=True)) == [
        ("policy_id", *texts),
        ("value", 1.5, "", "", -2e-300, 0, 1e22),
        ("count", *range(6)),
    ]


def test_figures_are_numbers_in_the_unit_of_the_page_with_errors_beside_them(tmp_path):
    amount = Money(1e6, "millions", 1)(12_345_678, 250_000)
    row = ["x", amount, percent(0.1234), Money.short(2.5e9), fixed(float("nan"))]
    table = Table("In millions", ["Name", "Amount", "Share", "Short", "None"], [row])
    workbook.write(Document("T", "S", [Section("A/B: c?", [table])], ["Beware"]), xr.Dataset(), tmp_path)
    summary, tables = sheets(tmp_path).values()
    assert "Beware" in [cells[0] for cells in summary]
    assert tables[1] == ["Name", "Amount", "Standard error", "Share", "Short", "None"]
    assert tables[2] == ["x", 12.345678, 0.25, approx(0.1234), 2.5e9, "–"]
    assert all(pattern in part(tmp_path, "styles") for pattern in ('"#,##0.0"', '"#,##0.0%"', "#,##0.000,,,"))


def test_too_many_policies_go_to_parquet_which_a_later_run_does_not_leave_behind(path, tmp_path, monkeypatch):
    out = tmp_path / "out"
    with monkeypatch.context() as patch:
        patch.setattr(workbook, "MOST_POLICIES", 3)
        patch.setattr(workbook, "_ROW_GROUP", 3)
        results = thiele.run(path, out, workers=1)
    columns = parquet.read_table(out / "policy_values.parquet").to_pydict()
    assert (columns["policy_id"], columns["value"]) == (NASTY, results["value"].values.tolist())
    assert "Policies" not in sheets(out)
    thiele.run(path, out, workers=1, overwrite=True)
    assert not (out / "policy_values.parquet").exists()
