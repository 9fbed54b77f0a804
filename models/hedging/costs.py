"""The cost of each strategy on each path: payments, less gains, plus trading costs, less today's value."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.hedging.ledger import STRATEGIES, Ledger
from models.hedging.settings import Hedging


@dataclass(frozen=True)
class BlockCosts:
    """What a worker sends back, in units of the numéraire."""

    outgo: Floats  # [strategy, path]: payments less gains
    trades: Floats | None  # [date, strategy, path]: the signed value of each trade, where trading costs anything

    @classmethod
    def of(cls, ledger: Ledger, hedging: Hedging) -> Self:
        deflator, traded = ledger.paths.deflator, ledger.paths.traded
        payments = (ledger.expenses * deflator[:-1] + ledger.benefits * deflator[1:]).sum(axis=0)
        moves = np.diff(traded, axis=0)
        positions = [STRATEGIES[name](ledger) for name in hedging.strategies]
        outgo = np.array([payments - (held * moves).sum(axis=0) for held in positions])
        if not hedging.transaction_cost:
            return cls(outgo, None)
        return cls(outgo, np.stack([np.diff(held, axis=0, prepend=0, append=0) * traded for held in positions], axis=1))


class FundCosts:
    """Adds up the blocks of one fund on one set of paths. Trades net off before they are charged for."""

    def __init__(self, hedging: Hedging, lines: int, paths: int) -> None:
        self._rate = hedging.transaction_cost
        self._outgo = np.zeros((len(hedging.strategies), lines, paths))
        self._trades: dict[int, Floats] = {}

    def add(self, line: int, block: BlockCosts) -> None:
        self._outgo[:, line] += block.outgo
        if block.trades is not None:
            self._trades[line] = add_by_date(self._trades.get(line), block.trades)

    def total(self) -> tuple[Floats, Floats]:
        """Outgo with trading costs, and those costs alone, as [strategy, line, path]."""
        charges = np.zeros_like(self._outgo)
        net = gross = None
        for trades in self._trades.values():
            net, gross = add_by_date(net, trades), add_by_date(gross, np.abs(trades))
        if net is not None and gross is not None:
            rate = self._rate * np.divide(np.abs(net), gross, out=np.zeros_like(gross), where=gross > 0)
            for line, trades in self._trades.items():
                charges[:, line] = (np.abs(trades) * rate[: len(trades)]).sum(axis=0)
        return self._outgo + charges, charges


def add_by_date(total: Floats | None, more: Floats) -> Floats:
    """Add arrays whose first axis is time, and which may end on different dates. `total` may be reused."""
    if total is None:
        return more.copy()
    if len(total) < len(more):
        total, more = more.copy(), total
    total[: len(more)] += more
    return total
