"""Follow one contract along one tile of real-world paths: its lives, its payments and its fitted hedge."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.exits import counter_uniform
from kernels.features import Surroundings, describe, predict
from kernels.jit import inlined, kernel
from kernels.projection import ACCOUNT, DEATH_BENEFIT, LANES, LAPSE, Contracts
from kernels.regression import FUND, RATE, VALUE, add_maturity_benefits

ALIVE, DYING, LAPSING = range(3)  # `lives` is [step, these, lane]
EXPENSES, BENEFITS, RESERVES, UNITS, DELTA, BOND_GAINS = range(6)  # `totals` is [step, these, lane]


class Conversions(NamedTuple):
    """What one unit of money comes to in the ledger, as [date, lane]."""

    payment: Floats
    value: Floats  # in a position, for each unit of value
    exposure: Floats  # and of exposure to the fund
    bonds: Floats  # bonds, for each unit of exposure to the short rate
    bond_gain: Floats  # of one bond over the step


@kernel
def expect_lives(count: float, dying: Floats, trace: Floats, lives: Floats) -> None:
    lives[0, ALIVE] = count
    for step in range(len(dying)):
        for lane in range(LANES):
            alive = lives[step, ALIVE, lane]
            deaths = alive * dying[step]
            lapses = (alive - deaths) * trace[step, LAPSE, lane]
            lives[step, DYING, lane], lives[step, LAPSING, lane] = deaths, lapses
            lives[step + 1, ALIVE, lane] = alive - deaths - lapses


@kernel
def draw_lives(
    count: int, key: np.uint64, first_path: int, dying: Floats, trace: Floats, scratch: Floats, lives: Floats
) -> None:
    """A life leaves when the path's chance of staying falls to its uniform number. Those are drawn largest first."""
    staying, threshold = scratch[0], scratch[1]
    for lane in range(LANES):
        staying[lane], lives[0, ALIVE, lane] = 1.0, count
        threshold[lane] = _next_threshold(1.0, count, key, first_path + lane)
    for step in range(len(dying)):
        now, later = lives[step], lives[step + 1, ALIVE]
        for lane in range(LANES):
            staying[lane] *= 1 - dying[step]
            now[DYING, lane], now[LAPSING, lane], later[lane] = 0.0, 0.0, now[ALIVE, lane]
        for lane in range(LANES):
            surviving = staying[lane]
            staying[lane] = surviving * (1 - trace[step, LAPSE, lane])
            while threshold[lane] >= staying[lane]:
                now[DYING if threshold[lane] >= surviving else LAPSING, lane] += 1
                later[lane] -= 1
                threshold[lane] = _next_threshold(threshold[lane], int(later[lane]), key, first_path + lane)


@inlined
def _next_threshold(below: float, left: int, key: np.uint64, path: int) -> float:
    if left == 0:
        return -1.0
    uniform = 1 - counter_uniform(key, left - 1, path)
    return below * (uniform if left == 1 else uniform ** (1 / left))


@kernel
def follow(
    contracts: Contracts,
    row: int,
    paths: tuple[Floats, Floats, Surroundings],
    fitted: tuple[Floats, Floats],
    to: Conversions,
    asked: tuple[float, int, bool],
    scratch: tuple[Floats, Singles, Singles],
    totals: Floats,
) -> float:
    """Add the row to `totals`, and return today's position.

    `paths` are its trace, its lives and the market; `fitted` its shape and coefficients; and `asked` what
    one life counts for, the steps between trades, and whether reserves are wanted. `scratch` is [5, lane], [2, lane]
    and [feature, 1, lane].
    """
    (trace, lives, around), (shape, coefficients), (scale, period, reserves) = paths, fitted, asked
    spare, predicted, features = scratch
    size, units, delta, bonds, value, exposure = spare[0], spare[1], spare[2], spare[3], predicted[0], predicted[1]
    today = 0.0
    value[:] = 0.0
    for step in range(contracts.steps[row]):
        alive, total, trading = lives[step, ALIVE], totals[step], step % period == 0
        invested = contracts.premium[row, step] * contracts.share_invested[row]
        if trading or reserves:
            describe(trace[step], shape[step], invested, around.bond[step], around.states[step], size, features, 0)
            for lane in range(LANES):
                size[lane] *= alive[lane] * scale
            if reserves or to.value[step, 0]:
                predict(features, 0, coefficients[step, VALUE], value)
                for lane in range(LANES):
                    total[RESERVES, lane] += size[lane] * value[lane] * to.payment[step, lane]
        if trading:
            predict(features, 0, coefficients[step, FUND], exposure)
            for lane in range(LANES):
                per_value, per_exposure = to.value[step, lane], to.exposure[step, lane]
                delta[lane] = size[lane] * (per_value * value[lane] + per_exposure * exposure[lane])
                units[lane] = scale * alive[lane] * (trace[step, ACCOUNT, lane] + invested) * (per_value + per_exposure)
            if coefficients.shape[1] > RATE:
                predict(features, 0, coefficients[step, RATE], exposure)
                for lane in range(LANES):
                    bonds[lane] = exposure[lane] * size[lane] * to.bonds[step, lane]
        today = delta[0] if step == 0 else today
        for lane in range(LANES):
            total[UNITS, lane] += units[lane]
            total[DELTA, lane] += delta[lane]
        for lane in range(LANES if coefficients.shape[1] > RATE else 0):
            total[BOND_GAINS, lane] += bonds[lane] * to.bond_gain[step, lane]
        _pay(contracts, row, step, trace, lives, scale, to.payment, spare[4], total)
    return today


@inlined
def _pay(
    contracts: Contracts,
    row: int,
    step: int,
    trace: Floats,
    lives: Floats,
    scale: float,
    worth: Floats,
    spare: Floats,
    total: Floats,
) -> None:
    at_start = scale * (contracts.expense[row, step] - contracts.premium[row, step])
    withdrawal, share, now = contracts.withdrawal[row, step], contracts.surrender_share[row, step], lives[step]
    for lane in range(LANES):
        total[EXPENSES, lane] += at_start * now[ALIVE, lane] * worth[step, lane]
    for lane in range(LANES):
        paid = now[DYING, lane] * (trace[step, DEATH_BENEFIT, lane] - withdrawal) + now[ALIVE, lane] * withdrawal
        paid += now[LAPSING, lane] * share * trace[step + 1, ACCOUNT, lane]
        total[BENEFITS, lane] += scale * paid * worth[step + 1, lane]
    if step == contracts.steps[row] - 1:
        spare[:] = 0.0
        add_maturity_benefits(contracts, row, trace, spare)
        for lane in range(LANES):
            total[BENEFITS, lane] += scale * lives[step + 1, ALIVE, lane] * spare[lane] * worth[step + 1, lane]
