"""This module summarises the replication test, in which a contract's rule is run forward on real-world paths."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from kernels.arrays import Floats
from models.montecarlo.estimates import Tally
from models.studies.self_hedging.portfolio import Outcome

PATHS_SHOWN = 3


@dataclass(frozen=True)
class Replication:
    """A `Replication` keeps those samples and means of a rule's outcome that the results need."""

    by_path: dict[str, Floats]  # the benefit, the replication error, and the contract's own checks
    by_date: dict[str, Tally]
    allocation: Tally  # rows are [holding, step]
    shown: Floats  # [portfolio or floor, date, path], for the first few paths

    @classmethod
    def of(cls, outcome: Outcome) -> Self:
        """Summarise a rule's outcome on one block of paths."""
        value = outcome.portfolio.value
        floor = outcome.floor
        return cls(
            {"benefit": outcome.owed + outcome.withdrawn, "replication_error": value[-1] - outcome.owed}
            | outcome.checks,
            {"portfolio": Tally.of(value), "cushion": Tally.of(value - floor)},
            Tally.of((outcome.portfolio.holdings / value[:-1]).reshape(-1, value.shape[1])),
            np.array([value[:, :PATHS_SHOWN], floor[:, :PATHS_SHOWN]]),
        )

    @classmethod
    def of_paths(cls, parts: list[Self]) -> Self:
        """Join the summaries of successive blocks of paths."""
        return cls(
            {name: np.concatenate([part.by_path[name] for part in parts]) for name in parts[0].by_path},
            {name: Tally.of_paths([part.by_date[name] for part in parts]) for name in parts[0].by_date},
            Tally.of_paths([part.allocation for part in parts]),
            parts[0].shown,
        )
