"""The keys with which a run file asks for the solvency position."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import model_validator

from models.errors import InputError
from models.markets.base import Asset, Market
from models.schema import Amount, AnyFile, Points, Rate, Section, Share, fault
from models.solvency.own_assets import OwnAsset, missing_bond_terms
from models.solvency.rules import Rules, in_force


class OtherModules(Section):
    """`[solvency.other_modules]` holds requirements worked out elsewhere, which add to anything computed."""

    currency: Amount | None = None
    concentration: Amount | None = None
    counterparty: Amount | None = None
    disability: Amount | None = None
    health: Amount | None = None


class Tax(Section):
    """`[solvency.tax]` gives deferred tax and its loss-absorbing capacity."""

    rate: Share
    recoverable: Amount = 0.0  # the largest net deferred tax asset that future profits are shown to support
    other_differences: float = 0.0  # further surplus of the solvency balance sheet over the tax accounts


class ShockOverride(Section):
    """An interest stress takes a spot rate r to r × (1 + relative) + absolute, but no lower than `floor`."""

    relative: Points | None = None
    absolute: Points | None = None
    floor: Points | None = None
    ultimate_shift: float | None = None

    @model_validator(mode="after")
    def _not_percentages(self) -> Self:
        """Raise a fault if a figure is so large that it is surely a percentage."""
        figures = {key: [y for _, y in getattr(self, key) or ()] for key in ("relative", "absolute", "floor")}
        figures["ultimate_shift"] = [self.ultimate_shift or 0.0]
        for key, given in figures.items():
            least, most = (-1, 2) if key == "relative" else (-0.1, 0.1)
            for figure in given:
                if not least <= figure <= most:
                    raise fault(f"{key} has {figure:g}, but must lie between {least:g} and {most:g}; write 1% as 0.01")
        return self


class Overrides(Section):
    """`[solvency.overrides]` holds the user's own reading of the rules."""

    cost_of_capital: Share | None = None
    risk_margin_decay: Share | None = None
    risk_margin_floor: Share | None = None
    interest_spread_correlation: Share | None = None
    interest_up: ShockOverride | None = None
    interest_down: ShockOverride | None = None


class Solvency(Section):
    """`[solvency]` asks for the position. A key whose default is None is reported as not provided if it is left out."""

    other_assets: float = 0.0
    assets: list[OwnAsset] | AnyFile | None = None
    other_liabilities: Amount = 0.0
    subordinated_debt: Amount = 0.0
    foreseeable_dividends: Amount = 0.0
    share_capital: Amount | None = None
    tax: Tax | None = None
    tax_absorption: Share | None = None

    symmetric_adjustment: Rate | None = None
    hedge: Literal["none", "units", "dynamic"] = "units"  # the first two agree: the insurer holds the units
    other_modules: OtherModules = OtherModules()
    last_year_expenses: Amount | None = None
    stress_cost_provision: bool = False
    risk_margin: Literal["projected", "benefits"] = "projected"
    mcr_floor: Amount | None = None
    overrides: Overrides = Overrides()

    by_policy: bool | None = None  # None keeps each policy's losses unless the book is very large
    sensitivities: bool = False

    @model_validator(mode="after")
    def _one_kind_of_tax(self) -> Self:
        """Raise a fault if tax relief is asked for twice."""
        if self.tax and self.tax_absorption:
            raise fault("tax works out what tax_absorption only assumes; remove tax_absorption")
        return self

    def rules(self, date: datetime.date) -> Rules:
        """Return the rules in force at a date, with the user's overrides."""
        rules = in_force(date)
        given: dict[str, Any] = {
            name: replace(getattr(rules, name), **figure) if isinstance(figure, dict) else figure
            for name, figure in self.overrides.model_dump(exclude_none=True).items()
            if figure != {}
        }
        return replace(rules, second_hand=tuple(name for name in rules.second_hand if name not in given), **given)

    def check(self, date: datetime.date, market: Market, own_assets: Sequence[Asset], currency: str | None) -> None:
        """Raise an `InputError` if these settings do not suit the valuation date, or an asset cannot be stressed."""
        bound, faults = self.rules(date).largest_adjustment, []
        if abs(self.symmetric_adjustment or 0) > bound:
            faults.append(
                f"solvency.symmetric_adjustment: {self.symmetric_adjustment:g} is beyond ±{bound:g}, its bound at"
                f" {date} (article 172); use EIOPA's figure, with 1% written 0.01"
            )
        faults += [
            f"market.assets.{number}: the bond {asset.name!r} needs a {term} to be stressed; add it, 0 if it has none"
            for number, asset in enumerate(market.assets)
            for term in missing_bond_terms(asset)
        ]
        if currency is None and (named := [asset for asset in (*market.assets, *own_assets) if asset.currency]):
            faults.append(
                f"currency: is missing, so it is not known whether {named[0].currency!r}, the currency of"
                f' {named[0].name!r}, is foreign; add the book\'s own at the top of the file, as currency = "EUR"'
            )
        if faults:
            raise InputError(*faults)
