"""An endowment that pays only a fraction of its benefit on death.

The benefit is the account, kept between a guarantee and a cap that each grow at their own rate.
"""

import math

from thiele.contracts import Amount, Contract, Limit, Now, Policy, Rate, Share, maximum, minimum


class PartialEndowment(Contract):
    death_share: Share
    guarantee: Amount = 0
    guarantee_growth: Rate = 0
    cap: Limit = math.inf
    cap_growth: Rate = 0

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow()
        floor = self.guarantee * (1 + self.guarantee_growth) ** now.end
        benefit = minimum(maximum(policy.account, floor), self.cap * (1 + self.cap_growth) ** now.end)
        policy.die(self.death_share * benefit)
        policy.mature(benefit)
        policy.lapse(policy.account)
