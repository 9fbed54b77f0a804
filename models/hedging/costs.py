"""The cost of each strategy on each path: payments, less gains, plus trading costs, less today's value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.exposures import BlockExposures
from models.hedging.ledger import Ledger
from models.hedging.programmes import Overlay
from models.hedging.running_cost import RunningCost, by_year, yearly_flows
from models.hedging.settings import Hedging
from models.hedging.strategies import STRATEGIES
from models.time import Timeline


@dataclass(frozen=True)
class Tracking:
    """How closely a run follows costs through time."""

    by_step: bool = False  # for working capital
    by_year: bool = False  # for `[risk]`, with the cost's split


@dataclass(frozen=True)
class BlockCosts:
    """What a worker sends back, in units of the numéraire. Its strategies are the `fixed_strategies`."""

    outgo: Floats  # [strategy, path]: payments less gains
    opening: dict[int, float]  # today's dynamic position, by fund
    trades: dict[int, Floats]  # by fund, [date, charged strategy, path]: the signed value of each trade
    accruals: Floats | None  # [step, strategy, path]: each step's outgo and rise in reserves, from none today
    yearly_flows: Floats | None  # as `yearly_flows` gives them
    yearly_gains: Floats | None  # [year, strategy, path]: beyond what the accounts earned
    exposures: BlockExposures | None  # for the programmes

    @classmethod
    def of(cls, ledger: Ledger, hedging: Hedging, tracking: Tracking, steps_per_year: int) -> Self:
        """Reduce a ledger to what the run needs of it."""
        deflator = ledger.deflator
        payments = ledger.expenses * deflator[:-1] + ledger.benefits * deflator[1:]
        moves = {fund: np.diff(held.traded, axis=0) for fund, held in ledger.holdings.items()}
        outgo, accruals, yearly_gains = [], [], []
        for strategy in (STRATEGIES[name] for name in fixed_strategies(hedging)):
            net = payments - ledger.bond_gains if strategy.holds_bonds else payments.copy()
            for fund, held in ledger.holdings.items():
                net -= strategy.position(held) * moves[fund]
            outgo.append(net.sum(axis=0))
            if tracking.by_step and ledger.reserves is not None:
                accruals.append(net + np.diff(ledger.reserves[1:] * deflator[1:-1], axis=0, prepend=0, append=0))
            if tracking.by_year and ledger.accounts:
                yearly_gains.append(by_year(payments - net - ledger.accounts.investment_gains, steps_per_year))
        period = hedging.steps_between_trades(steps_per_year)
        return cls(
            outgo=np.array(outgo),
            opening={fund: float(held.first_delta[0, 0]) for fund, held in ledger.holdings.items()},
            trades=_trades(ledger, hedging),
            accruals=np.stack(accruals, axis=1) if accruals else None,
            yearly_flows=yearly_flows(ledger, payments, steps_per_year) if tracking.by_year else None,
            yearly_gains=np.stack(yearly_gains, axis=1) if yearly_gains else None,
            exposures=BlockExposures.of(ledger, period) if hedging.programmes else None,
        )


def fixed_strategies(hedging: Hedging) -> list[str]:
    """Return the strategies that workers follow: those asked for, and `units`, on which every programme builds."""
    return list(dict.fromkeys([*hedging.strategies, *(["units"] if hedging.programmes else [])]))


def _charged(hedging: Hedging) -> list[int]:
    """Return the places of the fixed strategies that pay to trade."""
    hedges = [place for place, name in enumerate(hedging.strategies) if STRATEGIES[name].overlay]
    return hedges if hedging.transaction_cost else []


def _trades(ledger: Ledger, hedging: Hedging) -> dict[int, Floats]:
    """Return the value of each change in the position beyond the policyholders' units, opening and closing included."""
    overlays = [overlay for place in _charged(hedging) if (overlay := STRATEGIES[hedging.strategies[place]].overlay)]
    return {
        fund: np.stack([np.diff(overlay(held), axis=0, prepend=0, append=0) * held.traded for overlay in overlays], 1)
        for fund, held in ledger.holdings.items()
        if overlays
    }


class BookCosts:
    """Adds up a book's blocks on one set of paths. Its strategies are the fixed ones and then the programmes."""

    def __init__(self, hedging: Hedging, tracking: Tracking, today: Floats, timeline: Timeline, paths: int) -> None:
        """Start from nothing. `today` is each line's value."""
        self._hedging, self._tracking, self._today, self._timeline = hedging, tracking, today, timeline
        fixed, strategies = fixed_strategies(hedging), len(hedging.names)
        self._built_on = [fixed.index("units" if name in hedging.programmes else name) for name in hedging.names]
        self.trading, self._outgo = np.zeros((2, strategies, len(today), paths))
        self._trades: dict[int, dict[int, Floats]] = {}  # by fund and line, until they are netted
        self._accruals = np.zeros((timeline.steps if tracking.by_step else 0, strategies, paths))
        years = -(-timeline.steps // timeline.steps_per_year) if tracking.by_year else 0
        self._yearly_flows = np.zeros((years, 3, paths))
        self._yearly_gains, self._yearly_trading = np.zeros((2, years, strategies, paths))

    def add(self, line: int, block: BlockCosts) -> None:
        """Add a block of one line."""
        self._outgo[:, line] += block.outgo[self._built_on]
        for fund, trades in block.trades.items():
            by_line = self._trades.setdefault(fund, {})
            by_line[line] = add_by_date(by_line.get(line), trades)
        if block.accruals is not None:
            self._accruals[: len(block.accruals)] += block.accruals[:, self._built_on]
        if block.yearly_flows is not None and block.yearly_gains is not None:
            self._yearly_flows[: len(block.yearly_flows)] += block.yearly_flows
            self._yearly_gains[: len(block.yearly_gains)] += block.yearly_gains[:, self._built_on]

    def charge(self, fund: int) -> None:
        """Charge for the net trades in a fund, once all its blocks are in. Lines share by the size of their own."""
        by_line = self._trades.pop(fund, {})
        net = gross = None
        for trades in by_line.values():
            net, gross = add_by_date(net, trades), add_by_date(gross, np.abs(trades))
        if net is None or gross is None:
            return
        charged, costs = _charged(self._hedging), self._hedging.transaction_cost * np.abs(net)
        rate = np.divide(costs, gross, out=np.zeros_like(gross), where=gross > 0)
        for line, trades in by_line.items():
            self.trading[charged, line] += (np.abs(trades) * rate[: len(trades)]).sum(axis=0)
        for column, strategy in enumerate(charged):
            self._track_trading_costs(strategy, costs[:, column])

    def add_overlays(self, overlays: list[Overlay]) -> None:
        """Add what each programme's overlay gained and cost."""
        for strategy, overlay in enumerate(overlays, len(self._hedging.strategies)):
            self._outgo[strategy] -= overlay.gains_by_line
            self.trading[strategy] += overlay.costs_by_line
            self._track_trading_costs(strategy, overlay.costs_by_date)
            if self._tracking.by_step:
                self._accruals[:, strategy] -= overlay.gains_by_step
            if self._tracking.by_year:
                self._yearly_gains[:, strategy] += by_year(overlay.gains_by_step, self._timeline.steps_per_year)

    def _track_trading_costs(self, strategy: int, by_date: Floats) -> None:
        """Count each date's costs in the step that ends then, and today's in the first step."""
        by_step = by_date[1:].copy()
        by_step[0] += by_date[0]
        if self._tracking.by_step:
            self._accruals[: len(by_step), strategy] += by_step
        if self._tracking.by_year:
            yearly = by_year(by_step, self._timeline.steps_per_year)
            self._yearly_trading[: len(yearly), strategy] += yearly

    @property
    def cost(self) -> Floats:
        """Return the cost over the book's whole life, as [strategy, line, path]."""
        return self._outgo + self.trading - self._today[:, None]

    @property
    def cost_by_step(self) -> Floats:
        """Return the running cost at each step's end, as [step, strategy, path], if that was tracked."""
        running: Floats = self._accruals.cumsum(axis=0) - self._today.sum()
        return running

    @property
    def cost_by_year(self) -> RunningCost:
        """Return the parts of the running cost at each year's end, if those were tracked."""
        yearly = self._yearly_flows, self._yearly_gains, self._yearly_trading
        (claims, fees, reserves), gains, trading = (amounts.cumsum(axis=0).swapaxes(0, 1) for amounts in yearly)
        return RunningCost(claims, fees, reserves - self._today.sum(), gains, trading)


def add_by_date(total: Floats | None, more: Floats) -> Floats:
    """Add arrays whose first axis is time, and which may end on different dates. `total` may be reused."""
    if total is None:
        return more.copy()
    if len(total) < len(more):
        total, more = more.copy(), total
    total[: len(more)] += more
    return total
