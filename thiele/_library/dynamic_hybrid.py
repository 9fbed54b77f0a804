"""A dynamic hybrid, which protects its guarantee by constant proportion portfolio insurance (CPPI).

The floor is what would grow to the guarantee at today's interest rates, after fees. In each step, a multiple of the
cushion above the floor is held in the fund, and the rest in savings. The insurer bears the gap if the fund falls
through the floor within a step, so the guarantee's cost depends on `steps_per_year`, which sets how often it trades.

| term | default | is |
| --- | --- | --- |
| guarantee | | the least that maturity pays, for the premiums paid so far |
| premium | 0 | the premium for a year; each step receives its part |
| premium_guarantee | 1 | the share of each later premium that is added to `guarantee` |
| multiplier | 4 | the amount in the fund, as a multiple of the cushion |
| highest_share | 1 | the largest share of the account that may be in the fund |
| fee | 0 | the share of the account that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Share, Table, clip, maximum


class DynamicHybrid(Contract):
    guarantee: Amount
    premium: Amount = 0
    premium_guarantee: Share = 1
    multiplier: Amount = 4
    highest_share: Share = 1
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.guarantee = self.guarantee

    def step(self, policy: Policy, now: Now) -> None:
        paid = self.premium * now.length
        policy.receive(paid)
        policy.guarantee += self.premium_guarantee * paid

        years_left = (now.steps_left + 1) * now.length
        floor = policy.guarantee / ((1 + now.rate(years_left)) * (1 - self.fee)) ** years_left
        policy.show(floor, "floor")
        exposure = self.multiplier * maximum(policy.account - floor, 0)
        policy.grow(share=clip(exposure / maximum(policy.account, 0.01), 0, self.highest_share))

        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.die(policy.account)
        policy.mature(maximum(policy.account, policy.guarantee))
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=policy.guarantee)
