"""A position says what it was not given, and only a market-consistent one may be filed."""

import datetime

import pytest
from pytest import approx

from storage.output.summary import summarise
from storage.reports.qrt.files import templates
from storage.reports.run import report
from support import IMMORTAL

EVERYTHING = {
    "symmetric_adjustment": 0,
    "last_year_expenses": 0,
    "other_modules": {"concentration": 0, "counterparty": 0},
    "tax": {"rate": 0},
}


def solvency_text(results):
    return repr(next(section for section in report(results).sections if section.title == "Solvency"))


def test_a_position_with_every_input_is_complete(run):
    results = run(currency="EUR", solvency=EVERYTHING)
    assert (summarise(results)["solvency"]["status"], results.attrs["warnings"]) == ("complete", [])
    assert "not provided" not in solvency_text(results)


@pytest.mark.parametrize(
    ("currency", "left_out", "missing"),
    [
        ("EUR", "symmetric_adjustment", {"symmetric_adjustment"}),
        ("EUR", "last_year_expenses", {"last_year_expenses"}),
        ("EUR", "other_modules", {"concentration", "counterparty"}),
        ("EUR", "tax", {"deferred_tax", "tax_absorption"}),
        (None, "", {"currency"}),
        ("SEK", "", {"mcr_floor"}),
    ],
)
def test_what_was_not_provided_is_named_and_makes_the_position_indicative(run, currency, left_out, missing):
    results = run(currency=currency, solvency={key: given for key, given in EVERYTHING.items() if key != left_out})
    summary = summarise(results)["solvency"]
    assert {name for name, source in summary["sources"].items() if source == "not provided"} == missing
    assert summary["status"] == "indicative"
    assert "indicative" in results.attrs["warnings"][0]
    assert "not provided" in solvency_text(results)
    assert "as filed" not in solvency_text(results).lower()


def test_tax_relief_with_no_deferred_tax_is_warned_of(run):
    assert "overstates the ratio" in " ".join(run(solvency={"tax_absorption": 0.2}).attrs["warnings"])


def test_a_curve_that_cannot_be_extrapolated_afresh_is_warned_of_from_2027(run):
    warnings = " ".join(run(solvency={}, valuation_date=datetime.date(2027, 3, 31)).attrs["warnings"])
    assert "act on every maturity" in warnings
    assert "interest_spread_correlation" not in warnings


def test_the_history_market_gives_an_economic_position_and_no_templates(tmp_path, run):
    (tmp_path / "returns.csv").write_text("year,good,poor\n1,0.3,0.1\n2,-0.1,-0.15\n")
    market, funds = {"model": "history", "returns": "returns.csv"}, {"poor": {"weights": {"poor": 1}}}
    simulation = {"paths": 256, "steps_per_year": 1}
    results = run(market=market, funds=funds, simulation=simulation, currency="EUR", solvency=EVERYTHING)
    assert results["solvency_status"] == "economic"
    assert "economic only" in " ".join(results.attrs["warnings"])
    assert templates(results) == []


@pytest.mark.parametrize("method", ["best", "simulation"])
def test_the_minimal_market_files_its_risk_neutral_value(run, method):
    # One savings unit in 30 years: 1 to a supervisor, and 0.587893 by the benchmark.
    market = {"model": "minimal", "volatility": 0.18, "activity": 0.05}
    sections = {
        "mortality": IMMORTAL,
        "rates": {"flat": 0},
        "simulation": {"paths": 4096, "steps_per_year": 1, "method": method},
    }
    results = run([{"term": 30, "fund_value": 0, "guarantee": 1}], market=market, solvency={}, **sections)
    assert results["balance_sheet"].sel(item="best_estimate") == approx(1)
    assert results["stress_loss"].sel(stress="equity_type_1") == approx(0)
    error = results["economic_best_estimate_error"].item()
    assert results["economic_best_estimate"] == approx(0.587893, abs=4 * error + 1e-6)
    assert results["economic_own_funds"] > results["balance_sheet"].sel(item="own_funds")
