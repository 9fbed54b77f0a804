"""A renewing guaranteed minimum accumulation benefit (GMAB).

At the end of each period the insurer tops the account up to the guarantee, which then starts again from the account.
The guarantee also holds at the policy's term.

| term | default | is |
| --- | --- | --- |
| guarantee | | the least that the account will hold at the next renewal |
| period | 10 | years between renewals, counted from issue |
| renewal_level | 1 | the new guarantee, as a multiple of the account at a renewal |
| covers_death | true | whether death pays at least the guarantee |
| fee | 0 | the share of the account that the insurer takes in a year |
| rider_fee | 0 | the share of the guarantee that it takes in a year, while the account lasts |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Period, Policy, Share, Table, floor, maximum, where


class AccumulationBenefit(Contract):
    guarantee: Amount
    period: Period = 10
    renewal_level: Amount = 1
    covers_death: bool = True
    fee: Share = 0
    rider_fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.guarantee = self.guarantee

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.charge(policy.guarantee * self.rider_fee * now.length, "rider_fee")
        policy.die(maximum(policy.account, where(self.covers_death, policy.guarantee, 0)))

        renews = floor((now.duration + now.length) / self.period) > floor(now.duration / self.period)
        shortfall = maximum(policy.guarantee - policy.account, 0)
        policy.credit(where(renews | now.last, shortfall, 0), guarantee=True)
        policy.guarantee = where(renews, self.renewal_level * policy.account, policy.guarantee)

        policy.mature(policy.account)
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=policy.guarantee)
