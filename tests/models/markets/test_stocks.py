"""Assets that are correlated with the short rate, quotes that have a term, and the combinations that are refused."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.stats import norm

import thiele
from kernels.running import compounded
from models.bases.short_rates import CoxIngersollRoss, HullWhite
from models.markets.funds import FundSettings
from models.markets.stocks import Stocks
from models.montecarlo.estimates import Tally
from models.montecarlo.randomness import Draws
from models.time import Timeline
from support import SHARED, faults, needs_shared, stocks, write_run
from support.heston import TYPICAL, two_assets

HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.04, "volatility": 0.009}}
CIR = {"start": 0.02, "mean": 0.04, "speed": 0.1, "volatility": 0.08}
CARBON = {"model": "cir", "start": 2.0, "mean": 0.5, "speed": 0.3, "volatility": 0.4}
GREEN = {"green": {"risk_aversion": 1.0, "carbon_aversion": 0.5}}


def fund_of(market, rates, funds=None):
    funds = {name: FundSettings(**fund) for name, fund in (funds or {}).items()}
    return Stocks.model_validate(market).build(funds, None, rates).funds[0]


def simulated_put(fund, rates, timeline, paths=8192):
    draws = Draws(1, "valuation", range(paths))
    level = compounded(fund.valuation_paths(timeline, draws).growth)[-1:]
    put = Tally.of(np.maximum(rates.paths(timeline, draws).deflator[-1] - level, 0))
    return approx(put.mean[0], abs=4 * put.error[0])


def at_the_money(variance):
    return 2 * norm.cdf(np.sqrt(variance) / 2) - 1


def black_variance(volatility, correlation, rates, term):
    def rate_of_variance(left):
        bond = rates.volatility * (-np.expm1(-rates.speed * left) / rates.speed if rates.speed else left)
        return volatility**2 + 2 * correlation * volatility * bond + bond**2

    return quad(rate_of_variance, 0, term)[0]


@pytest.mark.parametrize(("speed", "correlation"), [(0, 0.5), (1e-4, -1), (0.04, 0.3), (1, -0.5), (6, 1)])
def test_correlated_rates_keep_blacks_formula_exact_at_yearly_steps(speed, correlation):
    rates, timeline = HullWhite(speed=speed, volatility=0.02 + speed / 40), Timeline(10, 1)
    fund = fund_of(stocks(0.15, rate_correlation=correlation), rates)
    expected = black_variance(0.15, correlation, rates, 10)
    assert fund.prices(timeline, rates)["value"].variance[-1] == approx(expected, rel=1e-7)
    assert at_the_money(expected) == simulated_put(fund, rates, timeline)


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize(("correlation", "fair_fee"), [(-0.5, 46), (0, 82), (0.5, 111)])
def test_a_lifetime_withdrawals_fair_fee_follows_the_correlation(tmp_path, correlation, fair_fee):
    rows = [f"{name},income,65,9999,100,100,{(fair_fee + gap) / 1e4}" for name, gap in (("low", -2), ("high", 2))]
    header = "policy_id,product,age,term,fund_value,benefit_base,rider_fee"
    (tmp_path / "policies.csv").write_text("\n".join([header, *rows]))
    changes = {
        "policies": str(tmp_path / "policies.csv"),
        "simulation.paths": 65_536,
        "rates.hull_white": {"speed": 1.0, "volatility": 0.2},
        "market.assets.0.rate_correlation": correlation,
    }
    results = thiele.run(thiele.read_run(SHARED / "cases/lifetime-income/run.toml", changes), workers=1)
    at_low_fee, at_high_fee = results["value"].values
    assert at_low_fee > 100 > at_high_fee


def test_assets_keep_their_own_correlations_beside_those_with_the_rate():
    market = two_assets(None, rate_correlation=-0.5)
    loadings = Stocks.model_validate(market).loadings() / [[0.17], [0.12]]
    assert loadings @ loadings.T == approx(np.array(market["correlation"]))
    assert loadings[:, -1] == approx([-0.5, 0])


def test_a_carbon_fund_is_lognormal_given_carbon_under_correlated_rates():
    rates, timeline = HullWhite(speed=0.2, volatility=0.03), Timeline(20, 2)
    prices = {}
    for correlation in (-0.8, 0.8):
        fund = fund_of(stocks(0.2, carbon=CARBON, rate_correlation=correlation), rates, GREEN)
        prices[correlation] = at_the_money(
            fund.variances(timeline, Draws(1, "valuation", range(4096)), rates)[-1]
        ).mean()
        assert prices[correlation] == simulated_put(fund, rates, timeline, 4096)
    assert prices[0.8] > 1.5 * prices[-0.8]


def test_a_loading_that_moves_gives_the_constant_ones_variance_when_it_stands_still():
    rates, years = HullWhite(speed=0.7, volatility=0.03), Timeline(9, 2).dates[1:, None]
    assert rates.black_variance(years, np.full((9, 1), 0.1)) == approx(rates.black_variance(years, 0.1))


@pytest.mark.parametrize("correlation", [-0.9, 0, 0.3])
def test_a_quote_is_repriced_at_its_term(correlation):
    rates = HullWhite(**HULL_WHITE["hull_white"])
    fund = fund_of(stocks(implied_volatility=0.18, implied_term=30, rate_correlation=correlation), rates)
    assert black_variance(np.linalg.norm(fund.implied_loadings), correlation, rates, 30) == approx(0.18**2 * 30)
    assert np.linalg.norm(fund.real_loadings) == approx(0.2)


def test_of_two_roots_the_larger_is_taken():
    rates = HullWhite(**HULL_WHITE["hull_white"])
    fund = fund_of(stocks(implied_volatility=0.07, implied_term=30, rate_correlation=-0.9), rates)
    volatility = np.linalg.norm(fund.implied_loadings)
    assert black_variance(volatility, -0.9, rates, 30) == approx(0.07**2 * 30)
    assert black_variance(volatility + 1e-3, -0.9, rates, 30) > 0.07**2 * 30


def test_a_quote_is_repriced_under_cir_and_stands_under_certain_rates():
    market, rates = stocks(implied_volatility=0.12, implied_term=20), CoxIngersollRoss(**CIR)
    assert np.linalg.norm(fund_of(market, None).implied_loadings) == approx(0.12)
    fund = fund_of(market, rates)
    assert np.linalg.norm(fund.implied_loadings) < 0.11
    assert at_the_money(0.12**2 * 20) == simulated_put(fund, rates, Timeline(40, 2))


def test_vega_moves_the_quote_and_both_of_hestons_volatilities():
    market = two_assets(TYPICAL)
    market["assets"][1] |= {"implied_volatility": 0.14, "implied_term": 10}
    equity, other = Stocks.model_validate(market).more_volatile(0.01).assets
    assert np.sqrt([equity.heston.start, equity.heston.mean]) == approx(np.sqrt([0.025, 0.045]) + 0.01)
    assert (other.implied_volatility, other.implied_term) == approx((0.15, 10))


def three_assets(*with_rate):
    assets = [
        {"name": name, "excess_return": 0.03, "volatility": 0.1, "rate_correlation": correlation}
        for name, correlation in zip(("equity", "gold", "bonds"), with_rate, strict=True)
    ]
    return {"model": "stocks", "correlation": [[1, 0, 0.5], [0, 1, 0], [0.5, 0, 1]], "assets": assets}


def test_impossible_correlations_are_named_without_the_innocent_ones(tmp_path):
    found = faults(write_run(tmp_path, market=three_assets(0.6, 0.1, -0.9), rates=HULL_WHITE))
    assert "rate_correlation of 0.6 for equity and -0.9 for bonds, with a correlation of 0.5 between" in found
    assert "gold" not in found
    singular = Stocks.model_validate(three_assets(-0.5, 0, -1))
    assert singular.loadings()[:, -1] == approx([-0.05, 0, -0.1])


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"market": stocks(rate_correlation=0.3)}, "market.assets.0.rate_correlation: needs rates.hull_white"),
        ({"market": stocks(rate_correlation=0.3), "rates": {"cir": CIR}}, "CIR rates are independent"),
        ({"market": stocks(rate_correlation=1.3), "rates": HULL_WHITE}, "rate_correlation"),
        ({"market": stocks(implied_term=10)}, "give implied_volatility beside it"),
        ({"market": stocks(implied_volatility=0.05, implied_term=30), "rates": HULL_WHITE}, "rates alone make"),
        ({"market": stocks(implied_volatility=0.01, implied_term=30), "rates": {"cir": CIR}}, "rates alone make"),
        ({"market": stocks(heston=TYPICAL, implied_volatility=0.2)}, "remove one of them"),
        ({"market": stocks(heston=TYPICAL, carbon=CARBON), "funds": GREEN}, "only for constant volatilities"),
        (
            {"market": two_assets(TYPICAL) | {"assets": [two_assets(TYPICAL, name=n)["assets"][0] for n in "ab"]}},
            "a and b each have heston",
        ),
    ],
)
def test_what_is_not_supported_is_refused_with_the_reason(tmp_path, sections, message):
    assert message in faults(write_run(tmp_path, **sections))
