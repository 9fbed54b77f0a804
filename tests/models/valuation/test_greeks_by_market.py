"""Greeks in every kind of market, against revaluing changed runs on the same paths and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import thiele
from models.valuation.greeks.blocks import METHODS
from storage.reports.run import report
from support import IMMORTAL, carbon, heston, stocks
from support.greeks import greeks_in, slope
from support.memory import in_memory, incomes

pytestmark = pytest.mark.slow

YEARS, KEY_RATES = np.arange(1, 41), [2, 6]
CURVE = pd.DataFrame({"maturity": YEARS, "spot": 0.03 - 0.015 * 0.9**YEARS})
HULL_WHITE = {"rates": {"curve": CURVE, "hull_white": {"speed": 0.05, "volatility": 0.01}}}
MIXED = {"funds": {"mixed": {"weights": {"equity": 0.6, "property": 0.3}}}}
MINIMAL = {"model": "minimal", "volatility": 0.3, "activity": 0.05}
HISTORY = {"model": "history", "returns": pd.DataFrame({"year": [2001, 2002, 2003], "stock": [0.25, -0.2, 0.02]})}
MARKETS = {
    "heston": {"market": heston.two_assets(heston.TYPICAL)} | MIXED,
    "correlated rates": {"market": stocks(rate_correlation=0.3, implied_term=5, implied_volatility=0.2)} | HULL_WHITE,
    "heston and rates": {"market": heston.two_assets(heston.TYPICAL, rate_correlation=0.2)} | MIXED | HULL_WHITE,
    "cir": {"rates": {"cir": {"start": 0.02, "mean": 0.03, "speed": 0.3, "volatility": 0.05}}},
    "carbon": {"market": carbon.two_stocks(), "funds": {"green": carbon.GREEN}},
    "minimal": {"market": MINIMAL},
    "history": {"market": HISTORY},
    "scenarios": None,
}


def run_in(market):
    """Return a run with a lifetime withdrawal, a plain guarantee, and a regular premium with no guarantee."""
    policies = pd.concat([incomes(term=8, income_rate=0.12), incomes(policy_id="C", term=8).iloc[:1]])
    policies = policies.assign(
        product=["income", "endowment", "endowment"],
        income_rate=[0.12, None, None],
        guarantee=[None, 110, None],
        premium=[None, None, 5],
    )
    simulation = {"paths": 1024, "steps_per_year": 2}
    settings = in_memory(policies, simulation=simulation, rates={"curve": CURVE}, expenses={"per_policy": 0.3})
    sections = MARKETS[market] or {"market": {"model": "scenarios", "file": thiele.scenarios(settings | HULL_WHITE)}}
    return thiele.read_run(settings | sections | {"greeks": {"key_rates": KEY_RATES}}), policies


@pytest.mark.parametrize("market", MARKETS)
def test_greeks_are_the_slopes_of_changed_runs(market):
    run, policies = run_in(market)
    greeks = greeks_in(run)
    wide = greeks.method == METHODS.index("differences")
    assert wide.any() == (market == "minimal")

    def check(found, changes, wide_step):
        expected = np.where(wide, slope(run, changes, wide_step) if wide.any() else 0, slope(run, changes))
        assert found == approx(expected, rel=1e-3, abs=1e-3)

    delta = greeks.by_row["delta"][0]
    if market in ("history", "scenarios"):  # which have no shock, and one asset
        check(delta[:, 0], lambda h: {"policies": policies.assign(fund_value=100 * (1 + h))}, 0.01)
    elif market == "minimal":
        check(delta[:, 0], lambda h: {"market.shock": h}, 0.01)
    else:
        for place, asset in enumerate(run.assumptions.market.assets):
            check(delta[:, place], lambda h, name=asset.name: {"market.shock": {name: h}}, 0.01)
    check(greeks.by_row["rho"][0], lambda h: {"rates.shift": h}, 0.001)
    if market not in ("cir", "scenarios"):  # which fix the curve. Half of the steps end between its maturities
        tent, first = np.interp(YEARS, KEY_RATES, [1, 0]), greeks.by_row["key_rho"][0, :, 0]
        check(first, lambda h: {"rates.curve": CURVE.assign(spot=CURVE["spot"] + h * tent)}, 0.001)
    assert greeks.by_row["key_rho"][0].sum(axis=1) == approx(greeks.by_row["rho"][0])

    if market in ("history", "scenarios"):
        assert "vega" not in greeks.by_row
        return

    def more_volatile(step):
        return {"market": run.settings.market.more_volatile(step).model_dump(exclude_unset=True, by_alias=True)}

    check(greeks.by_row["vega"][0], more_volatile, 0.0025)


def test_a_conditioned_rows_error_is_that_of_its_sensitivity():
    run, policies = run_in("carbon")
    results = thiele.run(run.changed({"policies": policies.iloc[[1]], "sensitivities.up": {"rates.shift": 1e-6}}))
    assert results["greeks_method"].item() == "conditioning"
    assert results["rho_error"].item() == approx(results["sensitivity_change_error"].item() / 1e-6, rel=1e-3)


@pytest.mark.parametrize(
    "market",
    [heston.two_assets(heston.TYPICAL), heston.two_assets(heston.ANDERSEN), MINIMAL],
    ids=["heston", "heston far from Feller's condition", "minimal"],
)
def test_simulated_greeks_agree_with_those_of_the_closed_form(market):
    policies = incomes(product="endowment", term=[3, 8], guarantee=[100, 125])
    funds = {"shares": {"weights": {"equity": 1}}} if market is not MINIMAL else {}
    settings = in_memory(policies, market=market, funds=funds, mortality=IMMORTAL, greeks={})
    exact = thiele.run(settings)
    simulated = thiele.run(settings | {"simulation": {"paths": 32768, "steps_per_year": 8, "method": "simulation"}})
    assert set(exact["greeks_method"].values) == {"closed form"}
    for name in ("policy_delta", "policy_rho", "policy_vega", "line_gamma"):
        gap, error = abs(simulated[name] - exact[name]), simulated[f"{name}_error"]
        assert (gap <= 4 * error + 1e-9).all(), name


def test_a_market_with_no_volatility_to_move_says_why_it_has_no_vega():
    results = thiele.run(run_in("scenarios")[0])
    assert "policy_vega" not in results
    assert "There is no vega" in str(report(results))
