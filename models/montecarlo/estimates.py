"""This module holds Monte Carlo estimates together with their standard errors.

A valuation uses randomised quasi-Monte Carlo: its paths are not independent, but its batches of paths are. So every
standard error comes from the spread between batches. Path p belongs to batch p modulo `BATCHES`.
"""

import math
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from kernels.arrays import Flags, Floats, Integers
from kernels.moments import BATCHES, summarise
from models.montecarlo.batches import batch_sizes, deviation_scale
from models.montecarlo.step_sums import StepSums
from models.time import Timeline

FLOWS = ("premiums", "deaths", "maturities", "surrenders", "withdrawals", "expenses")
# Methods tell four kinds of expense apart, which the results add up: the basis's, at a step's start; the contract's
# own, at its start and at its end; and the fees of funds' managers, at its end.
DETAILED_FLOWS = (*FLOWS, "commission", "closing_expenses", "manager_fees")
FIGURES = ("value", "guarantee_cost", "time_weighted_value")  # every method gives these, and a market may add more
# With cash flows, they also give the first two on the path of forward rates.
ON_FORWARD_PATH = {"value": "value_certainty_equivalent", "guarantee_cost": "guarantee_intrinsic_value"}


@dataclass(frozen=True)
class Tally:
    """A `Tally` is the Monte Carlo estimate of one figure for some model points (rows), with its batch sums.

    An exact figure is a tally of no paths.
    """

    mean: Floats  # [row]
    excess: Floats  # [row, batch]: the sum over a batch of each sample less the mean
    by_path: Floats  # [path]: the sum of the rows; in single precision, each path has the mean of its batch

    @classmethod
    def exact(cls, values: Floats) -> Self:
        """Return a tally of values that have no sampling error."""
        return cls(values, np.empty((len(values), 0)), np.empty(0))

    @classmethod
    def constant(cls, values: Floats, paths: int) -> Self:
        """Return the tally of a figure that is the same on every path."""
        return cls(values, np.zeros((len(values), BATCHES)), np.full(paths, values.sum()))

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Return the tally of `samples[row, path]`."""
        rows, paths = samples.shape
        batch_sums = np.zeros((rows, BATCHES))
        by_path = np.zeros(paths)
        summarise(np.ascontiguousarray(samples), batch_sums, by_path)
        from_first = batch_sums.sum(axis=1) / paths
        return cls(samples[:, 0] + from_first, batch_sums - np.outer(from_first, batch_sizes(paths)), by_path)

    @classmethod
    def of_batches(cls, means: Floats, paths: int) -> Self:
        """Return the tally of samples that are known only by `means[row, batch]`, which then stand for them."""
        sizes, first = batch_sizes(paths), means[:, :1]
        mean = first + ((means - first) * sizes).sum(axis=1, keepdims=True) / paths
        return cls(mean[:, 0], (means - mean) * sizes, np.resize(means.sum(axis=0), paths))

    @classmethod
    def of_rows(cls, parts: list[Self]) -> Self:
        """Join tallies of different rows on the same paths."""
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.excess for part in parts]),
            np.sum([part.by_path for part in parts], axis=0),
        )

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join tallies of the same rows on successive paths, each part starting with the first batch."""
        if len(parts) == 1:
            return parts[0]
        sizes = np.array([part.paths for part in parts])
        means = np.array([part.mean for part in parts])
        mean = means[0] + sizes @ (means - means[0]) / sizes.sum()
        excess = sum(part.excess + np.outer(part.mean - mean, batch_sizes(part.paths)) for part in parts)
        return cls(mean, np.asarray(excess), np.concatenate([part.by_path for part in parts]))

    @property
    def paths(self) -> int:
        """Return the number of paths sampled, which is 0 for an exact figure."""
        return len(self.by_path)

    @property
    def deviations(self) -> Floats:
        """Return each batch's contribution to the error, as [row, batch]. Their squares sum to the mean's variance."""
        return self.excess * deviation_scale(self.paths)

    @property
    def error(self) -> Floats:
        """Return the standard error of each row's mean."""
        return np.linalg.norm(self.deviations, axis=1)

    @property
    def replicates(self) -> Floats:
        """Return the mean and then its jackknife replicates, each leaving out one batch, as [row, 1 + batch].

        Where batches are unequal or empty, the replicates are scaled so that the jackknife still gives `error`.
        """
        replicates = np.repeat(self.mean[:, None], 1 + BATCHES, axis=1)
        if self.paths:
            replicates[:, 1:] -= self.deviations * math.sqrt(BATCHES / (BATCHES - 1))
        return replicates


def errors_of_means(samples: Floats) -> Floats:
    """Return the standard errors of the means over the last axis, which holds the paths."""
    return Tally.of(samples.reshape(-1, samples.shape[-1])).error.reshape(samples.shape[:-1])


def error_of_mean(sample: Floats) -> float:
    """Return the standard error of one sample's mean, or 0 for the empty sample of an exact figure."""
    return float(errors_of_means(sample)) if len(sample) else 0.0


def jackknife_error(replicates: Floats) -> Floats:
    """Return the jackknife standard error of a function of `Tally.replicates`, given its values on the last axis."""
    left_out = replicates[..., 1:] - replicates[..., :1]
    return np.sqrt((BATCHES - 1) * left_out.var(axis=-1))


def merged_expenses(flows: Floats, axis: int) -> Floats:
    """Add the kinds of expense together, which turns an axis of `DETAILED_FLOWS` into one of `FLOWS`."""
    return np.add.reduceat(flows, np.arange(len(FLOWS)), axis=axis)


class ByYear(NamedTuple):
    """These are means for each row at each whole year from 0, as [row, year]. Amounts are present values today."""

    lives: Floats  # in force at t
    tail: Floats  # all cash flows from t on
    expenses: Floats  # the basis's, in the year that starts at t
    surrender_values: Floats  # what those in force at t would be paid for leaving then

    @classmethod
    def of(cls, flows: Floats, expenses: Floats, lives: Floats, surrender_values: Floats, timeline: Timeline) -> Self:
        """Add up all `flows` and the `expenses`, and pick from the figures at steps' starts. Each is [row, step]."""
        starts = np.arange(0, timeline.steps, timeline.steps_per_year)
        tail = np.add.reduceat(flows, starts, axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1]
        return cls(lives[:, starts], tail, np.add.reduceat(expenses, starts, axis=1), surrender_values[:, starts])


@dataclass(frozen=True)
class BlockValue:
    """A `BlockValue` is the valuation of some model points on some paths.

    It holds a tally for each figure, and the present values of the cash flows as [DETAILED_FLOWS, step].
    """

    tallies: dict[str, Tally]
    flows: Floats
    by_year: ByYear | None = None
    step_sums: StepSums | None = None  # if the schedule asks for cash flows
    stressed: tuple["BlockValue", ...] = ()  # under each of the assumptions' `life_stresses`

    @classmethod
    def of_rows(cls, parts: list[Self]) -> Self:
        """Join the valuations of different model points on the same paths. A figure that a part lacks is 0 there."""
        flows = np.zeros((len(DETAILED_FLOWS), max(part.flows.shape[1] for part in parts)))
        for part in parts:
            flows[:, : part.flows.shape[1]] += part.flows
        names = dict.fromkeys(name for part in parts for name in part.tallies)
        tallies = {name: Tally.of_rows([part._tally(name) for part in parts]) for name in names}
        yearly = [np.array(part.by_year) for part in parts if part.by_year]
        years = max((some.shape[2] for some in yearly), default=0)
        padded = [np.pad(some, [(0, 0), (0, 0), (0, years - some.shape[2])]) for some in yearly]
        sums = [part.step_sums for part in parts if part.step_sums]
        by_year = ByYear(*np.concatenate(padded, axis=1)) if padded else None
        return cls(tallies, flows, by_year, StepSums.of_rows(sums) if sums else None, _each_stress(cls.of_rows, parts))

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join the valuations of the same model points on successive paths. The first may have further figures."""
        sizes = [max(part.tallies["value"].paths, 1) for part in parts]
        yearly = [np.array(part.by_year) for part in parts if part.by_year]
        sums = [part.step_sums for part in parts if part.step_sums]
        return cls(
            {name: Tally.of_paths([p.tallies[name] for p in parts if name in p.tallies]) for name in parts[0].tallies},
            np.average([part.flows for part in parts], axis=0, weights=sizes),
            ByYear(*np.average(yearly, axis=0, weights=sizes)) if yearly else None,
            StepSums.of_paths(sums) if sums else None,
            _each_stress(cls.of_paths, parts),
        )

    def take(self, rows: Integers | Flags) -> Self:
        """Return the figures of these rows. Whatever is added up over rows stays that of them all."""
        tallies = {name: Tally(one.mean[rows], one.excess[rows], one.by_path) for name, one in self.tallies.items()}
        by_year = self.by_year and ByYear(*np.array(self.by_year)[:, rows])
        return replace(self, tallies=tallies, by_year=by_year, stressed=tuple(one.take(rows) for one in self.stressed))

    def without(self, unread: Container[str]) -> Self:
        """Return the valuation with no tallies but those of the `FIGURES` that are read."""
        return replace(self, tallies={name: self.tallies[name] for name in FIGURES if name not in unread})

    def _tally(self, name: str) -> Tally:
        """Return the tally of this name, or one of zeros if there is none."""
        value = self.tallies["value"]
        return self.tallies.get(name) or Tally(*map(np.zeros_like, (value.mean, value.excess, value.by_path)))


def _each_stress(join: Callable[[list[Any]], BlockValue], parts: Sequence[BlockValue]) -> tuple[BlockValue, ...]:
    """Join the parts' valuations under each stress."""
    return tuple(join(list(alike)) for alike in zip(*(part.stressed for part in parts), strict=True))
