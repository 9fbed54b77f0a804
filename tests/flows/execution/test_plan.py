"""How a book is cut into blocks."""

import numpy as np

from flows.execution.plan import row_blocks
from models import methods


def test_every_row_is_in_one_block_and_the_last_blocks_are_smaller(read):
    policies = [{"term": 50 + row % 7, "age": 20, "guarantee": 100, "ratchet": True} for row in range(8000)]
    run = read(policies, simulation={"paths": 4096, "steps_per_year": 12})
    blocks = row_blocks(run.book, run.assumptions, methods.for_valuation(run.assumptions))
    assert sorted(np.concatenate([block.rows for block in blocks])) == list(range(8000))
    sizes = [block.steps.sum() for block in blocks]
    assert sizes[0] > 0.9 * max(sizes) > 4 * max(sizes[-2:])
