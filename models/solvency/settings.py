"""How a run file asks for the solvency position."""

import datetime
import itertools
from dataclasses import replace
from typing import Any, Literal, Self

from pydantic import model_validator

from models.errors import InputError
from models.markets.base import Market
from models.schema import Amount, Points, Rate, Section, Share, fault
from models.solvency.rules import Rules, in_force


class OtherModules(Section):
    """Requirements worked out elsewhere."""

    currency: Amount = 0.0
    concentration: Amount = 0.0
    counterparty: Amount = 0.0


class ShockOverride(Section):
    """A spot rate r becomes r × (1 + relative) + absolute, but no lower than `floor`."""

    relative: Points | None = None
    absolute: Points | None = None
    floor: Points | None = None

    @model_validator(mode="after")
    def _not_percentages(self) -> Self:
        for key, least, most in (("relative", -1, 2), ("absolute", -0.1, 0.1), ("floor", -0.1, 0.1)):
            for _, figure in getattr(self, key) or ():
                if not least <= figure <= most:
                    raise fault(f"{key} has {figure:g}, but must lie between {least:g} and {most:g}; write 1% as 0.01")
        return self


class Overrides(Section):
    """`[solvency.overrides]`: the user's own reading of the rules."""

    cost_of_capital: Share | None = None
    risk_margin_decay: Share | None = None
    risk_margin_floor: Share | None = None
    interest_spread_correlation: Share | None = None
    interest_up: ShockOverride | None = None
    interest_down: ShockOverride | None = None


class Solvency(Section):
    """`[solvency]`."""

    other_assets: float = 0.0
    symmetric_adjustment: Rate = 0.0
    hedge: Literal["none", "units", "dynamic"] = "units"  # the first two agree: the insurer holds the units
    other_modules: OtherModules = OtherModules()
    last_year_expenses: Amount | None = None
    tax_absorption: Share = 0.0
    overrides: Overrides = Overrides()

    def rules(self, date: datetime.date) -> Rules:
        rules = in_force(date)
        given: dict[str, Any] = {
            name: replace(getattr(rules, name), **figure) if isinstance(figure, dict) else figure
            for name, figure in self.overrides.model_dump(exclude_none=True).items()
            if figure != {}
        }
        return replace(rules, second_hand=tuple(name for name in rules.second_hand if name not in given), **given)

    def check(self, date: datetime.date, market: Market) -> None:
        bound, faults = self.rules(date).largest_adjustment, []
        if abs(self.symmetric_adjustment) > bound:
            faults.append(
                f"solvency.symmetric_adjustment: {self.symmetric_adjustment:g} is beyond ±{bound:g}, its bound at"
                f" {date} (article 172); use EIOPA's figure, with 1% written 0.01"
            )
        for (number, asset), term in itertools.product(enumerate(market.assets), ("duration", "spread_stress")):
            if asset.asset_class == "bond" and getattr(asset, term) is None:
                faults.append(
                    f"market.assets.{number}: the bond {asset.name!r} needs a {term} to be stressed; add it, 0 if it"
                    " has none"
                )
        if faults:
            raise InputError(*faults)

    def warnings(self, date: datetime.date) -> list[str]:
        if not (names := self.rules(date).second_hand):
            return []
        return [
            "Some rules in force from 30 January 2027 are second-hand, not read in the legal text:"
            f" {', '.join(names)}. Check them, and set any that differ under [solvency.overrides]."
        ]
