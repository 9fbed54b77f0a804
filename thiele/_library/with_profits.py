"""A with-profit policy, whose bonuses follow the rule of Grosen and Jørgensen (2000).

The account is the policy's asset share, and `fund_value` is its opening value. The guaranteed benefit grows at a rate
that is declared at each anniversary for the coming year: a share of the surplus above a target, and never less than the
guaranteed rate. Death and maturity add a terminal bonus. The insurer keeps what is left, and bears any shortfall.

| term | default | is |
| --- | --- | --- |
| guarantee | | the guaranteed benefit today, with the bonuses that have been declared |
| guaranteed_rate | 0 | the least that it grows by in a year |
| declared_rate | 0 | the rate until the next anniversary, if that is more than `guaranteed_rate` |
| target_surplus | 0.1 | the surplus that is held back, as a share of the guaranteed benefit |
| distribution | 0.3 | the share of the surplus above the target that is declared each year |
| terminal_bonus | 0.9 | the share of the surplus that is paid on death, surrender or maturity |
| market_value_reduction | true | whether a surrender is limited to the asset share |
| fund_share | 1 | the share of the assets that is in the row's fund; the rest is in savings |
| fee | 0 | the share of the assets that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the benefit that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Rate, Share, Table, maximum, minimum, where


class WithProfits(Contract):
    guarantee: Amount
    guaranteed_rate: Rate = 0
    declared_rate: Rate = 0
    target_surplus: Share = 0.1
    distribution: Share = 0.3
    terminal_bonus: Share = 0.9
    market_value_reduction: bool = True
    fund_share: Share = 1
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.guarantee = self.guarantee
        policy.rate = maximum(self.declared_rate, self.guaranteed_rate)

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow(share=self.fund_share)
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")
        policy.guarantee *= (1 + policy.rate) ** now.length

        surplus = policy.account - policy.guarantee
        benefit = policy.guarantee + self.terminal_bonus * maximum(surplus, 0)
        policy.die(benefit)
        policy.mature(benefit)
        surrender_value = where(self.market_value_reduction, minimum(benefit, policy.account), benefit)
        policy.lapse(surrender_value * (1 - self.surrender_charge(now.policy_year)), guarantee=policy.guarantee)

        bonus_rate = self.distribution * (surplus / policy.guarantee - self.target_surplus)
        declared = where(policy.guarantee > 0, maximum(bonus_rate, self.guaranteed_rate), self.guaranteed_rate)
        policy.rate = where(now.anniversary, declared, policy.rate)
