"""This module defines the settings file that `thiele costs` reads."""

from typing import Self

from pydantic import model_validator

from models.schema import Name, Section, fault
from models.studies.allocation import Allocation
from models.studies.balance_sheets import BalanceSheet
from models.studies.equilibrium import Economy


class CostStudy(Section):
    """These are the settings of a management-cost study: any of a market, balance sheets and a choice of assets."""

    equilibrium: Economy | None = None
    balance_sheets: dict[Name, BalanceSheet] = {}
    allocation: Allocation | None = None

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        """Refuse a file that has none of the three."""
        if not (self.equilibrium or self.balance_sheets or self.allocation):
            raise fault("there is nothing to compute; add [equilibrium], [allocation] or a [balance_sheets.NAME]")
        return self
