import numpy as np
import pytest
from pytest import approx

from models.bases.curve import Curve
from models.markets import black
from models.markets.quotes import OptionQuotes, SwaptionQuotes


def warnings_of(kind, *quotes):
    term, second, volatility = np.array(quotes, float).T
    made = kind("quotes.csv", np.arange(len(quotes)) + 2, term, volatility, second)
    return " ".join(made.arbitrage_warnings(*[Curve.flat(0.02)] * (kind is SwaptionQuotes)))


def test_implied_volatility_inverts_blacks_formula_far_from_the_money():
    strike, volatility = (grid.ravel() for grid in np.meshgrid([0.2, 0.9, 1, 1.3, 5], [0.05, 0.3, 2]))
    assert black.implied_volatility(black.time_value(strike, 2 * volatility), strike, 4.0) == approx(volatility)
    assert black.time_value(np.array(1.0), 0.2) == approx(0.0796556746)
    assert np.isnan(black.implied_volatility(np.array([0, 0.9, np.nan]), np.full(3, 0.9), 1.0)).all()


def test_sound_quotes_have_no_arbitrage():
    skewed = [(term, k, 0.2 - 0.1 * np.log(k)) for term in (0.02, 1, 5) for k in np.arange(0.5, 1.6, 0.05)]
    assert not warnings_of(OptionQuotes, *skewed)
    assert not warnings_of(SwaptionQuotes, (5, 5, 0.007), (5, 10, 0.007), (10, 5, 0.007))


@pytest.mark.parametrize(
    ("quotes", "message"),
    [
        ([(1, 0.9, 0.2), (1, 1, 0.23), (1, 1.1, 0.2)], "row 3: there is an arbitrage in a butterfly"),
        ([(1, 1, 0.2), (1, 1.01, 0.3)], "row 3: there is an arbitrage in a vertical"),
        ([(1, 1, 0.3), (1, 1, 0.2)], "row 3: there is an arbitrage in a vertical"),
        ([(1, 1, 0.3), (2, 0.99, 0.2), (2, 1.01, 0.2)], "row 2: there is an arbitrage in a calendar"),
    ],
)
def test_each_arbitrage_among_options_is_named(quotes, message):
    assert message in warnings_of(OptionQuotes, *quotes)


def test_a_swaption_dearer_than_its_parts_or_its_twin_is_named():
    assert "row 3: there is an arb" in warnings_of(SwaptionQuotes, (5, 5, 0.007), (5, 10, 0.009), (10, 5, 0.007))
    assert "row 2: there is an arb" in warnings_of(SwaptionQuotes, (5, 5, 0.008), (5, 5, 0.007))
