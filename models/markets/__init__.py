"""A market is a settings section that builds a `Market`, and the funds that it is made of."""

from typing import Annotated

from pydantic import Field

from models.markets import history, minimal, scenarios, stocks

MarketSettings = Annotated[
    stocks.Stocks | minimal.Minimal | history.History | scenarios.Scenarios, Field(discriminator="model")
]
