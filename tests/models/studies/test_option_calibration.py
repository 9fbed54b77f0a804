import numpy as np
import pytest
from pytest import approx

from models.bases.curve import Curve
from models.bases.short_rates import HullWhite
from models.bases.swaptions import Swaptions
from models.errors import Findings, InputError
from models.markets import black
from models.markets.heston.fourier import FourierPrices
from models.markets.heston.process import Heston
from models.markets.quotes import OptionQuotes, QuoteChoices, SwaptionQuotes
from models.studies.option_calibration import fit_heston, fit_hull_white
from storage.readers.files import File
from storage.readers.markets.quotes import read_options
from support import SHARED, needs_shared
from support.heston import ANDERSEN, TYPICAL

CURVE = Curve.flat(0.02)
EXPIRY, TENOR = np.repeat([1.0, 5, 15], 2), np.tile([2.0, 20], 3)


def smile(model, rates=None, terms=(0.5, 2, 10)):
    terms, step, strike = np.array(terms), np.repeat(range(len(terms)), 3), np.tile([0.8, 1, 1.15], len(terms))
    from_rates = rates.deflator_variance(terms) if rates else 0 * terms
    prices = FourierPrices(Heston(**model), terms, from_rates).time_value(strike, step)
    volatility = black.implied_volatility(prices, strike, terms[step])
    return OptionQuotes("smile.csv", np.arange(len(step)), terms[step], volatility, strike)


def swaption_quotes(volatility):
    return SwaptionQuotes("swaptions.csv", np.arange(6), EXPIRY, volatility, TENOR)


@pytest.mark.parametrize(
    ("model", "rates"),
    [
        pytest.param(TYPICAL, HullWhite(speed=0.03, volatility=0.01), marks=pytest.mark.slow),
        pytest.param(ANDERSEN, None, marks=pytest.mark.slow),
        pytest.param(TYPICAL | {"speed": 5.0, "correlation": 0.3}, None, marks=pytest.mark.slow),
    ],
)
def test_hestons_parameters_are_recovered(model, rates):
    fit = fit_heston(smile(model, rates), rates)
    assert fit.model.model_dump() == approx(model, rel=2e-3)
    assert not fit.warnings


@needs_shared
@pytest.mark.slow
def test_the_dax_smile_has_the_published_sum_of_squares():
    quotes = read_options(File.read(SHARED / "data/options/dax_20020705_vols.csv"), QuoteChoices(), Findings())
    assert ((100 * (fit_heston(quotes).volatility - quotes.volatility)) ** 2).sum() == approx(181.5, abs=0.05)


def test_too_few_quotes_are_refused():
    with pytest.raises(InputError, match="5 parameters cannot be fitted to 3 quotes"):
        fit_heston(smile(TYPICAL, terms=[1.0]))


def test_hull_whites_parameters_are_recovered():
    swaptions, rates = Swaptions.at_the_money(EXPIRY, TENOR, CURVE), HullWhite(speed=0.12, volatility=0.013)
    fit = fit_hull_white(swaption_quotes(swaptions.prices(rates) / swaptions.vega), CURVE)
    assert fit.model.model_dump() == approx(rates.model_dump(), rel=1e-4)
    assert not fit.warnings


def test_volatilities_that_rise_with_expiry_end_on_a_bound_and_fit_poorly():
    warnings = " ".join(fit_hull_white(swaption_quotes(0.004 + 0.0005 * EXPIRY), CURVE).warnings)
    assert "ends on a bound: speed is at its lowest, 0" in warnings
    assert "The fit is poor" in warnings


def test_one_swaption_quoted_twice_does_not_settle_two_parameters():
    quotes = SwaptionQuotes("twice.csv", np.arange(2), np.full(2, 5.0), np.full(2, 0.007), np.full(2, 5.0))
    assert "do not settle" in " ".join(fit_hull_white(quotes, CURVE).warnings)
