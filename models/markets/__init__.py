"""Markets: each is one file, with a settings section that builds a `Market`. This is the list of them."""

from typing import Annotated

from pydantic import Field

from models.markets.history import History
from models.markets.minimal import Minimal
from models.markets.scenarios import Scenarios
from models.markets.stocks import Stocks

MarketSettings = Annotated[Stocks | Minimal | History | Scenarios, Field(discriminator="model")]
