"""Working capital is what is set aside, less a strategy's running cost (Schmutz, Platen and Schmidt, section 5)."""

from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from kernels.arrays import Floats, Integers
from models.schema import Amount, ByYear, Name, Positive, Section, fault
from models.time import Timeline, by_year, whole_years

_MOST_DATES = 60  # at which capital is kept for its quantiles
REFINANCINGS_TOLD_APART = 10  # the probability of each of the first so many is reported

_Ratio = Annotated[float, Field(gt=1)]


class CapitalRule(Section):
    """An initial working capital and its refinancing rule, in units of the numéraire."""

    initial: Amount
    critical: ByYear[Positive] | None = None
    refinancing_ratio: _Ratio | Annotated[list[_Ratio], Field(min_length=1)] | None = None  # for each in turn

    @model_validator(mode="after")
    def _a_whole_rule(self) -> Self:
        if (self.critical is None) != (self.refinancing_ratio is None):
            raise fault("give both critical and refinancing_ratio for a refinancing rule, or neither")
        return self


class Capital(CapitalRule):
    """`[capital]`: the book's working capital, and that of any line which is to stand alone."""

    lines: dict[Name, CapitalRule] = {}

    @property
    def rules(self) -> list[CapitalRule]:
        """Return the book's rule and then the lines'."""
        return [self, *self.lines.values()]


def kept_dates(timeline: Timeline) -> Integers:
    """Return the dates, from today to the end, at which the distribution of capital is reported."""
    stride = -(-timeline.steps // _MOST_DATES)
    return np.unique(np.append(np.arange(0, timeline.steps, stride), timeline.steps))


class CapitalPaths(NamedTuple):
    """Working capital along some paths. The last two axes are [strategy, path], and the first three start by date."""

    capital: Floats  # with no refinancing
    lowest: Floats  # so far at any step's end, with no refinancing and in the units in which it is invested
    refinanced: Floats  # with the top-ups before that date; it has no dates if there is no rule
    refinancings: Floats
    top_ups: Floats
    reached: Floats  # [refinancing, ...]: the path's weight at that refinancing, or 0 if it never comes

    @classmethod
    def of(
        cls,
        rule: CapitalRule,
        running_cost: Floats,
        timeline: Timeline,
        *,
        dates: Integers | None = None,
        price: Floats | None = None,
        weight: Floats | None = None,
    ) -> Self:
        """Follow the capital, given the cost at each step's end as [step, strategy, path], and keep it at `dates`.

        Capital and cost are in units of the numéraire, or else of an investment with this `price` over it, as
        [date, path]. A `weight`, likewise, changes the measure under which top-ups are averaged.
        """
        dates = kept_dates(timeline) if dates is None else dates
        ones = np.broadcast_to(1.0, (timeline.steps + 1, running_cost.shape[2]))
        price, weight = (ones if given is None else given for given in (price, weight))
        unaided = rule.initial - np.vstack([np.zeros_like(running_cost[:1]), running_cost])
        lowest = np.vstack([np.full_like(unaided[:1], np.inf), np.minimum.accumulate(unaided[1:])[dates[1:] - 1]])
        capital = unaided[dates] * price[dates, None]

        counts = np.zeros(unaided.shape[1:], np.int64)
        added, top_ups = np.zeros((2, *counts.shape))
        reached, refinanced = np.zeros((REFINANCINGS_TOLD_APART, *counts.shape)), [capital[0]]
        if not (rule.critical and rule.refinancing_ratio):
            return cls(capital, lowest, capital[:0], counts.astype(float), top_ups, reached)
        ratios = np.atleast_1d(rule.refinancing_ratio)
        for date, critical in enumerate(by_year(rule.critical, whole_years(timeline.midpoints)), 1):
            before = (unaided[date] + added) * price[date]
            if date in dates:
                refinanced.append(before)
            short = strategies, paths = np.nonzero(before <= critical)
            top_up = ratios.take(counts[short], mode="clip") * critical - before[short]
            added[short] += top_up / price[date, paths]
            top_ups[short] += top_up * weight[date, paths]
            early = counts[short] < REFINANCINGS_TOLD_APART
            reached[counts[short][early], strategies[early], paths[early]] = weight[date, paths[early]]
            counts[short] += 1
        return cls(capital, lowest, np.array(refinanced), counts.astype(float), top_ups, reached)
