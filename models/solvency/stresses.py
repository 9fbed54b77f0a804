"""Express each stress of the standard formula as a change to the user's own assumptions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.behaviour import LapseStress, ProductBasis
from models.bases.life_stresses import ExpenseStress, LifeStress, MortalityStress
from models.policies.book import Book
from models.solvency import rules as law
from models.solvency.benefits import without_premiums
from models.solvency.undertaking import Undertaking
from models.valuation.revaluation import Change, has_fixed_amounts, market_move

MASS_LAPSE = "lapse_mass"  # a stress that needs no revaluation of its own
# Revaluations that are not stresses.
CATASTROPHE_EVERY_YEAR = "catastrophe in every year"  # from which the risk margin takes each year's
PAID_UP = "paid up"  # which the mass lapse compares with surrender
WITHOUT_PREMIUMS = "without future premiums"
WITHOUT_ADJUSTMENT = "without the volatility adjustment"
_AT_ONCE = LapseStress(1e12)  # takes the rate of any option that a row has to 100%
_LIFE: dict[str, LifeStress] = {
    "mortality": MortalityStress(law.MORTALITY_FACTOR),
    "longevity": MortalityStress(law.LONGEVITY_FACTOR),
    "expense": ExpenseStress(law.EXPENSE_FACTOR, law.EXPENSE_INFLATION),
    "lapse_up": LapseStress(law.LAPSE_UP_FACTOR),
    "lapse_down": LapseStress(law.LAPSE_DOWN_FACTOR, law.LAPSE_LARGEST_FALL),
    "catastrophe": MortalityStress(first_year_addition=law.CATASTROPHE_ADDITION),
}


@dataclass(frozen=True)
class Stresses:
    """Every revaluation that a solvency position needs."""

    names: tuple[str, ...]  # of the standard formula's stresses
    changes: dict[str, Change]
    life: dict[str, LifeStress]  # the changes of mortality, lapses and expenses, which can share one pass
    by_year: frozenset[str]  # the changes that the risk margin needs year by year
    asset_returns: dict[str, Floats]  # in each market stress
    fund_returns: dict[str, Floats]  # likewise

    @classmethod
    def of(cls, undertaking: Undertaking) -> Self:
        """Return the stresses of an undertaking's book, and the further revaluations that its templates need."""
        book, assumptions, settings = undertaking.book, undertaking.assumptions, undertaking.settings
        asset_returns = undertaking.shocks.returns(assumptions.market.assets)
        fund_returns = {name: np.maximum(assumptions.market.weights @ r, -1) for name, r in asset_returns.items()}
        changes = {name: market_move(book, assumptions, returns) for name, returns in fund_returns.items()}
        for name, shock in undertaking.rules.interest_shocks.items():
            moved, curve = changes[name], shock.stressed(assumptions.curve)
            rows = moved.rows | has_fixed_amounts(book, assumptions)
            changes[name] = Change(replace(moved.assumptions, curve=curve), rows)

        life = dict(_LIFE)
        names, by_year = (*changes, *life, MASS_LAPSE), frozenset[str]()
        if settings.risk_margin == "projected":
            lasting = MortalityStress(first_year_addition=law.CATASTROPHE_ADDITION, addition_years=np.inf)
            life[CATASTROPHE_EVERY_YEAR] = lasting
            by_year = frozenset(life) - {"catastrophe"}

        changes |= {name: _life_change(book, assumptions, stress) for name, stress in life.items()}
        changes |= _other_revaluations(book, assumptions)
        return cls(names, changes, life, by_year, asset_returns, fund_returns)


def _life_change(book: Book, assumptions: Assumptions, stress: LifeStress) -> Change:
    """Return the assumptions under a life stress, with the rows that it can move."""
    stressed = assumptions.with_life_stress(stress)
    if isinstance(stress, MortalityStress):
        return Change(stressed, np.ones(len(book), dtype=bool))
    if isinstance(stress, ExpenseStress):
        return Change(stressed, assumptions.rows_whose(book, lambda basis: basis.expenses.per_policy))
    moved = np.array(list(map(_lapses_differ, assumptions.products, stressed.products)))
    return Change(stressed, moved[book.product] & (assumptions.steps(book) > 1))


def _lapses_differ(old: ProductBasis, new: ProductBasis) -> bool:
    """Return whether a lapse stress reaches a contract, through its surrenders or an option such as paid-up."""
    return old.contract.graph.has_lapse_options or (old.contract.graph.uses("lapse") and new.lapse != old.lapse)


def _other_revaluations(book: Book, assumptions: Assumptions) -> dict[str, Change]:
    """Return the revaluations as paid-up, without future premiums, and without the volatility adjustment."""
    products = assumptions.products
    paid_up = tuple(replace(p, option_stress=_AT_ONCE) if p.contract.graph.has_lapse_options else p for p in products)
    has_option = assumptions.rows_whose(book, lambda basis: basis.contract.graph.has_lapse_options)
    unpaid = tuple(replace(p, contract=without_premiums(p.contract)) for p in products)
    receives = assumptions.rows_whose(book, lambda basis: basis.contract.graph.uses("receive"))
    standard = assumptions.rows_whose(book, lambda basis: basis.contract.standard_kind)
    paying = np.where(standard, (book.terms["premium"] > 0) & (book.terms["premium_term"] > 0), receives)
    # The adjustment is no move in the market, so it leaves the accounts' bonds as they are.
    basic = replace(assumptions, curve=assumptions.curve.without_adjustment(), unstressed_curve=None)
    adjusted = has_fixed_amounts(book, assumptions) & np.any(assumptions.curve.adjustment)
    return {
        PAID_UP: Change(replace(assumptions, products=paid_up), has_option),
        WITHOUT_PREMIUMS: Change(replace(assumptions, products=unpaid), paying),
        WITHOUT_ADJUSTMENT: Change(basic, adjusted),
    }
