"""The run file, checked but with none of its files read."""

import datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import model_validator

from models.assumptions import Simulation
from models.bases.behaviour import Expenses, Lapse
from models.bases.curve import Rates
from models.bases.mortality import MortalitySettings
from models.checks.repricing import RepricingSettings
from models.contracts.standard import KINDS
from models.hedging.capital import Capital
from models.hedging.settings import Hedging, Risk
from models.markets import MarketSettings
from models.markets.funds import FundSettings
from models.products import Codes, Columns, Product
from models.reporting import Report
from models.schema import AnyFile, Name, Section, fault
from models.solvency.management_costs import ManagementCosts
from models.solvency.settings import Solvency
from models.valuation.greeks.moves import GreekSettings
from models.valuation.reserve_paths import ReserveSettings

_Keys = TypeVar("_Keys")
_STAGE = "stage"
StageSection = Annotated[_Keys | None, _STAGE]
"""An optional section that asks for a stage after the valuation, and so changes no value."""


class Settings(Section):
    """The keys of a run file."""

    valuation_date: datetime.date
    policies: AnyFile
    date_format: Name | None = None
    currency: Name | None = None
    columns: Columns | None = None
    codes: Codes | None = None
    products: dict[str, Product] = {}

    simulation: Simulation = Simulation()
    mortality: MortalitySettings
    rates: Rates
    lapse: Lapse = Lapse(rate=[0.0])
    expenses: Expenses = Expenses()
    market: MarketSettings
    funds: dict[str, FundSettings] = {}
    report: Report | None = None

    hedging: StageSection[Hedging] = None
    risk: StageSection[Risk] = None
    capital: StageSection[Capital] = None
    reserves: StageSection[ReserveSettings] = None
    solvency: StageSection[Solvency] = None
    management_costs: StageSection[ManagementCosts] = None
    repricing: StageSection[RepricingSettings] = None
    greeks: StageSection[GreekSettings] = None
    sensitivities: StageSection[dict[Name, dict[str, Any]]] = None

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        for name, product in self.products.items():
            if not (product.kind or product.exclude or name in KINDS):
                kinds = f'{", ".join(KINDS)}, a shipped contract or "file.py:Class"'
                raise fault(f"products.{name}: give its kind ({kinds}), or exclude = true")
        if self.capital and not self.hedging:
            raise fault("capital: working capital is that of a strategy; add [hedging], or remove [capital]")
        if self.risk and not self.hedging:
            raise fault("risk: it follows the cost of a strategy; add [hedging], or remove [risk]")
        steps = self.simulation.steps_per_year
        if self.hedging and steps % (self.hedging.rebalances_per_year or 1):
            divisors = ", ".join(str(n) for n in range(1, steps + 1) if steps % n == 0)
            raise fault(f"hedging.rebalances_per_year must divide simulation.steps_per_year; choose from {divisors}")
        return self

    @property
    def group_by(self) -> list[str]:
        """The columns of the policy file by which results are given, besides the line."""
        return self.report.group_by if self.report else []

    @property
    def all_products(self) -> dict[str, Product]:
        """The user's products, and then each kind of contract as a product of its own name."""
        named = self.products | {kind: self.products.get(kind, Product()) for kind in KINDS}
        return {name: product.changed(kind=product.kind or name) for name, product in named.items()}


STAGE_SECTIONS = tuple(name for name, field in Settings.model_fields.items() if _STAGE in field.metadata)
