"""Option-based portfolio insurance (Delong, Example 2.1).

Maturity pays the larger of a guaranteed sum and some units of the fund. The account follows Black's delta hedge of that
benefit, in the fund and in bonds due at the term. It trades once a step, so it ends a little above or below the
benefit: the insurer keeps the surplus, and the shortfall is the guarantee's cost. `thiele solve RUN.toml participation`
finds the participation that the account pays for. Death and surrender pay the account.

| term | default | is |
| --- | --- | --- |
| participation | 1 | today's value of the units in the benefit, over the account |
| guaranteed_rate | 0 | the guaranteed annual growth of today's account, until maturity |
| guarantee | 0 | the guaranteed sum itself, which if above 0 takes the place of that rate |
| volatility | 0.2 | the volatility of the fund against the bond, as the hedge assumes it |
| fee | 0 | the share of the account, and of the units, that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import (
    Amount,
    Contract,
    Now,
    Policy,
    Rate,
    Share,
    Table,
    Value,
    clip,
    exp,
    log,
    maximum,
    sqrt,
    where,
)


def normal_probability(x: Value) -> Value:
    """Return the standard normal distribution function, within 0.0002, by Page's logistic approximation."""
    x = clip(x, -6, 6)
    return 1 / (1 + exp(-1.5957691 * x * (1 + 0.044715 * x**2)))


class Protected(Contract):
    participation: Amount = 1
    guaranteed_rate: Rate = 0
    guarantee: Amount = 0
    volatility: Share = 0.2
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.first_account = policy.account

    def step(self, policy: Policy, now: Now) -> None:
        years_left = (now.steps_left + 1) * now.length
        grown = policy.first_account * (1 + self.guaranteed_rate) ** (now.start + years_left)
        guarantee = where(self.guarantee > 0, self.guarantee, grown)
        units = self.participation * policy.first_account

        in_units = units * now.unit_price * (1 - self.fee) ** now.start
        bonds = guarantee / ((1 + now.rate(years_left)) * (1 - self.fee)) ** years_left
        policy.show(bonds, "floor")
        deviation = maximum(self.volatility * sqrt(years_left), 1e-6)
        delta = normal_probability(log(maximum(in_units, 1e-9) / maximum(bonds, 1e-9)) / deviation + deviation / 2)
        in_fund = clip(delta * in_units / maximum(policy.account, 1e-9), 0, 1)
        policy.grow(share=in_fund, bond=1 - in_fund)
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")

        policy.die(policy.account)
        policy.mature(maximum(units * now.unit_price * (1 - self.fee) ** now.end, guarantee))
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=guarantee)
