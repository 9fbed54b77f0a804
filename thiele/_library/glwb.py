"""A guaranteed lifetime withdrawal benefit (GLWB): an income for life, which goes on when the account is empty.

Give it a term that outlasts the life, such as 999. For an income to the last of two lives, set `joint` to `last`.

| term | default | is |
| --- | --- | --- |
| benefit_base | | the amount on which the income and the rider's fee are worked out, today |
| income_age | 65 | the first life's age when the income starts, or started |
| income_rate | 0.05 | a table by `income_age`: the income for a year, as a share of the base |
| roll_up | 0 | the rise in the base at each anniversary before the income starts |
| step_up | true | whether the base rises to the account at each anniversary |
| fee | 0 | the share of the account that the insurer takes in a year |
| rider_fee | 0 | the share of the base that it takes in a year, while the account lasts |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Rate, Share, Table, maximum, where


class LifetimeWithdrawal(Contract):
    benefit_base: Amount
    income_age: Amount = 65
    income_rate: Table = Table([0.05])
    roll_up: Rate = 0
    step_up: bool = True
    fee: Share = 0
    rider_fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.base = self.benefit_base

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.charge(policy.base * self.rider_fee * now.length, "rider_fee")
        policy.die(policy.account)

        drawing = now.age >= self.income_age
        annual_income = self.income_rate(self.income_age) * policy.base
        policy.withdraw(where(drawing, annual_income * now.length, 0))
        policy.mature(policy.account)
        policy.lapse(
            policy.account * (1 - self.surrender_charge(now.policy_year)),
            guarantee=policy.base,
            # Lapses fade out over the account's last year, since nobody gives up an income for an empty account.
            factor=where(policy.account < annual_income, policy.account / annual_income, 1),
        )

        rolled_up = where(drawing, policy.base, policy.base * (1 + self.roll_up))
        stepped_up = where(self.step_up, maximum(rolled_up, policy.account), rolled_up)
        policy.base = where(now.anniversary, stepped_up, policy.base)
