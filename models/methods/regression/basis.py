"""Where a contract's value bends, for the regression to put its features there."""

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.basis import FIXED, OFFSET, ON_DEATH, ON_MATURITY, PREMIUMS, SHAPE, SPREAD, STRIKES
from kernels.contract import Contracts

_NARROWEST = 1e-3
_NARROWER, _WIDER = 0.6, 2.5  # than the first strike's spread, so that the third's features add to its
_WITHIN_REACH = 50  # a cap, over all that the account is given
_LATE = 0.15  # the share of today's lives who outlast a horizon that comes before the term
_HIGHEST_CAP = 1e24  # within single precision


def shape(contracts: Contracts, row: int, discount: Floats, variances: Floats) -> Floats:
    """Strikes as seen from each step's start, as [step, strike, column]; and last, the rest of the size.

    `discount` is the curve's at each date, and `variances` are the fund's usual ones for each step. The strikes are the
    account that would just pay for the guarantee at the horizon; the larger guarantee a little ahead, where it ratchets
    or drives lapses; and the cap, or else the account that would just pay for the withdrawals. A cap with no guarantee
    has all three. The rest is all fixed amounts to come, and the premium that the step invests.
    """
    steps = contracts.steps[row]
    now, variance = np.arange(steps), np.append(0, variances[:steps].cumsum())
    # What the account must hold today for each unit of money that it is to hold at a later date.
    needed = discount[: steps + 1] / np.maximum(contracts.left_after_fee[row] ** np.arange(steps + 1), 1e-12)

    def to_come(amounts: Floats, worth: Floats) -> Floats:
        return (amounts[:steps] * worth)[::-1].cumsum()[::-1]

    withdrawn = to_come(contracts.withdrawal[row], np.ones(steps))
    withdrawals = to_come(contracts.withdrawal[row], needed[1:]) / needed[:-1]
    premiums = to_come(contracts.premium[row], needed[:-1]) / needed[:-1]
    later_premiums = (premiums - contracts.premium[row, :steps]) * contracts.share_invested[row]
    expenses = to_come(contracts.expense[row], discount[:steps]) / discount[:steps]
    horizon = _horizon(contracts, row)
    ratchets = np.append(np.flatnonzero(contracts.ratchet[row, :steps]), steps - 1) + 1
    soon = ratchets[np.searchsorted(ratchets, now + 1)] if len(ratchets) > 1 else now + (horizon - now + 2) // 3

    out = np.zeros((steps, *SHAPE))
    far, near, other = out[:, 0], out[:, 1], out[:, 2]
    to_horizon = needed[horizon] / needed[:-1]
    matures = contracts.pays_at_maturity[row] and contracts.maturity_guarantee[row] > 0
    far[:, ON_MATURITY if matures else ON_DEATH] = contracts.guarantee_growth[row] ** (horizon - now) * to_horizon
    far[:, OFFSET], far[:, FIXED], far[:, PREMIUMS] = withdrawn * to_horizon, withdrawals, later_premiums
    far[:, SPREAD] = np.sqrt(variance[horizon] - variance[:-1])

    near[:, ON_DEATH] = near[:, ON_MATURITY] = (
        contracts.guarantee_growth[row] ** (soon - now) * needed[soon] / needed[:-1]
    )
    near[:, SPREAD] = np.sqrt(variance[soon] - variance[:-1])

    other[:] = far
    cap, floors = contracts.cap[row, :steps], contracts.death_guarantee[row] + contracts.maturity_guarantee[row]
    if not floors and not withdrawn[0] and cap[-1] < _WITHIN_REACH * (contracts.account[row] + premiums[0]):
        far[:, OFFSET], near[:, OFFSET] = -cap[horizon - 1] * to_horizon, -cap[soon - 1] * needed[soon] / needed[:-1]
        other[:, OFFSET], other[:, SPREAD] = far[:, OFFSET], _WIDER * far[:, SPREAD]
    elif np.isfinite(cap[-1]):
        other[:, [ON_DEATH, ON_MATURITY]] = 0
        other[:, OFFSET] = -np.minimum(cap[horizon - 1], _HIGHEST_CAP) * to_horizon
    elif withdrawn[0]:
        other[:, [ON_DEATH, ON_MATURITY]], other[:, SPREAD] = 0, _NARROWER * far[:, SPREAD]
    else:
        other[:, SPREAD] *= _WIDER
    out[:, :, SPREAD] = np.maximum(out[:, :, SPREAD], _NARROWEST)
    out[:, STRIKES, FIXED] = premiums + expenses + 1e-9 * max(contracts.account[row], 1e-3)
    out[:, :, PREMIUMS] /= out[:, STRIKES:, FIXED]  # as a share of all fixed amounts
    out[:, STRIKES, PREMIUMS] = contracts.premium[row, :steps] * contracts.share_invested[row]
    return out


def _horizon(contracts: Contracts, row: int) -> Integers:
    """Seen from each step: the term, or the date by which most death benefits are paid if that comes first."""
    steps = contracts.steps[row]
    if not contracts.pays_on_death[row]:
        return np.full(steps, steps)
    hazard = np.append(0, -np.log1p(-np.minimum(contracts.death_chance[row, :steps], 0.999)).cumsum())
    return np.minimum(np.searchsorted(hazard, hazard[:-1] - np.log(_LATE)), steps)
