"""Where the standard contract's value bends, for its basis functions to be put there.

The *far* strike is the account that would just pay for the guarantee at the horizon. The *near* one is the larger
guarantee a little ahead, where it ratchets or drives lapses. The *other* is the cap, or else the account that would
just pay for the withdrawals. A cap with no guarantee has all three.
"""

from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.compiler.interpreter import uniform_values
from models.contracts.standard import KINDS
from models.methods.regression.standard_basis import STRIKES
from models.projection.inputs import RowInputs
from models.projection.schedule import Schedule
from models.projection.step import Step

_NARROWEST = 1e-3
_NARROWER, _WIDER = 0.6, 2.5  # than the far strike's spread, so that the other's functions add to its
_WITHIN_REACH = 50  # a cap, over all that the account is given
_LATE = 0.15  # the share of today's lives who outlast a horizon that comes before the term
_HIGHEST_CAP = 1e17  # whose square is within single precision


@dataclass(frozen=True)
class _Strike:
    """As seen from each step's start, it is max(on_death × that floor, on_maturity × that one) - offset, plus fixed."""

    spread: Floats  # the standard deviation of the log price until then
    on_death: Floats | float = 0.0
    on_maturity: Floats | float = 0.0
    offset: Floats | float = 0.0
    fixed: Floats | float = 0.0
    premiums: Floats | float = 0.0  # still to be invested, which count with the account


class _Amounts(NamedTuple):
    """One row's amounts that are known in advance, as [step]."""

    premium: Floats
    withdrawal: Floats
    cap: Floats
    expense: Floats
    death_chance: Floats


def strike_inputs(schedule: Schedule, step: Step, variances: Floats, events: Flags) -> dict[str, Floats]:
    """Return the inputs of the standard basis, as [row, step].

    `variances[row, step]` are the fund's usual ones, and `events[row, step]` marks the steps that end in a ratchet.
    """
    given = {event.action.name or event.action.verb: event.action.arguments for event in step.events}
    wanted = [given["receive"]["amount"], given["withdraw"]["amount"], given["cap"]["value"]]
    known = [*uniform_values(wanted, RowInputs(schedule)), schedule.expense, schedule.death_chance]
    by_row = np.array([np.broadcast_to(amounts, events.shape) for amounts in known]).swapaxes(0, 1)
    names = [f"{strike} strike:{part.name.replace('_', ' ')}" for strike in STRIKES for part in fields(_Strike)]
    inputs = np.ones((len(names) + 1, *events.shape))
    for row, steps in enumerate(schedule.steps):
        amounts = _Amounts(*by_row[row, :, :steps])
        strikes, inputs[-1, row, :steps] = _strikes(schedule, row, amounts, variances[row, :steps], events[row, :steps])
        for place, part in enumerate(part for strike in strikes for part in vars(strike).values()):
            inputs[place, row, :steps] = part
    return dict(zip([*names, "fixed amounts"], inputs, strict=True))


def _strikes(
    schedule: Schedule, row: int, amounts: _Amounts, variances: Floats, events: Flags
) -> tuple[list[_Strike], Floats]:
    """Return one row's three strikes, and the present value of all its fixed amounts to come."""
    terms = {name: column[row] for name, column in schedule.book.terms.items()}
    kind, steps, h = KINDS[schedule.contract.standard_kind or ""], len(variances), schedule.timeline.step_length
    now, variance, discount = np.arange(steps), np.append(0, variances.cumsum()), schedule.discount[: steps + 1]
    fund_fees = schedule.units[row] @ np.prod([schedule.left_after_fund_fees(fund) for fund in schedule.funds], axis=1)
    left_after_fees = (1 - terms["fee"]) ** h * fund_fees / max(schedule.units[row].sum(), 1e-300)
    # What the account must hold today for each unit of money that it is to hold at a later date.
    needed = discount / np.maximum(left_after_fees ** np.arange(steps + 1), 1e-12)
    roll_up = (1 + terms["guarantee_growth"]) ** h

    def to_come(flows: Floats, worth: Floats) -> Floats:
        return (flows * worth)[::-1].cumsum()[::-1]

    withdrawn, premiums = (
        to_come(amounts.withdrawal, np.ones(steps)),
        to_come(amounts.premium, needed[:-1]) / needed[:-1],
    )
    horizon = _horizon(amounts.death_chance) if kind.pays_on_death else np.full(steps, steps)
    ratchets = np.append(np.flatnonzero(events[:-1] * terms["ratchet"]), steps - 1) + 1
    soon = ratchets[np.searchsorted(ratchets, now + 1)] if len(ratchets) > 1 else now + (horizon - now + 2) // 3
    to_horizon, to_soon = needed[horizon] / needed[:-1], needed[soon] / needed[:-1]
    matures, at_horizon = (
        kind.pays_at_maturity and terms["maturity_guarantee"] > 0,
        roll_up ** (horizon - now) * to_horizon,
    )
    far = _Strike(
        spread=np.sqrt(variance[horizon] - variance[:-1]),
        on_death=at_horizon * (not matures),
        on_maturity=at_horizon * matures,
        offset=withdrawn * to_horizon,
        fixed=to_come(amounts.withdrawal, needed[1:]) / needed[:-1],
        premiums=(premiums - amounts.premium) * (1 - terms["premium_charge"]),
    )
    near = _Strike(np.sqrt(variance[soon] - variance[:-1]), *[roll_up ** (soon - now) * to_soon] * 2)
    cap, account = np.minimum(amounts.cap, _HIGHEST_CAP), schedule.account[row]
    floors = terms["death_guarantee"] + terms["maturity_guarantee"]
    if not floors and not withdrawn[0] and cap[-1] < _WITHIN_REACH * (account + premiums[0]):
        far, near = replace(far, offset=-cap[horizon - 1] * to_horizon), replace(near, offset=-cap[soon - 1] * to_soon)
        other = replace(far, spread=_WIDER * far.spread)
    elif np.isfinite(amounts.cap[-1]):
        other = replace(far, on_death=0, on_maturity=0, offset=-cap[horizon - 1] * to_horizon)
    elif withdrawn[0]:
        other = replace(far, on_death=0, on_maturity=0, spread=_NARROWER * far.spread)
    else:
        other = replace(far, spread=_WIDER * far.spread)
    fixed = premiums + to_come(amounts.expense, discount[:-1]) / discount[:-1] + 1e-9 * max(account, 1e-3)
    return [replace(strike, spread=np.maximum(strike.spread, _NARROWEST)) for strike in (far, near, other)], fixed


def _horizon(death_chances: Floats) -> Integers:
    """Return, as seen from each step, the term or else the date by which most death benefits have been paid."""
    hazard = np.append(0, -np.log1p(-np.minimum(death_chances, 0.999)).cumsum())
    return np.minimum(np.searchsorted(hazard, hazard[:-1] - np.log(_LATE)), len(death_chances))
