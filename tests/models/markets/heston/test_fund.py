import numpy as np
import pytest
from pytest import approx

import thiele
from kernels.running import compounded
from models.bases.short_rates import CoxIngersollRoss, HullWhite
from models.markets.funds import FundSettings
from models.markets.stocks import Stocks
from models.montecarlo.estimates import Tally
from models.montecarlo.martingale import martingale
from models.montecarlo.randomness import Draws
from models.time import Timeline
from support import IMMORTAL, stocks, write_run
from support.heston import ANDERSEN, DAX_2002, TYPICAL, two_assets

RATES = HullWhite(speed=0.1, volatility=0.02)
MIXED = {"mixed": FundSettings(weights={"equity": 0.3, "property": 0.9})}


def fund_of(market, rates=None, funds=None):
    return Stocks.model_validate(market).build(funds or {}, None, rates).funds[0]


def levels(fund, timeline, paths, purpose="valuation"):
    return compounded(fund.valuation_paths(timeline, Draws(1, purpose, paths)).growth)


def assert_puts_agree(fund, rates, timeline, paths):
    draws, strikes = Draws(1, "valuation", range(paths)), np.array([0.7, 1, 1.3])
    deflator = rates.paths(timeline, draws).deflator[-1] if rates else 1
    puts = Tally.of(np.maximum(strikes[:, None] * deflator - levels(fund, timeline, draws.paths)[-1], 0))
    exact = fund.prices(timeline, rates)["value"].call(strikes, np.full(3, timeline.steps - 1)) - 1 + strikes
    assert (abs(puts.mean - exact) < 4 * puts.error + 2e-4).all()


@pytest.mark.parametrize("steps_per_year", [1, 12])
def test_andersens_first_case_passes_the_martingale_test(steps_per_year):
    prices = levels(fund_of(stocks(heston=ANDERSEN)), Timeline(10 * steps_per_year, steps_per_year), range(4096))[1:]
    assert martingale(prices.sum(axis=1), (prices**2).sum(axis=1), 4096).passed


@pytest.mark.parametrize(
    ("heston", "rates", "timeline"),
    [(TYPICAL, None, Timeline(3, 1)), (TYPICAL, RATES, Timeline(15, 5)), (DAX_2002, None, Timeline(3, 4))],
)
def test_a_mixed_funds_paths_reprice_its_fourier_prices(heston, rates, timeline):
    assert_puts_agree(fund_of(two_assets(heston), rates, MIXED), rates, timeline, 8192)


def test_fourier_prices_are_withheld_where_they_do_not_hold():
    cir = CoxIngersollRoss(start=0.02, mean=0.03, speed=0.2, volatility=0.05)
    assert fund_of(stocks(heston=TYPICAL), cir).prices(Timeline(1, 1), cir) is None
    # Property alone is independent of the rate, but its variance is not.
    alone = {"property": FundSettings(weights={"property": 1.0})}
    assert fund_of(two_assets(TYPICAL, rate_correlation=0.3), RATES, alone).prices(Timeline(1, 1), RATES) is None


def test_a_certain_variance_leaves_the_lognormal_paths():
    certain, timeline = TYPICAL | {"start": 0.04, "mean": 0.04, "volatility": 0.0}, Timeline(24, 12)
    one, other = (fund_of(stocks(0.2, rate_correlation=0.4, **more), RATES) for more in ({"heston": certain}, {}))
    assert levels(one, timeline, range(64)) == approx(levels(other, timeline, range(64)), rel=1e-5)


@pytest.mark.parametrize("key", ANDERSEN)
def test_every_path_moves_continuously_with_each_parameter(key):
    """Just above Andersen's volatility a month is cut in two, and the paths must not jump there either."""
    fund, timeline = fund_of(stocks(heston=ANDERSEN)), Timeline(3, 1)
    base, largest = levels(fund, timeline, range(1024)), []
    for step in (2e-4, 2e-6):
        moved = fund_of(stocks(heston=ANDERSEN | {key: ANDERSEN[key] + step}))
        largest.append(abs(levels(moved, timeline, range(1024)) - base).max())
    assert 0 < largest[1] < min(largest[0] / 20, 2e-3)


def test_paths_keep_a_gain_from_sobol_points():
    puts = np.maximum(1 - levels(fund_of(stocks(heston=TYPICAL)), Timeline(5, 1), range(8192))[-1:], 0)
    assert Tally.of(puts).error[0] < puts.std() / np.sqrt(8192) / 1.5


def test_a_path_does_not_depend_on_its_block():
    fund, timeline = fund_of(stocks(heston=DAX_2002, rate_correlation=0.3), RATES), Timeline(2, 4)
    assert (levels(fund, timeline, range(1024))[:, 512:] == levels(fund, timeline, range(512, 1024))).all()


def test_the_real_world_has_its_own_volatility_and_drift_and_the_same_variance():
    fund, timeline = fund_of(stocks(0.1, 0.05, heston=TYPICAL)), Timeline(24, 12)
    paths = fund.real_paths(timeline, Draws(1, "real world", range(8192)))
    variance, returns = paths.states["variance"], np.log(paths.growth)
    assert variance.mean(axis=1) == approx(0.045 - 0.02 * np.exp(-1.2 * timeline.dates), rel=0.06)
    assert (returns**2).sum(axis=0).mean() == approx(
        0.1**2 / 0.045 * np.trapezoid(variance.mean(axis=1)) / 12, rel=0.04
    )
    assert paths.fund[-1].mean() == approx(np.exp(0.1), abs=0.006)
    assert np.corrcoef(returns.ravel(), np.diff(variance, axis=0).ravel())[0, 1] == approx(-0.75, abs=0.04)


@pytest.mark.slow
def test_correlated_rates_agree_with_a_plain_euler_scheme():
    paths, steps, years, rho = 60_000, 400, 4, 0.6
    random, h = np.random.default_rng(1), years / steps
    variance, log_price, state, interest = np.full(paths, TYPICAL["start"]), *np.zeros((3, paths))
    rates = HullWhite(speed=0.3, volatility=0.05)
    for _ in range(steps):
        of_rate, own, of_variance = random.standard_normal((3, paths)) * np.sqrt(h)
        shock, floored = rho * of_rate + np.sqrt(1 - rho**2) * own, np.maximum(variance, 0)
        log_price += np.sqrt(floored) * shock - floored * h / 2
        variance += 1.2 * (0.045 - floored) * h + 0.45 * np.sqrt(floored) * (-0.75 * shock + 0.4375**0.5 * of_variance)
        interest += state * h / 2
        state += -0.3 * state * h + 0.05 * of_rate
        interest += state * h / 2
    plain = np.maximum(np.exp(-interest) / np.exp(-interest).mean() - np.exp(log_price), 0)

    fund, timeline = fund_of(stocks(heston=TYPICAL, rate_correlation=rho), rates), Timeline(years, 1)
    deflator = rates.paths(timeline, Draws(1, "valuation", range(32_768))).deflator[-1]
    puts = np.maximum(deflator - levels(fund, timeline, range(32_768))[-1:], 0)
    assert puts.mean() == approx(plain.mean(), abs=4 * np.hypot(plain.std() / paths**0.5, Tally.of(puts).error[0]))


@pytest.mark.slow
def test_a_run_values_and_finds_vega_by_formula_and_by_simulation_alike(tmp_path):
    found = {}
    for method in ("best", "simulation"):
        file = write_run(
            tmp_path / method,
            [{"product": "pure_endowment", "guarantee": 100}],
            market=stocks(heston=ANDERSEN),
            mortality=IMMORTAL,
            rates={"flat": 0.0},
            simulation={"paths": 16_384, "steps_per_year": 1, "method": method},
            sensitivities={},
        )
        found[method] = thiele.run(file, track=False)
    exact, simulated = found.values()
    assert float(exact["total_value"]) == approx(113.08467, abs=1e-5)
    assert exact["valuation_method"].item() == "closed form"
    for name in ("total_value", "vega"):
        error = float(simulated[f"{name}_error"])
        assert float(simulated[name]) == approx(float(exact[name]), abs=4 * error)
        assert error < 0.03 * float(exact[name])
    assert not simulated.attrs["warnings"]
