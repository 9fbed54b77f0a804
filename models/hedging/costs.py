"""The cost of each strategy on each path: payments, less gains, plus trading costs, less today's value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import Ledger
from models.hedging.settings import Hedging
from models.hedging.strategies import STRATEGIES


@dataclass(frozen=True)
class BlockCosts:
    """What a worker sends back, in units of the numéraire."""

    outgo: Floats  # [strategy, path]: payments less gains
    opening: dict[int, float]  # today's dynamic position, by fund
    trades: dict[int, Floats]  # [date, strategy, path]: the signed value of each trade, if trading costs anything
    accruals: Floats | None  # [step, strategy, path]: each step's outgo and rise in reserves, from none today

    @classmethod
    def of(cls, ledger: Ledger, hedging: Hedging) -> Self:
        deflator, strategies = ledger.deflator, [STRATEGIES[name] for name in hedging.strategies]
        payments = ledger.expenses * deflator[:-1] + ledger.benefits * deflator[1:]
        moves = {fund: np.diff(held.traded, axis=0) for fund, held in ledger.holdings.items()}
        outgo, by_step = [], []
        for strategy in strategies:
            net = payments - ledger.bond_gains if strategy.holds_bonds else payments.copy()
            for fund, held in ledger.holdings.items():
                net -= strategy.position(held) * moves[fund]
            outgo.append(net.sum(axis=0))
            if ledger.reserves is not None:
                by_step.append(net + np.diff(ledger.reserves[1:] * deflator[1:-1], axis=0, prepend=0, append=0))
        trades = {
            fund: np.stack(
                [np.diff(s.position(held), axis=0, prepend=0, append=0) * held.traded for s in strategies], 1
            )
            for fund, held in ledger.holdings.items()
            if hedging.transaction_cost
        }
        opening = {fund: float(held.first_delta[0, 0]) for fund, held in ledger.holdings.items()}
        return cls(np.array(outgo), opening, trades, np.stack(by_step, axis=1) if by_step else None)


class BookCosts:
    """Adds up a book's blocks on one set of paths. Trades in a fund net off before they are charged for."""

    def __init__(self, hedging: Hedging, today: Floats, paths: int) -> None:
        """`today` is each line's value."""
        self._rate, self._today = hedging.transaction_cost, today
        self.trading = np.zeros((len(hedging.strategies), len(today), paths))
        self._outgo = np.zeros_like(self.trading)
        self._trades: dict[int, dict[int, Floats]] = {}
        self._accruals: Floats | None = None

    def add(self, line: int, block: BlockCosts) -> None:
        self._outgo[:, line] += block.outgo
        for fund, trades in block.trades.items():
            by_line = self._trades.setdefault(fund, {})
            by_line[line] = add_by_date(by_line.get(line), trades)
        if block.accruals is not None:
            self._accruals = add_by_date(self._accruals, block.accruals)

    def charge(self, fund: int) -> None:
        """Once all of a fund's blocks are in. Lines share each charge by the size of their own trades."""
        by_line = self._trades.pop(fund, {})
        net = gross = None
        for trades in by_line.values():
            net, gross = add_by_date(net, trades), add_by_date(gross, np.abs(trades))
        if net is None or gross is None:
            return
        charges = self._rate * np.abs(net)
        rate = np.divide(charges, gross, out=np.zeros_like(gross), where=gross > 0)
        for line, trades in by_line.items():
            self.trading[:, line] += (np.abs(trades) * rate[: len(trades)]).sum(axis=0)
        if self._accruals is not None:
            charges[1] += charges[0]
            self._accruals = add_by_date(self._accruals, charges[1:])

    @property
    def cost(self) -> Floats:
        """As [strategy, line, path]."""
        return self._outgo + self.trading - self._today[:, None]

    @property
    def running_cost(self) -> Floats | None:
        """At each step's end, as [step, strategy, path]."""
        return None if self._accruals is None else self._accruals.cumsum(axis=0) - self._today.sum()


def add_by_date(total: Floats | None, more: Floats) -> Floats:
    """Add arrays whose first axis is time, and which may end on different dates. `total` may be reused."""
    if total is None:
        return more.copy()
    if len(total) < len(more):
        total, more = more.copy(), total
    total[: len(more)] += more
    return total
