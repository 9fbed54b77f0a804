"""Where a contract's value bends, for the regression to put its features there."""

import numpy as np

from kernels.arrays import Floats
from kernels.contract import Contracts
from kernels.features import FIXED, OFFSET, ON_DEATH, ON_MATURITY, PREMIUMS, SPREAD, STRIKES

_NARROWEST = 1e-3
_HIGHEST_CAP = 1e30  # within single precision


def shape(contracts: Contracts, row: int, discount: Floats, variances: Floats) -> Floats:
    """Strikes as seen from each step's start, as [step, strike, column]; and last, the rest of the size.

    `discount` is the curve's at each date, and `variances` are the fund's usual ones for each step. The strikes are the
    account that would just pay for the guarantee at the term; the larger guarantee a little ahead, where it ratchets or
    drives lapses; and the cap, or else the account that would just pay for the withdrawals. The rest is all fixed
    amounts to come, and the premium that the step invests.
    """
    steps = contracts.steps[row]
    now, variance = np.arange(steps), np.append(0, variances[:steps].cumsum())
    # What the account must hold today for each unit of money that it is to hold at a later date.
    needed = discount[: steps + 1] / np.maximum(contracts.left_after_fee[row] ** np.arange(steps + 1), 1e-100)

    def to_come(amounts: Floats, worth: Floats) -> Floats:
        return (amounts[:steps] * worth)[::-1].cumsum()[::-1]

    withdrawn = to_come(contracts.withdrawal[row], np.ones(steps))
    withdrawals = to_come(contracts.withdrawal[row], needed[1:]) / needed[:-1]
    premiums = to_come(contracts.premium[row], needed[:-1]) / needed[:-1]
    later_premiums = (premiums - contracts.premium[row, :steps]) * contracts.share_invested[row]
    expenses = to_come(contracts.expense[row], discount[:steps]) / discount[:steps]
    ratchets = np.append(np.flatnonzero(contracts.ratchet[row, :steps]), steps - 1) + 1
    soon = ratchets[np.searchsorted(ratchets, now + 1)] if len(ratchets) > 1 else now + (steps - now + 2) // 3

    out = np.zeros((steps, STRIKES + 1, 6))
    far, near, other = out[:, 0], out[:, 1], out[:, 2]
    to_term = needed[steps] / needed[:-1]
    matures = contracts.pays_at_maturity[row] and contracts.maturity_guarantee[row] > 0
    far[:, ON_MATURITY if matures else ON_DEATH] = contracts.guarantee_growth[row] ** (steps - now) * to_term
    far[:, OFFSET], far[:, FIXED], far[:, PREMIUMS] = withdrawn * to_term, withdrawals, later_premiums
    far[:, SPREAD] = np.sqrt(variance[steps] - variance[:-1])

    near[:, ON_DEATH] = near[:, ON_MATURITY] = (
        contracts.guarantee_growth[row] ** (soon - now) * needed[soon] / needed[:-1]
    )
    near[:, SPREAD] = np.sqrt(variance[soon] - variance[:-1])

    other[:] = far
    if np.isfinite(cap := contracts.cap[row, steps - 1]):
        other[:, [ON_DEATH, ON_MATURITY]], other[:, OFFSET] = 0, -min(cap, _HIGHEST_CAP) * to_term
    elif withdrawn[0]:
        other[:, [ON_DEATH, ON_MATURITY]], other[:, SPREAD] = 0, 0.6 * far[:, SPREAD]
    else:
        other[:, SPREAD] *= 2.5
    out[:, :, SPREAD] = np.maximum(out[:, :, SPREAD], _NARROWEST)
    out[:, STRIKES, FIXED] = premiums + expenses + 1e-9 * max(contracts.account[row], 1e-3)
    out[:, :, PREMIUMS] /= out[:, STRIKES:, FIXED]  # as a share of all fixed amounts
    out[:, STRIKES, PREMIUMS] = contracts.premium[row, :steps] * contracts.share_invested[row]
    return out
