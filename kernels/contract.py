"""One step of one life's contract, on a pack of paths. Valuing, fitting and hedging all go through `advance`."""

from typing import NamedTuple

from kernels.arrays import Flags, Floats, Integers, Reals
from kernels.jit import inlined
from kernels.packs import WIDTH, Pack, load, maximum, minimum, store

BALANCES = 3
ACCOUNT, DEATH_FLOOR, MATURITY_FLOOR = range(BALANCES)  # the first fields of any state, which is [field, lane]


class Contracts(NamedTuple):
    """The terms of some rows, per life and per step: [row], then [row, step]."""

    steps: Integers
    lives: Floats
    account: Floats
    death_guarantee: Floats
    maturity_guarantee: Floats
    pays_on_death: Flags
    pays_at_maturity: Flags
    left_after_fee: Floats
    guarantee_growth: Floats
    share_invested: Floats
    yearly_withdrawal: Floats
    last_withdrawal: Integers  # the step that uses up the balance, if any does
    dust: Floats  # a guarantee no larger than this ends with that step

    premium: Floats
    expense: Floats
    cap: Floats
    death_chance: Floats
    withdrawal: Floats
    still_withdrawing: Flags
    lapse_rule: Integers  # a row of the table of `LapseRules`
    surrender_share: Floats
    ratchet: Flags


class Terms(NamedTuple):
    """Those of one row in one step.

    The fee and the roll-up are kept as small rates: as factors, single precision would round them alike at every step.
    """

    invested: float
    fee: float
    roll_up: float
    cap: float
    withdrawal: float


class Balances(NamedTuple):
    account: Pack
    death_floor: Pack
    maturity_floor: Pack


class Step(NamedTuple):
    """What a step holds for a life that starts it."""

    death_benefit: Pack  # if the contract pays one
    death_top_up: Pack
    shortfall: Pack  # the part of a survivor's withdrawal that the account could not fund
    after: Balances


@inlined
def terms_of(contracts: Contracts, row: int, step: int) -> Terms:
    return Terms(
        contracts.premium[row, step] * contracts.share_invested[row],
        1 - contracts.left_after_fee[row],
        contracts.guarantee_growth[row] - 1,
        contracts.cap[row, step],
        contracts.withdrawal[row, step],
    )


@inlined
def advance(before: Balances, terms: Terms, growth: Pack) -> Step:
    """Premium; growth and fee; deaths; the survivors' withdrawal. Then come `sweep_dust`, lapses and `ratchet`."""
    account = (before.account + terms.invested) * growth
    account -= account * terms.fee
    death_floor = before.death_floor + before.death_floor * terms.roll_up
    maturity_floor = before.maturity_floor + before.maturity_floor * terms.roll_up

    guaranteed, overdrawn = maximum(account, death_floor), account - terms.withdrawal
    after = Balances(
        maximum(overdrawn, 0), maximum(death_floor - terms.withdrawal, 0), maximum(maturity_floor - terms.withdrawal, 0)
    )
    return Step(minimum(guaranteed, terms.cap), guaranteed - account, after.account - overdrawn, after)


@inlined
def sweep_dust(contracts: Contracts, row: int, step: int, state: Reals) -> None:
    """Else rounding would decide whether a guarantee is left, and with it the lapses of an empty account."""
    if step == contracts.last_withdrawal[row]:
        for floor in (DEATH_FLOOR, MATURITY_FLOOR):
            for path in range(state.shape[1]):
                state[floor, path] = state[floor, path] if state[floor, path] > contracts.dust[row] else 0.0


@inlined
def ratchet(contracts: Contracts, row: int, step: int, state: Reals) -> None:
    if not contracts.ratchet[row, step]:
        return
    for floor, opening in ((DEATH_FLOOR, contracts.death_guarantee), (MATURITY_FLOOR, contracts.maturity_guarantee)):
        if opening[row] > 0:
            for path in range(0, state.shape[1], WIDTH):
                store(state, (floor, path), maximum(load(state, (floor, path)), load(state, (ACCOUNT, path))))


@inlined
def at_maturity(contracts: Contracts, row: int, last: Balances) -> tuple[Pack, Pack]:
    """A survivor's benefit, and how far the guarantee exceeds the account."""
    guaranteed, paid = maximum(last.account, last.maturity_floor), 1.0 if contracts.pays_at_maturity[row] else 0.0
    return paid * minimum(guaranteed, contracts.cap[row, contracts.steps[row] - 1]), paid * (guaranteed - last.account)


@inlined
def open_row(contracts: Contracts, row: int, state: Reals) -> None:
    state[ACCOUNT] = contracts.account[row]
    state[DEATH_FLOOR] = contracts.death_guarantee[row]
    state[MATURITY_FLOOR] = contracts.maturity_guarantee[row]


@inlined
def balances(state: Reals, lane: int) -> Balances:
    return Balances(load(state, (ACCOUNT, lane)), load(state, (DEATH_FLOOR, lane)), load(state, (MATURITY_FLOOR, lane)))


@inlined
def keep(state: Reals, lane: int, now: Balances) -> None:
    store(state, (ACCOUNT, lane), now.account)
    store(state, (DEATH_FLOOR, lane), now.death_floor)
    store(state, (MATURITY_FLOOR, lane), now.maturity_floor)
