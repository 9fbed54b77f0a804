"""A share of the fund, plus a bonus on the average of the very portfolio that backs it (Delong, section 5).

Maturity pays some units of the fund, and a share of the account's average over the ends of all steps since issue, each
rolled up at the short rate. The account holds more than those units, since part of each gain is paid out through the
average, and the rest is in savings. That is Delong's rule, and at the fair participation it ends with exactly the
benefit on every path. Death and surrender pay the account.

| term | default | is |
| --- | --- | --- |
| bonus_share | | the share of the average that is paid as a bonus |
| participation | fair | today's value of the units in the benefit, over the account; at issue, 1 - `bonus_share` |
| accrued_bonus | 0 | the part of the bonus that past steps have earned, with its interest |
| fee | 0 | the share of the account, of the units and of the bonus that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Share, Table, clip, maximum, where

FAIR = -1  # stands for a blank participation


class Smoothed(Contract):
    bonus_share: Share
    participation: Amount = FAIR
    accrued_bonus: Amount = 0
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.first_account = policy.account
        policy.units = 0  # the value of those in the benefit
        policy.bonus = self.accrued_bonus

    def step(self, policy: Policy, now: Now) -> None:
        whole_term = now.duration + (now.steps_left + 0.5) * now.length
        # The bonus still to be earned is worth this share of the account, whatever that is invested in.
        unearned = self.bonus_share * (now.steps_left + 1) * now.length / whole_term
        fair = maximum(policy.first_account * (1 - unearned) - self.accrued_bonus, 0)
        first_units = where(self.participation < 0, fair, self.participation * policy.first_account)
        opening_price = maximum(now.unit_price, 1e-9)
        units = where(now.start > 0, policy.units, first_units * opening_price)

        policy.grow(share=clip(units / maximum((1 - unearned) * policy.account, 1e-9), 0, 1))
        left_by_fee = (1 - self.fee) ** now.length
        policy.charge(policy.account * (1 - left_by_fee), "fee")
        policy.units = units * now.unit_price / opening_price * left_by_fee
        earned = self.bonus_share * policy.account * now.length / whole_term
        policy.bonus = policy.bonus * now.savings_growth * left_by_fee + earned

        policy.die(policy.account)
        policy.mature(policy.units + policy.bonus)
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)))
