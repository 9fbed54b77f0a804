"""The leakage test: opening units + premiums + top-ups + bonuses = benefits + managers' fees + all that is kept.

The valuation's own method gives the premiums, top-ups and benefits, and the audit gives what is kept.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit

from kernels.arrays import Floats
from models.checks.audit import KEPT, RowAudit
from models.methods import ValuationMethod, simulation
from models.montecarlo.estimates import DETAILED_FLOWS, BlockValue, Tally, error_of_mean
from models.montecarlo.martingale import FALSE_ALARMS
from models.projection.schedule import Schedule

SOURCES = ("opening units", "premiums", "guarantee top-ups", "bonuses")
USES = ("benefits", "managers' fees", *KEPT)
_ROUNDING = 1e-7  # of the sources; the conditioning formula is accurate to a tenth of this


@dataclass(frozen=True)
class Balance:
    """Present values for some rows."""

    items: Floats  # [SOURCES and USES, path]
    known_loss: Floats  # [path]
    unexplained: Floats  # [path]: a simulation's gap beyond its investment gains, and any value beyond its flows
    price_allowance: float  # how far the gap may follow the sample's prices, which the martingale test judges

    @classmethod
    def of(cls, schedule: Schedule, method: ValuationMethod, paths: range, audits: Sequence[RowAudit]) -> Self:
        """Set the method's valuation of some rows against their audits."""
        valued, book, simulated = method.value(schedule, paths), schedule.book, method.value is simulation.value

        def audited(name: str) -> Floats:
            return np.sum([getattr(row, name) for row in audits], axis=0)

        def spread_like(name: str, mean: float) -> Floats:
            """The value is known path by path and its flows only on average, so the audit lends them their spread."""
            return (audited(name) - audited(name).mean()) * simulated + mean

        kept, gains, known_loss = audited("kept"), audited("gains"), audited("known_loss")
        units, top_ups = book.count * schedule.account, _by_path(valued.tallies["guarantee_cost"], paths)
        premiums = spread_like("premiums", -_flow(valued, "premiums"))
        expenses = spread_like("expenses", _flow(valued, "expenses", "commission", "closing_expenses"))
        manager_fees = spread_like("manager_fees", _flow(valued, "manager_fees"))
        benefits = _by_path(valued.tallies["value"], paths) + premiums - expenses - manager_fees
        sources = np.full(len(paths), units.sum()), premiums, top_ups, audited("bonuses")
        items = np.array([*sources, benefits, manager_fees, *kept])
        # In a formula's rows, only what is kept or credited depends on the paths; but a cap can keep all of a price.
        capped = ~schedule.assumptions.plain(book) | np.isfinite(book.terms["cap"])
        exposed = [
            own + (row.premiums + row.bonuses).mean() if simulated or cap else row.kept.mean(axis=1).sum()
            for own, cap, row in zip(units, capped, audits, strict=True)
        ]
        misses = np.array([row.price_miss for row in audits])
        misses += capped / len(paths)  # a cap may bind only on paths too rare for the sample to hold
        allowance = np.array(exposed) @ (misses / np.maximum(1 - misses, 0.1))
        beside_flows = abs(valued.flows.sum() - valued.tallies["value"].mean.sum())
        return cls(items, known_loss, abs(_gap(items) + gains) * simulated + beside_flows, float(allowance))


@dataclass(frozen=True)
class LeakageTest:
    """A `LeakageTest` judges whether the sources of money equal its uses, in all the rows tested."""

    items: Floats  # [SOURCES and USES, path]
    known_loss: float
    allowed: float  # the most by which the gap may differ from the known loss
    unexplained: float  # on the worst path, as a share of all that moves on it
    threshold: float

    @classmethod
    def of(cls, balances: Sequence[Balance]) -> Self:
        """Add up the blocks' balances, and work out the gap that chance allows."""
        items, known_loss, unexplained = (
            np.sum([getattr(balance, name) for balance in balances], axis=0)
            for name in ("items", "known_loss", "unexplained")
        )
        threshold = -float(stdtrit(len(known_loss) - 1, FALSE_ALARMS / 2))
        # The error that independent paths would have: that of a few skewed batches is too unsure for so rare an alarm.
        error = np.std(_gap(items) - known_loss, ddof=1) / np.sqrt(len(known_loss))
        allowed = threshold * error + sum(b.price_allowance for b in balances)
        size = np.maximum(np.abs(items).sum(axis=0), 1e-300)
        worst = float((np.abs(unexplained) / size).max())
        return cls(items, float(known_loss.mean()), allowed + _ROUNDING * size.mean(), worst, threshold)

    @property
    def gap(self) -> tuple[float, float]:
        """Return sources less uses, and its standard error."""
        return float(_gap(self.items).mean()), error_of_mean(_gap(self.items))

    @property
    def reconciles(self) -> bool:
        """Return whether all cash on every path is accounted for, to rounding."""
        return self.unexplained <= _ROUNDING

    @property
    def passed(self) -> bool:
        """Return whether the cash reconciles, and the gap is within what chance allows."""
        return self.reconciles and bool(abs(self.gap[0] - self.known_loss) <= self.allowed)


def _gap(items: Floats) -> Floats:
    return items[: len(SOURCES)].sum(axis=0) - items[len(SOURCES) :].sum(axis=0)


def _by_path(tally: Tally, paths: range) -> Floats:
    return tally.by_path if tally.paths else np.full(len(paths), tally.mean.sum())


def _flow(valued: BlockValue, *names: str) -> float:
    return float(valued.flows[list(map(DETAILED_FLOWS.index, names))].sum())
