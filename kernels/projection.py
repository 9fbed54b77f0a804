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
POLYNOMIAL_TERMS = 8
POLYNOMIAL_LIMIT = 0.4  # annual lapse rates above this take the exact, slow power

_SLOTS = 8
_ACCOUNT, _DEATH_FLOOR, _MATURITY_FLOOR, _LIVES, _LAPSE, _VALUE, _TOP_UPS, _AREA = range(0, _SLOTS * LANES, LANES)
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
    dynamic_lapse: Floats  # [row, (slope, threshold, lowest, highest)]; NaN where lapses are not dynamic

    premium: Floats
    expense: Floats
    cap: Floats
    death_chance: Floats
    withdrawal: Floats
    still_withdrawing: Flags
    lapse_rate: Floats
    surrender_share: Floats
    ratchet: Flags


class Clock(NamedTuple):
    """The step's length, and (1 - (1 - rate)^length) / rate as a polynomial in the rate, lowest power first."""

    step_length: float
    polynomial: Floats


@kernel
def project(
    contracts: Contracts, clock: Clock, growth: Floats, deflator: Floats, samples: Floats, flows: Floats
) -> None:
    """Value every row on every path.

    `growth` is [tile, step, lane] and `deflator` [tile, step + 1, lane]; the last tile may be padded.
    Fills `samples[(value, guarantee cost, time-weighted value), row, path]`, and adds the present values of all
    rows and paths to `flows[flow, step]`.
    """
    buffer = np.empty(_SLOTS * LANES + 8)
    aligned = (-np.int64(buffer.ctypes.data) % 64) // 8
    state = buffer[aligned:]
    for tile in range(len(growth)):
        first = tile * LANES
        used = min(LANES, samples.shape[2] - first)
        for row in range(len(contracts.steps)):
            _open(state, contracts, row, used)
            _run_off(state, contracts, row, clock, growth[tile], deflator[tile], flows)
            for lane in range(used):
                value = state[_VALUE + lane]
                samples[0, row, first + lane] = value
                samples[1, row, first + lane] = state[_TOP_UPS + lane]
                # Σ time × flow, summed by parts.
                samples[2, row, first + lane] = clock.step_length * (contracts.steps[row] * value - state[_AREA + lane])


@inlined
def _open(state: Floats, contracts: Contracts, row: int, used: int) -> None:
    for lane in range(LANES):
        state[_ACCOUNT + lane] = contracts.account[row]
        state[_DEATH_FLOOR + lane] = contracts.death_guarantee[row]
        state[_MATURITY_FLOOR + lane] = contracts.maturity_guarantee[row]
        state[_LIVES + lane] = contracts.lives[row] if lane < used else 0.0
        state[_VALUE + lane] = state[_TOP_UPS + lane] = state[_AREA + lane] = 0.0


@inlined
def _run_off(
    state: Floats, contracts: Contracts, row: int, clock: Clock, growth: Floats, deflator: Floats, flows: Floats
) -> None:
    last = contracts.steps[row] - 1
    for step in range(last + 1):
        premium, expense = contracts.premium[row, step], contracts.expense[row, step]
        payers = _start_step(state, expense - premium, deflator[step])
        flows[PREMIUMS, step] -= payers * premium
        flows[EXPENSES, step] += payers * expense

        at_end = deflator[step + 1]
        flows[DEATHS, step] += _grow_and_die(state, contracts, row, step, growth[step], at_end)
        if contracts.withdrawal[row, step] > 0:
            flows[WITHDRAWALS, step] += _withdraw(state, contracts.withdrawal[row, step], at_end)
        if step == last:
            if contracts.pays_at_maturity[row]:
                flows[MATURITIES, step] += _mature(state, contracts.cap[row, step], at_end)
        elif contracts.lapse_rate[row, step] > 0:
            _set_lapse_chance(state, contracts, row, step, clock)
            flows[SURRENDERS, step] += _lapse(state, contracts, row, step, at_end)
        if contracts.ratchet[row, step]:
            if contracts.death_guarantee[row] > 0:
                _ratchet(state, _DEATH_FLOOR)
            if contracts.maturity_guarantee[row] > 0:
                _ratchet(state, _MATURITY_FLOOR)


@inlined
def _start_step(state: Floats, net_outgo: float, deflator: Floats) -> float:
    payers = 0.0
    for lane in range(LANES):
        lives = state[_LIVES + lane] * deflator[lane]
        payers += lives
        value = state[_VALUE + lane] + lives * net_outgo
        state[_VALUE + lane] = value
        state[_AREA + lane] += value
    return payers


@inlined
def _grow_and_die(state: Floats, contracts: Contracts, row: int, step: int, growth: Floats, deflator: Floats) -> float:
    invested = contracts.premium[row, step] * contracts.share_invested[row]
    left_after_fee, roll_up = contracts.left_after_fee[row], contracts.guarantee_growth[row]
    cap, dying = contracts.cap[row, step], contracts.death_chance[row, step]
    claiming = dying if contracts.pays_on_death[row] else 0.0
    paid = 0.0
    for lane in range(LANES):
        account = (state[_ACCOUNT + lane] + invested) * growth[lane] * left_after_fee
        floor = state[_DEATH_FLOOR + lane] * roll_up
        claims = state[_LIVES + lane] * claiming * deflator[lane]
        guaranteed = max(account, floor)
        benefit = claims * min(guaranteed, cap)
        paid += benefit
        state[_ACCOUNT + lane] = account
        state[_DEATH_FLOOR + lane] = floor
        state[_MATURITY_FLOOR + lane] *= roll_up
        state[_LIVES + lane] *= 1 - dying
        state[_VALUE + lane] += benefit
        state[_TOP_UPS + lane] += claims * (guaranteed - account)
    return paid


@inlined
def _withdraw(state: Floats, amount: float, deflator: Floats) -> float:
    paid = 0.0
    for lane in range(LANES):
        claims = state[_LIVES + lane] * deflator[lane]
        left = state[_ACCOUNT + lane] - amount
        paid += claims * amount
        state[_ACCOUNT + lane] = max(left, 0.0)
        state[_DEATH_FLOOR + lane] = max(state[_DEATH_FLOOR + lane] - amount, 0.0)
        state[_MATURITY_FLOOR + lane] = max(state[_MATURITY_FLOOR + lane] - amount, 0.0)
        state[_VALUE + lane] += claims * amount
        state[_TOP_UPS + lane] += claims * max(-left, 0.0)
    return paid


@inlined
def _mature(state: Floats, cap: float, deflator: Floats) -> float:
    paid = 0.0
    for lane in range(LANES):
        claims = state[_LIVES + lane] * deflator[lane]
        guaranteed = max(state[_ACCOUNT + lane], state[_MATURITY_FLOOR + lane])
        benefit = claims * min(guaranteed, cap)
        paid += benefit
        state[_VALUE + lane] += benefit
        state[_TOP_UPS + lane] += claims * (guaranteed - state[_ACCOUNT + lane])
    return paid


@inlined
def _set_lapse_chance(state: Floats, contracts: Contracts, row: int, step: int, clock: Clock) -> None:
    rate = contracts.lapse_rate[row, step]
    slope, threshold = contracts.dynamic_lapse[row, 0], contracts.dynamic_lapse[row, 1]
    lowest, highest = contracts.dynamic_lapse[row, 2], contracts.dynamic_lapse[row, 3]
    if np.isnan(slope):
        chance = 1 - (1 - rate) ** clock.step_length
        for lane in range(LANES):
            state[_LAPSE + lane] = chance
    elif rate * highest <= POLYNOMIAL_LIMIT:
        c0, c1, c2, c3, c4, c5, c6, c7 = clock.polynomial
        for lane in range(LANES):
            x = rate * _dynamic_factor(state, lane, slope, threshold, lowest, highest)
            state[_LAPSE + lane] = x * (c0 + x * (c1 + x * (c2 + x * (c3 + x * (c4 + x * (c5 + x * (c6 + x * c7)))))))
    else:
        for lane in range(LANES):
            x = rate * _dynamic_factor(state, lane, slope, threshold, lowest, highest)
            state[_LAPSE + lane] = 1 - max(1 - x, 0.0) ** clock.step_length


@inlined
def _dynamic_factor(state: Floats, lane: int, slope: float, threshold: float, lowest: float, highest: float) -> float:
    guarantee: float = max(state[_DEATH_FLOOR + lane], state[_MATURITY_FLOOR + lane])
    account: float = state[_ACCOUNT + lane]
    factor = min(max(1 - slope * (guarantee / max(account, _EMPTY) - threshold), lowest), highest)
    return lowest if (account <= 0) & (guarantee > 0) else factor


@inlined
def _lapse(state: Floats, contracts: Contracts, row: int, step: int, deflator: Floats) -> float:
    # Nobody gives up an income for an empty account. With no income left, the brake is always 1.
    braking = contracts.still_withdrawing[row, step]
    brake_start, brake_slope = (0.0, 1 / contracts.yearly_withdrawal[row]) if braking else (1.0, 0.0)
    share = contracts.surrender_share[row, step]
    paid = 0.0
    for lane in range(LANES):
        account = state[_ACCOUNT + lane]
        leavers = state[_LIVES + lane] * state[_LAPSE + lane] * min(brake_start + brake_slope * account, 1.0)
        benefit = leavers * deflator[lane] * account * share
        paid += benefit
        state[_LIVES + lane] -= leavers
        state[_VALUE + lane] += benefit
    return paid


@inlined
def _ratchet(state: Floats, floor: int) -> None:
    for lane in range(LANES):
        state[floor + lane] = max(state[floor + lane], state[_ACCOUNT + lane])
