"""A guarantee on an account that aims at a constant volatility, by holding less of its fund when that is turbulent.

The fund's variance is estimated by an exponentially weighted moving average of its squared log returns. The account
trades once in each step, so the result depends on `steps_per_year`.

| term | default | is |
| --- | --- | --- |
| guarantee | 0 | the least that death or maturity pays |
| target_volatility | 0.1 | the annual volatility that the account aims at |
| recent_volatility | 0.15 | the estimate of the fund's annual volatility on the valuation date |
| half_life | 0.5 | years after which a return has half its weight in the estimate |
| highest_share | 1 | the largest share of the account that may be in the fund; above 1, it borrows |
| fee | 0 | the share of the account that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from typing import Annotated

from thiele.contracts import Amount, Contract, Now, Period, Policy, Range, Share, Table, log, maximum, minimum, sqrt


class VolatilityTarget(Contract):
    guarantee: Amount = 0
    target_volatility: Share = 0.1
    recent_volatility: Share = 0.15
    half_life: Period = 0.5
    highest_share: Annotated[float, Range(0, 5, is_rate=True)] = 1
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.variance = self.recent_volatility**2
        policy.price = 1

    def step(self, policy: Policy, now: Now) -> None:
        volatility = maximum(sqrt(policy.variance), 1e-6)
        policy.grow(share=minimum(self.target_volatility / volatility, self.highest_share))
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")

        benefit = maximum(policy.account, self.guarantee)
        policy.die(benefit)
        policy.mature(benefit)
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=self.guarantee)

        price = maximum(now.unit_price, 1e-12)  # a fund that borrows can lose everything
        decay = 0.5 ** (now.length / self.half_life)
        policy.variance = decay * policy.variance + (1 - decay) * log(price / policy.price) ** 2 / now.length
        policy.price = price
