"""A job is what a worker is asked to do. Workers import this module, so it must never import Prefect."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Generic, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from flows.execution.identity import code_identity
from flows.execution.plan import Block
from kernels.arrays import Floats
from models import methods
from models.assumptions import Assumptions
from models.errors import RunError
from models.hedging.costs import BlockCosts, Tracking
from models.hedging.numeraire import Benchmarked, savings_over
from models.hedging.settings import Hedging
from models.markets.base import Hedgeable
from models.montecarlo.estimates import BlockValue
from models.policies.book import Book
from models.projection.schedule import Schedule

Result = TypeVar("Result")
_CLOSED_FORM_PATHS = 200  # a step in closed form takes as long as this many paths
_ROWS_TO_MAKE_PATHS = 30  # and making a path as long as projecting this many rows on it
_BATCH_WORK, _MOST_IN_A_BATCH = 400_000_000, 16


class Job(ABC, Generic[Result]):
    """A job is a piece of work whose result depends on nothing but its fields."""

    @property
    @abstractmethod
    def size(self) -> int:
        """Return rows × paths × steps. A closed form counts as one path."""

    @property
    def work(self) -> int:
        """Return about how long the job takes, as the size of a simulation that takes as long."""
        return self.size

    @abstractmethod
    def run(self) -> Result:
        """Do the work, and return its result."""

    def packed(self) -> Self:
        """Return the job with only what a worker needs. This is called just before it is sent."""
        return self

    @property
    def kind(self) -> Hashable:
        """Return a key that jobs share if they use the same kernels."""
        return type(self)

    def miniature(self) -> Self | None:
        """Return a trivial job of this kind, which compiles its kernels once for all workers."""
        return None


@dataclass(frozen=True)
class Batch(Job[list[Result]]):
    """A batch is some small jobs in one task, since a task and its inputs cost a few milliseconds to send."""

    jobs: list[Job[Result]]

    @classmethod
    def of(cls, jobs: Iterable[Job[Result]]) -> list[Self]:
        """Gather neighbouring jobs. One that is not small stays alone."""
        batches: list[Self] = []
        room = 0
        for job in jobs:
            work = max(job.work, _BATCH_WORK // _MOST_IN_A_BATCH)
            if work > room:
                batches.append(cls([]))
                room = _BATCH_WORK
            batches[-1].jobs.append(job)
            room -= work
        return batches

    @property
    def size(self) -> int:
        """Return the jobs' total size."""
        return sum(job.size for job in self.jobs)

    @property
    def work(self) -> int:
        """Return the jobs' total work."""
        return sum(job.work for job in self.jobs)

    def run(self) -> list[Result]:
        """Return each job's result."""
        return [job.run() for job in self.jobs]

    def packed(self) -> Self:
        """Return the batch with each job packed."""
        return type(self)([job.packed() for job in self.jobs])


@dataclass(frozen=True)
class BlockJob(Job[Result]):
    """A block job works on one block of a book's rows, along one block of paths."""

    book: Book
    assumptions: Assumptions
    block: Block
    paths: range

    @property
    def size(self) -> int:
        return int(self.block.steps.sum()) * max(len(self.paths), 1)

    @property
    def work(self) -> int:
        if not self.paths:
            return self.size * _CLOSED_FORM_PATHS
        return self.size + _ROWS_TO_MAKE_PATHS * int(self.block.steps[0]) * len(self.paths)

    def packed(self) -> Self:
        book, market = self.book.take(self.block.rows), self.assumptions.market
        products, product = np.unique(book.product, return_inverse=True)
        book = replace(book, product=product)
        bases = tuple(self.assumptions.products[place] for place in products)
        assumptions = replace(self.assumptions, products=bases, rows_in_book=len(self.book))
        used = Schedule(book, assumptions)
        needed = {fund: market.funds[fund].for_paths(used.timeline, self.paths) for fund in used.funds_needed}
        # Results name a fund by its place, so one that is needed stands in for all that are not.
        funds = [needed[used.funds_needed[0]]] * len(market.funds)
        for place, fund in needed.items():
            funds[place] = fund
        return replace(self, book=book, assumptions=replace(assumptions, market=market.with_only(funds)))

    @property
    def kind(self) -> Hashable:
        return type(self), self.block.method

    def miniature(self) -> Self:
        return replace(self, book=self.book.take(self.block.rows[-1:]), paths=self.paths[:2])


def by_block(jobs: Iterable[BlockJob[Result]], results: Iterator[Result]) -> Iterator[tuple[Block, Iterator[Result]]]:
    """Take the results of `jobs`, and yield each block of rows with its results on successive paths."""
    for _, same_rows in itertools.groupby(jobs, key=lambda job: id(job.block)):
        parts = list(same_rows)
        yield parts[0].block, itertools.islice(results, len(parts))


@dataclass(frozen=True)
class ValueJob(BlockJob[BlockValue]):
    """This job values a block of rows on a block of paths."""

    by_year: bool = False  # also give each row's figures for each year
    cash_flows: bool = False  # or else the rows' cash flows, and their figures on the path of forward rates

    @property
    def work(self) -> int:
        """Return the work, to which each life stress adds about a third."""
        return super().work * (3 + len(self.assumptions.life_stresses)) // 3

    def run(self) -> BlockValue:
        return methods.VALUATION[self.block.method].value(
            Schedule(self.book, self.assumptions, by_year=self.by_year, cash_flows=self.cash_flows), self.paths
        )


@dataclass(frozen=True)
class HedgeJob(BlockJob[BlockCosts]):
    """This job follows every strategy for one block of rows along one block of real-world paths."""

    hedging: Hedging
    tracking: Tracking
    numeraire: Hedgeable | None  # as in `Market`
    values: Floats  # of each row of the book, today

    @property
    def work(self) -> int:
        """Return the work of a simulation of this size, times the hedging method's effort."""
        return super().work * methods.HEDGING[self.block.method].effort

    def run(self) -> BlockCosts:
        """Fill the ledger with as much detail as the run needs, and return the costs made from it."""
        hedging, simulation = self.hedging, self.assumptions.simulation
        detail = self.tracking.detail(hedging, benchmarked=self.numeraire is not None)
        ledger = methods.HEDGING[self.block.method].hedge(self.book, self.assumptions, hedging, self.paths, detail)
        benchmark = None
        if self.numeraire:
            schedule = Schedule(self.book, self.assumptions)
            deflator = savings_over(self.numeraire, simulation.seed, schedule.timeline, self.paths)
            benchmark = Benchmarked(deflator, (self.values @ schedule.running())[:, None])
        return BlockCosts.of(ledger, hedging, self.tracking, simulation.steps_per_year, benchmark)

    def packed(self) -> Self:
        """Return the job with only its own rows and paths."""
        job = super().packed()
        numeraire = self.numeraire and self.numeraire.for_paths(self.assumptions.timeline(job.book), self.paths)
        return replace(job, numeraire=numeraire, values=self.values[self.block.rows])

    def miniature(self) -> Self:
        """Return a trivial job that compiles the same kernels."""
        return replace(super().miniature(), numeraire=None, values=self.values[:0])


def execute(job: Job[Result], clients_code: str) -> Result:
    """Run a job on a worker, after checking that the worker has the client's code."""
    if clients_code != code_identity():
        raise RunError("a worker has other code or numerical libraries than this client; install the same on all")
    _one_blas_thread()
    return job.run()


@cache
def _one_blas_thread() -> None:
    """Limit BLAS to one thread, since the order of a threaded sum depends on the number of threads."""
    threadpool_limits(1)
