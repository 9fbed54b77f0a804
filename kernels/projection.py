"""Project any contract forward along paths, with expected numbers of lives.

It runs in the precision of the arrays that it is given. What is the same on every path (survival and the curve's
discount factor) is carried apart in double precision, since its rounding would not average out.
"""

from typing import NamedTuple

from kernels.arrays import Floats, Reals
from kernels.contract import (
    BALANCES,
    Contracts,
    advance,
    at_maturity,
    balances,
    keep,
    open_row,
    ratchet,
    sweep_dust,
    terms_of,
)
from kernels.jit import inlined, kernel
from kernels.lapses import LapseRules, lapse_chance, lapsing_of
from kernels.packs import LANES, WIDTH, add_to, like, load, store, total

PREMIUMS, DEATHS, MATURITIES, SURRENDERS, WITHDRAWALS, EXPENSES = range(6)  # in the order of `FLOWS`
TRACE_FIELDS, STATE_FIELDS = BALANCES + 2, BALANCES + 4
DEATH_BENEFIT, LAPSE = range(BALANCES, TRACE_FIELDS)
# _STAYING is the share that has not lapsed, times the path's weight; _AREA sums the value so far over the steps.
_STAYING, _VALUE, _TOP_UPS, _AREA = range(BALANCES, STATE_FIELDS)


class Paths(NamedTuple):
    """The last tile may be padded."""

    growth: Reals  # [tile, step, lane]: of the fund, in money
    discount: Floats  # [step]
    weight: Reals  # [tile, step, lane]: multiplies the discount; no tiles if all are 1


class Scratch(NamedTuple):
    state: Reals  # [STATE_FIELDS, lane]
    flows: Reals  # [step, flow, WIDTH], given as zeros


@kernel
def project(
    contracts: Contracts, lapses: LapseRules, paths: Paths, scratch: Scratch, samples: Floats, flows: Floats
) -> None:
    """Value every row on every path.

    Fills `samples[(value, guarantee cost, time-weighted value), row, path]`, and adds the present values of all rows
    and paths to `flows[flow, step]`.
    """
    state = scratch.state
    for tile in range(len(paths.growth)):
        first = tile * LANES
        used = min(LANES, samples.shape[2] - first)
        for row, steps in enumerate(contracts.steps):
            open_row(contracts, row, state)
            state[BALANCES:] = 0.0
            state[_STAYING, :used] = 1.0
            in_force = contracts.lives[row]
            for step in range(steps):
                in_force = _advance(contracts, row, step, in_force, paths, tile, scratch)
                sweep_dust(contracts, row, step, state)
                _lapse(contracts, lapses, row, step, in_force, scratch)
                ratchet(contracts, row, step, state)
            _mature(contracts, row, in_force, scratch)
            for lane in range(used):
                samples[0, row, first + lane] = value = state[_VALUE, lane]
                samples[1, row, first + lane] = state[_TOP_UPS, lane]
                samples[2, row, first + lane] = lapses.step_length * (steps * value - state[_AREA, lane])  # by parts
        for step in range(paths.growth.shape[1]):
            for flow in range(len(flows)):
                flows[flow, step] += total(load(scratch.flows, (step, flow, 0)))
                store(scratch.flows, (step, flow, 0), 0)


@inlined
def _advance(
    contracts: Contracts, row: int, step: int, in_force: float, paths: Paths, tile: int, scratch: Scratch
) -> float:
    """`in_force` is the row's survivors of mortality alone, discounted. Returns it for the step's end."""
    terms, state, weighted = terms_of(contracts, row, step), scratch.state, len(paths.weight) > 0
    premium, expense = in_force * contracts.premium[row, step], in_force * contracts.expense[row, step]
    dying = in_force * paths.discount[step] * contracts.death_chance[row, step]
    surviving = in_force * paths.discount[step] - dying
    claiming, withdrawn = dying if contracts.pays_on_death[row] else 0.0, surviving * terms.withdrawal

    opening = closing = deaths = like(load(state, (0, 0)), 0)
    for lane in range(0, LANES, WIDTH):
        staying = load(state, (_STAYING, lane))
        opening += staying
        value = load(state, (_VALUE, lane)) + staying * (expense - premium)
        add_to(state, (_AREA, lane), value)
        if weighted:
            staying *= load(paths.weight, (tile, step, lane))
            closing += staying
            store(state, (_STAYING, lane), staying)

        life = advance(balances(state, lane), terms, load(paths.growth, (tile, step, lane)))
        deaths += staying * life.death_benefit
        keep(state, lane, life.after)
        store(state, (_VALUE, lane), value + staying * (claiming * life.death_benefit + withdrawn))
        add_to(state, (_TOP_UPS, lane), staying * (claiming * life.death_top_up + surviving * life.shortfall))

    add_to(scratch.flows, (step, PREMIUMS, 0), opening * -premium)
    add_to(scratch.flows, (step, EXPENSES, 0), opening * expense)
    add_to(scratch.flows, (step, DEATHS, 0), deaths * claiming)
    add_to(scratch.flows, (step, WITHDRAWALS, 0), (closing if weighted else opening) * withdrawn)
    return surviving


@inlined
def _lapse(contracts: Contracts, lapses: LapseRules, row: int, step: int, in_force: float, scratch: Scratch) -> None:
    """A loop of its own, because a processor overlaps short chains of arithmetic better than one long one."""
    rule, state = lapsing_of(contracts, lapses, row, step), scratch.state
    paid, accounts = in_force * contracts.surrender_share[row, step], like(load(state, (0, 0)), 0)
    for lane in range(0, LANES, WIDTH):
        now, staying = balances(state, lane), load(state, (_STAYING, lane))
        lapsing = staying * lapse_chance(rule, now)
        given_up = lapsing * now.account
        accounts += given_up
        store(state, (_STAYING, lane), staying - lapsing)
        add_to(state, (_VALUE, lane), given_up * paid)
    add_to(scratch.flows, (step, SURRENDERS, 0), accounts * paid)


@inlined
def _mature(contracts: Contracts, row: int, in_force: float, scratch: Scratch) -> None:
    state = scratch.state
    for lane in range(0, LANES, WIDTH):
        benefit, top_up = at_maturity(contracts, row, balances(state, lane))
        survivors = in_force * load(state, (_STAYING, lane))
        add_to(state, (_VALUE, lane), survivors * benefit)
        add_to(state, (_TOP_UPS, lane), survivors * top_up)
        add_to(scratch.flows, (contracts.steps[row] - 1, MATURITIES, 0), survivors * benefit)


@kernel
def trace(
    contracts: Contracts, row: int, lapses: LapseRules, growth: Reals, steps: tuple[int, int], out: Reals
) -> None:
    """Follow one life through a range of `steps`, from the balances in `out[0]`, and fill `out[date, field, path]`.

    Balances are those before the step's premium. The death benefit and the survivor's chance of lapsing are those at
    its end. `growth` is [step, path], for a whole number of packs.
    """
    for step in range(*steps):
        before, after = out[step - steps[0]], out[step - steps[0] + 1]
        trace_step(contracts, lapses, row, step, growth[step], (before, after), before[DEATH_BENEFIT], before[LAPSE])
        ratchet(contracts, row, step, after)


@inlined
def trace_step(
    contracts: Contracts,
    lapses: LapseRules,
    row: int,
    step: int,
    growth: Reals,
    states: tuple[Reals, Reals],
    death_benefit: Reals,
    lapse: Reals,
) -> None:
    """From the first of the `states` to the second, which may be the same, up to the ratchet."""
    terms, rule = terms_of(contracts, row, step), lapsing_of(contracts, lapses, row, step)
    (before, after), paid = states, 1.0 if contracts.pays_on_death[row] else 0.0
    for path in range(0, len(growth), WIDTH):
        life = advance(balances(before, path), terms, load(growth, path))
        store(death_benefit, path, paid * life.death_benefit)
        keep(after, path, life.after)
    sweep_dust(contracts, row, step, after)
    for path in range(0, len(growth), WIDTH):
        store(lapse, path, lapse_chance(rule, balances(after, path)))
