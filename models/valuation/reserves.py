"""Fair and classical reserves at later dates, and the payments made by then (Bühlmann and Platen).

A reserve is a conditional mean, so its own mean needs no paths within paths: on each path, take the deflated payments
that come after the date, and divide by that date's deflator.
"""

import math
from dataclasses import replace

import numpy as np

from kernels.arrays import Floats
from kernels.running import compounded
from models.assumptions import Assumptions
from models.markets.paths import PRICING
from models.montecarlo.estimates import BlockValue
from models.policies.book import Book
from models.time import Timeline

# Each date costs one valuation on so many paths.
_MOST_DATES = 10
_MOST_PATHS = 2048
_FAIR, _CLASSICAL = "value", "value_actuarial"


class Reserves:
    """Gathers the deflated payments up to each of `dates`, which are in steps and end with the book."""

    def __init__(self, book: Book, assumptions: Assumptions) -> None:
        simulation = assumptions.simulation
        self.paths = min(simulation.paths, _MOST_PATHS)
        self.assumptions = replace(assumptions, simulation=simulation.changed(paths=self.paths), path_by_path=True)
        self.timeline = assumptions.timeline(book)
        self.dates = _dates(self.timeline)
        shape = len(assumptions.market.funds), len(self.dates), self.paths
        self._paid = {name: np.zeros(shape) for name in (_FAIR, _CLASSICAL)}

    def add(self, place: int, fund: int, paid_so_far: BlockValue) -> None:
        """Add the payments of some rows of one fund, up to the date in this `place`."""
        for name, paid in self._paid.items():
            paid[fund, place] += paid_so_far.tallies[name].by_path

    def samples(self) -> tuple[Floats, Floats, Floats]:
        """Return the fair and classical reserves and the accumulated payments, in money, each as [date, path]."""
        fair, classical, accumulated = np.zeros((3, len(self.dates), self.paths))
        for fund, (by_benchmark, by_fund) in enumerate(zip(*self._paid.values(), strict=True)):
            market = self.assumptions.paths(PRICING, [fund], self.timeline, range(self.paths))
            discount, weights = market.deflator[self.dates], market.first.weights
            benchmark, own = (1 / (discount * compounded(weights[name])[self.dates]) for name in self._paid)
            fair += benchmark * (by_benchmark[-1] - by_benchmark)
            classical += own * (by_fund[-1] - by_fund)
            accumulated += own * by_fund
        return fair, classical, accumulated


def _dates(timeline: Timeline) -> list[int]:
    """Return the later dates, in steps. They are whole years apart, unless the book ends within a few."""
    unit = timeline.steps_per_year if timeline.steps >= 4 * timeline.steps_per_year else 1
    stride = unit * math.ceil(timeline.steps / (unit * _MOST_DATES))
    return [*range(stride, timeline.steps, stride), timeline.steps]
