"""The standard contract: a pure endowment, a term insurance or an endowment, with optional riders.

Its riders are a regular premium, withdrawals (a GMWB) and an annual ratchet of its guarantees (a GMDB and a GMMB).
"""

import math
from functools import cache
from typing import Annotated, ClassVar

from kernels.compiler.expressions import clip, maximum, minimum, where
from models.contracts.graph import ProductContract
from models.contracts.language import Contract, Now, Policy, Value
from models.contracts.tracing import traced
from models.policies.terms import Amount, Limit, Range, Rate, Share, Table
from models.time import ROUNDING

Guarantee = Annotated[float, Range(0.0, otherwise="guarantee")]
ON_SCALE = -1.0  # the surrender charge of a row that takes its product's scale
_DUST = 3e-5  # of the withdrawals, and more than single precision can leave of a guarantee that they have used up


class Standard(Contract):
    """Pays the account, within its guarantee and its cap."""

    pays_on_death: ClassVar[bool] = True
    pays_at_maturity: ClassVar[bool] = True

    guarantee: Amount = 0
    death_guarantee: Guarantee
    maturity_guarantee: Guarantee
    guarantee_growth: Annotated[float, Range(-1, 1, (False, False), is_rate=True, doubtful_above=0.2)] = 0
    cap: Limit = math.inf
    cap_growth: Rate = 0
    fee: Annotated[float, Range(0, 1, (True, False), is_rate=True, doubtful_above=0.1)] = 0
    surrender_charge: Share = ON_SCALE
    surrender_scale: Table = Table([0])  # by policy year; the run file gives it as the product's `surrender_charge`
    premium: Amount = 0
    premium_charge: Share = 0
    premium_term: Limit = math.inf
    withdrawal: Amount = 0
    withdrawal_balance: Limit = math.inf
    ratchet: bool = False

    def start(self, policy: Policy) -> None:
        policy.death_floor = self.death_guarantee
        policy.maturity_floor = self.maturity_guarantee

    def step(self, policy: Policy, now: Now) -> None:
        paying = now.start + now.length / 2 <= self.premium_term + ROUNDING
        premium = where(paying, self.premium * now.length, 0)
        policy.receive(premium)
        policy.show(premium - policy.charge(premium * self.premium_charge, "premium_charge"), "invested")

        policy.grow()
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        # A small rate, and not a factor, which single precision would round the same way in every step.
        roll_up = clip((1 + self.guarantee_growth) ** now.length - 1, -1, 1)
        policy.death_floor += policy.death_floor * roll_up
        policy.maturity_floor += policy.maturity_floor * roll_up
        cap = where(self.cap < math.inf, self.cap * (1 + self.cap_growth) ** now.end, math.inf)
        policy.show(policy.death_floor, "death_guarantee")
        policy.show(policy.maturity_floor, "maturity_guarantee")
        policy.show(cap, "cap")

        policy.die(minimum(maximum(policy.account, policy.death_floor), cap) if self.pays_on_death else 0)
        withdrawing = self._withdraw(policy, now)
        policy.mature(minimum(maximum(policy.account, policy.maturity_floor), cap) if self.pays_at_maturity else 0)

        charge = where(self.surrender_charge >= 0, self.surrender_charge, self.surrender_scale(now.policy_year))
        policy.lapse(
            policy.account * (1 - clip(charge, 0, 1)),
            guarantee=maximum(policy.death_floor, policy.maturity_floor),
            # Nobody gives up an income for an empty account.
            factor=where(withdrawing, minimum(policy.account / maximum(self.withdrawal, 1e-30), 1), 1),
        )

        due = self.ratchet & where(now.whole_life, now.anniversary, now.steps_left % now.steps_per_year == 0)
        for name, opening in (("death_floor", self.death_guarantee), ("maturity_floor", self.maturity_guarantee)):
            floor = getattr(policy, name)
            setattr(policy, name, where(due & (opening > 0), maximum(floor, policy.account), floor))

    def _withdraw(self, policy: Policy, now: Now) -> Value:
        """Pay the survivors' withdrawal, which lowers both guarantees, and return whether more are to come."""
        before, after = self._balance(now.start), self._balance(now.end)
        amount = minimum(self.withdrawal * now.length, before)
        policy.withdraw(amount)
        # Else rounding would decide whether a guarantee is left, and with it the lapses of an empty account.
        used_up = (amount > 0) & (after == 0)
        for name in ("death_floor", "maturity_floor"):
            left = maximum(getattr(policy, name) - amount, 0)
            setattr(policy, name, where(used_up, where(left > _DUST * self.withdrawal_balance, left, 0), left))
        return (self.withdrawal > 0) & (after > 0)

    def _balance(self, time: Value) -> Value:
        """Return what is left to be withdrawn at a time."""
        left = self.withdrawal_balance - self.withdrawal * time
        return where(left > ROUNDING * self.withdrawal, maximum(left, 0), 0)


class PureEndowment(Standard):
    pays_on_death = False


class TermInsurance(Standard):
    pays_at_maturity = False


KINDS: dict[str, type[Standard]] = {"pure_endowment": PureEndowment, "term": TermInsurance, "endowment": Standard}


@cache
def standard_contract(kind: str) -> ProductContract:
    """Return one of the `KINDS`, without its table."""
    return ProductContract(traced(KINDS[kind], lambda _: "the standard contract"), standard_kind=kind)
