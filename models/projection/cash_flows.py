"""A step's cash flows with expected numbers of lives, which follow from its events."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

from kernels.compiler.expressions import Expression, Operand, expression, maximum, total
from models.montecarlo.estimates import DETAILED_FLOWS
from models.montecarlo.step_sums import Entry
from models.projection import symbols
from models.projection.step import ACCOUNT, ZERO, Event, Step

GUARANTEE_COST = "guarantee_cost"
EXITS = {"die": "deaths", "lapse": "surrenders", "mature": "maturities"}
LIVES, ACCOUNTS = ("lives", False), ("accounts", False)  # the entries for what is in force at a step's start


class Lives(NamedTuple):
    """A number of lives, as a product. Mortality is the same on every path, and is kept apart in double precision."""

    uniform: Expression
    by_path: Expression

    def times(self, amount: Operand) -> Expression:
        """Return so much for each life."""
        return self.by_path * amount * self.uniform


def paid(payments: Iterable[tuple[Lives, Operand]]) -> Expression:
    """Return the total of some amounts for each life. Those whose lives share their path's factor are added first."""
    by_factor: dict[Expression, Expression] = {}
    for lives, amount in payments:
        by_factor[lives.by_path] = by_factor.get(lives.by_path, ZERO) + lives.uniform * amount
    return total(factor * amounts for factor, amounts in by_factor.items())


class Cohort(NamedTuple):
    """The lives that one event acts on."""

    event: Event
    reached: Lives
    leaving: Lives


def charge_figure(name: str) -> str:
    """Return the name of the figure that holds a named charge's present value."""
    return f"charge:{name}"


@dataclass(frozen=True)
class CashFlows:
    """Lives and payments through one step. With lives that are deflated, the payments are present values."""

    step: Step
    opening: Lives
    grown: Lives  # all who started the step, at its end
    cohorts: list[Cohort]
    closing: Lives

    @classmethod
    def of(cls, step: Step, opening: Lives, discount: Lives) -> Self:
        """Follow the `opening` lives through the events. `discount` multiplies them at `grow`."""
        lives = grown = opening
        cohorts = []
        for event in step.events:
            if event.action.verb == "die":
                leaving = Lives(lives.uniform * event.chance, lives.by_path)
                left = Lives(lives.uniform - leaving.uniform, lives.by_path)
            else:
                leaving = Lives(lives.uniform, lives.by_path * event.chance)
                # Not times 1 - chance, which single precision would round the same way in every step.
                left = Lives(lives.uniform, lives.by_path - leaving.by_path)
            cohorts.append(Cohort(event, lives, leaving))
            lives = left
            if event.action.verb == "grow":
                lives = grown = Lives(lives.uniform * discount.uniform, lives.by_path * discount.by_path)
        return cls(step, opening, grown, cohorts, lives)

    def outgo(self, at_end: bool) -> dict[str, Expression]:
        """Return each of `DETAILED_FLOWS` at the step's start or at its end. Premiums are negative."""
        flows = dict.fromkeys(DETAILED_FLOWS, ZERO)
        if at_end:
            flows["manager_fees"] = self.grown.times(self.step.growth.expense)
        else:
            flows["expenses"] = self.opening.times(self.step.basis_expense)
        own_expenses = "closing_expenses" if at_end else "commission"
        by_verb = {"receive": "premiums", "expense": own_expenses, "withdraw": "withdrawals"}
        for event, reached, leaving in self.cohorts:
            verb = event.action.verb
            if event.at_end == at_end and verb in EXITS:
                flows[EXITS[verb]] += leaving.times(event.amount)
                flows[own_expenses] += leaving.times(event.expense)
            elif event.at_end == at_end and verb in by_verb:
                flows[by_verb[verb]] += reached.times(event.amount) * (-1 if verb == "receive" else 1)
        return flows

    def claims(self, at_end: bool | None = None) -> Expression:
        """Return what guarantees pay beyond the account: in the whole step, or at its start or its end."""
        return paid(
            (leaving if event.action.verb in EXITS else reached, event.guaranteed)
            for event, reached, leaving in self.cohorts
            if at_end in (None, event.at_end)
        )

    def charges(self) -> dict[str, Expression]:
        """Return what each named charge takes."""
        taken = dict.fromkeys(self.step.specification.contract.graph.charges, ZERO)
        for event, reached, _ in self.cohorts:
            if event.action.verb == "charge":
                taken[event.action.name] += reached.times(event.amount)
        return taken

    def entries(self, *, fund_fees: bool) -> dict[Entry, Expression]:
        """Return every payment, every transfer between the accounts and the insurer, and the accounts in force.

        Without `fund_fees`, the funds are known to have no fee of their own. What is surely 0 is left out.
        """
        step, found = self.step, dict[Entry, Expression]()

        def add(name: str, at_end: bool, amount: Expression) -> None:
            found[name, at_end] = found.get((name, at_end), ZERO) + amount

        for at_end in (False, True):
            for flow, amount in self.outgo(at_end).items():
                add(flow, at_end, amount)
            add("guarantee_claims", at_end, self.claims(at_end))
        for event, reached, leaving in self.cohorts:
            verb = event.action.verb
            if verb == "charge":
                add(charge_figure(event.action.name), event.at_end, reached.times(event.amount))
            elif verb == "credit":
                add("bonuses", event.at_end, reached.times(event.amount - event.guaranteed))
            elif verb == "expense":
                add("contract_expenses", event.at_end, reached.times(event.amount))
            elif verb in EXITS:
                kept = leaving.times(maximum(event.account - event.amount, 0))
                add("surrender_charges" if verb == "lapse" else "forfeits", True, kept)
        if not step.specification.contract.graph.uses("mature"):
            add("forfeits", True, self.closing.times(step.states[ACCOUNT].next) * symbols.now("last"))
        if fund_fees:
            add("fund_fees", True, self.grown.times(step.growth.amount * step.market.fee("fund")))
        add(*ACCOUNTS, self.opening.times(step.opening(ACCOUNT)))
        return {entry: amount for entry, amount in found.items() if not amount.equals(0)}

    def fault(self) -> Expression:
        """Return whether a verb has an invalid argument where lives are left."""
        found = expression(0)
        for event, reached, _ in self.cohorts:
            found |= event.invalid & (reached.uniform > 0) & (reached.by_path > 0)
        return found


def per_life(step: Step) -> CashFlows:
    """Return the undiscounted cash flows of one life that starts the step."""
    one = Lives(expression(1), expression(1))
    return CashFlows.of(step, one, one)
