"""Follow some rows along one tile of real-world paths: their lives, their payments and their fitted hedges.

The rows take turns over a few steps at a time, so that a row's state stays in the first cache, and the paths and totals
of those steps in the second.
"""

from typing import NamedTuple

from kernels.arrays import Floats, Integers, Keys, Singles
from kernels.basis import STRIKES, Surroundings, describe
from kernels.contract import ACCOUNT, Contracts, at_maturity, balances, open_row, ratchet
from kernels.jit import inlined, kernel
from kernels.lapses import LapseRules
from kernels.least_squares import combine
from kernels.packs import LANES, WIDTH, Pack, add_to, double, fetch, load, store
from kernels.path_decrements import ALIVE, DYING, LAPSING, draw_leavers, expect_leavers, first_thresholds
from kernels.projection import trace_step
from kernels.regression import FUND, RATE, VALUE

# `totals` is [step, these, lane], in money but for the bonds' gains. The first two are as at the last trading date.
TOTALS, HELD = 6, 3
ACCOUNTS, HEDGES, BOND_GAINS, EXPENSES, BENEFITS, RESERVES = range(TOTALS)
_BONDS = BOND_GAINS  # what is held of them
ROWS_AT_ONCE, _STEPS_AT_ONCE = 16, 16


class Fits(NamedTuple):
    shape: Singles  # [row, step, strike, column]
    coefficients: Singles  # [row, step, part, feature]; the fund's part gives the amount to hold of what is traded


class Crew(NamedTuple):
    """Each row's lives, and how they are followed."""

    whole: Integers
    scale: Floats  # what each life counts for
    keys: Keys  # none if lives leave in their expected numbers
    period: int  # steps between trades
    reserves: bool
    per_value: float  # how much of the value a position holds; the step's opening flows are paid before it is taken


class Tile(NamedTuple):
    """One tile of paths, as [step, lane]."""

    first_path: int
    growth: Floats
    leavers: Floats  # [step, (deaths, lapses), lane] for a single row, if they were drawn beforehand
    around: Surroundings
    bonds: Floats  # to hold, for each unit of exposure to the short rate; no steps if rates are fixed
    bond_gain: Floats  # of one bond over the step


class Own(NamedTuple):
    """What a row carries from step to step, as [field, lane]."""

    balances: Floats
    lives: Floats
    held: Floats


class Scratch(NamedTuple):
    rows: Own  # with a first axis for the rows being followed
    leavers: Floats  # [(deaths, lapses), lane]
    lapse: Floats  # [lane], as are the next three
    death_benefit: Floats
    size: Singles
    fitted: Singles
    features: Singles


@kernel
def follow(
    terms: tuple[Contracts, LapseRules],
    rows: tuple[int, int],
    fits: Fits,
    crew: Crew,
    tile: Tile,
    scratch: Scratch,
    totals: Floats,
    today: Floats,
) -> None:
    """Add the `rows`, the first of which is the longest, to the `totals`; and note each one's hedge `today`."""
    contracts, lapses = terms
    for start in range(0, contracts.steps[rows[0]], _STEPS_AT_ONCE):
        for place, row in enumerate(range(rows[0], rows[1])):
            own = Own(scratch.rows.balances[place], scratch.rows.lives[place], scratch.rows.held[place])
            if start == 0:
                open_row(contracts, row, own.balances)
                own.lives[ALIVE] = crew.whole[row]
                if len(crew.keys):
                    first_thresholds(crew.whole[row], crew.keys[row], tile.first_path, own.lives)
            for step in range(start, min(start + _STEPS_AT_ONCE, contracts.steps[row])):
                _fetch_fit(fits, row, step + 1)
                _hold(contracts, row, step, fits, crew, tile, own, scratch, totals[step])
                if step == 0:
                    today[row] = own.held[HEDGES, 0]
                growth, in_place = tile.growth[step], (own.balances, own.balances)
                trace_step(contracts, lapses, row, step, growth, in_place, scratch.death_benefit, scratch.lapse)
                dying, leavers = contracts.death_chance[row, step], scratch.leavers
                if len(tile.leavers):
                    leavers = tile.leavers[step]
                elif len(crew.keys):
                    draw_leavers(dying, scratch.lapse, crew.keys[row], tile.first_path, own.lives, leavers)
                else:
                    expect_leavers(dying, scratch.lapse, own.lives, leavers)
                _pay(contracts, row, step, crew.scale[row], own, leavers, scratch.death_benefit, totals[step])
                ratchet(contracts, row, step, own.balances)


@inlined
def _fetch_fit(fits: Fits, row: int, step: int) -> None:
    for strike in (0, STRIKES):
        fetch(fits.shape, (row, step, strike, 0))
    for first in range(0, fits.coefficients.shape[3], WIDTH):
        fetch(fits.coefficients, (row, step, FUND, first))


@inlined
def _hold(
    contracts: Contracts,
    row: int,
    step: int,
    fits: Fits,
    crew: Crew,
    tile: Tile,
    own: Own,
    scratch: Scratch,
    total: Floats,
) -> None:
    """Add the row's reserves and positions to the step's `total`, trading first if it is the date to."""
    coefficients, scale, trading = fits.coefficients[row, step], crew.scale[row], step % crew.period == 0
    if trading or crew.reserves:
        describe(own.balances, fits.shape[row, step], tile.around, step, 0, scratch.size, scratch.features)
    if crew.reserves:
        combine(scratch.features, coefficients[VALUE], scratch.fitted)
        for lane in range(0, LANES, WIDTH):
            add_to(total, (RESERVES, lane), scale * load(own.lives, (ALIVE, lane)) * _in_money(scratch, lane))

    if trading:
        combine(scratch.features, coefficients[FUND], scratch.fitted)
        invested, kept = contracts.premium[row, step] * contracts.share_invested[row], crew.period > 1 or step == 0
        paid = crew.per_value * (contracts.expense[row, step] - contracts.premium[row, step])
        for lane in range(0, LANES, WIDTH):
            alive = scale * load(own.lives, (ALIVE, lane))
            accounts = alive * (load(own.balances, (ACCOUNT, lane)) + invested)
            hedge = alive * (_in_money(scratch, lane) - paid)
            add_to(total, (ACCOUNTS, lane), accounts)
            add_to(total, (HEDGES, lane), hedge)
            if kept:
                store(own.held, (ACCOUNTS, lane), accounts)
                store(own.held, (HEDGES, lane), hedge)
    else:
        for lane in range(0, LANES, WIDTH):
            add_to(total, (ACCOUNTS, lane), load(own.held, (ACCOUNTS, lane)))
            add_to(total, (HEDGES, lane), load(own.held, (HEDGES, lane)))

    if len(tile.bonds):
        if trading:
            combine(scratch.features, coefficients[RATE], scratch.fitted)
            for lane in range(0, LANES, WIDTH):
                exposure = scale * load(own.lives, (ALIVE, lane)) * _in_money(scratch, lane)
                store(own.held, (_BONDS, lane), exposure * load(tile.bonds, (step, lane)))
        for lane in range(0, LANES, WIDTH):
            add_to(total, (BOND_GAINS, lane), load(own.held, (_BONDS, lane)) * load(tile.bond_gain, (step, lane)))


@inlined
def _in_money(scratch: Scratch, lane: int) -> Pack:
    return double(load(scratch.size, lane) * load(scratch.fitted, lane))


@inlined
def _pay(
    contracts: Contracts, row: int, step: int, scale: float, own: Own, leavers: Floats, on_death: Floats, total: Floats
) -> None:
    """Pay the step's flows, and let the leavers go."""
    at_start = scale * (contracts.expense[row, step] - contracts.premium[row, step])
    withdrawal, share = scale * contracts.withdrawal[row, step], scale * contracts.surrender_share[row, step]
    for lane in range(0, LANES, WIDTH):
        alive = load(own.lives, (ALIVE, lane))
        deaths, lapses = load(leavers, (DYING, lane)), load(leavers, (LAPSING, lane))
        paid = deaths * scale * load(on_death, lane) + lapses * share * load(own.balances, (ACCOUNT, lane))
        add_to(total, (EXPENSES, lane), at_start * alive)
        add_to(total, (BENEFITS, lane), paid + (alive - deaths) * withdrawal)
        store(own.lives, (ALIVE, lane), alive - deaths - lapses)
    if step == contracts.steps[row] - 1:
        for lane in range(0, LANES, WIDTH):
            benefit, _ = at_maturity(contracts, row, balances(own.balances, lane))
            add_to(total, (BENEFITS, lane), scale * load(own.lives, (ALIVE, lane)) * benefit)
