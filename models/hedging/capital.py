"""Working capital: what is set aside, less a strategy's running cost (Schmutz, Platen and Schmidt)."""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats, Integers
from models.schema import Amount, ByYear, Positive, Section, fault
from models.time import Timeline, by_year, whole_years

_MOST_DATES = 60  # at which capital is kept for its quantiles


class Capital(Section):
    """`[capital]`, in units of the numéraire."""

    initial: Amount
    critical: ByYear[Positive] | None = None
    refinancing_ratio: Annotated[float, Field(gt=1)] | None = None

    @model_validator(mode="after")
    def _a_whole_rule(self) -> Self:
        if (self.critical is None) != (self.refinancing_ratio is None):
            raise fault("give both critical and refinancing_ratio for a refinancing rule, or neither")
        return self


def kept_dates(timeline: Timeline) -> Integers:
    """From today to the end."""
    stride = -(-timeline.steps // _MOST_DATES)
    return np.unique(np.append(np.arange(0, timeline.steps, stride), timeline.steps))


@dataclass(frozen=True)
class CapitalPaths:
    """The last two axes are [strategy, path]."""

    capital: Floats  # at `kept_dates`, with no refinancing
    lowest: Floats  # so far at any step's end, likewise
    refinancings: Floats
    top_ups: Floats

    @classmethod
    def of(cls, settings: Capital, running_cost: Floats, timeline: Timeline) -> Self:
        """From the cost at each step's end, as [step, strategy, path]."""
        capital = settings.initial - running_cost
        refinancings, top_ups = np.zeros((2, *capital.shape[1:]))
        if settings.critical and settings.refinancing_ratio:
            for unaided, critical in zip(
                capital, by_year(settings.critical, whole_years(timeline.midpoints)), strict=True
            ):
                short = unaided + top_ups <= critical
                refinancings += short
                top_ups = np.where(short, settings.refinancing_ratio * critical - unaided, top_ups)
        kept, today = kept_dates(timeline)[1:] - 1, np.ones_like(capital[:1])
        lowest = np.minimum.accumulate(capital, axis=0)
        return cls(
            np.vstack([settings.initial * today, capital[kept]]),
            np.vstack([np.inf * today, lowest[kept]]),
            refinancings,
            top_ups,
        )

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([vars(part)[name] for part in parts], axis=-1) for name in vars(parts[0])))
