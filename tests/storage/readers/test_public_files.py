"""Every public file is read, with figures checked by other means, or refused with what it holds."""

import csv
import datetime
import gzip
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thiele
from support import SHARED, faults, needs_shared, write_run

pytestmark = needs_shared
DATA = SHARED / "data"
CURVES = sorted(DATA.glob("eiopa/*Term_Structures.xlsx"))
LINK = "{http://schemas.openxmlformats.org/officeDocument/2006/relationships}id"
SCALES = ("t2583.xml", "t2584.xml")


def read(folder, overrides, **sections):
    return thiele.read_run(write_run(folder, **sections), overrides)


def stored_cells(path, sheet=None):
    """A sheet's cells by address, straight from its XML."""
    with zipfile.ZipFile(path) as archive:
        parts = {name.removeprefix("xl/"): archive.read(name) for name in archive.namelist()}
    (link,) = (
        tab.get(LINK)
        for tab in ElementTree.fromstring(parts["workbook.xml"]).find("{*}sheets")
        if sheet in (None, tab.get("name"))
    )
    target = ElementTree.fromstring(parts["_rels/workbook.xml.rels"]).find(f"*[@Id='{link}']").get("Target")
    words = ["".join(item.itertext()) for item in ElementTree.fromstring(parts.get("sharedStrings.xml", "<none/>"))]
    cells = {}
    for cell in ElementTree.fromstring(parts[target.removeprefix("/xl/")]).iterfind(".//{*}c"):
        value = cell.findtext("{*}v") or cell.findtext("{*}is/{*}t")
        cells[cell.get("r")] = words[int(value)] if cell.get("t") == "s" else value
    return cells


@pytest.mark.parametrize("path", sorted(DATA.glob("mortality/*.xml")), ids=lambda path: path.name)
def test_xtbml_tables(tmp_path, path):
    mortality = {"table": str(path)}
    if path.name in SCALES:
        mortality = {"table": str(path.with_name("t2581.xml")), "improvement": mortality | {"base_year": 2012}}
    (law,) = read(tmp_path, {}, mortality=mortality).assumptions.mortality.laws
    rates = law.improvement if path.name in SCALES else law.ultimate
    *select, ultimate = (re.findall(r'<Y t="(\d+)">([^<]+)', part) for part in path.read_text().split("<Table>")[1:])
    assert list(enumerate(rates.rates, rates.first_age)) == [(int(age), float(rate)) for age, rate in ultimate]
    if select:
        assert (law.select.first_age, law.select.rates.shape) == (18, (78, 25))
        assert law.select.rates.ravel().tolist() == [float(rate) for _, rate in select[0]]


@pytest.mark.parametrize(
    ("name", "column", "ages"),
    [("hmd_uk_fltper_1x1.txt", 3, 111), *((f"PerLifeTables_{sex}_Hist_TR2020.csv", 2, 120) for sex in "MF")],
)
def test_life_tables_of_many_years(tmp_path, name, column, ages):
    path = DATA / "mortality" / name
    lines = [line.replace(",", " ").split() for line in path.read_text().splitlines()]
    (law,) = read(tmp_path, {}, mortality={"table": str(path), "year": 2017}).assumptions.mortality.laws
    assert (law.first_age, law.end_age) == (0, ages)
    assert law.ultimate.rates.tolist() == [float(line[column]) for line in lines if line[:1] == ["2017"]]
    assert "pick one with mortality.year" in faults(write_run(tmp_path, mortality={"table": str(path)}))


@pytest.mark.parametrize("path", CURVES, ids=lambda path: path.name)
@pytest.mark.slow
@pytest.mark.parametrize("adjusted", [False, True])
def test_eiopa_curves(tmp_path, path, adjusted):
    cells = stored_cells(path, "RFR_spot_with_VA" if adjusted else "RFR_spot_no_VA")
    for country in ("Euro", "United States"):
        (column,) = (address[:-1] for address, cell in cells.items() if cell == country)
        run = read(tmp_path, {}, rates={"curve": str(path), "country": country, "volatility_adjustment": adjusted})
        assert run.assumptions.curve.maturities.tolist() == list(range(1, 151))
        assert run.assumptions.curve.spots == approx([float(cells[f"{column}{row}"]) for row in range(11, 161)])
        assert f"dated {datetime.date.fromisoformat(path.name.split('_')[2])}" in run.warnings[0]


@pytest.mark.parametrize("size", ["small", "test"])
def test_variable_annuities(tmp_path, size):
    path = DATA / f"model_points/gan_valdez_inforce_{size}.csv"
    source, funds = pd.read_csv(path), [f"FundValue{number}" for number in range(1, 11)]
    columns = {"policy_id": "recordID", "product": "productType", "birth_date": "birthDate", "maturity_date": "matDate"}
    sections = {
        "valuation_date": datetime.date(2014, 6, 1),
        "columns": columns | {"fund_value": " + ".join(funds)},
        "products": {name: {"kind": "endowment"} for name in source.productType},
    }
    with pytest.raises(thiele.InputError, match="day first or month first"):
        read(tmp_path, {"policies": str(path)}, **sections)
    book = read(tmp_path, {"policies": str(path)}, date_format="%d/%m/%Y", **sections).book
    days = (pd.Timestamp("2014-06-01") - pd.to_datetime(source.birthDate, format="%d/%m/%Y")).dt.days
    assert book.age == approx(days.to_numpy() / 365.25)
    assert book.fund_value == approx(source[funds].sum(axis=1).to_numpy())


@pytest.mark.slow
def test_savings_model_points(tmp_path):
    path = DATA / "model_points/model_point_10000.xlsx"
    columns = {"policy_id": "policy_id", "product": "spec_id", "age": "age_at_entry", "term": "policy_term"}
    columns |= {"count": "policy_count", "fund_value": "premium_pp"}
    products = {name: {"kind": "endowment"} for name in "ABCD"}
    book = read(tmp_path, {"policies": str(path)}, columns=columns, products=products).book
    cells = stored_cells(path)
    letters = {cell: address[0] for address, cell in cells.items() if address[1:] == "1"}
    for name in ("age", "term", "count", "fund_value"):
        stored = [float(cells[f"{letters[columns[name]]}{row}"]) for row in range(2, 10_002)]
        assert np.array_equal(getattr(book, name), stored)


@pytest.mark.parametrize(
    ("name", "number", "expected"),
    [
        ("footer", "AGE", {"Alice": 30, "Bob": 25}),
        ("leading_metadata", "LENGTH_M", {"T_Rex": 12.3, "Brachiosaurus": 26, "Velociraptor": 1.8}),
    ],
)
def test_prophet_files(tmp_path, name, number, expected):
    book = read(
        tmp_path,
        {"policies": str(DATA / f"model_points/prophet_{name}.rpt")},
        columns={"policy_id": "NAME", "product": "NAME", "fund_value": number},
        products={name: {"kind": "term", "age": 40, "term": 5} for name in expected},
    ).book
    assert dict(zip(book.policy_id, book.fund_value, strict=True)) == expected


def misplaced():
    """Each file in each place where it does not belong. With no [columns], none is a policy file."""
    for path in sorted(DATA.glob("*/*")):
        belongs = {
            "mortality.table": path.parent.name == "mortality" and path.name not in SCALES,
            "rates.curve": path in CURVES or path.name == "extrapolation_2027_example_inputs.csv",
            "policies": False,
        }
        marks = [pytest.mark.slow] * (path.stat().st_size > 200_000)
        yield from (
            pytest.param(path, key, marks=marks, id=f"{key}-{path.name}") for key in belongs if not belongs[key]
        )


def words_in(path):
    """Runs of words by which a message could show what the file holds."""
    if path.suffix == ".md" or "license" in path.name:  # prose has no header to show, and is no table from some row on
        return [f"{path.name}, row ", f"{path.name}: "]
    if path.suffix == ".xml":
        return ["XTbML", "improvement rates"]
    if path.parent.name == "eiopa":
        return ["RFR_spot_no_VA", "SW_Qb_no_VA", "Smith-Wilson"]
    if path.suffix == ".xlsx":
        return ["spec_id, ", "type_1, type_2"]
    if path.suffix == ".parquet":
        return ["scenario, time, deflator"]
    content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    lines = content.decode("utf-8-sig", "replace").splitlines()[:6]
    rows = map(str.split, lines) if path.suffix == ".txt" else csv.reader(lines)
    filled = ([cell.strip() for cell in row if cell.strip() not in ("", "!")] for row in rows)
    return [words for row in filled if len(row) > 1 for words in (", ".join(row[:3]), f"1: {row[0]}; 2: {row[1]}")]


@pytest.mark.parametrize(("path", "key"), list(misplaced()))
def test_a_file_in_the_wrong_place_is_refused_with_what_it_holds(tmp_path, path, key):
    section = key.partition(".")[0]
    with pytest.raises(thiele.InputError) as raised:
        read(tmp_path, {key: str(path)}, **({} if key == "policies" else {section: {}}))
    assert path.name in str(raised.value)
    # These option prices have the columns of a curve, term and spot, so they are refused for their values.
    like_a_curve = (key, path.name) == ("rates.curve", "heston_reference_prices.csv")
    expected = ["column spot: 100 would be 10000%"] if like_a_curve else words_in(path)
    assert any(words in str(raised.value) for words in expected), raised.value
