"""The functions of a contract's state that its value and its hedge are fitted on.

Features are amounts over the contract's size, so they are bounded. They are in single precision: they only choose the
hedge, whose fitting error is far larger, and no payment passes through them.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Floats, Singles
from kernels.jit import inlined
from kernels.projection import ACCOUNT, DEATH_FLOOR, LANES, MATURITY_FLOOR

STRIKES = 3
ON_DEATH, ON_MATURITY, OFFSET, FIXED, WIDTH, PREMIUMS = range(6)  # columns of a `shape`
_OWN, _PER_STRIKE, _PER_STATE = 4, 4, 6
_ONE, _TINY = np.float32(1), np.float32(1e-12)


class Surroundings(NamedTuple):
    """The market as features see it. Any leading axis is the tile."""

    bond: Floats  # [date, lane]: the price of the row's bond over the curve's forward price
    states: Floats  # [date, state, lane], within ±1


def feature_count(states: int) -> int:
    return _OWN + STRIKES * _PER_STRIKE + states * _PER_STATE


@inlined
def describe(
    state: Floats, shape: Floats, invested: float, bond: Floats, states: Floats, size: Floats, out: Singles, tile: int
) -> None:
    """Fill `size[lane]` and `out[feature, tile, lane]`, from one date's `state[field, lane]`.

    Each strike in `shape` gives smooth ramps and steps in the account, about as wide as in Black's formula.
    """
    account, fixed = state[ACCOUNT], shape[STRIKES, FIXED]
    own, far, near, share, other = out[0, tile], out[1, tile], out[2, tile], out[3, tile], out[_OWN, tile]
    first, second, third = _terms(shape[0]), _terms(shape[1]), _terms(shape[2])
    for lane in range(LANES):
        floors = state[DEATH_FLOOR, lane], state[MATURITY_FLOOR, lane]
        far_strike, near_strike = _strike(first, floors, bond[lane]), _strike(second, floors, 1.0)
        size[lane] = whole = account[lane] + invested + max(far_strike, near_strike) + fixed
        part = 1 / whole
        own[lane], share[lane] = (account[lane] + invested) * part, fixed * part
        far[lane], near[lane] = far_strike * part, near_strike * part
        other[lane] = min(_strike(third, floors, bond[lane]) * part, 1e3)
    _around_strike(out, tile, _OWN + 2 * _PER_STRIKE, other, shape[2])
    _around_strike(out, tile, _OWN + _PER_STRIKE, near, shape[1])
    _around_strike(out, tile, _OWN, far, shape[0])
    for number in range(len(states)):
        start, level = _OWN + STRIKES * _PER_STRIKE + number * _PER_STATE, states[number]
        for place, feature in enumerate((0, 1, 3, _OWN + 1, _OWN + 2, start + 1)):
            product, factor = out[start + place, tile], out[feature, tile]
            for lane in range(LANES):
                product[lane] = np.float32(level[lane]) * factor[lane]


@inlined
def _terms(strike: Floats) -> tuple[float, float, float, float]:
    return strike[ON_DEATH], strike[ON_MATURITY], strike[OFFSET], strike[FIXED]


@inlined
def _strike(terms: tuple[float, float, float, float], floors: tuple[float, float], bond: float) -> float:
    return max(max(terms[0] * floors[0], terms[1] * floors[1]) - terms[2], 0.0) * bond + terms[3]


@inlined
def _around_strike(out: Singles, tile: int, first: int, strikes: Singles, shape: Floats) -> None:
    ramp, bump, step, shoulder = out[first, tile], out[first + 1, tile], out[first + 2, tile], out[first + 3, tile]
    account, share, premiums, width = out[0, tile], out[3, tile], np.float32(shape[PREMIUMS]), np.float32(shape[WIDTH])
    far_away = np.sqrt(_ONE + width * width)  # so that the ramp stays bounded, however high a cap
    for lane in range(LANES):
        own, strike = account[lane], strikes[lane]
        assets = own + premiums * share[lane]
        gap, blur = assets - strike, width * (assets + strike) + _TINY
        square = gap * gap + blur * blur
        inverse = _ONE / np.sqrt(square)
        sign = gap * inverse
        ramp[lane] = square * inverse - strike * far_away
        bump[lane] = min(blur, assets) * blur * inverse
        step[lane] = own * sign
        shoulder[lane] = own * sign * (_ONE - sign * sign)


@inlined
def predict(features: Singles, tile: int, coefficients: Floats, out: Singles) -> None:
    out[:] = 0.0
    for first in range(0, len(features), 2):
        a, b = features[first, tile], features[first + 1, tile]
        of_a, of_b = np.float32(coefficients[first]), np.float32(coefficients[first + 1])
        for lane in range(LANES):
            out[lane] += of_a * a[lane] + of_b * b[lane]
