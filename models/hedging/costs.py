"""A block's part of each strategy's cost, which a worker makes from the ledger."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.exposures import BlockExposures
from models.hedging.ledger import Detail, Ledger
from models.hedging.numeraire import Benchmarked
from models.hedging.running_cost import by_year, yearly_flows
from models.hedging.settings import Hedging
from models.hedging.strategies import STATIC_SURVIVORS, STRATEGIES, UNDER_A_PROGRAMME, delta_beyond_units


@dataclass(frozen=True)
class Tracking:
    """How closely a run follows costs through time."""

    by_step: bool = False  # for working capital
    by_year: bool = False  # for `[risk]`, with the cost's split
    lines: tuple[int, ...] = ()  # those that are also followed alone, step by step

    def detail(self, hedging: Hedging, *, benchmarked: bool) -> Detail:
        """Return the optional parts of a ledger that this takes."""
        return Detail(
            reserves=self.by_step or self.by_year or benchmarked,
            accounts=self.by_year or bool(hedging.programmes),
            exposures=bool(hedging.programmes),
            surviving_delta=STATIC_SURVIVORS in hedging.strategies,
        )


@dataclass(frozen=True)
class BlockCosts:
    """What a worker sends back, in units of the numéraire.

    Its strategies are the fixed ones and then, if there are programmes, what they all hold beneath their overlays.
    """

    outgo: Floats  # [strategy, path]: payments less gains
    overlay_gains: Floats  # [path]: on the dynamic position beyond the policyholders' units
    opening: dict[int, float]  # today's dynamic position, by fund
    trades: dict[int, Floats]  # by fund, [date, charged strategy, path]: the signed value of each trade
    accruals: Floats | None  # [step, strategy, path]: each step's outgo and rise in reserves, from none today
    yearly_flows: Floats | None  # as `yearly_flows` gives them
    yearly_gains: Floats | None  # [year, strategy, path]: beyond what the accounts earned
    exposures: BlockExposures | None  # for the programmes

    @classmethod
    def of(
        cls, given: Ledger, hedging: Hedging, tracking: Tracking, steps_per_year: int, benchmark: Benchmarked | None
    ) -> Self:
        """Reduce a ledger to what the run needs of it, in units of the `benchmark` if there is one."""
        ledger = benchmark.converted(given) if benchmark else given
        deflator, strategies = ledger.deflator, [STRATEGIES[name] for name in hedging.strategies]
        payments = ledger.expenses * deflator[:-1] + ledger.benefits * deflator[1:]
        moves = [(held, np.diff(held.traded, axis=0)) for held in ledger.instruments]
        outgo, accruals, yearly_gains = [], [], []
        for strategy in [*strategies, UNDER_A_PROGRAMME] if hedging.programmes else strategies:
            net = payments - ledger.bond_gains if strategy.holds_bonds else payments.copy()
            for held, move in moves:
                net -= strategy.position(held) * move
            if benchmark:
                net -= benchmark.gains_on_savings(strategy, given)
            outgo.append(net.sum(axis=0))
            if tracking.by_step and ledger.reserves is not None:
                accruals.append(net + np.diff(ledger.reserves[1:] * deflator[1:-1], axis=0, prepend=0, append=0))
            if tracking.by_year and ledger.accounts:
                yearly_gains.append(by_year(payments - net - ledger.accounts.investment_gains, steps_per_year))
        overlay_gains = [(delta_beyond_units(held) * move).sum(axis=0) for held, move in moves]
        period = hedging.steps_between_trades(steps_per_year)
        return cls(
            outgo=np.array(outgo),
            overlay_gains=np.sum(overlay_gains, axis=0),
            opening={fund: float(held.first_delta[0, 0]) for fund, held in ledger.holdings.items()},
            trades=_trades(ledger, hedging),
            accruals=np.stack(accruals, axis=1) if accruals else None,
            yearly_flows=yearly_flows(ledger, payments, steps_per_year) if tracking.by_year else None,
            yearly_gains=np.stack(yearly_gains, axis=1) if yearly_gains else None,
            exposures=BlockExposures.of(given, period) if hedging.programmes else None,
        )


def charged_strategies(hedging: Hedging) -> list[int]:
    """Return the places of the fixed strategies that pay to trade."""
    hedges = [place for place, name in enumerate(hedging.strategies) if STRATEGIES[name].overlay]
    return hedges if hedging.transaction_cost else []


def _trades(ledger: Ledger, hedging: Hedging) -> dict[int, Floats]:
    """Return the value of each change in the position beyond the policyholders' units, opening and closing included."""
    names = [hedging.strategies[place] for place in charged_strategies(hedging)]
    overlays = [overlay for name in names if (overlay := STRATEGIES[name].overlay)]
    return {
        fund: np.stack([np.diff(overlay(held), axis=0, prepend=0, append=0) * held.traded for overlay in overlays], 1)
        for fund, held in ledger.holdings.items()
        if overlays
    }
