"""A survivor's chance of lapsing at a step's end, on a pack of paths."""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats
from kernels.contract import Balances, Contracts
from kernels.jit import inlined
from kernels.packs import Pack, like, maximum, minimum, root

FEW_TERMS, MOST_TERMS = 5, 16
_STEADY, _SHORT, _LONG, _POWER = range(4)
_EMPTY = 1e-37  # stands for an empty account in a denominator


class LapseRules(NamedTuple):
    """Each rule's annual rate is rate × f, where f = clip(intercept - slope × guarantee / account, lowest, highest).

    The chance in a step is a polynomial in f, lowest power first; or NaN, where none is close enough to the power.
    """

    step_length: float
    rate: Floats
    factor: Floats  # [rule, (intercept, slope, lowest, highest)]
    polynomial: Floats  # [rule, MOST_TERMS]


class Lapsing(NamedTuple):
    """The rule of one row in one step."""

    form: int
    step_length: float
    rate: float
    factor: tuple[float, float, float, float]
    first_terms: tuple[float, float, float, float, float]
    polynomial: Floats
    brake: tuple[float, float]  # the chance is multiplied by min(brake[0] + brake[1] × account, 1)


@inlined
def lapsing_of(contracts: Contracts, lapses: LapseRules, row: int, step: int) -> Lapsing:
    rule = np.uint64(contracts.lapse_rule[row, step])
    f, c = lapses.factor[rule], lapses.polynomial[rule]
    form = _POWER if np.isnan(c[0]) else _LONG if c[FEW_TERMS] else _SHORT if c[1] else _STEADY
    # Nobody gives up an income for an empty account, and nobody lapses in the last step.
    brake = (0.0, 1 / contracts.yearly_withdrawal[row]) if contracts.still_withdrawing[row, step] else (1.0, 0.0)
    brake = brake if step < contracts.steps[row] - 1 else (0.0, 0.0)
    factor, first_terms = (f[0], f[1], f[2], f[3]), (c[0], c[1], c[2], c[3], c[4])
    return Lapsing(form, lapses.step_length, lapses.rate[rule], factor, first_terms, c, brake)


@inlined
def lapse_chance(rule: Lapsing, now: Balances) -> Pack:
    (intercept, slope, lowest, highest), (c0, c1, c2, c3, c4) = rule.factor, rule.first_terms
    chance = like(now.account, c0)
    if rule.form != _STEADY:
        moneyness = maximum(now.death_floor, now.maturity_floor) / (now.account + _EMPTY)
        f = minimum(maximum(intercept - slope * moneyness, lowest), highest)
        if rule.form == _SHORT:
            chance = c0 + f * (c1 + f * (c2 + f * (c3 + f * c4)))
        elif rule.form == _LONG:
            chance = like(f, 0)
            for power in range(len(rule.polynomial) - 1, -1, -1):
                chance = rule.polynomial[power] + f * chance
        else:
            chance = 1 - _power(maximum(1 - rule.rate * f, 0), rule.step_length)
    return chance * minimum(rule.brake[0] + rule.brake[1] * now.account, 1)


@inlined
def _power(base: Pack, exponent: float) -> Pack:
    """By square roots, one for each binary digit: even a call that is never made would cost the loop its registers."""
    result = like(base, 1)
    while exponent:
        if exponent >= 1:
            result, exponent = result * base, exponent - 1
        base, exponent = root(base), 2 * exponent
    return result
