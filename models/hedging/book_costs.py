"""The cost of each strategy on each path: payments, less gains, plus trading costs, less today's value."""

import numpy as np

from kernels.arrays import Floats
from models.hedging.costs import BlockCosts, Tracking, charged_strategies
from models.hedging.programmes import Overlay
from models.hedging.running_cost import RunningCost, by_year
from models.hedging.settings import Hedging
from models.time import Timeline


class BookCosts:
    """Adds up a book's blocks on one set of paths. Its strategies are the fixed ones and then the programmes.

    Steps are followed for the whole book and then for each of the tracked lines, which are together its *parts*.
    """

    def __init__(self, hedging: Hedging, tracking: Tracking, today: Floats, timeline: Timeline, paths: int) -> None:
        """Start from nothing. `today` is each line's value."""
        self._hedging, self._tracking, self._today = hedging, tracking, today
        self._steps_per_year, strategies = timeline.steps_per_year, len(hedging.names)
        self._built_on = np.minimum(range(strategies), len(hedging.strategies))  # each one's place in a block
        self._outgo, self._trading = np.zeros((2, len(today), strategies, paths))
        self._trades: dict[int, dict[int, Floats]] = {}  # by fund and line, until they are netted
        self._part = {line: part for part, line in enumerate(tracking.lines, 1)}
        self._accruals = np.zeros((1 + len(self._part), timeline.steps if tracking.by_step else 0, strategies, paths))
        years = len(timeline.year_ends) if tracking.by_year else 0
        self._yearly_flows = np.zeros((years, 3, paths))
        self._yearly_gains, self._yearly_trading = np.zeros((2, years, strategies, paths))

    def add(self, line: int, block: BlockCosts) -> None:
        """Add a block of one line."""
        self._outgo[line] += block.outgo[self._built_on]
        for fund, trades in block.trades.items():
            by_line = self._trades.setdefault(fund, {})
            by_line[line] = add_by_date(by_line.get(line), trades)
        if block.accruals is not None:
            accruals = block.accruals[:, self._built_on] if self._hedging.programmes else block.accruals
            for part in {0, self._part.get(line, 0)}:
                self._accruals[part, : len(accruals)] += accruals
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
        charged, costs = charged_strategies(self._hedging), self._hedging.transaction_cost * np.abs(net)
        self._track_trading_costs(0, charged, costs)
        rate = np.divide(costs, gross, out=np.zeros_like(gross), where=gross > 0)
        for line, trades in by_line.items():
            own = np.abs(trades) * rate[: len(trades)]
            self._trading[line, charged] += own.sum(axis=0)
            if line in self._part:
                self._track_trading_costs(self._part[line], charged, own)

    def add_overlays(self, overlays: list[Overlay]) -> None:
        """Add what each programme's overlay gained and cost."""
        for strategy, overlay in enumerate(overlays, len(self._hedging.strategies)):
            self._outgo[:, strategy] -= overlay.gains_by_line
            self._trading[:, strategy] += overlay.costs_by_line
            for part, costs in enumerate(overlay.costs_by_date):
                self._track_trading_costs(part, [strategy], costs[:, None])
            if self._tracking.by_step:
                self._accruals[:, :, strategy] -= overlay.gains_by_step
            if self._tracking.by_year:
                self._yearly_gains[:, strategy] += by_year(overlay.gains_by_step[0], self._steps_per_year)

    def _track_trading_costs(self, part: int, strategies: list[int], by_date: Floats) -> None:
        """Count the costs of [date, strategy, path] in the step that ends then, and today's in the first step."""
        if not (self._tracking.by_step or self._tracking.by_year):
            return
        by_step = by_date[1:].copy()
        by_step[0] += by_date[0]
        if self._tracking.by_step:
            self._accruals[part][: len(by_step), strategies] += by_step
        if self._tracking.by_year and part == 0:
            yearly = by_year(by_step, self._steps_per_year)
            self._yearly_trading[: len(yearly), strategies] += yearly

    @property
    def cost(self) -> Floats:
        """Return the cost over the book's whole life, as [line, strategy, path]."""
        return self._outgo + self._trading - self._today[:, None, None]

    @property
    def trading_cost(self) -> Floats:
        """Return the part of the cost that is paid for trades, as [strategy, path]."""
        total: Floats = self._trading.sum(axis=0)
        return total

    def cost_by_step(self, line: int | None) -> Floats:
        """Return the running cost of the book, or of a tracked line, at each step's end: [step, strategy, path]."""
        part, today = (0, self._today.sum()) if line is None else (self._part[line], self._today[line])
        running: Floats = self._accruals[part].cumsum(axis=0) - today
        return running

    @property
    def cost_by_year(self) -> RunningCost:
        """Return the parts of the running cost at each year's end, if those were tracked."""
        gains, trading = self._yearly_gains.cumsum(axis=0), self._yearly_trading.cumsum(axis=0)
        claims, fees, reserves = np.split(self._yearly_flows.cumsum(axis=0), 3, axis=1)
        return RunningCost(*np.broadcast_arrays(claims, fees, reserves - self._today.sum(), gains, trading))


def add_by_date(total: Floats | None, more: Floats) -> Floats:
    """Add arrays whose first axis is time, and which may end on different dates. `total` may be reused."""
    if total is None:
        return more.copy()
    if len(total) < len(more):
        total, more = more.copy(), total
    total[: len(more)] += more
    return total
