"""Figures that travel with their Monte Carlo errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from kernels.moments import BATCHES, summarise

FLOWS = ("premiums", "deaths", "maturities", "surrenders", "withdrawals", "expenses")
AT_STEP_START = np.isin(FLOWS, ("premiums", "expenses"))
FIGURES = ("value", "guarantee_cost", "time_weighted_value")  # every method gives these, and a market may add more


@dataclass(frozen=True)
class Tally:
    """One figure for some rows, on some paths. An exact figure is a tally of no paths."""

    mean: Floats  # [row]
    squares: Floats  # [row]: squared deviations from the mean
    batch_sums: Floats  # [row, batch]
    by_path: Floats  # [path]: the sum of the rows

    @classmethod
    def exact(cls, values: Floats) -> Self:
        return cls(values, np.zeros_like(values), np.empty((len(values), 0)), np.empty(0))

    @classmethod
    def of(cls, samples: Floats) -> Self:
        """From `samples[row, path]`."""
        rows, paths = samples.shape
        batch_sums, squares, by_path = np.empty((rows, BATCHES)), np.empty(rows), np.zeros(paths)
        summarise(samples, batch_sums, squares, by_path)
        return cls(batch_sums.sum(axis=1) / paths, squares, batch_sums, by_path)

    @classmethod
    def of_rows(cls, parts: list[Self]) -> Self:
        """Join tallies of different rows on the same paths."""
        return cls(
            np.concatenate([part.mean for part in parts]),
            np.concatenate([part.squares for part in parts]),
            np.concatenate([part.batch_sums for part in parts]),
            np.sum([part.by_path for part in parts], axis=0),
        )

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join tallies of the same rows on successive paths."""
        if len(parts) == 1:
            return parts[0]
        sizes, means = np.array([part.paths for part in parts]), np.array([part.mean for part in parts])
        mean = means[0] + sizes @ (means - means[0]) / sizes.sum()
        squares = np.sum([part.squares for part in parts], axis=0) + sizes @ (means - mean) ** 2
        batch_sums = np.sum([part.batch_sums for part in parts], axis=0)
        return cls(mean, squares, batch_sums, np.concatenate([part.by_path for part in parts]))

    @property
    def paths(self) -> int:
        return len(self.by_path)

    @property
    def error(self) -> Floats:
        return np.sqrt(self.squares / max(self.paths * (self.paths - 1), 1))

    @property
    def replicates(self) -> Floats:
        """The mean, and then the mean with each batch of paths left out in turn, as [row, 1 + batch]."""
        replicates = np.repeat(self.mean[:, None], 1 + BATCHES, axis=1)
        if self.paths:
            sizes = np.bincount(np.arange(self.paths) % BATCHES, minlength=BATCHES)
            replicates[:, 1:] = (self.batch_sums.sum(axis=1, keepdims=True) - self.batch_sums) / (self.paths - sizes)
        return replicates


def jackknife_error(replicates: Floats) -> Floats:
    """The standard error of any function of `Tally.replicates`, whose last axis it keeps."""
    left_out = replicates[..., 1:] - replicates[..., :1]
    return np.sqrt((BATCHES - 1) * left_out.var(axis=-1))


@dataclass(frozen=True)
class BlockValue:
    """What a method says of some rows: a tally for each figure, and their present values as [flow, step]."""

    tallies: dict[str, Tally]
    flows: Floats

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        sizes = [max(part.tallies["value"].paths, 1) for part in parts]
        return cls(
            {name: Tally.of_paths([part.tallies[name] for part in parts]) for name in parts[0].tallies},
            np.average([part.flows for part in parts], axis=0, weights=sizes),
        )
