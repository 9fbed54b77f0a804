"""Sums over model points of what is paid or held in each step, from which cash flows and their errors are made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.montecarlo.batches import deviations_of

Entry = tuple[str, bool]
"""The name of an amount, and whether it falls at a step's end and not at its start."""


@dataclass(frozen=True)
class StepSums:
    """Present values in each step, for some rows on some paths. Lives are not discounted.

    Only the total over all the rows keeps its batches. A group keeps a mean and a standard error, and the errors of
    its parts are added up, which never understates its own.
    """

    paths: int  # 0 if the amounts are exact
    by_batch: dict[Entry, Floats]  # [batch, step]: the sum over each batch's paths; or [1, step], if exact
    by_group: dict[int, dict[Entry, Floats]]  # [(mean, error), step]
    skipped: int = 0  # the most paths on which some rows kept their payments, but no further detail

    @classmethod
    def of(cls, paths: int, by_batch: Mapping[Entry, Floats], group: int, skipped: int = 0) -> Self:
        """Return the sums of rows that are all in one group, which is negative if the run has no groups."""
        sums = cls(paths, {entry: amounts for entry, amounts in by_batch.items() if amounts.any()}, {}, skipped)
        if group >= 0:
            estimates = sums.estimates().items()
            sums.by_group[group] = {key: np.array([one[0], np.linalg.norm(one[1:], axis=0)]) for key, one in estimates}
        return sums

    @classmethod
    def of_rows(cls, parts: Iterable[Self]) -> Self:
        """Add up the sums of different rows on the same paths."""
        paths, skipped, by_batch, by_group = 0, 0, dict[Entry, Floats](), dict[int, dict[Entry, Floats]]()
        for part in parts:
            paths, skipped = part.paths, max(skipped, part.skipped)
            add_to(by_batch, part.by_batch)
            for group, estimates in part.by_group.items():
                add_to(by_group.setdefault(group, {}), estimates)
        return cls(paths, by_batch, by_group, skipped)

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join the sums of the same rows on successive paths, each part starting with the first batch."""
        if len(parts) == 1:
            return parts[0]
        paths = sum(part.paths for part in parts)
        by_batch, by_group = dict[Entry, Floats](), dict[int, dict[Entry, Floats]]()
        for part in parts:
            add_to(by_batch, part.by_batch)
            for group, estimates in part.by_group.items():
                shares = {entry: (one * part.paths / paths) ** [[1], [2]] for entry, one in estimates.items()}
                add_to(by_group.setdefault(group, {}), shares)
        for estimates in by_group.values():
            for mean_and_variance in estimates.values():
                mean_and_variance[1] **= 0.5
        return cls(paths, by_batch, by_group, sum(part.skipped for part in parts))

    def exact(self) -> Self:
        """Return the sums of one path as exact amounts."""
        return type(self)(0, {entry: sums[:1] for entry, sums in self.by_batch.items()}, self.by_group)

    def estimates(self) -> dict[Entry, Floats]:
        """Return each entry's mean and then its `Tally.deviations`, as [1 + batch, step]. An exact one has no more."""
        if not self.paths:
            return self.by_batch
        return {entry: deviations_of(sums, self.paths) for entry, sums in self.by_batch.items()}


def add_to(totals: dict[Entry, Floats], more: Mapping[Entry, Floats]) -> None:
    """Add two-dimensional arrays to their totals. Whichever is the smaller is taken to be 0 beyond its ends."""
    for entry, amounts in more.items():
        if (total := totals.get(entry)) is None:
            totals[entry] = amounts.copy()
            continue
        if (growth := np.maximum(np.subtract(amounts.shape, total.shape), 0)).any():
            total = totals[entry] = np.pad(total, [(0, growth[0]), (0, growth[1])])
        total[: amounts.shape[0], : amounts.shape[1]] += amounts
