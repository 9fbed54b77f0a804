"""Curves in the layouts in which they are published, and in units that cannot be meant."""

import datetime
import math

import pytest
from pytest import approx

from models.assumptions import Simulation
from models.bases.curve import Rates
from models.errors import Findings, InputError
from storage.readers.bases.curves import curve_of
from storage.readers.files import Inputs
from support.tables import workbook

EIOPA_SHEET = (
    ",,,\n,Main menu,Euro,Sweden\n,,EUR_30_09_2026_SWP,SEK_30_09_2026_SWP\n,Coupon_freq,1,1\n,LLP,2,2\n,UFR,3.3,3.3\n"
    ",VA,,\n,1,0.01,0.5\n,2,0.02,0.5\n"
)


@pytest.fixture
def read(tmp_path):
    def read(content, reference=None, **rates):
        (tmp_path / "f").write_bytes(content if isinstance(content, bytes) else content.encode())
        settings, findings = Rates(curve={"file": "f"} | (reference or {}), **rates), Findings()
        curve = curve_of(settings, Simulation(), datetime.date(2026, 9, 30), Inputs(tmp_path), findings)
        return curve, " ".join(findings.warnings)

    return read


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        ("year,zero_spot\n1,0.01\n2,0.02\n", {"reference": {"columns": {"spot": "zero_spot"}}}),
        ("n,spot\n12,0.01\n24,0.02\n", {"reference": {"columns": {"months": "n"}}}),
        ("tenor,rate\n12M,1%\n2Y,2%\n", {}),
        ("maturity,spot\n1,0.01\n2,0.02\n3,\nSource: our desk\n", {}),
        ("Sweden,Country,Euro\n 0.5 , 1 , 0.01\n 0.5 , 2 , 0.02\n", {"country": "euro"}),
        (EIOPA_SHEET, {"country": "Euro"}),
        (EIOPA_SHEET.replace(",", ";").replace(".", ","), {"country": "Euro"}),
        ("Term (months),Spot rate (%)\n12,1\n24,2\n", {}),
        ("term;rate\n1;1,000%\n2;2,000%\n", {}),
    ],
    ids=["columns", "months", "tenors", "empty end", "by country", "EIOPA", "commas", "units", "percentages"],
)
def test_every_layout_gives_the_same_curve(read, content, settings):
    curve, warnings = read(content, **settings)
    assert (curve.maturities.tolist(), curve.spots.tolist(), warnings) == ([1, 2], [0.01, 0.02], "")


@pytest.mark.parametrize(("header", "words"), [("fwd_rate", "says 'fwd'"), ("Spot (%)", "0.02 was read as 2.00%")])
def test_a_header_that_belies_its_rates_gets_a_warning(read, header, words):
    assert words in read(f"term,{header}\n1,0.02\n", {"columns": {"spot": 2}})[1]


def test_a_saved_sheet_keeps_its_date(read):
    assert "dated 2026-06-30" in read(EIOPA_SHEET.replace("30_09", "30_06"), country="Euro")[1]


def bank_of_england(title):
    days = [[datetime.date(2026, 9, 29), 9, 9, 9], [datetime.date(2026, 9, 30), "", 4, 5]]
    rows = [["", title], [], ["Maturity"], ["years:", 0.5, 1, 1.5], [], *days, [datetime.date(2026, 10, 1), 9, 9, 9]]
    return workbook(info=[["Notes"]], **{"4. curve": rows})


def test_the_bank_of_englands_rates_are_continuous_percentages_by_day(read):
    curve, warnings = read(bank_of_england("UK nominal spot curve"), {"sheet": "4. curve"})
    assert curve.discount(curve.maturities) == approx([math.exp(-0.04), math.exp(-0.05 * 1.5)])
    assert "curve of 2026-09-30" in warnings


def spots(rates):
    return "maturity,spot\n" + "".join(f"{maturity},{rate}\n" for maturity, rate in rates.items())


REFUSED = {
    "2027 to 2046 are calendar years": spots({2027: 0.01, 2046: 0.02}),
    "row 4: 360 years is too long, so these are months": spots({12: 0.01, 120: 0.02, 360: 0.02}),
    "to zero at row 3 and stays there": spots({1: 0.03, 2: 0, 3: 0}),
    "pick one with rates.country. Known: Euro, Sweden": EIOPA_SHEET,
    "holds no nominal spot curve": bank_of_england("UK instantaneous nominal forward curve"),
}


@pytest.mark.parametrize("words", REFUSED)
def test_a_curve_that_cannot_be_meant_is_refused(read, words):
    with pytest.raises(InputError) as raised:
        read(REFUSED[words])
    assert words in str(raised.value)


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        (dict.fromkeys((1, 3, 6, 12, 24, 60, 120), 0.02), "as months are"),
        (dict.fromkeys((3, 6, 12, 24), 0.02), "as months are"),
        (dict.fromkeys(range(1, 121), 0.02), "as months might"),
        ({1: 0.03, 2: 0, 3: 0.03}, "row 3, column spot: is zero"),
        ({1: 0.03, 2: 0}, "row 3, column spot: is zero"),
        ({19: 0.03, 20: 0.003, 21: 0.03}, "row 3, column spot: makes the forward rate -50%"),
    ],
)
def test_a_doubtful_curve_gets_a_warning_that_names_the_place(read, rates, words):
    assert words in read(spots(rates))[1]


@pytest.mark.parametrize(
    "rates",
    [{1: 0, 5: 0}, {1: -0.002, 5: 0, 10: 0.003}, {1: 0.02, 999: 0.02}, dict.fromkeys((1, 12, 15, 20, 30, 60), 0.02)],
)
def test_an_ordinary_curve_gets_no_warning(read, rates):
    assert read(spots(rates))[1] == ""


def test_tenors_may_be_weeks(read):
    assert read(spots({"2W": 0.01, "6M": 0.01, "1Y": 0.01}))[0].maturities == approx([14 / 365, 0.5, 1])


def test_years_that_happen_to_be_multiples_of_six_get_no_warning(read):
    assert not read(spots(dict.fromkeys([1, 2, 5, 10, 12, 30, 60], 0.03)))[1]
    assert "as months are" in read(spots(dict.fromkeys([*range(1, 13), 24, 60], 0.03)))[1]
