"""Each stress of the standard formula, as a change to the user's own assumptions."""

from dataclasses import dataclass, replace

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.behaviour import Expenses, LapseStress
from models.policies.book import Book
from models.solvency import rules as law
from models.solvency.interest import RateShock
from models.solvency.settings import Solvency
from models.valuation.revaluation import Change, has_fixed_amounts, market_move

HEDGE = "hedge"  # a small rise in every fund, which measures today's position


@dataclass(frozen=True)
class Stresses:
    changes: dict[str, Change]
    fund_returns: dict[str, Floats]  # in each change that moves the market

    @classmethod
    def of(cls, book: Book, assumptions: Assumptions, settings: Solvency, rules: law.Rules) -> "Stresses":
        shocks = {"interest_up": rules.interest_up, "interest_down": rules.interest_down}
        asset_returns = {name: _bond_returns(assumptions, shock) for name, shock in shocks.items()}
        asset_returns |= _falls(assumptions, settings.symmetric_adjustment)
        fund_returns = {name: np.maximum(assumptions.market.weights @ r, -1) for name, r in asset_returns.items()}
        if settings.hedge == "dynamic":
            fund_returns[HEDGE] = _small_rise(book, assumptions)
        changes = {name: market_move(book, assumptions, returns) for name, returns in fund_returns.items()}
        for name, shock in shocks.items():
            moved, curve = changes[name], shock.stressed(assumptions.curve)
            rows = moved.rows | has_fixed_amounts(book, assumptions)
            changes[name] = Change(replace(moved.assumptions, curve=curve), rows)
        return cls(changes | _life(book, assumptions), fund_returns)


def _falls(assumptions: Assumptions, adjustment: float) -> dict[str, Floats]:
    assets = assumptions.market.assets
    falls = {name: fall + adjustment for name, fall in law.EQUITY_FALLS.items()} | {"property": law.PROPERTY_FALL}
    classes = np.array([asset.asset_class for asset in assets])
    by_class = {name: -fall * (classes == name) for name, fall in falls.items()}
    return by_class | {"spread": np.array([-(asset.spread_stress or 0.0) for asset in assets])}


def _bond_returns(assumptions: Assumptions, shock: RateShock) -> Floats:
    basic = assumptions.curve.without_adjustment()
    durations = np.array([asset.duration or 0.0 for asset in assumptions.market.assets])
    return shock.stressed(basic).discount(durations) / basic.discount(durations) - 1


def _small_rise(book: Book, assumptions: Assumptions) -> Floats:
    """In a simulation, too small a rise would only measure rounding; or noise, where paths are absorbed."""
    simulated = book.by_fund(np.where(assumptions.plain(book), 0.0, 1.0), len(assumptions.market.funds)) > 0
    return np.where(simulated, [1e-3 if fund.scale_free else 1e-2 for fund in assumptions.market.funds], 1e-6)


def _life(book: Book, assumptions: Assumptions) -> dict[str, Change]:
    products = assumptions.products

    def mortality(**stress: float) -> Change:
        stressed = replace(assumptions.mortality, **stress)  # type: ignore[arg-type]
        return Change(replace(assumptions, mortality=stressed), np.ones(len(book), dtype=bool))

    def lapses(stress: LapseStress) -> Change:
        stressed = tuple(product.with_lapse_stress(stress) for product in products)
        moved = np.array([new != old for new, old in zip(stressed, products, strict=True)])
        return Change(replace(assumptions, products=stressed), moved[book.product] & (assumptions.steps(book) > 1))

    def dearer(now: Expenses) -> Expenses:
        inflation = now.inflation + law.EXPENSE_INFLATION
        return now.changed(per_policy=now.per_policy * law.EXPENSE_FACTOR, inflation=inflation)

    costly = tuple(replace(p, expenses=dearer(p.expenses)) for p in products)
    has_expenses = np.array([p.expenses.per_policy > 0 for p in products])[book.product]
    return {
        "mortality": mortality(stress=law.MORTALITY_FACTOR),
        "longevity": mortality(stress=law.LONGEVITY_FACTOR),
        "expense": Change(replace(assumptions, products=costly), has_expenses),
        "lapse_up": lapses(LapseStress(law.LAPSE_UP_FACTOR)),
        "lapse_down": lapses(LapseStress(law.LAPSE_DOWN_FACTOR, law.LAPSE_LARGEST_FALL)),
        "catastrophe": mortality(first_year_addition=law.CATASTROPHE_ADDITION),
    }
