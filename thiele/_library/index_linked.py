"""An index-linked annuity. Each period's gain is shared and capped, and a buffer absorbs its first losses.

The index is the price of the row's fund, so that fund's `fee` stands for the dividends that a price index leaves out.
The policy holds no units. Its `fund_value` is the balance at the last reset, and the account is the insurer's money,
in savings. Within a period, the cap and the buffer count in proportion to the time that has passed.

| term | default | is |
| --- | --- | --- |
| period | 1 | years between resets, counted from issue |
| index_gain | 0 | the index's return from the last reset to the valuation date |
| participation | 1 | the multiple of a gain that is credited |
| cap_rate | none | the most that is credited for a period |
| buffer | 0.1 | the loss in a period that the insurer bears; 1 gives a fixed indexed annuity |
| death_guarantee | 0 | the least that death pays |
| surrender_charge | 0 | a table by policy year: the share of the policy's value that is kept on a lapse |
"""

import math
from typing import Annotated

from thiele.contracts import (
    Amount,
    Contract,
    Now,
    Period,
    Policy,
    Range,
    Share,
    Table,
    clip,
    floor,
    maximum,
    minimum,
    where,
)


class IndexLinked(Contract):
    period: Period = 1
    index_gain: Annotated[float, Range(-0.99, 10, is_rate=True)] = 0
    participation: Annotated[float, Range(0, 10, is_rate=True)] = 1
    cap_rate: Annotated[float, Range(0, math.inf, is_rate=True)] = math.inf
    buffer: Share = 0.1
    death_guarantee: Amount = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.balance = policy.account
        policy.price_at_reset = 1 / (1 + self.index_gain)

    def step(self, policy: Policy, now: Now) -> None:
        policy.grow(share=0)
        periods_done = floor(now.duration / self.period)
        resets = floor((now.duration + now.length) / self.period) > periods_done
        elapsed = where(resets, 1, (now.duration + now.length / 2) / self.period - periods_done)

        gain = now.unit_price / policy.price_at_reset - 1
        upside = clip(self.participation * gain, 0, self.cap_rate * elapsed)
        downside = minimum(gain + where(self.buffer < 1, self.buffer * elapsed, 1), 0)
        value = policy.balance * (1 + upside + downside)
        policy.show(value, "policy_value")

        policy.die(maximum(value, self.death_guarantee))
        policy.mature(value)
        policy.lapse(value * (1 - self.surrender_charge(now.policy_year)))

        policy.balance = where(resets, value, policy.balance)
        policy.price_at_reset = where(resets, maximum(now.unit_price, 1e-12), policy.price_at_reset)
