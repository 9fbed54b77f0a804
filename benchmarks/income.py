"""This is the lifetime withdrawal that the benchmarks time, as a user would write it. `peer_jax.py` has its rules."""

from thiele.contracts import Contract, Now, Policy, maximum, where


class LifetimeIncome(Contract):
    benefit_base: float
    income_age: float = 65
    income_rate: float = 0.05
    roll_up: float = 0.05
    fee: float = 0.0125
    rider_fee: float = 0.01

    def start(self, policy: Policy) -> None:
        policy.base = self.benefit_base

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        policy.charge(policy.account * self.fee * now.length, "fee")
        policy.charge(policy.base * self.rider_fee * now.length, "rider")
        policy.die(policy.account)

        drawing = now.age >= self.income_age
        income = self.income_rate * policy.base
        policy.withdraw(where(drawing, income * now.length, 0))
        policy.mature(policy.account)
        policy.lapse(
            policy.account, guarantee=policy.base, factor=where(policy.account < income, policy.account / income, 1)
        )

        rolled_up = where(drawing, policy.base, policy.base * (1 + self.roll_up))
        policy.base = where(now.anniversary, maximum(rolled_up, policy.account), policy.base)
