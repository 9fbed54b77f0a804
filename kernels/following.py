"""Follow some rows along one tile of real-world paths: their lives, their payments and their fitted hedges.

The rows take turns over a few steps at a time, so that a row's state stays in the first cache, and the paths and totals
of those steps in the second.
"""

from typing import NamedTuple

from kernels.arrays import Floats, Integers, Keys, Singles
from kernels.features import Surroundings, describe, predict
from kernels.jit import inlined, kernel
from kernels.leavers import ALIVE, DYING, LAPSING, draw_leavers, expect_leavers, first_thresholds
from kernels.projection import ACCOUNT, LANES, Contracts, LapseRules, open_row, trace_step
from kernels.regression import FUND, RATE, VALUE, add_maturity_benefits

TOTALS = 6
UNITS, DELTA, BOND_GAINS, EXPENSES, BENEFITS, RESERVES = range(TOTALS)  # `totals` is [step, these, lane]
_STEPS_AT_ONCE = 16


class Fits(NamedTuple):
    shape: Floats  # [row, step, strike, column]
    coefficients: Floats  # [row, step, fitted, feature]


class Crew(NamedTuple):
    """Each row's lives, and how they are followed."""

    whole: Integers
    scale: Floats  # what each life counts for
    keys: Keys  # none if lives leave in their expected numbers
    period: int  # steps between trades
    reserves: bool


class Tile(NamedTuple):
    """One tile of paths, as [date, lane]. The last five say what one unit of money comes to in the ledger."""

    first_path: int
    growth: Floats
    leavers: Floats  # [step, (dying, lapsing), lane] for a single row, if they were drawn beforehand
    payment: Floats
    value: Floats  # in a position, for each unit of value
    exposure: Floats  # and of exposure to the fund
    bonds: Floats  # bonds, for each unit of exposure to the short rate
    bond_gain: Floats  # of one bond over the step


class Scratch(NamedTuple):
    """The first four have an entry for each row being followed."""

    states: Floats  # [row, place], as the projection keeps it
    fields: Floats  # the same memory, as [row, field, lane]
    lives: Floats  # [row, field, lane]
    held: Floats  # [row, (units, delta, bonds), lane]
    spare: Floats  # [3, lane]
    predicted: Singles  # [2, lane]
    features: Singles  # [feature, 1, lane]


@kernel
def follow(
    terms: tuple[Contracts, LapseRules],
    rows: tuple[int, int],
    fits: Fits,
    crew: Crew,
    paths: tuple[Tile, Surroundings],
    scratch: Scratch,
    out: tuple[Floats, Floats],
) -> None:
    """Add the `rows`, the first of which is the longest, to the totals; and note each one's position today."""
    (contracts, lapses), (tile, around), (totals, today) = terms, paths, out
    death_benefit, lapse = scratch.spare[1], scratch.spare[2]
    for start in range(0, contracts.steps[rows[0]], _STEPS_AT_ONCE):
        for place, row in enumerate(range(rows[0], rows[1])):
            state, fields, lives, held = (
                scratch.states[place],
                scratch.fields[place],
                scratch.lives[place],
                scratch.held[place],
            )
            if start == 0:
                open_row(state, contracts, row, LANES)
                lives[ALIVE] = crew.whole[row]
                if len(crew.keys):
                    first_thresholds(crew.whole[row], crew.keys[row], tile.first_path, lives)
            for step in range(start, min(start + _STEPS_AT_ONCE, contracts.steps[row])):
                if crew.reserves or step % crew.period == 0:
                    _read_fit(contracts, row, step, fits, crew, tile, around, scratch, place, totals[step])
                if step == 0:
                    today[row] = held[DELTA, 0]
                _hold(held, tile.bond_gain[step], fits.coefficients.shape[2] > RATE, totals[step])
                trace_step(state, contracts, row, step, lapses, tile.growth[step], death_benefit, lapse)
                if len(tile.leavers):
                    for lane in range(LANES):
                        lives[DYING, lane], lives[LAPSING, lane] = (
                            tile.leavers[step, 0, lane],
                            tile.leavers[step, 1, lane],
                        )
                elif len(crew.keys):
                    draw_leavers(contracts.death_chance[row, step], lapse, crew.keys[row], tile.first_path, lives)
                else:
                    expect_leavers(contracts.death_chance[row, step], lapse, lives)
                _pay(contracts, row, step, fields, lives, crew.scale[row], tile.payment, death_benefit, totals[step])


@inlined
def _read_fit(
    contracts: Contracts,
    row: int,
    step: int,
    fits: Fits,
    crew: Crew,
    tile: Tile,
    around: Surroundings,
    scratch: Scratch,
    place: int,
    total: Floats,
) -> None:
    """Add to the reserves, and on a trading date take new positions."""
    fields, alive, held = scratch.fields[place], scratch.lives[place, ALIVE], scratch.held[place]
    size, value, exposure, features = scratch.spare[0], scratch.predicted[0], scratch.predicted[1], scratch.features
    invested, scale = contracts.premium[row, step] * contracts.share_invested[row], crew.scale[row]
    coefficients = fits.coefficients[row, step]
    describe(fields, fits.shape[row, step], invested, around.bond[step], around.states[step], size, features, 0)
    for lane in range(LANES):
        size[lane] *= alive[lane] * scale
    if crew.reserves or tile.value[step, 0]:
        predict(features, 0, coefficients[VALUE], value)
        for lane in range(LANES):
            total[RESERVES, lane] += size[lane] * value[lane] * tile.payment[step, lane]
    if step % crew.period:
        return
    predict(features, 0, coefficients[FUND], exposure)
    for lane in range(LANES):
        per_value, per_exposure = tile.value[step, lane], tile.exposure[step, lane]
        held[DELTA, lane] = size[lane] * (per_value * value[lane] + per_exposure * exposure[lane])
        held[UNITS, lane] = scale * alive[lane] * (fields[ACCOUNT, lane] + invested) * (per_value + per_exposure)
    if len(coefficients) > RATE:
        predict(features, 0, coefficients[RATE], exposure)
        for lane in range(LANES):
            held[BOND_GAINS, lane] = size[lane] * exposure[lane] * tile.bonds[step, lane]


@inlined
def _hold(held: Floats, bond_gain: Floats, has_bonds: bool, total: Floats) -> None:
    for position in (UNITS, DELTA):
        for lane in range(LANES):
            total[position, lane] += held[position, lane]
    if has_bonds:
        for lane in range(LANES):
            total[BOND_GAINS, lane] += held[BOND_GAINS, lane] * bond_gain[lane]


@inlined
def _pay(
    contracts: Contracts,
    row: int,
    step: int,
    fields: Floats,
    lives: Floats,
    scale: float,
    worth: Floats,
    benefit: Floats,
    total: Floats,
) -> None:
    """Pay the step's flows, with `benefit` on death, and let the leavers go."""
    at_start = scale * (contracts.expense[row, step] - contracts.premium[row, step])
    withdrawal, share = contracts.withdrawal[row, step], contracts.surrender_share[row, step]
    for lane in range(LANES):
        total[EXPENSES, lane] += at_start * lives[ALIVE, lane] * worth[step, lane]
    for lane in range(LANES):
        survivors, lapses = lives[ALIVE, lane] - lives[DYING, lane], lives[LAPSING, lane]
        paid = lives[DYING, lane] * benefit[lane] + survivors * withdrawal + lapses * share * fields[ACCOUNT, lane]
        total[BENEFITS, lane] += scale * paid * worth[step + 1, lane]
        lives[ALIVE, lane] = survivors - lapses
    if step == contracts.steps[row] - 1:
        benefit[:] = 0.0
        add_maturity_benefits(contracts, row, fields, benefit)
        for lane in range(LANES):
            total[BENEFITS, lane] += scale * lives[ALIVE, lane] * benefit[lane] * worth[step + 1, lane]
