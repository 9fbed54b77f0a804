"""Gather what the solvency balance sheet needs to know of the unstressed book, block by block."""

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES
from models.montecarlo.estimates import DETAILED_FLOWS, BlockValue
from models.solvency.benefits import BenefitsToday, has_guarantees
from models.solvency.management_costs import CostCorrection
from models.solvency.undertaking import Undertaking

REPLICATES = 1 + BATCHES
_OPERATING_EXPENSES = ("expenses", "commission", "closing_expenses")  # managers' fees bear no operational risk
_EXPENSES = (*_OPERATING_EXPENSES, "manager_fees")
_AT_STEP_START = ("premiums", "expenses", "commission")


class Provisions:
    """The best estimate and the totals that go with it. The last axis of an amount is as in `Tally.replicates`."""

    def __init__(self, undertaking: Undertaking) -> None:
        book, assumptions = undertaking.book, undertaking.assumptions
        self._undertaking = undertaking
        self.timeline = assumptions.timeline(book)
        self.today = BenefitsToday.of(book, assumptions)
        self.without_and_with_guarantees = np.zeros((2, REPLICATES))
        self.surrenderable = np.zeros(REPLICATES)  # the best estimate of the rows that can be surrendered
        self.capital_at_risk = np.zeros(REPLICATES)
        self.flows = np.zeros((len(DETAILED_FLOWS), self.timeline.steps))  # present values, outgo positive
        self._time_weighted_by_fund = np.zeros((len(assumptions.market.funds), REPLICATES))

    def add(self, rows: Integers, block: BlockValue) -> None:
        """Add the valuation of some rows."""
        book, value = self._undertaking.book, block.tallies["value"].replicates
        guaranteed = has_guarantees(
            book.take(rows), self._undertaking.assumptions, block.tallies["guarantee_cost"].mean
        )
        self.without_and_with_guarantees += [value[~guaranteed].sum(axis=0), value[guaranteed].sum(axis=0)]
        self.surrenderable += value[self.today.can_surrender[rows]].sum(axis=0)
        on_death = book.count[rows] * self.today.death[rows]
        self.capital_at_risk += np.maximum(on_death[:, None] - value, 0).sum(axis=0)
        self.flows[:, : block.flows.shape[1]] += block.flows
        time_weighted = block.tallies["time_weighted_value"].replicates
        self._time_weighted_by_fund += book.by_fund(time_weighted, len(self._time_weighted_by_fund), rows)

    @property
    def best_estimate(self) -> Floats:
        """Return the whole book's best estimate."""
        return self.without_and_with_guarantees.sum(axis=0)

    @property
    def surrender_value(self) -> float:
        """Return what the whole book would be paid if it were surrendered today."""
        return float(self._undertaking.book.count @ self.today.surrender)

    @property
    def management_costs(self) -> CostCorrection | None:
        """Return the provision for management costs and its correction, if the run has rates for them."""
        rates, market = self._undertaking.management_costs, self._undertaking.assumptions.market
        return CostCorrection.of(rates, market, self._time_weighted_by_fund) if rates else None

    def by_kind(self, *, discounted: bool) -> dict[str, Floats]:
        """Return each year's benefits, expenses and premiums, all as positive amounts."""
        benefits = tuple(flow for flow in DETAILED_FLOWS if flow not in (*_EXPENSES, "premiums"))
        return {
            "benefits": self._by_year(benefits, discounted),
            "expenses": self._by_year(_EXPENSES, discounted),
            "premiums": -self._by_year(("premiums",), discounted),
        }

    @property
    def operating_expenses(self) -> Floats:
        """Return each year's undiscounted expenses and commission, on which operational risk is charged."""
        return self._by_year(_OPERATING_EXPENSES, discounted=False)

    def _by_year(self, flows: tuple[str, ...], discounted: bool) -> Floats:
        """Return the sum of these flows in each year."""
        discount = self._undertaking.assumptions.curve.discount(self.timeline.dates)
        by_step = np.zeros(self.timeline.steps)
        for flow in flows:
            at_its_date = discount[:-1] if flow in _AT_STEP_START else discount[1:]
            by_step += self.flows[DETAILED_FLOWS.index(flow)] / (1 if discounted else at_its_date)
        return np.add.reduceat(by_step, np.arange(0, self.timeline.steps, self.timeline.steps_per_year))
