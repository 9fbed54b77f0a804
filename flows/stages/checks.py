"""The stage of validation tests. It has small jobs of its own, so that the valuation's kernel only values."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from flows.execution.jobs import BlockJob, Job
from flows.execution.plan import Block, path_blocks, row_blocks
from flows.session import Session
from flows.stages import valuation
from flows.stages.stage import Context, Stage
from kernels.arrays import Floats, Integers
from models import methods
from models.checks import prices
from models.checks.audit import audit
from models.checks.leakage import Balance, LeakageTest
from models.checks.sample import Sample
from models.errors import InputError
from models.montecarlo.randomness import PATH_TILE
from models.policies.book import SPREAD
from models.projection.schedule import Schedule
from models.results.checks import failures, leakage_results, martingale_results, precision_results
from models.run import Run
from models.time import Timeline

_PRICE_PATHS, _FUNDS_ON_ALL_PATHS = 4096, 128
_AUDIT_PATHS = 512
_PLAIN_ROWS, _OTHER_ROWS = 16, 48
_AUDIT_EFFORT = 40  # for each row × path × step, against a simulation's


@dataclass(frozen=True)
class PriceJob(BlockJob[Floats]):
    """Its block is one row that holds the fund. Every fund is followed to the book's last date."""

    fund: int
    timeline: Timeline

    def packed(self) -> Self:
        market = self.assumptions.market
        alone = market.with_only([market.funds[self.fund].for_paths(self.timeline, self.paths)])
        book, assumptions = self.book.take(self.block.rows), replace(self.assumptions, market=alone)
        return replace(self, book=book, assumptions=assumptions, fund=0)

    def run(self) -> Floats:
        return prices.deflated_prices(self.assumptions, self.fund, self.timeline, self.paths)


@dataclass(frozen=True)
class AuditJob(BlockJob[Balance]):
    @property
    def work(self) -> int:
        return super().work + _AUDIT_EFFORT * self.size

    def run(self) -> Balance:
        schedule = Schedule(self.book, replace(self.assumptions, path_by_path=True))
        rows = list(audit(schedule, self.paths))
        return Balance.of(schedule, methods.VALUATION[self.block.method], self.paths, rows)


class ValidationTests:
    """Plans the martingale and leakage tests of a run."""

    def __init__(self, run: Run) -> None:
        # Lines would only cut the jobs smaller.
        book, assumptions = replace(run.book, line=np.zeros_like(run.book.line)), run.assumptions
        simulation, plain = assumptions.simulation, assumptions.plain(book)
        self._run, self._timeline = run, assumptions.timeline(book)

        self._holders = self._holder_of_each_fund()
        most = max(min(_PRICE_PATHS, _PRICE_PATHS * _FUNDS_ON_ALL_PATHS // len(self._holders)), PATH_TILE)
        blocks = path_blocks(min(simulation.paths, most), self._timeline.steps)
        self._prices = [
            PriceJob(book, assumptions, Block(0, row, np.array([self._timeline.steps])), paths, fund, self._timeline)
            for fund, row in self._holders.items()
            for paths in blocks
        ]

        others = Sample.of(book, ~plain, _OTHER_ROWS, simulation.seed)
        audited = np.zeros(len(book), dtype=bool)
        audited[others.rows] = audited[Sample.of(book, plain, _PLAIN_ROWS, simulation.seed).rows] = True
        audited[book.by_id[0]] |= not audited.any()  # a book of no lives still gets its proof
        paths = path_blocks(min(simulation.paths, _AUDIT_PATHS), self._timeline.steps)[0]
        self._audits = [
            AuditJob(book, assumptions, block, paths)
            for block in row_blocks(book, assumptions, methods.for_valuation(assumptions), audited)
        ]

    @property
    def jobs(self) -> list[Job[Any]]:
        return [*self._prices, *self._audits]

    def results(self, figures: xr.Dataset, session: Session) -> xr.Dataset:
        """Run the tests and return their results, with a warning for each that fails."""
        found, assumptions = session.results("Validating", self.jobs), self._run.assumptions
        by_fund = [
            np.concatenate([next(found) for _ in jobs], axis=-1)
            for _, jobs in itertools.groupby(self._prices, key=lambda job: job.fund)
        ]
        audits = [next(found) for _ in self._audits]
        rows = sum(len(job.block.rows) for job in self._audits)

        parts = (
            martingale_results(assumptions, self._timeline, dict(zip(self._holders, by_fund, strict=True))),
            leakage_results(LeakageTest.of(audits), rows),
            precision_results(figures, assumptions.simulation.paths),
        )
        tested = xr.Dataset({name: variable for part in parts for name, variable in part.variables.items()})
        return tested.assign_attrs(warnings=list(failures(tested)))

    def _holder_of_each_fund(self) -> dict[int, Integers]:
        book = self._run.book
        own, holders = book.fund[book.by_id], {}
        for fund in range(len(self._run.assumptions.market.funds)):
            holds = (own == fund) | (
                (own == SPREAD) & (book.mix[book.by_id, fund] > 0) if fund < book.mix.shape[1] else False
            )
            if holds.any():
                holders[fund] = book.by_id[[holds.argmax()]]
        return holders


def _compute(context: Context) -> list[xr.Dataset]:
    figures = context.results
    if broken := [name for name in ("value", "cost") if name in figures and not np.isfinite(figures[name]).all()]:
        raise InputError(
            f"the {broken[0]} is too large to compute; look for a long term with a steep growth or interest rate"
        )
    return [ValidationTests(context.run).results(figures, context.session)]


STAGE = Stage("proofs", _compute, jobs=lambda run: ValidationTests(run).jobs, needs=(valuation.STAGE,))
