"""From the stresses' effects to the capital requirement, the risk margin and own funds.

Every amount is an array of replicates (see `Tally.replicates`), so each figure gets its error for nothing.
"""

from dataclasses import dataclass

import numpy as np

from kernels.arrays import Floats
from models.montecarlo.estimates import FLOWS
from models.projection.today import can_be_surrendered, surrender_values
from models.solvency import rules as law
from models.solvency.management_costs import CostCorrection
from models.solvency.settings import Solvency
from models.solvency.stresses import HEDGE, Stresses
from models.valuation.revaluation import Effect
from models.valuation.totals import Valuation

_DIRECTIONS = {"interest": ("down", "up"), "lapse": ("mass", "down", "up")}  # the first binds in a tie
_ROUNDING = 1e-12  # of the book's size


@dataclass(frozen=True)
class Position:
    losses: dict[str, Floats]  # by stress, after the hedge; a gain is negative
    hedge_gains: dict[str, Floats]
    binding: dict[str, str]  # the direction, for modules that have several
    requirement: dict[str, Floats]  # by module, up to "total"
    balance_sheet: dict[str, Floats]
    corrected_own_funds: Floats
    corrected_requirement: Floats

    @classmethod
    def of(
        cls,
        settings: Solvency,
        rules: law.Rules,
        base: Valuation,
        stresses: Stresses,
        effects: dict[str, Effect],
        costs: CostCorrection | None,
    ) -> "Position":
        value = base.value_by_row.sum(axis=0)
        units = base.book.count @ base.assumptions.accounts(base.book)
        gains = _hedge_gains(stresses, effects)
        losses = {name: effects[name].loss_by_fund.sum(axis=0) - gain for name, gain in gains.items()}
        losses |= {name: effect.on_losing_rows for name, effect in effects.items() if name not in stresses.fund_returns}
        losses |= {"expense": effects["expense"].value, "lapse_mass": _mass_lapse(base)}
        noise = _ROUNDING * max(units, abs(value[0]))
        losses = {name: loss * (abs(loss[0]) > noise) for name, loss in losses.items()}
        binding = {
            module: max(ways, key=lambda way: max(losses[f"{module}_{way}"][0], 0))
            for module, ways in _DIRECTIONS.items()
        }
        requirement = _requirement(settings, rules, losses, binding, _first_year_expenses(base))

        nothing = np.zeros_like(value)
        sheet = {
            "units": units + nothing,
            "other_assets": settings.other_assets + nothing,
            "best_estimate": value,
            "risk_margin": (requirement["life"] + requirement["operational"]) * _cost_of_holding(base, rules),
            "cost_provision": costs.provision.sum(axis=0) if costs else nothing,
        }
        own_funds = sheet["units"] + sheet["other_assets"] - value - sheet["risk_margin"] - sheet["cost_provision"]
        added, relief = (costs.split.own_funds, costs.split.relief) if costs else (nothing, nothing)
        sheet["own_funds"] = own_funds
        corrected_requirement = np.maximum(requirement["total"] - relief, 0)
        return cls(losses, gains, binding, requirement, sheet, own_funds + added, corrected_requirement)

    @property
    def ratio(self) -> Floats:
        return _ratio(self.balance_sheet["own_funds"], self.requirement["total"])

    @property
    def corrected_ratio(self) -> Floats:
        return _ratio(self.corrected_own_funds, self.corrected_requirement)


def _ratio(own_funds: Floats, requirement: Floats) -> Floats:
    return own_funds / np.where(requirement > 0, requirement, np.nan)


def _hedge_gains(stresses: Stresses, effects: dict[str, Effect]) -> dict[str, Floats]:
    """In each market stress. The hedge holds, of each fund, what a small rise in it would lose."""
    returns = dict(stresses.fund_returns)
    if HEDGE in returns:
        held = effects[HEDGE].loss_by_fund / returns.pop(HEDGE)[:, None]
    else:
        held = np.zeros_like(effects["property"].value_by_fund)
    return {name: fund_returns @ held for name, fund_returns in returns.items()}


def _mass_lapse(base: Valuation) -> Floats:
    surrender_value = base.book.count * surrender_values(base.book, base.assumptions)
    strain: Floats = np.maximum(surrender_value[:, None] - base.value_by_row, 0)[
        can_be_surrendered(base.book, base.assumptions)
    ].sum(axis=0)
    return law.MASS_LAPSE * strain


def combine(parts: dict[str, Floats], names: tuple[str, ...], correlations: law.Correlations) -> Floats:
    square = sum(parts[name] ** 2 for name in names)
    return np.sqrt(square + sum(2 * rho * parts[a] * parts[b] for (a, b), rho in correlations.items()))


def _requirement(
    settings: Solvency, rules: law.Rules, losses: dict[str, Floats], binding: dict[str, str], expenses: float
) -> dict[str, Floats]:
    scr = {name: np.maximum(loss, 0) for name, loss in losses.items()}
    one = np.ones_like(scr["property"])
    scr |= {module: scr[f"{module}_{way}"] for module, way in binding.items()}
    scr |= {module: amount * one for module, amount in settings.other_modules}
    scr["equity"] = combine(scr, tuple(law.EQUITY_FALLS), law.EQUITY)
    market = law.MARKET_IF_UP if binding["interest"] == "up" else rules.market_if_down
    scr["market"] = combine(scr, law.MARKET_MODULES, market)
    scr["life"] = combine(scr, law.LIFE_MODULES, law.LIFE)
    scr["basic"] = combine(scr, law.BASIC_MODULES, law.BASIC)
    given = settings.last_year_expenses
    scr["operational"] = law.OPERATIONAL_SHARE * (expenses if given is None else given) * one
    scr["tax_absorption"] = settings.tax_absorption * (scr["basic"] + scr["operational"])
    scr["total"] = scr["basic"] + scr["operational"] - scr["tax_absorption"]
    return {module: scr[module] for module in (*law.ARTICLES, "total")}


def _first_year_expenses(base: Valuation) -> float:
    year = slice(base.timeline.steps_per_year)
    present_values = base.flows[:, FLOWS.index("expenses"), year].sum(axis=0)
    return float((present_values / base.assumptions.curve.discount(base.timeline.dates[:-1][year])).sum())


def _cost_of_holding(base: Valuation, rules: law.Rules) -> float:
    """The risk margin for each unit of today's requirement, which runs off with the benefits and expenses to come."""
    outgo = np.delete(base.flows, FLOWS.index("premiums"), axis=1).sum(axis=(0, 1))
    to_come = outgo[::-1].cumsum()[::-1][:: base.timeline.steps_per_year]
    if to_come[0] <= 0:
        return 0.0
    curve, years = base.assumptions.curve, np.arange(len(to_come), dtype=float)
    left = to_come / curve.discount(years) / to_come[0]
    weight = np.maximum(rules.risk_margin_decay**years, rules.risk_margin_floor)
    return rules.cost_of_capital * float((left * weight) @ curve.without_adjustment().discount(years + 1))
