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
_MOST_ROWS = 10_000  # and its results, which have [row, batch] for each figure and stress
_LEAST_WORK = 800_000_000  # row × path × steps, down to which the last blocks shrink; about a second
_SHARES_OF_THE_REST = 4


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
    effort = np.array([one.effort for one in among])[method[rows]]
    rest = np.cumsum((steps[rows] * effort)[::-1])[::-1]
    # Blocks shrink towards the end, so that no worker waits long for another's last one.
    least = _LEAST_WORK // min(assumptions.simulation.paths, _MOST_PATHS)
    room = np.minimum(np.maximum(rest // _SHARES_OF_THE_REST, least), _ROW_STEPS) // effort
    edges, sizes = [0, *(np.flatnonzero(changes) + 1), len(rows)], np.clip(room // steps[rows], 1, _MOST_ROWS)
    return [
        Block(int(method[rows[some][0]]), rows[some], steps[rows[some]])
        for group in itertools.pairwise(edges)
        for some in _cut(*group, sizes)
    ]


def _cut(first: int, end: int, sizes: Integers) -> Iterator[slice]:
    """Cut a range into slices. `sizes` has the most rows of a slice that starts at each place."""
    while first < end:
        stop = min(first + sizes[first], end)
        yield slice(first, stop)
        first = stop


def path_blocks(paths: int, steps: int, *, few: bool = False) -> list[range]:
    """Cut the paths into ranges of nearly equal size, of whole tiles. `few` are as large as memory allows."""
    tiles = -(-paths // PATH_TILE)
    blocks = -(-tiles // max(min(paths + PATH_TILE if few else _MOST_PATHS, _PATH_STEPS // steps) // PATH_TILE, 1))
    edges = [min(tiles * number // blocks * PATH_TILE, paths) for number in range(blocks + 1)]
    return [range(start, stop) for start, stop in itertools.pairwise(edges)]
