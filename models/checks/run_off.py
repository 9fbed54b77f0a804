"""Expected lives, accounts and fees through time. Arrays are [RUN_OFF, year], and amounts are present values."""

from collections.abc import Iterable, Sequence

import numpy as np

from kernels.arrays import Floats
from models.checks.audit import RUN_OFF, run_off
from models.checks.sample import Sample
from models.methods.plain import PlainContracts
from models.montecarlo.estimates import errors_of_means
from models.projection.schedule import Schedule


def exact(schedule: Schedule) -> Floats:
    """Plain rows' lives do not depend on the market, and their accounts are so many units, so no paths are needed."""
    years = len(schedule.timeline.year_ends)
    return np.sum([_padded(_exact(some), years) for some in schedule.pieces()], axis=0)


def _exact(schedule: Schedule) -> Floats:
    contracts, price = PlainContracts(schedule), schedule.fund.expected_prices(schedule.timeline)[0][1:]
    lives = schedule.book.count[:, None] * contracts.in_force
    fees = (lives * (contracts.opening_units - contracts.units - contracts.manager_fee)).sum(axis=0) * price
    accounts = (lives[:, 1:] * contracts.units[:, :-1]).sum(axis=0) * price[:-1]
    return run_off(schedule, lives[:, 1:].sum(axis=0), accounts, fees)


def whole_book(years: int, plain: Iterable[Floats], sample: Sample, sampled: Sequence[Floats]) -> tuple[Floats, Floats]:
    """With errors that count the sampling of both rows and paths. Each of `sampled` has a last axis of paths."""
    total = sum((_padded(block, years) for block in plain), np.zeros((len(RUN_OFF), years)))
    if not sampled:
        return total, np.zeros_like(total)
    by_row = np.array([_padded(row, years) for row in sampled])
    estimate, from_rows = sample.total(by_row.mean(axis=-1))
    from_paths = errors_of_means(np.tensordot(1 / sample.chances, by_row, 1)) ** 2
    return total + estimate, np.sqrt(from_rows + from_paths)


def _padded(by_year: Floats, years: int) -> Floats:
    padded = np.zeros((len(RUN_OFF), years, *by_year.shape[2:]))
    padded[:, : by_year.shape[1]] = by_year
    return padded
