"""Value plain contracts on a fund that is lognormal once its variance is known: Black's formula, path by path.

The formula is smooth in the deviation, so it is worked out at a few Chebyshev points for each step, and every path's
value is then one matrix product.
"""

import math
from dataclasses import replace
from typing import cast

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from kernels.arrays import Flags, Floats
from models.bases.short_rates import RandomRates
from models.markets.base import ConditionallyLognormal, Fund, Prices
from models.markets.black import Black
from models.markets.lognormal import rate_variance
from models.methods.closed_form import (
    PresentValues,
    block_value,
    charges,
    on_forward_path,
    present_values,
    priced_entries,
    unit_entries,
)
from models.methods.plain import PlainContracts
from models.montecarlo.batches import batch_sizes, sums_by_batch
from models.montecarlo.estimates import FIGURES, BlockValue, Tally
from models.montecarlo.randomness import Draws
from models.montecarlo.step_sums import Entry, StepSums
from models.projection.schedule import Schedule
from models.time import Timeline

_ACCURACY = 1e-8
_MOST_POINTS = 24
_STEPS_AT_ONCE = 32


def covers(fund: Fund, rates: RandomRates | None) -> bool:
    """Return whether Black's formula holds for this fund and these rates, given the fund's variance."""
    return isinstance(fund, ConditionallyLognormal) and rate_variance(rates, Timeline(1, 1)) is not None


def value(schedule: Schedule, paths: range) -> BlockValue:
    """Value a block of plain contracts on these paths of the variance."""
    deviation = _deviation(schedule, paths)
    return BlockValue.of_rows([_given(deviation[: some.timeline.steps], some) for some in schedule.pieces()])


def mixture(schedule: Schedule, paths: range) -> list[tuple[Prices, Floats]]:
    """Return prices and their weights as [step, batch], whose weighted sum is that of each batch's paths' prices."""
    prices, to_series, place = _interpolation(_deviation(schedule, paths))
    basis_by_batch = [sums_by_batch(chebvander(in_step, len(prices) - 1).T) for in_step in place]
    return list(zip(prices, np.einsum("sdb,dp->psb", basis_by_batch, to_series), strict=True))


def _deviation(schedule: Schedule, paths: range) -> Floats:
    """Simulate the standard deviation of the log price up to each step's end, as [step, path]."""
    timeline, assumptions = schedule.timeline, schedule.assumptions
    draws = Draws(assumptions.simulation.seed, "valuation", paths)
    variances = cast(ConditionallyLognormal, schedule.fund).variances(timeline, draws, assumptions.rates)
    return np.sqrt(np.maximum(variances, 0))


def _interpolation(deviation: Floats) -> tuple[list[Prices], Floats, Floats]:
    """Return the prices at the Chebyshev points, the matrix from those to a series, and each deviation's place."""
    middle, half = (deviation.max(axis=1) + deviation.min(axis=1)) / 2, np.ptp(deviation, axis=1) / 2
    angles = np.pi * (np.arange(points := _points(middle, half)) + 0.5) / points
    to_series = np.cos(np.outer(np.arange(points), angles)) * np.append(1, [2] * (points - 1))[:, None] / points
    place = (deviation - middle[:, None]) / np.maximum(half, 1e-300)[:, None]
    return [Black((middle + half * math.cos(angle)) ** 2) for angle in angles], to_series, place.clip(-1, 1)


def _given(deviation: Floats, schedule: Schedule) -> BlockValue:
    """Value the rows, given the standard deviation of the log price up to each step's end, as [step, path]."""
    timeline, paths = schedule.timeline, deviation.shape[1]
    prices, to_series, place = _interpolation(deviation)
    points = len(prices)

    contracts = PlainContracts(schedule)
    at_points = [present_values(contracts, at_point) for at_point in prices]
    figures = np.array([list(one.figures(timeline).values()) for one in at_points])
    series = np.einsum("dp,pfrs->frsd", to_series, figures, optimize=True)  # degree, point, figure, row, step

    samples, mean_basis = np.zeros((len(FIGURES), len(schedule.book), paths)), np.zeros((timeline.steps, points))
    basis_by_batch = []
    for first in range(0, timeline.steps, _STEPS_AT_ONCE):
        some = slice(first, first + _STEPS_AT_ONCE)
        basis = np.asarray(chebvander(place[some], points - 1), float).transpose(0, 2, 1)
        samples += np.tensordot(series[:, :, some], basis, 2)
        mean_basis[some] = basis.mean(axis=2)
        if schedule.cash_flows:
            basis_by_batch.append(sums_by_batch(basis))
    weighted = list(zip((mean_basis @ to_series).T, at_points, strict=True))
    flows = {
        flow: np.sum([weight * one.flows[flow] for weight, one in weighted], axis=0) for flow in at_points[0].flows
    }
    tallies = dict(zip(FIGURES, map(Tally.of, samples), strict=True))
    tallies |= {name: Tally.constant(amounts, paths) for name, amounts in charges(contracts).items()}
    if not schedule.cash_flows:
        return block_value(contracts, tallies, flows)
    tallies |= {name: Tally.constant(amounts, paths) for name, amounts in on_forward_path(contracts).items()}
    weights = np.einsum("sdb,dp->pbs", np.concatenate(basis_by_batch), to_series)
    return replace(block_value(contracts, tallies, flows), step_sums=_step_sums(contracts, at_points, weights, paths))


def _step_sums(contracts: PlainContracts, at_points: list[PresentValues], weights: Floats, paths: int) -> StepSums:
    """Return the rows' cash flows. `weights[point, batch, step]` turn amounts at the points into sums by batch."""
    certain, priced = unit_entries(contracts), [priced_entries(contracts, one) for one in at_points]

    def of_group(group: int, rows: Flags | slice) -> StepSums:
        sums: dict[Entry, Floats] = {
            entry: np.outer(batch_sizes(paths), amounts[rows].sum(axis=0)) for entry, amounts in certain.items()
        }
        for entry in priced[0]:
            sums[entry] = np.einsum("pbs,ps->bs", weights, [one[entry][rows].sum(axis=0) for one in priced])
        return StepSums.of(paths, sums, group)

    return StepSums.of_rows(of_group(*group) for group in contracts.schedule.groups())


def _points(middle: Floats, half: Floats) -> int:
    """Return how many Chebyshev points reach the accuracy: more, the nearer a range comes to a deviation of 0."""
    distance = 1 / max((half / np.maximum(middle, 1e-300)).max(), 1e-12)
    factor = distance + math.sqrt(max(distance**2 - 1, 1e-6))
    return min(math.ceil(math.log(_ACCURACY) / -math.log(factor)), _MOST_POINTS)
