"""A ratchet on the very portfolio that backs it (Delong, section 3).

Maturity pays a share of the account's highest value on a lock date, grown from then at the guaranteed rate. The account
holds bonds due at the term for the sum locked so far, and the rest in the fund. So the guarantee costs the insurer
nothing, unless rates fall so low that a new lock costs more than the account; `thiele design` finds the terms for which
that cannot happen. Lock dates are counted from issue. Death and surrender pay the account.

| term | default | is |
| --- | --- | --- |
| guaranteed_rate | 0 | the annual growth of a locked value, until maturity |
| share | 1 | the share of the highest value that is locked in |
| locks_per_year | 1 | the number of lock dates in a year |
| guarantee | 0 | the sum at maturity that is locked in so far; with 0, today is the first lock date |
| fee | 0 | the share of the account that the insurer takes in a year |
| surrender_charge | 0 | a table by policy year: the share of the account that is kept on a lapse |
"""

from thiele.contracts import Amount, Contract, Now, Policy, Rate, Share, Table, clip, floor, maximum, where


class Locked(Contract):
    guaranteed_rate: Rate = 0
    share: Share = 1
    locks_per_year: Amount = 1
    guarantee: Amount = 0
    fee: Share = 0
    surrender_charge: Table = Table([0])

    def start(self, policy: Policy) -> None:
        policy.first_lock = where(self.guarantee > 0, 0, policy.account)
        policy.locked = self.guarantee

    def step(self, policy: Policy, now: Now) -> None:
        years_left = (now.steps_left + 1) * now.length
        locked = maximum(
            policy.locked, self.share * policy.first_lock * (1 + self.guaranteed_rate) ** (now.start + years_left)
        )
        bonds = locked / ((1 + now.rate(years_left)) * (1 - self.fee)) ** years_left
        policy.show(bonds, "floor")
        in_bonds = clip(bonds / maximum(policy.account, 1e-9), 0, 1)
        policy.grow(share=1 - in_bonds, bond=in_bonds)
        policy.charge(policy.account * (1 - (1 - self.fee) ** now.length), "fee")

        locks_so_far = floor(now.duration * self.locks_per_year)
        is_lock_date = (floor((now.duration + now.length) * self.locks_per_year) > locks_so_far) | now.last
        offered = self.share * policy.account * (1 + self.guaranteed_rate) ** (now.steps_left * now.length)
        policy.locked = where(is_lock_date, maximum(locked, offered), locked)

        policy.die(policy.account)
        policy.mature(policy.locked)
        policy.lapse(policy.account * (1 - self.surrender_charge(now.policy_year)), guarantee=policy.locked)
