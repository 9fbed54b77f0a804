"""This module defines the settings file that `thiele design` reads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self, cast

from pydantic import Field, model_validator

from models.assumptions import Simulation
from models.bases.curve import Curve, Rates
from models.markets.funds import FundSettings
from models.markets.lognormal import LognormalFund
from models.markets.stocks import Stocks
from models.schema import Name, Section, fault
from models.studies.self_hedging.drawdown import Drawdown
from models.studies.self_hedging.interest import Interest
from models.studies.self_hedging.locked import Locked
from models.studies.self_hedging.locked_annuity import LockedAnnuity
from models.studies.self_hedging.protected import Protected
from models.studies.self_hedging.smoothed import Smoothed
from models.studies.self_hedging.world import World

AnyContract = Annotated[Protected | Locked | Smoothed | Drawdown | LockedAnnuity, Field(discriminator="kind")]


class DesignSettings(Section):
    """These are the settings of a design file: a market of one equity, and the contracts to solve in it."""

    simulation: Simulation = Simulation()
    rates: Rates
    market: Stocks
    contracts: dict[Name, AnyContract] = {}

    @model_validator(mode="after")
    def _can_be_designed(self) -> Self:
        """Refuse a file with no contracts, with several assets, or with a shock to the market."""
        if not self.contracts:
            raise fault("there is nothing to design; add a [contracts.NAME]")
        if len(self.market.assets) > 1:
            raise fault("market.assets: a design follows one equity; keep one asset, with the figures of the whole mix")
        if self.market.heston_asset or self.market.has_correlated_rates:
            raise fault(
                "market.assets: a design replicates its contract exactly, which needs a constant volatility and"
                " independent rates; remove heston and rate_correlation"
            )
        if self.market.shock:
            raise fault("market.shock: a design starts from today's price, whatever that is; remove the shock")
        return self

    def world(self, curve: Curve) -> World:
        """Return the market that these settings and this curve describe."""
        (name,) = self.market.names
        equity = cast(LognormalFund, self.market.fund(name, FundSettings(weights={name: 1.0}), self.rates.model))
        return World(self.simulation, Interest.of(self.rates, curve), equity)


@dataclass(frozen=True)
class Design:
    """A `Design` is a design file with all the files that it names, read and checked."""

    name: str
    settings: DesignSettings
    world: World
    checksums: dict[str, str]
    warnings: tuple[str, ...]
    input_paths: tuple[Path, ...] = ()
