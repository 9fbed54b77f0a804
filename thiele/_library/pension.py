"""A unit-linked pension, with indexed regular premiums that may stop, commission and life cover.

| term | default | is |
| --- | --- | --- |
| premium | 0 | the premium for a year, at today's level; each step receives its part |
| premium_term | for ever | years from the valuation date for which premiums are due |
| indexation | 0 | the rise in the premium at each anniversary |
| paid_up_rate | 0 | the annual rate at which policies stop paying; the lapse stresses scale it |
| premium_charge | 0 | the share of each premium that the insurer keeps |
| fee | 0 | the share of the account that the insurer takes in a year |
| policy_fee | 0 | the amount that it takes in a year |
| death_multiple | 1.01 | death pays this multiple of the account, or `sum_assured` if that is more |
| sum_assured | 0 | the least that death pays |
| guarantee | 0 | the least that maturity pays, for the premiums paid so far |
| premium_guarantee | 0 | the share of each later premium that is added to `guarantee` |
| risk_rate | 0 | a table by age: the annual charge for each unit of death benefit above the account |
| commission | 0 | a table by policy year: the share of each premium that is paid to the seller |
| clawback | 0 | a table by policy year: the share of a year's premium that the seller repays on a lapse |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

import math

from thiele.contracts import Amount, Contract, Limit, Now, Policy, Rate, Share, Table, Value, maximum, where


class Pension(Contract):
    premium: Amount = 0
    premium_term: Limit = math.inf
    indexation: Rate = 0
    paid_up_rate: Share = 0
    premium_charge: Share = 0
    fee: Share = 0
    policy_fee: Amount = 0
    death_multiple: Amount = 1.01
    sum_assured: Amount = 0
    guarantee: Amount = 0
    premium_guarantee: Share = 0
    risk_rate: Table = Table([0])
    commission: Table = Table([0])
    clawback: Table = Table([0])
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.premium = self.premium
        policy.guarantee = self.guarantee

    def step(self, policy: Policy, now: Now) -> None:
        annual_premium = where(now.start + now.length / 2 < self.premium_term, policy.premium, 0)
        paid = annual_premium * now.length
        policy.receive(paid)
        policy.charge(self.premium_charge * paid, "premium_charge")
        policy.expense(self.commission(now.policy_year) * paid)
        policy.guarantee += self.premium_guarantee * paid

        policy.grow()
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.charge(self.policy_fee * now.length, "policy_fee")
        sum_at_risk = maximum(self.death_benefit(policy) - policy.account, 0)
        policy.charge(sum_at_risk * self.risk_rate(now.age) * now.length, "risk_charge")

        policy.die(self.death_benefit(policy))
        policy.mature(maximum(policy.account, policy.guarantee))
        policy.lapse(
            policy.account * (1 - self.surrender_charge(now.policy_year)),
            guarantee=policy.guarantee,
            expense=-self.clawback(now.policy_year) * annual_premium,
        )

        indexed = where(now.anniversary, policy.premium * (1 + self.indexation), policy.premium)
        policy.premium = where(now.happens(self.paid_up_rate, lapse=True), 0, indexed)

    def death_benefit(self, policy: Policy) -> Value:
        """Return what a death would pay at this point of the step."""
        return maximum(self.death_multiple * policy.account, self.sum_assured)
