"""A run is cut into blocks of rows and of paths, in a way that never depends on the number of workers."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from kernels.arrays import Flags, Integers
from models import methods
from models.assumptions import Assumptions
from models.montecarlo.randomness import PATH_TILE
from models.policies.book import Book

_MOST_PATHS = 4096
_PATH_STEPS = 4_000_000  # bounds a task's arrays of [step, path]
_ROW_STEPS = 1_000_000  # and of [row, step]


@dataclass(frozen=True)
class Block:
    """A block holds model points of one method, fund and line, with the longest term first."""

    method: int
    rows: Integers
    steps: Integers


def row_blocks(
    book: Book, assumptions: Assumptions, among: Sequence[methods.Method], only: Flags | None = None
) -> list[Block]:
    """Cut a book, or `only` some rows, into blocks, in order of fund. The order of the file's rows does not matter."""
    rows = book.by_id if only is None else book.by_id[only[book.by_id]]
    if not len(rows):
        return []
    method, steps = methods.choose(among, book, assumptions), assumptions.steps(book)
    rows = rows[np.lexsort((-steps[rows], book.line[rows], method[rows], book.fund[rows]))]
    changes = np.diff([book.fund[rows], method[rows], book.line[rows]]).any(axis=0)
    groups = np.split(rows, np.flatnonzero(changes) + 1)
    return [
        Block(int(method[some[0]]), some, steps[some])
        for group in groups
        for some in _cut(group, steps, _ROW_STEPS // among[method[group[0]]].effort)
    ]


def _cut(rows: Integers, steps: Integers, room: int) -> Iterator[Integers]:
    """Yield runs of rows, of falling term, that each hold at most `room` row-steps."""
    while len(rows):
        size = max(room // steps[rows[0]], 1)
        yield rows[:size]
        rows = rows[size:]


def path_blocks(paths: int, steps: int, *, few: bool = False) -> list[range]:
    """Cut the paths into ranges of nearly equal size, of whole tiles. `few` are as large as memory allows."""
    tiles = -(-paths // PATH_TILE)
    blocks = -(-tiles // max(min(paths + PATH_TILE if few else _MOST_PATHS, _PATH_STEPS // steps) // PATH_TILE, 1))
    edges = [min(tiles * number // blocks * PATH_TILE, paths) for number in range(blocks + 1)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]
