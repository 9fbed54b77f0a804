"""All that decides the arithmetic of a step, so that blocks which agree in it share one compiled program."""

from dataclasses import dataclass
from typing import Self

from kernels.arrays import Floats
from kernels.compiler.bounds import Bounds
from models.contracts.graph import ProductContract
from models.projection.lapse_rules import terms_needed
from models.projection.schedule import Schedule


@dataclass(frozen=True)
class Specification:
    """A contract, the ranges of its terms in some rows, and the features of their basis and their market."""

    contract: ProductContract
    term_bounds: tuple[tuple[str, Bounds], ...]
    steps_per_year: int
    expenses: bool
    lapses: bool
    dynamic_lapses: bool
    lapse_terms: int  # of the polynomial for a dynamic lapse; 0 for the exact power
    option_stress: bool
    basket: int  # the funds of a spread account, or 0
    manager_fees: bool
    short_rate: bool  # a path has a curve of its own
    random_discount: bool
    frozen: bool = False  # no premium, growth, charge or withdrawal touches the account

    @classmethod
    def of(cls, schedule: Schedule) -> Self:
        """Return the specification that suits all these rows, which must have one contract."""
        assumptions, contract, terms = schedule.assumptions, schedule.contract, schedule.book.terms
        lapses = [basis.lapse for basis in schedule.bases]
        dynamic = any(basis.dynamic and any(basis.rate) for basis in lapses)
        return cls(
            contract=contract,
            term_bounds=tuple((name, bounds_of(terms[name])) for name in contract.graph.columns),
            steps_per_year=schedule.timeline.steps_per_year,
            expenses=any(basis.expenses.per_policy for basis in schedule.bases),
            lapses=any(any(basis.rate) for basis in lapses),
            dynamic_lapses=dynamic,
            lapse_terms=terms_needed(lapses, schedule.timeline.step_length) if dynamic else 0,
            option_stress=any(basis.option_stress for basis in schedule.bases),
            basket=len(schedule.funds) if schedule.spread else 0,
            manager_fees=any(fund.manager_fee for fund in schedule.funds.values()),
            short_rate=assumptions.rates is not None,
            random_discount=assumptions.random_discount,
        )


def bounds_of(values: Floats) -> Bounds:
    """Return round bounds on a column. A term that is 0 in every row, say, then drops out of the arithmetic."""
    return Bounds(float(values.min()), float(values.max())).widened()
