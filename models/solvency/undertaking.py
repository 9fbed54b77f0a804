"""The insurance undertaking: all that its solvency position depends on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.policies.book import Book
from models.solvency.management_costs import ManagementCosts
from models.solvency.market_shocks import MarketShocks, foreign_currencies
from models.solvency.own_assets import OwnAssets
from models.solvency.rules import Rules
from models.solvency.settings import Solvency


@dataclass(frozen=True)
class Undertaking:
    """A book with its assumptions, and the rest of the company's balance sheet."""

    book: Book
    assumptions: Assumptions
    settings: Solvency
    rules: Rules
    own_assets: OwnAssets
    currency: str | None = None
    management_costs: ManagementCosts | None = None

    @cached_property
    def shocks(self) -> MarketShocks:
        """Return the market stresses, with a pair for each foreign currency that the funds or the insurer hold."""
        currencies = foreign_currencies((*self.assumptions.market.assets, *self.own_assets.assets), self.currency)
        return MarketShocks(self.assumptions.curve, self.rules, self.settings.symmetric_adjustment or 0.0, currencies)

    @cached_property
    def units(self) -> Floats:
        """Return the value of the units that the insurer holds for each row."""
        return self.book.count * self.assumptions.accounts(self.book)

    @cached_property
    def units_by_fund(self) -> Floats:
        """Return the value of the units in each fund. The rest of the accounts is held in savings."""
        book, funds = self.book, self.assumptions.market.funds
        invested = book.by_fund(book.count * book.fund_value * book.opening_share, len(funds))
        return invested * np.array([fund.opening_price for fund in funds])

    def market_consistent(self) -> Self | None:
        """Return this undertaking as risk-neutral pricing values it, or None if its market has no such prices."""
        if self.assumptions.market.risk_neutral:
            return self
        market = self.assumptions.market.priced_risk_neutrally()
        return replace(self, assumptions=replace(self.assumptions, market=market)) if market else None

    def under_sensitivity(self, book: Book, assumptions: Assumptions, hedge: Floats | None) -> Self:
        """Return this undertaking after an instant change, in which `hedge` holds these amounts of each fund.

        Its own assets are repriced and the hedge's gain joins its cash. Both gains are taxed only when realised, and
        so add to the differences on which tax is deferred.
        """
        prices = {fund.name: fund.opening_price for fund in assumptions.market.funds}
        returns = [
            prices[fund.name] / fund.opening_price - 1 if fund.name in prices and fund.opening_price else 0.0
            for fund in self.assumptions.market.funds
        ]
        gain = 0.0 if hedge is None else float(hedge @ returns)
        own_assets = self.own_assets.repriced(self.assumptions, assumptions)
        unrealised = gain + own_assets.values.sum() - self.own_assets.values.sum()
        tax = self.settings.tax
        settings = self.settings.changed(
            other_assets=self.settings.other_assets + gain,
            tax=tax and tax.changed(other_differences=tax.other_differences + unrealised),
            by_policy=False,
        )
        return replace(self, book=book, assumptions=assumptions, settings=settings, own_assets=own_assets)
