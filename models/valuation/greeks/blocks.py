"""Choose how each row's Greeks are found, and find those of a block of rows on a block of paths."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES
from models.assumptions import Assumptions
from models.methods import ValuationMethod, conditional
from models.methods.simulation import precision
from models.projection.schedule import Schedule
from models.projection.specification import Specification
from models.valuation.greeks.batches import exact_sums
from models.valuation.greeks.differences import by_differences
from models.valuation.greeks.formulas import by_formula, closed_form
from models.valuation.greeks.moves import Moves
from models.valuation.greeks.pathwise import Simulator
from models.valuation.greeks.programs import jumps

METHODS = ("closed form", "adjoint", "conditioning", "differences")
CLOSED_FORM, ADJOINT, CONDITIONING, DIFFERENCES = range(len(METHODS))


@dataclass(frozen=True)
class BlockGreeks:
    """Some rows' Greeks on some paths, in the order that `Moves` gives."""

    funds: Integers  # that the deltas are in
    sums: Floats  # [row, Greek, batch]
    paths: int  # 0 if they are exact
    method: Integers  # [row]

    def joined(self, later: Self) -> Self:
        """Join these Greeks with those of the same rows on the next paths."""
        method = np.maximum(self.method, later.method)
        return replace(self, sums=self.sums + later.sums, paths=self.paths + later.paths, method=method)


def block_greeks(schedule: Schedule, valued_by: ValuationMethod, paths: range, moves: Moves) -> BlockGreeks:
    """Return the Greeks of rows that one method values."""
    funds, count = list(dict.fromkeys(schedule.funds_needed)), len(schedule.book)
    sums, method = np.empty((count, moves.count(len(funds)), BATCHES)), np.empty(count, dtype=np.int64)

    match valued_by.name:
        case "closed form":
            sums[:], method[:] = by_formula(schedule, closed_form, moves), CLOSED_FORM
        case "conditioning":
            sums[:], method[:] = by_formula(schedule, partial(conditional.mixture, paths=paths), moves), CONDITIONING
        case "simulation" | "certainty equivalent":
            for rows, some in schedule.by_contract():
                sums[rows], method[rows] = _projected(some, paths, funds, moves)
        case other:
            raise NotImplementedError(f"rows that are valued by {other} have no Greeks")
    return BlockGreeks(np.array(funds), sums, len(paths), method)


def _projected(schedule: Schedule, paths: range, funds: list[int], moves: Moves) -> tuple[Floats, Integers]:
    """Return the Greeks of rows of one contract and each row's method, on paths or else on the forward rates."""
    if not paths:  # the rows are linear in the account
        schedule = schedule.under(replace(schedule.assumptions, rates=None))
        moves = replace(moves, settings=moves.settings.changed(gamma=False), volatility_markets={})
    sums = np.full((len(schedule.book), moves.count(len(funds)), BATCHES), np.nan)
    # Where returns depend on the level, a move decides which paths are absorbed, and that is a jump too.
    scale_free = all(fund.scale_free for fund in schedule.funds.values())
    if scale_free and not jumps(Specification.of(schedule)):
        sums = _by_adjoint(schedule, paths, funds, moves)
    if (failed := ~np.isfinite(sums).all(axis=(1, 2))).any():
        simulator = Simulator(some := schedule.rows(failed), paths)
        volatile = [market for markets in moves.volatility_markets.values() for market in markets]

        def revalue(assumptions: Assumptions) -> Floats:
            same_prices = scale_free or assumptions.market is some.assumptions.market
            same_volatility = not any(assumptions.market is market for market in volatile)
            return simulator.values(assumptions, same_returns=same_prices and same_volatility)

        sums[failed] = by_differences(some, revalue, funds, moves)
    return sums if paths else exact_sums(sums.sum(axis=2)), np.where(failed, DIFFERENCES, ADJOINT)


def _by_adjoint(schedule: Schedule, paths: range, funds: list[int], moves: Moves) -> Floats:
    """Return [row, Greek, batch], in single precision if the valuation would try that and nothing overflows."""
    simulator = Simulator(schedule, paths)
    for dtype in (np.float32, np.float64) if precision.suits(schedule, paths) else (np.float64,):
        sums = simulator.by_adjoint(funds, moves, dtype)
        if np.isfinite(sums).all():
            break
    return sums
