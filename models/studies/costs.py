"""This module defines the settings file that `thiele costs` reads."""

from typing import Self

from pydantic import model_validator

from models.schema import Name, Section, fault
from models.studies.balance_sheets import BalanceSheet
from models.studies.equilibrium import Economy


class CostStudy(Section):
    """These are the settings of a management-cost study: a two-period market, balance sheets, or both."""

    equilibrium: Economy | None = None
    balance_sheets: dict[Name, BalanceSheet] = {}

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        """Refuse a file that has neither a market nor a balance sheet."""
        if not (self.equilibrium or self.balance_sheets):
            raise fault("there is nothing to compute; add [equilibrium] or a [balance_sheets.NAME]")
        return self
