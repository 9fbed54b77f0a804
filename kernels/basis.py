"""The functions of a contract's state that its value and its hedge are fitted on.

Features are amounts over the contract's size, so they are bounded. They are in single precision: they only choose the
hedge, whose fitting error is far larger, and no payment passes through them. A tile's are [pack, feature × WIDTH],
which is read in one sweep. Each loop is short, because a processor overlaps short chains of arithmetic best.
"""

from typing import NamedTuple

import numpy as np

from kernels.arrays import Reals, Singles
from kernels.contract import balances
from kernels.jit import inlined
from kernels.packs import LANES, WIDTH, Pack, load, maximum, minimum, root, single, store

STRIKES = 3
SHAPE = STRIKES + 1, 6
ON_DEATH, ON_MATURITY, OFFSET, FIXED, SPREAD, PREMIUMS = range(SHAPE[1])  # the columns of a `shape`
OWN, PER_STATE = 4 + 4 * STRIKES, 8
_ACCOUNT, _FAR, _NEAR, _FIXED, _FAR_RAMP, _FAR_BUMP, _FAR_STEP = range(7)
PACKS = LANES // WIDTH
# In the contract's size. Far above its strikes a contract has little noise and much at stake, so such paths weigh more.
_ACCOUNTS_SHARE = 0.03
_TINY = 1e-12
_FARTHEST = 1e3  # a strike, over the contract's size; beyond it rounding would swamp the ramp


class Surroundings(NamedTuple):
    """The market as features see it."""

    bond: Singles  # [date, path]: the price of the row's bond over the curve's forward price
    states: Singles  # [date, state, path], within ±1


@inlined
def feature(features: Singles, pack: int, number: int) -> Pack:
    return load(features, (pack, number * WIDTH))


@inlined
def put(features: Singles, pack: int, first: int, some: tuple[Pack, ...]) -> None:
    for place in range(len(some)):
        store(features, (pack, (first + place) * WIDTH), some[place])


@inlined
def describe(
    state: Reals, shape: Singles, around: Surroundings, step: int, first_path: int, size: Singles, out: Singles
) -> None:
    """Fill `size[lane]` and the features of the tile at `first_path`, from a step's opening `state[field, path]`.

    Each strike in `shape` gives smooth ramps and steps in the account, about as wide as in Black's formula.
    """
    far_terms, near_terms, other_terms = _terms(shape[0]), _terms(shape[1]), _terms(shape[2])
    invested, fixed, last = shape[STRIKES, PREMIUMS], shape[STRIKES, FIXED], OWN - 4
    for pack in range(PACKS):
        path = first_path + pack * WIDTH
        now, price = balances(state, path), load(around.bond, (step, path))
        account, floors = single(now.account) + invested, (single(now.death_floor), single(now.maturity_floor))
        far, near = _strike(far_terms, floors) * price + far_terms[FIXED], _strike(near_terms, floors)
        whole = _ACCOUNTS_SHARE * account + fixed + maximum(far, near)
        store(size, pack * WIDTH, whole)
        part = 1 / whole
        put(out, pack, _ACCOUNT, (account * part, far * part, near * part, fixed * part))
        other = _strike(other_terms, floors) * price + other_terms[FIXED]
        put(out, pack, last, (minimum(other * part, _FARTHEST),))  # until its own features take its place
    for strike, place in enumerate((_FAR, _NEAR, last)):
        _around(out, place, 4 + 4 * strike, shape[strike, SPREAD], shape[strike, PREMIUMS])
    for number in range(around.states.shape[1]):
        first = OWN + number * PER_STATE
        factors = _ACCOUNT, _FAR, _FIXED, _FAR_RAMP, _FAR_BUMP, _FAR_STEP, first + 1, first + 4  # the last two, twice
        for pack in range(PACKS):
            level = load(around.states, (step, number, first_path + pack * WIDTH))
            for place, factor in enumerate(factors):
                put(out, pack, first + place, (level * feature(out, pack, factor),))


@inlined
def _terms(strike: Singles) -> tuple[float, float, float, float]:
    return strike[ON_DEATH], strike[ON_MATURITY], strike[OFFSET], strike[FIXED]


@inlined
def _strike(terms: tuple[float, float, float, float], floors: tuple[Pack, Pack]) -> Pack:
    return maximum(maximum(terms[ON_DEATH] * floors[0], terms[ON_MATURITY] * floors[1]) - terms[OFFSET], 0)


@inlined
def _around(out: Singles, place: int, first: int, spread: float, premiums: float) -> None:
    """A ramp, a bump, a step and a shoulder, around the strike that is the feature at `place`.

    Each is less what it tends to far from the strike, so that there the account's own coefficient says it all.
    """
    far_distance = np.sqrt(np.float32(1) + spread * spread)
    far_sign, far_peak = np.float32(1) / far_distance, spread / far_distance
    far_bump, far_shoulder = min(spread, np.float32(1)) * far_peak, far_sign * far_peak * far_peak
    for pack in range(PACKS):
        account, strike = feature(out, pack, _ACCOUNT), feature(out, pack, place)
        assets = account + premiums * feature(out, pack, _FIXED)
        gap, both = assets - strike, assets + strike
        blur = spread * both + _TINY
        distance = root(gap * gap + blur * blur)
        inverse = 1 / distance
        sign, peak = gap * inverse, blur * inverse
        ramp, bump = distance - far_distance * both, minimum(blur, assets) * peak - far_bump * assets
        put(out, pack, first, (ramp, bump, account * (sign - far_sign), account * (sign * peak * peak - far_shoulder)))
