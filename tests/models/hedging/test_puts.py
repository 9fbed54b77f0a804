import numpy as np
import pytest
from pytest import approx

from models.hedging.exposures import BlockExposures, BookExposures
from models.hedging.programmes import follow_programmes
from models.hedging.puts import Put
from models.hedging.risk_factors import Covariance, FactorPaths, price_factor
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from models.markets.paths import SHORT_RATE
from models.time import Timeline
from support import faults, reference, stocks, write_run
from support.heston import ANDERSEN, TYPICAL, two_assets

HULL_WHITE = {"flat": 0.03, "hull_white": {"speed": 0.1, "volatility": 0.015}}
PUT = {"asset": "equity", "term": 1.0, "moneyness": 0.9}


def paths_of(run, steps, paths):
    return FactorPaths.simulated(run.assumptions, [price_factor("equity")], Timeline(steps, 4), range(paths))


@pytest.mark.parametrize(("heston", "term"), [(TYPICAL, 1 / 12), (TYPICAL, 5), (ANDERSEN, 1)])
def test_tabulated_prices_agree_with_fourier_prices_at_any_variance(read, heston, term):
    (_, index) = read([{"fund": "equity"}], market=two_assets(heston)).assumptions.market.indices
    scale, strikes = 0.12 / heston["mean"] ** 0.5, np.array([0.4, 0.85, 0.99, 1, 1.1, 2])
    for variance in (0.0, 3e-4, 0.03, 1.1):
        model = Heston(**heston | {"start": variance}).scaled(scale, 0.6 * heston["correlation"])
        exact = FourierPrices(model, np.array([term]), np.zeros(1)).time_value(strikes, np.zeros(6, int))
        assert index.time_value(strikes, term, {"variance": np.full(6, variance)}, None) == approx(exact, abs=2e-6)


def test_a_put_is_bought_at_blacks_price_and_pays_off_at_its_term(read):
    paths = paths_of(read(market=stocks(0.1, implied_volatility=0.2)), 4, 16)
    quote, level = Put("equity", 0.5, 0.9).quote(paths, slice(1, 4)), paths.price("equity")
    assert quote.price[0] == approx(level[1] * reference.put(1, 0.9, 0.04 * 0.5))
    assert quote.price[2] == approx(np.maximum(0.9 * level[1] - level[3], 0))


@pytest.mark.parametrize(
    "asset", [{"rate_correlation": 0.5}, {"heston": TYPICAL}, {"heston": TYPICAL, "rate_correlation": 0.4}]
)
def test_a_put_earns_nothing_without_a_risk_premium_and_its_exposures_explain_its_moves(read, asset):
    paths = paths_of(read(market=stocks(0.045**0.5, 0.0, **asset), rates=HULL_WHITE), 2, 8192)
    quote, states = Put("equity", 3.0, 1.0).quote(paths, slice(1, 3)), paths.market.states
    gains = quote.price[1] - quote.price[0]
    assert gains.mean() == approx(0, abs=4 * gains.std() / 8192**0.5)

    levels = {price_factor("equity"): np.log(paths.price("equity")), **states}
    parts = {name: quote.exposures[name] * (level[2] - level[1]) for name, level in levels.items()}
    left = gains - sum(parts.values())
    assert left.std() < 0.2 * gains.std()
    assert all((left + parts[name]).std() > 1.1 * left.std() for name in (SHORT_RATE, price_factor("equity")))


def test_puts_and_futures_together_take_out_a_long_puts_vega(read):
    programmes = {"futures": {"futures": ["equity"]}, "both": {"futures": ["equity"], "puts": [PUT]}}
    run = read(market=stocks(heston=TYPICAL), hedging={"programmes": programmes})
    paths, factors = paths_of(run, 1, 2048), run.settings.hedging.traded_factors
    owed = Put("equity", 2.0, 1.0).quote(paths, slice(0, 2))
    book = BookExposures(paths, Covariance.estimated(run.assumptions), factors, 1, 1)
    in_price, in_variance = (owed.exposures[name][None] for name in (price_factor("equity"), "variance"))
    book.add(0, BlockExposures({0: in_price}, {"variance": in_variance}, np.ones((1, 2048))))
    futures, both = (owed.price[1] - one.gains_by_line[0] for one in follow_programmes(run.settings.hedging, book))
    assert both.std() < 0.5 * futures.std()


@pytest.mark.slow
def test_under_heston_puts_take_out_most_of_the_risk_that_futures_leave_in_a_ten_year_guarantee(run):
    """These are the manual's figures."""
    futures = {"futures": ["equity"]}
    programmes = {"futures": futures, "puts": futures | {"puts": [PUT | {"moneyness": 1}]}}
    results = run(
        [{"guarantee": 100, "fee": 0.01}],
        market=stocks(TYPICAL["mean"] ** 0.5, heston=TYPICAL),
        simulation={"paths": 4096, "steps_per_year": 12},
        hedging={"strategies": ["units", "dynamic"], "lives": "expected", "programmes": programmes},
    )
    assert results["cost_std"].values == approx([17.6, 4.8, 3.45, 1.28], rel=0.06)
    alone, with_puts = results["cost_std"].sel(strategy=["futures", "puts"])
    assert with_puts < alone / 2


@pytest.mark.parametrize(
    ("put", "sections", "message"),
    [
        ({"asset": "equty"}, {}, "puts.0: there is no asset 'equty'"),
        ({"term": 0.1}, {}, "give a term of at least 0.25"),
        ({"moneyness": 90}, {}, "for 90% write 0.9"),
        ({}, {"rates": {"cir": {"start": 0.02, "mean": 0.04, "speed": 0.3, "volatility": 0.08}}}, "under CIR rates"),
    ],
)
def test_puts_that_cannot_be_traded_are_refused(tmp_path, put, sections, message):
    assert message in faults(write_run(tmp_path, hedging={"programmes": {"p": {"puts": [PUT | put]}}}, **sections))


def test_approximate_prices_are_named(read):
    hedging = {"programmes": {"p": {"puts": [PUT]}}}
    for correlation in (0.0, 0.3):
        run = read(market=stocks(heston=TYPICAL, rate_correlation=correlation), rates=HULL_WHITE, hedging=hedging)
        assert any("no exact formula" in warning for warning in run.warnings) == bool(correlation)
