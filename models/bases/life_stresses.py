"""Stresses of mortality, of lapses and of expenses."""

from dataclasses import dataclass

from models.bases.behaviour import Expenses, LapseStress


@dataclass(frozen=True)
class MortalityStress:
    """These replace the fields of the same names in a mortality basis."""

    stress: float = 1.0
    first_year_addition: float = 0.0
    addition_years: float = 1.0


@dataclass(frozen=True)
class ExpenseStress:
    """A factor on the expenses, and an addition to their inflation."""

    factor: float
    inflation: float

    def applied(self, expenses: Expenses) -> Expenses:
        """Return the stressed expenses."""
        inflation = expenses.inflation + self.inflation
        return expenses.changed(per_policy=expenses.per_policy * self.factor, inflation=inflation)


LifeStress = MortalityStress | LapseStress | ExpenseStress
