"""Express each stress of the standard formula as a change to the user's own assumptions."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.bases.behaviour import Expenses, LapseStress, ProductBasis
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


@dataclass(frozen=True)
class Stresses:
    """Every revaluation that a solvency position needs."""

    names: tuple[str, ...]  # of the standard formula's stresses
    changes: dict[str, Change]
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

        life = _life_stresses(book, assumptions)
        names, by_year = (*changes, *life, MASS_LAPSE), frozenset[str]()
        if settings.risk_margin == "projected":
            lasting = {"first_year_addition": law.CATASTROPHE_ADDITION, "addition_years": np.inf}
            life[CATASTROPHE_EVERY_YEAR] = _mortality_stress(book, assumptions, **lasting)
            by_year = frozenset(life) - {"catastrophe"}

        changes |= life | _other_revaluations(book, assumptions)
        return cls(names, changes, by_year, asset_returns, fund_returns)


def _mortality_stress(book: Book, assumptions: Assumptions, **stress: float) -> Change:
    """Return the change that sets these fields of the mortality basis."""
    stressed = replace(assumptions.mortality, **stress)  # type: ignore[arg-type]
    return Change(replace(assumptions, mortality=stressed), np.ones(len(book), dtype=bool))


def _life_stresses(book: Book, assumptions: Assumptions) -> dict[str, Change]:
    """Return the life underwriting stresses, other than the mass lapse."""
    products, has_later_steps = assumptions.products, assumptions.steps(book) > 1

    def lapses(stress: LapseStress) -> Change:
        stressed = tuple(product.with_lapse_stress(stress) for product in products)
        moved = np.array([_lapses_differ(old, new) for old, new in zip(products, stressed, strict=True)])
        return Change(replace(assumptions, products=stressed), moved[book.product] & has_later_steps)

    def dearer(now: Expenses) -> Expenses:
        inflation = now.inflation + law.EXPENSE_INFLATION
        return now.changed(per_policy=now.per_policy * law.EXPENSE_FACTOR, inflation=inflation)

    costly = tuple(replace(p, expenses=dearer(p.expenses)) for p in products)
    has_expenses = np.array([p.expenses.per_policy > 0 for p in products])[book.product]
    return {
        "mortality": _mortality_stress(book, assumptions, stress=law.MORTALITY_FACTOR),
        "longevity": _mortality_stress(book, assumptions, stress=law.LONGEVITY_FACTOR),
        "expense": Change(replace(assumptions, products=costly), has_expenses),
        "lapse_up": lapses(LapseStress(law.LAPSE_UP_FACTOR)),
        "lapse_down": lapses(LapseStress(law.LAPSE_DOWN_FACTOR, law.LAPSE_LARGEST_FALL)),
        "catastrophe": _mortality_stress(book, assumptions, first_year_addition=law.CATASTROPHE_ADDITION),
    }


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
