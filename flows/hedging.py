"""The hedging stage."""

import itertools

import numpy as np

from flows.jobs import HedgeJob
from flows.plan import path_blocks, row_blocks
from flows.session import Session
from kernels.arrays import Floats
from models import methods
from models.assumptions import Assumptions
from models.book import Book
from models.hedging.costs import FundCosts
from models.hedging.settings import Hedging
from models.valuation import Valuation


def hedge_jobs(book: Book, assumptions: Assumptions, hedging: Hedging) -> list[HedgeJob]:
    """Paths are outermost, so that only one block of paths has trades waiting to be netted."""
    blocks = row_blocks(book, assumptions, methods.HEDGING)
    longest = max(block.steps[0] for block in blocks)
    paths = path_blocks(assumptions.simulation.paths, longest)
    return [HedgeJob(book, assumptions, block, some, hedging) for some in paths for block in blocks]


def hedge(session: Session, valuation: Valuation, hedging: Hedging) -> tuple[Floats, Floats]:
    """Costs, and the trading costs within them, as [strategy, line, path]."""
    book, today = valuation.book, valuation.by_line(valuation.figures["value"].mean)
    jobs = hedge_jobs(book, valuation.assumptions, hedging)
    results = session.results("Hedging", jobs)
    outgo, trading = np.zeros((2, len(hedging.strategies), len(today), valuation.assumptions.simulation.paths))
    for (paths, _), same_fund in itertools.groupby(jobs, key=lambda job: (job.paths, book.fund[job.block.rows[0]])):
        costs = FundCosts(hedging, len(today), len(paths))
        for job in same_fund:
            costs.add(book.line[job.block.rows[0]], next(results))
        for total, more in zip((outgo, trading), costs.total(), strict=True):
            total[:, :, paths.start : paths.stop] += more
    return outgo - today[:, None], trading
