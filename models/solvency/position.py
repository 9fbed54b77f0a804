"""Build the solvency position from a book's losses: the SCR, the risk margin, the balance sheet and the MCR.

Every amount is an array of replicates (see `Tally.replicates`), from which each figure gets its standard error.
"""

from functools import cached_property

import numpy as np

from kernels.arrays import Floats
from models.solvency import risk_margin
from models.solvency import rules as law
from models.solvency.losses import Losses
from models.solvency.own_funds import MinimumRequirement, Tiers, absorbed_by_tax, coverage, deferred_tax
from models.solvency.provisions import REPLICATES
from models.solvency.requirement import BasicRequirement
from models.solvency.stresses import Stresses
from models.solvency.undertaking import Undertaking

_ROUNDING = 1e-12  # a loss so small a share of the book is no loss


def _exact(amount: float) -> Floats:
    """Return the replicates of an amount that has no sampling error."""
    return np.full(REPLICATES, amount, dtype=float)


class Position:
    """The standard formula's position of one undertaking. Each figure is defined in terms of those above it."""

    def __init__(self, undertaking: Undertaking, stresses: Stresses, book_losses: Losses, delta: Floats | None) -> None:
        """`delta` is the best estimate's, as [fund, replicate], or None if the insurer holds only the units."""
        self.undertaking = undertaking
        self.stresses = stresses
        self.book_losses = book_losses
        self.provisions = book_losses.provisions
        units = undertaking.units_by_fund[:, None]
        self.hedge = np.zeros((len(units), REPLICATES)) if delta is None else delta - units  # held beyond the units

    @cached_property
    def own_asset_returns(self) -> dict[str, Floats]:
        """Return the return of each of the insurer's own assets in each market stress."""
        return self.undertaking.shocks.returns(self.undertaking.own_assets.assets)

    @cached_property
    def own_asset_losses(self) -> dict[str, float]:
        """Return the fall in the insurer's own assets in each stress."""
        values = self.undertaking.own_assets.values
        falls = {name: -float(values @ returns) for name, returns in self.own_asset_returns.items()}
        return {name: falls.get(name, 0.0) + 0.0 for name in self.stresses.names}

    @cached_property
    def hedge_gains(self) -> dict[str, Floats]:
        """Return what today's hedge gains in each stress."""
        returns, held = self.stresses.fund_returns, self.hedge
        return {name: returns[name] @ held if name in returns else _exact(0) for name in self.stresses.names}

    @cached_property
    def losses(self) -> dict[str, Floats]:
        """Return the fall in own funds in each stress. A gain is negative."""
        noise = _ROUNDING * max(self.undertaking.units.sum(), abs(self.provisions.best_estimate[0]))
        losses = {
            name: on_book.by_line.sum(axis=0) + self.own_asset_losses[name] - self.hedge_gains[name]
            for name, on_book in self.book_losses.today.items()
        }
        return {name: np.where(abs(loss[0]) > noise, loss, 0.0) for name, loss in losses.items()}

    @cached_property
    def basic(self) -> BasicRequirement:
        """Return the basic SCR and its modules."""
        company = self.undertaking
        return BasicRequirement.of(
            self.losses, company.settings.other_modules, company.rules, company.shocks.currencies
        )

    @cached_property
    def operational(self) -> Floats:
        """Return operational risk, on last year's expenses or else on those of the first projected year."""
        given = self.undertaking.settings.last_year_expenses
        expenses = max(self.provisions.operating_expenses[0], 0.0) if given is None else given
        return _exact(law.OPERATIONAL_SHARE * expenses)

    @cached_property
    def reference_scr(self) -> dict[str, Floats]:
        """Return the modules of the SCR on which the risk margin is charged, as [year], in each year's money."""
        today = {module: float(amount[0]) for module, amount in self._reference_modules_today.items()}
        discount = self.undertaking.assumptions.curve.discount(np.arange(len(self.book_losses.lives), dtype=float))
        if self.undertaking.settings.risk_margin == "benefits":
            flows = self.provisions.by_kind(discounted=True)
            to_come = (flows["benefits"] + flows["expenses"])[::-1].cumsum()[::-1]
            return risk_margin.modules_run_off_with(to_come / discount, today)
        losses = {name: loss / discount for name, loss in self.book_losses.by_year.items()}
        return risk_margin.projected_modules(losses, self.book_losses.lives, self.provisions.operating_expenses, today)

    @cached_property
    def reference_replicates(self) -> Floats:
        """Return the factors by which the replicates of today's reference SCR differ, which later years borrow."""
        today = risk_margin.reference_requirement(self._reference_modules_today)
        return today / today[0] if today[0] > 0 else _exact(1)

    @property
    def _reference_modules_today(self) -> dict[str, Floats]:
        """Return today's modules of the SCR, with operational risk."""
        return self.basic.modules | {"operational": self.operational}

    @cached_property
    def risk_margin_by_year(self) -> Floats:
        """Return each year's part of the risk margin, as [year]."""
        company = self.undertaking
        return risk_margin.cost_of_capital(self.reference_scr["total"], company.rules, company.assumptions.curve)

    @cached_property
    def assets(self) -> dict[str, Floats]:
        """Return the assets, other than any for deferred tax."""
        company = self.undertaking
        return {
            "units": _exact(company.units.sum()),
            "other_assets": _exact(company.settings.other_assets),
            "own_assets": _exact(company.own_assets.values.sum()),
        }

    @cached_property
    def liabilities(self) -> dict[str, Floats]:
        """Return the liabilities. Deferred tax is negative where it is an asset."""
        settings, costs = self.undertaking.settings, self.provisions.management_costs
        provisions = {
            "best_estimate": self.provisions.best_estimate,
            "risk_margin": self.risk_margin_by_year.sum() * self.reference_replicates,
            "cost_provision": costs.provision.sum(axis=0) if costs else _exact(0),
        }
        surplus = self.assets["units"] - sum(provisions.values())  # the tax accounts reserve the units
        return provisions | {
            "deferred_tax": deferred_tax(settings.tax, surplus) if settings.tax else _exact(0),
            "other_liabilities": _exact(settings.other_liabilities),
            "subordinated_debt": _exact(settings.subordinated_debt),
        }

    @cached_property
    def requirement(self) -> dict[str, Floats]:
        """Return every module of the SCR, and the SCR itself as "total"."""
        settings, loss = self.undertaking.settings, self.basic.modules["basic"] + self.operational
        if settings.tax:
            absorbed = absorbed_by_tax(settings.tax, self.liabilities["deferred_tax"], loss)
        else:
            absorbed = (settings.tax_absorption or 0.0) * loss
        after_basic = {"operational": self.operational, "tax_absorption": absorbed, "total": loss - absorbed}
        return self.basic.modules | after_basic

    @cached_property
    def minimum(self) -> MinimumRequirement:
        """Return the MCR."""
        given, book = self.undertaking.settings.mcr_floor, self.provisions
        floor = law.MCR_ABSOLUTE_FLOOR if given is None else given
        return MinimumRequirement.of(book.best_estimate, book.capital_at_risk, self.requirement["total"], floor)

    @cached_property
    def excess_of_assets(self) -> Floats:
        """Return assets less liabilities, with deferred tax on whichever side it falls."""
        return sum(self.assets.values(), _exact(0)) - sum(self.liabilities.values())

    @cached_property
    def own_funds(self) -> dict[str, Tiers]:
        """Return own funds by tier: those "available", and those eligible for the "scr" and for the "mcr"."""
        tax_asset = np.maximum(-self.liabilities["deferred_tax"], 0)
        tier_1 = self.excess_of_assets - tax_asset - self.undertaking.settings.foreseeable_dividends
        available = Tiers(tier_1, self.liabilities["subordinated_debt"], tax_asset)
        return {
            "available": available,
            "scr": available.eligible_for_scr(self.requirement["total"]),
            "mcr": available.eligible_for_mcr(self.minimum.total),
        }

    @property
    def ratio(self) -> Floats:
        """Return eligible own funds over the SCR."""
        return coverage(self.own_funds["scr"].total, self.requirement["total"])

    @property
    def mcr_ratio(self) -> Floats:
        """Return eligible own funds over the MCR."""
        return coverage(self.own_funds["mcr"].total, self.minimum.total)

    @property
    def corrected(self) -> tuple[Floats, Floats]:
        """Return own funds and the SCR after the correction for management costs counted twice."""
        own_funds, scr = self.own_funds["scr"].total, self.requirement["total"]
        if (costs := self.provisions.management_costs) is None:
            return own_funds, scr
        return own_funds + costs.split.own_funds, np.maximum(scr - costs.split.relief, 0)

    def assets_exposed_to(self, stress: str) -> float:
        """Return the value of the assets that a stress moves, looking through the policyholders' funds."""
        if stress not in self.own_asset_returns:
            return 0.0
        company = self.undertaking
        in_funds = company.units_by_fund @ company.assumptions.market.weights
        own = company.own_assets.values[self.own_asset_returns[stress] != 0]
        return float(in_funds[self.stresses.asset_returns[stress] != 0].sum() + own.sum())
