"""A guaranteed minimum income benefit (GMIB): at the term, the account or a life annuity at a guaranteed rate.

The annuity is paid yearly in advance, and is valued on the run's mortality and on each path's interest rates.

| term | default | is |
| --- | --- | --- |
| benefit_base | | the amount that may be turned into an annuity, today |
| annuity_rate | 0.05 | the guaranteed income for a year, as a share of the base |
| roll_up | 0 | the rise in the base at each anniversary |
| step_up | false | whether the base rises to the account at each anniversary |
| take_up | 1 | the share of policyholders who take the annuity when it is worth more than the account |
| fee | 0 | the share of the account that the insurer takes in a year |
| rider_fee | 0 | the share of the base that it takes in a year, while the account lasts |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Rate, Share, Table, maximum, where


class IncomeBenefit(Contract):
    benefit_base: Amount
    annuity_rate: Share = 0.05
    roll_up: Rate = 0
    step_up: bool = False
    take_up: Share = 1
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

        rolled_up = policy.base * (1 + self.roll_up)
        stepped_up = where(self.step_up, maximum(rolled_up, policy.account), rolled_up)
        policy.base = where(now.anniversary, stepped_up, policy.base)

        annuity_value = self.annuity_rate * policy.base * now.annuity()
        policy.show(annuity_value, "annuity_value")
        policy.mature(policy.account + self.take_up * maximum(annuity_value - policy.account, 0))
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=policy.base)
