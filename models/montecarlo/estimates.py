"""This module holds Monte Carlo estimates together with their standard errors.

A valuation uses randomised quasi-Monte Carlo: its paths are not independent, but its batches of paths are. So every
standard error comes from the spread between batches. Path p belongs to batch p modulo `BATCHES`.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats, Integers
from kernels.moments import BATCHES, summarise

FLOWS = ("premiums", "deaths", "maturities", "surrenders", "withdrawals", "expenses")
FIGURES = ("value", "guarantee_cost", "time_weighted_value")  # every method gives these, and a market may add more


@dataclass(frozen=True)
class Tally:
    """A `Tally` is the Monte Carlo estimate of one figure for some model points (rows), with its batch sums.

    An exact figure is a tally of no paths.
    """

    mean: Floats  # [row]
    excess: Floats  # [row, batch]: the sum over a batch of each sample less the mean
    by_path: Floats  # [path]: the sum of the rows

    @classmethod
    def exact(cls, values: Floats) -> Self:
        """Return a tally of values that have no sampling error."""
        return cls(values, np.empty((len(values), 0)), np.empty(0))

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """Return the tally of `samples[row, path]`."""
        rows, paths = samples.shape
        batch_sums = np.zeros((rows, BATCHES))
        by_path = np.zeros(paths)
        summarise(np.ascontiguousarray(samples), batch_sums, by_path)
        from_first = batch_sums.sum(axis=1) / paths
        return cls(samples[:, 0] + from_first, batch_sums - np.outer(from_first, _batch_sizes(paths)), by_path)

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
        excess = sum(part.excess + np.outer(part.mean - mean, _batch_sizes(part.paths)) for part in parts)
        return cls(mean, np.asarray(excess), np.concatenate([part.by_path for part in parts]))

    @property
    def paths(self) -> int:
        """Return the number of paths sampled, which is 0 for an exact figure."""
        return len(self.by_path)

    @property
    def deviations(self) -> Floats:
        """Return each batch's contribution to the error, as [row, batch]. Their squares sum to the mean's variance."""
        batches = min(self.paths, BATCHES)
        return self.excess * (math.sqrt(batches / max(batches - 1, 1)) / max(self.paths, 1))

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


def _batch_sizes(paths: int) -> Integers:
    """Return how many of the paths fall in each batch."""
    return paths // BATCHES + (np.arange(BATCHES) < paths % BATCHES)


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


@dataclass(frozen=True)
class BlockValue:
    """A `BlockValue` is the valuation of some model points on some paths.

    It holds a tally for each figure, and the present values of the cash flows as [flow, step].
    """

    tallies: dict[str, Tally]
    flows: Floats

    @classmethod
    def of_rows(cls, parts: list[Self]) -> Self:
        """Join the valuations of different model points on the same paths."""
        flows = np.zeros((len(FLOWS), max(part.flows.shape[1] for part in parts)))
        for part in parts:
            flows[:, : part.flows.shape[1]] += part.flows
        return cls({name: Tally.of_rows([part.tallies[name] for part in parts]) for name in parts[0].tallies}, flows)

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join the valuations of the same model points on successive paths."""
        sizes = [max(part.tallies["value"].paths, 1) for part in parts]
        return cls(
            {name: Tally.of_paths([part.tallies[name] for part in parts]) for name in parts[0].tallies},
            np.average([part.flows for part in parts], axis=0, weights=sizes),
        )
