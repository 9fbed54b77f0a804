import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from flows.stages.checks import ValidationTests
from models.checks import precision, prices
from models.checks.leakage import LeakageTest
from models.markets.lognormal import LognormalFund
from models.methods import closed_form
from models.methods.simulation import cash_flows, kept_paths, valuation
from models.policies.book import SPREAD
from models.projection.cash_flows import CashFlows
from models.time import Timeline
from storage.output.summary import summarise
from support import IMMORTAL, stocks, write_run

PLAIN = {"guarantee": 100, "fee": 0.015, "surrender_charge": 0.05}
RIDERS = PLAIN | {"premium": 6, "premium_charge": 0.04, "withdrawal": 9, "ratchet": True, "guarantee_growth": 0.01}
BOOK = [terms | {"product": kind} for terms in (PLAIN, RIDERS) for kind in ("endowment", "term", "pure_endowment")]
BOOK += [PLAIN | {"cap": 130}, RIDERS | {"cap": 130}]
LAPSES = {"rate": 0.05}
DYNAMIC = LAPSES | {"dynamic": {"slope": 1, "threshold": 1, "lowest": 0.5, "highest": 1.5}}
HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.05, "volatility": 0.01}}
MINIMAL = {"model": "minimal", "volatility": 0.2, "activity": 0.05}


def passed(results):
    return {name: proof["passed"] for name, proof in summarise(results)["checks"].items()}


@pytest.mark.parametrize("sections", [{}, {"lapse": DYNAMIC, "rates": HULL_WHITE}, {"market": MINIMAL}])
def test_a_correct_run_passes_and_balances_on_every_path(run, sections):
    results = run(BOOK, **{"lapse": LAPSES, "expenses": {"per_policy": 1}} | sections)
    assert passed(results) == {"martingale": True, "leakage": True}
    assert results["leakage_unexplained"] < 1e-12
    assert (results["leakage_amount"].drop_sel(leakage_item=["bonuses", "managers' fees"]) > 0).all()
    assert not results.attrs["warnings"]


def test_a_spread_account_balances_with_its_funds_fees(read):
    funds = {"a": {"weights": {"equity": 1}, "fee": 0.02}, "b": {"weights": {"equity": 0.2}}}
    checked = read([RIDERS | {"fund": "a"}], funds=funds, lapse=LAPSES)
    book = replace(checked.book, fund=np.array([SPREAD]), mix=np.array([[0.4, 0.6]]))
    results = thiele.run(replace(checked, book=book), workers=1)
    assert passed(results) == {"martingale": True, "leakage": True}
    assert list(results["martingale_series"].values) == ["fund a", "fund b", "deflator"]


def test_an_unfair_asset_passes_with_its_known_loss(run, tmp_path):
    (tmp_path / "returns.csv").write_text("year,good,poor\n2001,0.2,0.01\n2002,-0.15,-0.03\n")
    sections = {"market": {"model": "history", "returns": "returns.csv"}, "mortality": IMMORTAL}
    results = run([{"fund": "poor", "term": 2}], **sections)
    held = 0.05 / (2 * 0.2 * 0.15)  # Kelly's share of the good asset
    fairness = (1.01 / (1 + 0.2 * held) + 0.97 / (1 - 0.15 * held)) / 2
    assert passed(results) == {"martingale": True, "leakage": True}
    assert results["leakage_known_loss"].item() == approx(100 * (1 - fairness**8), rel=0.05)


def test_a_leaky_market_fails_in_the_terminal_and_on_the_first_screen(tmp_path, cli, monkeypatch):
    sound = LognormalFund.valuation_paths

    def leaky(fund, timeline, draws):
        paths = sound(fund, timeline, draws)
        return paths._replace(growth=paths.growth * 0.98**timeline.step_length)

    monkeypatch.setattr(LognormalFund, "valuation_paths", leaky)
    monkeypatch.setattr(kept_paths, "_kept", kept_paths.Recent(most=3))
    path = write_run(tmp_path, [RIDERS])
    ran = cli("run", path, "--out", tmp_path / "out", "--no-track", "--workers", 1)
    results = thiele.open_results(tmp_path / "out")
    assert not passed(results)["martingale"]
    assert "MARTINGALE TEST FAILED" in results.attrs["warnings"][0]
    assert "MARTINGALE TEST FAILED" in ran.err
    assert 'class="verdict failed"' in (tmp_path / "out/report.html").read_text(encoding="utf-8").split("<main>")[0]


def test_a_simulation_that_overpays_surrenders_by_a_thousandth_fails(run, monkeypatch):
    sound = CashFlows.outgo

    def generous(flows, at_end):
        found = sound(flows, at_end)
        return found | {"surrenders": found["surrenders"] * 1.001}

    monkeypatch.setattr(CashFlows, "outgo", generous)
    for module in (valuation, cash_flows):
        monkeypatch.setattr(module, "valuation_program", module.valuation_program.__wrapped__)
    monkeypatch.setattr(valuation, "cash_flow_programs", valuation.cash_flow_programs.__wrapped__)
    results = run([RIDERS], lapse=LAPSES)
    assert passed(results) == {"martingale": True, "leakage": False}
    assert "LEAKAGE TEST FAILED" in results.attrs["warnings"][0]


def test_a_closed_form_that_underpays_surrenders_fails(run, monkeypatch):
    sound = closed_form.present_values

    def mean(contracts, prices):
        values = sound(contracts, prices)
        values.flows["surrenders"] *= 0.9
        return values

    monkeypatch.setattr(closed_form, "present_values", mean)
    assert passed(run([PLAIN], lapse=LAPSES)) == {"martingale": True, "leakage": False}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paths", "sections"),
    [
        (1024, {"market": stocks(0.35), "rates": HULL_WHITE}),
        (64, {"market": stocks(0.25)}),
        (512, {"market": MINIMAL}),
    ],
)
def test_a_correct_run_fails_in_under_one_seed_in_a_hundred(read, paths, sections):
    long = {"age": 25, "term": 60}
    rows = [PLAIN | long | {"product": "term"}, PLAIN | long | {"cap": 900}, long | {"premium": 3, "ratchet": True}]
    checked, failed = read(rows, simulation={"paths": paths, "steps_per_year": 1}, **sections), 0
    expected = np.array(checked.assumptions.market.funds[0].expected_prices(Timeline(60, 1)))[:, 1:]
    for seed in range(300):
        assumptions = replace(checked.assumptions, simulation=checked.assumptions.simulation.changed(seed=seed))
        price, *audits = (job.packed().run() for job in ValidationTests(replace(checked, assumptions=assumptions)).jobs)
        failed += not (prices.martingale_test(price, expected).passed and LeakageTest.of(audits).passed)
    assert failed < 3


@pytest.mark.parametrize("ratchet", [False, True])
def test_the_run_off_is_that_of_a_hand_calculation(run, ratchet):
    row = {"count": 10, "term": 3, "fee": 0.02, "guarantee": 100, "ratchet": ratchet}
    results = run([row], mortality=IMMORTAL, lapse={"rate": 0.1}, simulation={"paths": 512, "steps_per_year": 1})
    assert results["lives_in_force"].values == approx([9, 8.1, 0])
    for name, by_hand in (("accounts_in_force", [882, 777.924, 0]), ("fee_income", [20, 17.64, 15.55848])):
        assert (abs(results[name] - by_hand) <= 3.5 * results[f"{name}_error"] + 1e-9).all()
        assert results[f"{name}_error"].any() == ratchet


@pytest.mark.parametrize(("first", "accuracy"), [(256, 0.01), (1024, 0.001), (16_384, 0.01)])
def test_the_paths_said_to_be_needed_give_the_accuracy(run, first, accuracy):
    def results(paths):
        return run([RIDERS], simulation={"paths": paths, "steps_per_year": 1})

    then = results(int(results(first)["paths_for_value"].sel(accuracy=accuracy)))
    assert accuracy / 5 < (2.04 * then["total_value_error"] / then["total_value"]).item() < accuracy


def test_intervals_cover_a_normal_tail():
    quantile = norm.ppf(0.995)
    truths = {precision.quantile_interval: quantile, precision.shortfall_interval: norm.pdf(quantile) / 0.005}
    samples = np.random.default_rng(1).standard_normal((400, 4000))
    for interval, truth in truths.items():
        low, high = np.array([interval(sample) for sample in samples]).T
        assert np.mean((low <= truth) & (truth <= high)) == approx(0.95, abs=0.035)  # three binomial errors
    assert math.isnan(precision.quantile_interval(samples[0, :100])[1])


def test_a_scenario_file_is_proved_and_has_greeks(tmp_path, cli):
    rows, simulation = [PLAIN, RIDERS | {"term": 4}], {"paths": 512, "steps_per_year": 1}
    made = write_run(tmp_path / "made", rows, simulation=simulation, sensitivities={"it": {"rates.shift": 0.01}})
    assert cli("scenarios", made, "--out", tmp_path / "paths.csv").status == 0
    market = {"model": "scenarios", "file": "../paths.csv"}
    read = thiele.run(thiele.read_run(made, {"market": market}), workers=1)
    exact = thiele.run(made, workers=1)
    assert passed(read) == {"martingale": True, "leakage": True}
    for name in ("delta", "rho", "sensitivity_change"):
        assert read[name].item() == approx(exact[name].item(), abs=4 * read[f"{name}_error"].item())
