"""The valuation stage."""

import itertools
from collections.abc import Iterator, Sequence

from flows.jobs import ValueJob
from flows.plan import Block, path_blocks, row_blocks
from flows.session import Session
from kernels.arrays import Flags
from models import methods
from models.assumptions import Assumptions
from models.book import Book
from models.estimates import BlockValue
from models.valuation import Valuation


def value_jobs(book: Book, assumptions: Assumptions, only: Flags | None = None) -> list[ValueJob]:
    def paths_of(block: Block) -> list[range]:
        sampled = methods.VALUATION[block.method].sampled
        return path_blocks(assumptions.simulation.paths, block.steps[0]) if sampled else [range(0)]

    blocks = row_blocks(book, assumptions, methods.VALUATION, only)
    return [ValueJob(book, assumptions, block, paths) for block in blocks for paths in paths_of(block)]


def whole_blocks(jobs: Sequence[ValueJob], results: Iterator[BlockValue]) -> Iterator[tuple[Block, BlockValue]]:
    """Take the results of `jobs`, and join those of each block's paths."""
    for _, same_rows in itertools.groupby(jobs, key=lambda job: id(job.block)):
        parts = list(same_rows)
        yield parts[0].block, BlockValue.of_paths([next(results) for _ in parts])


def value(session: Session, book: Book, assumptions: Assumptions) -> Valuation:
    jobs, valuation = value_jobs(book, assumptions), Valuation(book, assumptions)
    for block, result in whole_blocks(jobs, session.results("Valuing", jobs)):
        valuation.add(block.rows, result)
    return valuation
