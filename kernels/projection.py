"""Project any contract forward along paths, with expected numbers of lives.

The order of the loops is row, step, path. The innermost runs over `LANES` paths with no branch, call or power,
so that it vectorises. Its state is one flat buffer at constant offsets, which spares the compiler from proving
that several arrays do not overlap.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.jit import inlined, kernel

LANES = 256
PREMIUMS, DEATHS, MATURITIES, SURRENDERS, WITHDRAWALS, EXPENSES = range(6)
POLYNOMIAL_TERMS = 5
FIELDS = 5
ACCOUNT, DEATH_FLOOR, MATURITY_FLOOR, DEATH_BENEFIT, LAPSE = range(FIELDS)  # of a trace

_SLOT = LANES + 40  # slots a multiple of 4 KB apart would look like one address to the processor
SLOTS = 8  # the first three are numbered as the fields of a trace
STATE_SIZE = SLOTS * _SLOT
# _LIVES are deflated, and _AREA sums the value so far over the steps.
_ACCOUNT, _DEATH_FLOOR, _MATURITY_FLOOR, _LIVES, _VALUE, _TOP_UPS, _AREA, _DEATH_BENEFIT = range(0, STATE_SIZE, _SLOT)
_EMPTY = 1e-200  # stands for an empty account in a denominator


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

    premium: Floats
    expense: Floats
    cap: Floats
    death_chance: Floats
    withdrawal: Floats
    still_withdrawing: Flags
    lapse_rule: Integers  # a row of the table of `LapseRules`
    surrender_share: Floats
    ratchet: Flags


class LapseRules(NamedTuple):
    """Each rule's annual rate is rate × f, where f = clip(intercept - slope × guarantee / account, lowest, highest).

    The chance in a step is a polynomial in f, lowest power first; or NaN, where none is close enough to the power.
    """

    step_length: float
    rate: Floats
    factor: Floats  # [rule, (intercept, slope, lowest, highest)]
    polynomial: Floats


@kernel
def project(
    contracts: Contracts,
    lapses: LapseRules,
    paths: tuple[Floats, Floats],
    state: Floats,
    samples: Floats,
    flows: Floats,
) -> None:
    """Value every row on every path.

    `paths` are each step's growth of the fund and of the deflator, as [tile, step, lane]; the last tile may be padded.
    Fills `samples[(value, guarantee cost, time-weighted value), row, path]`, and adds the present values of all
    rows and paths to `flows[flow, step]`.
    """
    growth, discount = paths
    for tile in range(len(growth)):
        first = tile * LANES
        used = min(LANES, samples.shape[2] - first)
        for row in range(len(contracts.steps)):
            open_row(state, contracts, row, used)
            _run_off(state, contracts, row, lapses, growth[tile], discount[tile], flows)
            for lane in range(used):
                value = state[_VALUE + lane]
                samples[0, row, first + lane] = value
                samples[1, row, first + lane] = state[_TOP_UPS + lane]
                # Σ time × flow, summed by parts.
                samples[2, row, first + lane] = lapses.step_length * (
                    contracts.steps[row] * value - state[_AREA + lane]
                )


@kernel
def trace(
    contracts: Contracts, row: int, lapses: LapseRules, start: Floats, growth: Floats, state: Floats, out: Floats
) -> None:
    """Fill `out[date, field, lane]` for one life on one tile of paths, whose account is first multiplied by `start`.

    The account and guarantees are those before the step's premium. The death benefit and the survivor's chance of
    lapsing are those at its end.
    """
    open_row(state, contracts, row, LANES)
    for lane in range(LANES):
        state[_ACCOUNT + lane] *= start[lane]
    for step in range(contracts.steps[row]):
        _record(state, out[step])
        trace_step(state, contracts, row, step, lapses, growth[step], out[step, DEATH_BENEFIT], out[step, LAPSE])
    _record(state, out[contracts.steps[row]])


@inlined
def trace_step(
    state: Floats,
    contracts: Contracts,
    row: int,
    step: int,
    lapses: LapseRules,
    growth: Floats,
    death_benefit: Floats,
    lapse: Floats,
) -> None:
    """Move one life's contract on by a step, and note what death pays in it and the survivor's chance of lapsing."""
    _advance(state, contracts, row, step, growth, growth, True)  # no discount is read when tracing
    paid = 1.0 if contracts.pays_on_death[row] else 0.0
    for lane in range(LANES):
        death_benefit[lane] = state[_DEATH_BENEFIT + lane] * paid
        state[_LIVES + lane] = 1.0
    if step < contracts.steps[row] - 1:
        _lapse(state, contracts, row, step, lapses)
    for lane in range(LANES):
        lapse[lane] = 1 - state[_LIVES + lane]
    _ratchet(state, contracts, row, step)


@inlined
def _record(state: Floats, out: Floats) -> None:
    for lane in range(LANES):
        out[ACCOUNT, lane] = state[_ACCOUNT + lane]
        out[DEATH_FLOOR, lane] = state[_DEATH_FLOOR + lane]
        out[MATURITY_FLOOR, lane] = state[_MATURITY_FLOOR + lane]


@inlined
def open_row(state: Floats, contracts: Contracts, row: int, used: int) -> None:
    for lane in range(LANES):
        state[_ACCOUNT + lane] = contracts.account[row]
        state[_DEATH_FLOOR + lane] = contracts.death_guarantee[row]
        state[_MATURITY_FLOOR + lane] = contracts.maturity_guarantee[row]
        state[_LIVES + lane] = contracts.lives[row] if lane < used else 0.0
        state[_VALUE + lane] = state[_TOP_UPS + lane] = state[_AREA + lane] = 0.0


@inlined
def _run_off(
    state: Floats, contracts: Contracts, row: int, lapses: LapseRules, growth: Floats, discount: Floats, flows: Floats
) -> None:
    last = contracts.steps[row] - 1
    for step in range(last + 1):
        at_start, deaths, survivors = _advance(state, contracts, row, step, growth[step], discount[step], False)
        flows[PREMIUMS, step] -= at_start * contracts.premium[row, step]
        flows[EXPENSES, step] += at_start * contracts.expense[row, step]
        flows[DEATHS, step] += deaths
        flows[WITHDRAWALS, step] += survivors * contracts.withdrawal[row, step]
        if step < last:
            flows[SURRENDERS, step] += _lapse(state, contracts, row, step, lapses)
        elif contracts.pays_at_maturity[row]:
            flows[MATURITIES, step] += _mature(state, contracts.cap[row, step])
        _ratchet(state, contracts, row, step)


@inlined
def _advance(
    state: Floats, contracts: Contracts, row: int, step: int, growth: Floats, discount: Floats, tracing: bool
) -> tuple[float, float, float]:
    """Premium and expense; growth and fee; deaths; the survivors' withdrawal.

    Returns, deflated and summed over the lanes: the lives at the start, the death benefits, and the survivors.
    """
    premium, expense = contracts.premium[row, step], contracts.expense[row, step]
    left_after_fee, roll_up = contracts.left_after_fee[row], contracts.guarantee_growth[row]
    invested = premium * contracts.share_invested[row] * left_after_fee
    cap, withdrawal = contracts.cap[row, step], contracts.withdrawal[row, step]
    claiming = contracts.death_chance[row, step] if contracts.pays_on_death[row] else 0.0
    surviving = 1 - contracts.death_chance[row, step]
    at_start = at_end = death_benefits = 0.0
    for lane in range(LANES):
        lives = state[_LIVES + lane]
        at_start += lives
        value = state[_VALUE + lane] + lives * (expense - premium)

        lives *= discount[lane]
        at_end += lives
        account = (state[_ACCOUNT + lane] * left_after_fee + invested) * growth[lane]
        death_floor = state[_DEATH_FLOOR + lane] * roll_up
        guaranteed = max(account, death_floor)
        death_benefit = min(guaranteed, cap)
        death_benefits += lives * death_benefit
        funded = min(account, withdrawal)

        if tracing:
            state[_DEATH_BENEFIT + lane] = death_benefit
        else:
            state[_AREA + lane] += value
            state[_VALUE + lane] = value + lives * (claiming * death_benefit + surviving * withdrawal)
            state[_TOP_UPS + lane] += lives * (claiming * (guaranteed - account) + surviving * (withdrawal - funded))
            state[_LIVES + lane] = lives * surviving
        state[_ACCOUNT + lane] = account - funded
        state[_DEATH_FLOOR + lane] = max(death_floor - withdrawal, 0.0)
        state[_MATURITY_FLOOR + lane] = max(state[_MATURITY_FLOOR + lane] * roll_up - withdrawal, 0.0)
    return at_start, death_benefits * claiming, at_end * surviving


@inlined
def _mature(state: Floats, cap: float) -> float:
    paid = 0.0
    for lane in range(LANES):
        guaranteed = max(state[_ACCOUNT + lane], state[_MATURITY_FLOOR + lane])
        benefit = state[_LIVES + lane] * min(guaranteed, cap)
        paid += benefit
        state[_VALUE + lane] += benefit
        state[_TOP_UPS + lane] += state[_LIVES + lane] * (guaranteed - state[_ACCOUNT + lane])
    return paid


@inlined
def _lapse(state: Floats, contracts: Contracts, row: int, step: int, lapses: LapseRules) -> float:
    rule = contracts.lapse_rule[row, step]
    share: float = contracts.surrender_share[row, step]
    factor = lapses.factor[rule, 0], lapses.factor[rule, 1], lapses.factor[rule, 2], lapses.factor[rule, 3]
    terms = lapses.polynomial[rule]
    c0, c1, c2, c3, c4 = terms[0], terms[1], terms[2], terms[3], terms[4]
    # Nobody gives up an income for an empty account. With no income left, the brake is always 1.
    brake = (0.0, 1 / contracts.yearly_withdrawal[row]) if contracts.still_withdrawing[row, step] else (1.0, 0.0)
    accounts = 0.0
    if np.isnan(c0):
        for lane in range(LANES):
            chance = 1 - max(1 - lapses.rate[rule] * _factor(state, lane, factor), 0.0) ** lapses.step_length
            accounts += _surrender(state, lane, chance, brake, share)
    elif c1 != 0:
        for lane in range(LANES):
            f = _factor(state, lane, factor)
            accounts += _surrender(state, lane, c0 + f * (c1 + f * (c2 + f * (c3 + f * c4))), brake, share)
    elif c0 != 0:
        for lane in range(LANES):
            accounts += _surrender(state, lane, c0, brake, share)
    return accounts * share


@inlined
def _factor(state: Floats, lane: int, rule: tuple[float, float, float, float]) -> float:
    intercept, slope, lowest, highest = rule
    guarantee: float = max(state[_DEATH_FLOOR + lane], state[_MATURITY_FLOOR + lane])
    account: float = max(state[_ACCOUNT + lane], _EMPTY)
    return min(max(intercept - slope * (guarantee / account), lowest), highest)


@inlined
def _surrender(state: Floats, lane: int, chance: float, brake: tuple[float, float], share: float) -> float:
    account = state[_ACCOUNT + lane]
    leavers = state[_LIVES + lane] * min(brake[0] + brake[1] * account, 1.0) * chance
    given_up: float = leavers * account
    state[_LIVES + lane] -= leavers
    state[_VALUE + lane] += given_up * share
    return given_up


@inlined
def _ratchet(state: Floats, contracts: Contracts, row: int, step: int) -> None:
    if contracts.ratchet[row, step]:
        if contracts.death_guarantee[row] > 0:
            _raise_to_account(state, _DEATH_FLOOR)
        if contracts.maturity_guarantee[row] > 0:
            _raise_to_account(state, _MATURITY_FLOOR)


@inlined
def _raise_to_account(state: Floats, floor: int) -> None:
    for lane in range(LANES):
        state[floor + lane] = max(state[floor + lane], state[_ACCOUNT + lane])
