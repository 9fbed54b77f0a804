import json
import math

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad, solve_ivp
from scipy.linalg import expm

import thiele
from flows.studies.fund_design import calculation
from support import write_run
from support.carbon import CHAIN, CHAIN_WEIGHTS, COVARIANCE, GENERATOR, GREEN, RETURNS, many_stocks, two_stocks

TWO_PERCENT = {"flat": math.expm1(0.02)}


@pytest.fixture
def design(tmp_path):
    def compute(years=10, **sections):
        return calculation(write_run(tmp_path, **{"rates": TWO_PERCENT} | sections), {}, years).compute()

    return compute


@pytest.mark.parametrize(("level", "utility"), [(0, 0.55424215), (1, 0.54922204)])
def test_weights_and_the_value_function_on_a_chain(design, level, utility):
    results = design(market=two_stocks(CHAIN | {"start": CHAIN["levels"][level]}), funds={"green": GREEN})
    assert results["fund_weight"].values[0] == approx(CHAIN_WEIGHTS[level], abs=1e-8)
    error = results["fund_value_function_error"].item()
    assert 0 < error < 1e-4
    assert results["fund_value_function"].item() == approx(utility / (1 - 3), abs=4 * error)
    assert results["fund_sure_return"].item() == approx(math.log(utility) / (-2 * 10), abs=1e-4)
    at_the_horizon = results.isel(optimised_fund=0, time=-1)
    gap = at_the_horizon["mean_weight"] - expm(10 * GENERATOR)[level] @ CHAIN_WEIGHTS
    assert (abs(gap) < 4 * at_the_horizon["mean_weight_error"]).all()


def test_constant_carbon_is_exact_over_the_whole_range(design):
    results = design(market=two_stocks(900), funds={"green": GREEN | {"risk_aversion": 2}})
    for risk in results["risk_multiple"].values:
        for carbon in results["carbon_multiple"].values:
            one = results.sel(optimised_fund="green", risk_multiple=risk, carbon_multiple=carbon)
            penalty = np.diag(0.004 * carbon * np.array([900, 50]) * np.diag(COVARIANCE))
            weights = np.linalg.solve(2 * risk * COVARIANCE + penalty, RETURNS)
            growth, power = 10 * (0.02 + RETURNS @ weights / 2), 1 - 2 * risk
            assert one["weight"].values == approx(weights)
            assert one["cash"] == approx(1 - weights.sum())
            assert one["carbon_index"] == approx(abs(weights) @ [900, 50])
            assert one["excess_return"] == approx(weights @ RETURNS)
            assert one["volatility"] == approx(math.sqrt(weights @ COVARIANCE @ weights))
            assert one["value_function"] == approx(math.exp(power * growth) / power if power else growth)
    assert not results["value_function_error"].any()


def added_by_rates(design, rates, risk_aversion):
    """To ten years' sure return, over that with no interest, at half, once and twice the aversion."""
    sections = {"market": two_stocks(900), "funds": {"green": GREEN | {"risk_aversion": risk_aversion}}}
    random, none = (design(rates=each, **sections).isel(optimised_fund=0) for each in (rates, {"flat": 0}))
    added, power = 10 * (random["sure_return"] - none["sure_return"]), 1 - random["risk_aversion"]
    ratio = (random["value_function"] / none["value_function"]).where(power != 0, 1)
    np.testing.assert_allclose(ratio, np.exp(added * power), rtol=1e-12)
    return added.sel(carbon_multiple=1).values


def test_hull_white_rates_enter_the_value_function(design):
    variance = quad(lambda u: (0.02 * (1 - math.exp(-0.1 * u)) / 0.1) ** 2, 0, 10)[0]
    mean, powers = 0.2 + variance / 2, 1 - np.array([0.5, 1, 2]) * 2  # of ∫r, which is normal
    rates = TWO_PERCENT | {"hull_white": {"speed": 0.1, "volatility": 0.02}}
    assert added_by_rates(design, rates, 2) == approx(mean + powers * variance / 2)


@pytest.mark.parametrize(("speed", "volatility"), [(0.3, 0.07), (0.1, 0.2), (0.25, 0.25), (10, 1e-4)])
@pytest.mark.parametrize("risk_aversion", [1, 6])
def test_cir_rates_enter_the_value_function(design, speed, volatility, risk_aversion):
    def by_riccati(power):
        """log E[exp(power × ∫r)] / power is a + b × the rate now."""

        def slopes(_, a_and_b):
            b = a_and_b[1]
            return speed * 0.04 * b, 1 - speed * b + power * volatility**2 * b**2 / 2

        return solve_ivp(slopes, (0, 10), [0, 0], "DOP853", rtol=1e-10, atol=1e-12).y[:, -1] @ [1, 0.02]

    rates = {"cir": {"start": 0.02, "mean": 0.04, "speed": speed, "volatility": volatility}}
    expected = [by_riccati(1 - multiple * risk_aversion) for multiple in (0.5, 1, 2)]
    assert added_by_rates(design, rates, risk_aversion) == approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(("years", "infinite"), [(24, False), (25, True)])
def test_an_infinite_value_function_is_left_out_with_a_warning(tmp_path, cli, years, infinite):
    """b' = 1 - b/10 + b²/100 runs away after ∫ db / b' = 24.18 years."""
    rates = {"cir": {"start": 0.02, "mean": 0.04, "speed": 0.1, "volatility": 0.2}}
    path = write_run(tmp_path, rates=rates, market=two_stocks(900), funds={"green": GREEN | {"risk_aversion": 0.5}})
    ran = cli("fund", path, "--years", years, "--out", tmp_path / "out")
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["funds"]["green"]
    assert (ran.status, "sure_return" not in found, "0.25 or 0.5," in ran.err) == (0, infinite, infinite)
    assert "nan" not in ran.out


def test_growth_optimal_and_fixed_funds_need_no_policy_file(tmp_path, cli):
    assets = [
        {"name": name, "excess_return": excess, "volatility": volatility}
        for name, excess, volatility in (("a", 0.05, 0.2), ("b", 0.07, 0.3), ("c", 0.04, 0.15))
    ]
    market = {"model": "stocks", "assets": assets, "correlation": [[1, 0.3, 0.2], [0.3, 1, 0.4], [0.2, 0.4, 1]]}
    funds = {rule: {"growth_optimal": rule} for rule in ("stocks", "all")} | {"half": {"weights": {"b": 0.5}}}
    path = write_run(tmp_path, market=market, funds=funds, hedging={})
    (tmp_path / "policies.csv").unlink()
    assert cli("fund", path, "--out", tmp_path / "out").status == 0
    found = json.loads((tmp_path / "out" / "summary.json").read_text())["funds"]
    assert list(found["stocks"]["weights"].values()) == approx([0.40601504, 0.36340852, 0.23057644], abs=1e-8)
    assert list(found["all"]["weights"].values()) == approx([0.9058927, 0.34447376, 1.26062738], abs=1e-8)
    del found["half"]["weights"]
    assert found["half"] == approx({"cash": 0.5, "excess_return": 0.035, "volatility": 0.15})  # and no carbon index


def test_the_report_of_many_stocks_stays_short_and_the_store_has_all(tmp_path, cli):
    path = write_run(tmp_path, market=many_stocks(30), funds={"green": GREEN}, simulation={"paths": 32})
    ran = cli("fund", path, "--years", 1, "--out", tmp_path / "out")
    assert "11 other assets" in ran.out
    assert (tmp_path / "out" / "report.html").read_text("utf-8").count("<svg") == 3
    assert thiele.open_results(tmp_path / "out")["mean_weight"].shape == (1, 13, 30)


@pytest.mark.parametrize(
    ("sections", "message"),
    [({"fund": {}}, "fund: unknown key; did you mean 'funds'"), ({"market": {"model": "minimal"}}, "from stocks")],
)
def test_a_file_with_no_fund_to_design_is_refused(tmp_path, cli, sections, message):
    ran = cli("fund", write_run(tmp_path, **sections), "--out", tmp_path / "out")
    assert ran.status == 2
    assert message in ran.err
