"""Markets: each is one file, with a settings section that builds a `Market`. This is the list of them."""

from models.markets.stocks import Stocks

MarketSettings = Stocks
