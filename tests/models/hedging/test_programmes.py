from dataclasses import dataclass

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

import thiele
from models.hedging.exposures import BlockExposures, BookExposures
from models.hedging.instruments import Future, Swap
from models.hedging.programmes import follow_programmes, hedge_ratios
from models.hedging.risk_factors import Covariance, FactorPaths, price_factor
from models.hedging.settings import Programme
from models.markets.paths import REAL_WORLD, SHORT_RATE
from models.time import Timeline
from support import IMMORTAL, faults, reference, stocks, write_run
from support.books import assert_same_figures, varied
from support.carbon import GREEN, two_stocks

TWO = {
    "model": "stocks",
    "correlation": [[1, 0.6], [0.6, 1]],
    "assets": [
        {"name": "large", "excess_return": 0.04, "volatility": 0.15},
        {"name": "small", "excess_return": 0.05, "volatility": 0.25},
    ],
}
MIXED = {"market": TWO, "funds": {"mixed": {"weights": {"large": 0.6, "small": 0.4}}}}
BOTH = {"futures": ["large", "small"]}
HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.012}}
CIR = {"cir": {"start": 0.02, "mean": 0.04, "speed": 0.3, "volatility": 0.08}}
FEW = {"paths": 256, "steps_per_year": 4}


@pytest.mark.parametrize(("ratio", "band"), [(1, 0), (0.7, 0.04)])
def test_an_index_hedge_matches_a_plain_calculation_path_by_path(run, read, ratio, band):
    programme = {"futures": ["large"], "ratio": ratio, "band": band, "transaction_cost": {"futures": 0.01}}
    hedging = {"strategies": [], "programmes": {"index": programme}}
    policies = [{"term": 3, "guarantee": 110}]
    sections = MIXED | {"mortality": IMMORTAL, "hedging": hedging, "simulation": FEW}
    assumptions, timeline = read(policies, **sections).assumptions, Timeline(12, 4)
    fund = assumptions.paths(REAL_WORLD, [0], timeline, range(256)).first.fund
    index = FactorPaths.simulated(assumptions, [price_factor("large")], timeline, range(256)).price("large")

    variance, beta = 0.09**2 + 0.1**2 + 2 * 0.6 * 0.09 * 0.1, 0.6 + 0.4 * 0.6 * 0.25 / 0.15
    strike, held = 110 / 1.03**3, np.zeros(256)
    cost = np.maximum(strike - 100 * fund[-1], 0) - reference.put(100, strike, 3 * variance)
    for step in range(12):
        account, deviation = 100 * fund[step], np.sqrt(variance * (3 - step / 4))
        target = -ratio * beta * account * norm.cdf(np.log(strike / account) / deviation - deviation / 2) / index[step]
        new = np.where((abs(target - held) * index[step] > band * account) | (step == 0), target, held)
        cost += 0.01 * abs(new - held) * index[step] - new * (index[step + 1] - index[step])
        held = new
    cost += 0.01 * abs(held) * index[-1]

    gaps = abs(run(policies, **sections)["cost"].values.ravel() - cost)
    assert np.quantile(gaps, 0.95 if band else 1) < 0.2  # at a band's very edge, a trade may go either way
    assert gaps.mean() < 0.06  # where the cost's standard deviation is 4


@pytest.mark.parametrize("rebalances", [4, 1])
def test_futures_on_a_fund_of_one_asset_are_the_dynamic_strategy_line_by_line(run, rebalances):
    policies = [{"term": 2.5, "guarantee": 105, "count": 9, "line": "a"}, {"term": 1.25, "cap": 105, "line": "b"}]
    hedging = {"strategies": ["dynamic"], "programmes": {"p": {"futures": ["equity"]}}, "transaction_cost": 0.01}
    sections = {
        "simulation": FEW,
        "lapse": {"rate": 0.1},
        "capital": {"initial": 9, "critical": 5, "refinancing_ratio": 2},
    }
    results = run(policies, hedging=hedging | {"rebalances_per_year": rebalances}, risk={}, **sections)
    for name in ("cost", "trading_cost", "running_cost", "running_hedge_gains", "capital", "refinancing_price"):
        assert results[name].sel(strategy="p").values == approx(results[name].sel(strategy="dynamic").values, abs=1e-5)


def test_trades_net_over_funds_that_share_an_asset(run):
    funds = {name: {"weights": {"equity": 1}} for name in "ab"}
    policies = [{"guarantee": 100, "fund": "a"}, {"cap": 100, "fund": "b"}]
    hedging = {"strategies": ["dynamic"], "transaction_cost": 0.01, "programmes": {"p": {"futures": ["equity"]}}}
    results = run(policies, mortality=IMMORTAL, market=stocks(excess_return=0), funds=funds, hedging=hedging)
    by_fund, netted = results["trading_cost"].values
    # A long put and a short call are short one account: one sale and one purchase, each worth 100.
    assert netted == approx(2, abs=4 * results["trading_cost_error"][1].item())
    assert by_fund > 1.5 * netted


def test_futures_follow_a_carbon_funds_moving_weights(read):
    market = two_stocks()
    names = [asset["name"] for asset in market["assets"]]
    sections = {"market": market, "funds": {"green": GREEN}, "simulation": {"steps_per_year": 12}}
    run = read(hedging={"programmes": {"all": {"futures": names}}}, **sections)
    assumptions, factors, timeline = run.assumptions, run.settings.hedging.traded_factors, Timeline(60, 12)
    paths = FactorPaths.simulated(assumptions, factors, timeline, range(256))
    book = BookExposures(paths, Covariance.estimated(assumptions), factors, 1, 1)
    book.add(0, BlockExposures({0: np.ones((60, 256))}, {}, np.ones((60, 256))))
    (overlay,) = follow_programmes(run.settings.hedging, book)
    returns = assumptions.paths(REAL_WORLD, [0], timeline, range(256)).first.growth - 1
    by_asset = [np.diff(paths.price(name), axis=0) / paths.price(name)[:-1] for name in names]
    on_todays_weights = np.tensordot(assumptions.market.weights[0], by_asset, 1)
    # What is left comes from weights that move within a step.
    assert (returns - overlay.gains_by_step[0]).std() < 0.3 * (returns - on_todays_weights).std()


def test_instruments_are_solved_together():
    random = np.random.default_rng(1)
    loadings, exposures, liability = random.normal(size=(4, 4)), random.normal(size=(4, 2, 5)), random.normal(size=4)
    covariance = loadings @ loadings.T
    held = hedge_ratios(exposures, covariance).transpose(2, 0, 1) @ covariance @ liability
    for path in range(5):
        least_squares = np.linalg.lstsq(loadings.T @ exposures[..., path], loadings.T @ liability)[0]
        assert held[path] == approx(least_squares, rel=1e-6)


def test_instruments_that_hedge_the_same_risk_share_it_and_a_riskless_one_is_not_held():
    assert hedge_ratios(np.array([[[2.0], [8.0], [0.0]]]), np.eye(1)).ravel() == approx([1 / 4, 1 / 16, 0])


@pytest.mark.parametrize("rates", [HULL_WHITE, CIR])
@pytest.mark.parametrize("tenor", [1, 7.5, 30])
def test_a_swap_is_struck_at_par_is_fair_and_moves_as_its_exposure_says(read, rates, tenor):
    paths = FactorPaths.simulated(read(rates=rates).assumptions, [SHORT_RATE], Timeline(36, 12), range(2048))
    quote = Swap(tenor).quote(paths, slice(24, 37))
    assert quote.price[0] == approx(0, abs=1e-12)
    assert abs(quote.price[-1].mean()) <= 4 * quote.price[-1].std() / np.sqrt(2048)
    state = paths.market.rates.state
    predicted = quote.exposures[SHORT_RATE] * (state[25] - paths.assumptions.rates.next_state(state[24], 1 / 12)[0])
    assert (quote.price[1] - predicted).std() < 0.08 * quote.price[1].std()


@pytest.mark.slow
def test_under_hull_white_swaps_take_out_much_of_the_risk_that_futures_leave(run):
    futures = {"futures": ["equity"]}
    programmes = {"futures": futures, "swap": futures | {"swaps": [10]}, "swaps": futures | {"swaps": [2, 10, 30]}}
    hedging = {"strategies": ["dynamic_rates"], "lives": "expected", "programmes": programmes}
    sections = {"rates": HULL_WHITE, "market": stocks(excess_return=0), "simulation": {"paths": 2048}}
    results = run([{"guarantee": 130, "fee": 0.01}], hedging=hedging, **sections)
    bonds, alone, one_swap, three_swaps = results["cost_std"].values
    assert one_swap < 0.45 * alone
    assert [one_swap, three_swaps] == approx([bonds, bonds], rel=0.05)
    assert (abs(results["cost_mean"]) < 4 * results["cost_mean_error"]).all()


def test_a_new_instrument_that_rolls_pays_to_close_and_to_reopen(read, monkeypatch):
    @dataclass(frozen=True)
    class Dated(Future):
        def quote(self, paths, dates):
            return super().quote(paths, dates)._replace(rolls=dates.stop == 3)

    monkeypatch.setattr(Programme, "instruments", [Dated("equity")])
    run = read(hedging={"programmes": {"p": {"futures": ["equity"], "band": 1, "transaction_cost": 0.01}}})
    factors = run.settings.hedging.traded_factors
    paths = FactorPaths.simulated(run.assumptions, factors, Timeline(4, 4), range(8))
    book, price = BookExposures(paths, Covariance.estimated(run.assumptions), factors, 1, 1), paths.price("equity")
    book.add(0, BlockExposures({0: np.arange(1, 5)[:, None] * price[:-1]}, {}, np.full((4, 8), 1e9)))
    (overlay,) = follow_programmes(run.settings.hedging, book)
    assert overlay.costs_by_date[0] == approx(0.01 * np.array([1, 0, 1 + 3, 0, 3])[:, None] * price)


@pytest.mark.slow
def test_programmes_and_risk_do_not_depend_on_the_workers(tmp_path):
    hedging = {"transaction_cost": 0.001, "programmes": {"p": BOTH | {"band": 0.02}}}
    path = write_run(tmp_path, varied(12), hedging=hedging, risk={}, simulation=FEW | {"paths": 4500}, **MIXED)
    assert_same_figures(thiele.run(path, workers=1), thiele.run(path, workers=2))


@pytest.mark.parametrize(
    ("hedging", "cause"),
    [
        ({"programmes": {"p": {"futures": ["larg"]}}}, "programmes.p.futures: there is no asset 'larg'; did you mean"),
        ({"programmes": {"p": {"futures": ["large", "large"]}}}, "listed twice"),
        ({"programmes": {"p": {"ratio": 0.5}}}, "lists no instrument"),
        ({"programmes": {"p": BOTH | {"ratio": 80}}}, "for 80% write 0.8"),
        ({"programmes": {"p": BOTH | {"transaction_cost": {"future": 0.1}}}}, "did you mean 'futures'"),
        ({"programmes": {"p": {"swaps": [0]}}}, "programmes.p.swaps"),
        ({"programmes": {"static": BOTH}}, "rename the programme"),
        ({"strategies": []}, "nothing to follow"),
        ({"proxies": {"small": "large"}}, "give scenarios"),
        ({"scenarios": "x.csv", "proxies": {"small": "big"}}, "proxies.small: there is no asset 'big'"),
        ({"scenarios": "x.csv", "proxies": {"small": "large", "large": "small"}}, "has a proxy itself"),
        ({"scenarios": {"large": "x.csv"}}, "'small' is held, but has no file; add one, or a proxy"),
    ],
)
def test_a_faulty_programme_or_proxy_is_refused_with_the_cause(tmp_path, hedging, cause):
    assert cause in faults(write_run(tmp_path, hedging=hedging, **MIXED))


def test_programmes_need_the_stock_market_and_swaps_need_random_rates(tmp_path, read):
    hedging = {"programmes": {"p": {"swaps": [5]}}}
    minimal = {"model": "minimal", "volatility": 0.18, "activity": 0.05}
    assert 'only in model = "stocks"' in faults(write_run(tmp_path, hedging=hedging, market=minimal))
    assert any("holds no swaps" in warning for warning in read(hedging=hedging).warnings)


@pytest.mark.parametrize(("proxy", "beta"), [("large", 1.0), ({"large": 1.5}, 1.5)])
def test_an_asset_that_the_scenarios_lack_follows_its_proxy(tmp_path, read, proxy, beta):
    (tmp_path / "real.csv").write_text("scenario,time,large\na,0,1\na,1,1.2\nb,0,1\nb,1,0.9\n")
    hedging = {"scenarios": "real.csv", "proxies": {"small": proxy}, "programmes": {"p": BOTH}}
    sections = MIXED | {"rates": {"flat": 0}, "simulation": {"steps_per_year": 1}}
    assumptions, returns = read([{"term": 1}], hedging=hedging, **sections).assumptions, np.array([0.2, -0.1])
    fund = assumptions.paths(REAL_WORLD, [0], Timeline(1, 1), range(2)).first.fund
    small = FactorPaths.simulated(assumptions, [price_factor("small")], Timeline(1, 1), range(2)).price("small")
    assert fund[1] == approx(1 + (0.6 + 0.4 * beta) * returns)
    assert small[1] == approx(1 + beta * returns)
    assert f"small follows a proxy, {beta:g} × large" in assumptions.market.notes[-1]
    # Positions still come from the model, in which the two assets differ.
    assert Covariance.estimated(assumptions).matrix == approx(np.array([[0.0225, 0.0225], [0.0225, 0.0625]]), rel=0.03)
