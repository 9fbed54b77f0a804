"""The results that say how far a hedge can be trusted."""

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.checks.hedge_quality import HedgeTest
from models.hedging.representatives import Representatives
from models.results.labels import MONEY, NUMBER, Results

_MOST_SAMPLING_NOISE = 0.3  # of the least risky strategy's standard deviation, which it then raises by 5%


def hedge_test_results(test: HedgeTest, rows: int, paths: int) -> xr.Dataset:
    """Return the test's figures, with a warning if it has failed."""
    results = Results()
    for name, value, meaning, units in (
        ("unhedged", test.unhedged, "standard deviation of the tested rows' cost with the units alone", MONEY),
        ("hedged", test.hedged, "standard deviation of their cost under the dynamic hedge", MONEY),
        ("noise", test.noise, "standard deviation that the fit's own sampling adds, from a second fit", MONEY),
        ("rows", rows, "rows tested, with expected lives", NUMBER),
        ("paths", paths, "real-world paths tested", NUMBER),
        ("passed", test.passed, "whether the hedge lowers the risk, and the fit's noise is small", NUMBER),
    ):
        results.add(f"hedge_test_{name}", (), value, meaning, units, f"checks.hedge.{name}")
    return results.dataset({"warnings": [] if test.passed else [_warning(test)]})


def _warning(test: HedgeTest) -> str:
    found = (
        f"against {test.unhedged:,.6g} unhedged" if test.adds_risk else f"of which {test.noise:,.6g} is the fit's noise"
    )
    return (
        f"THE HEDGE TEST FAILED. In the rows tested, the dynamic hedge leaves a standard deviation of"
        f" {test.hedged:,.6g}, {found}. Hedged costs are unreliable; raise hedging.training_paths, or trade more often."
    )


def representatives_results(sample: Representatives, gap: Floats, costs: Floats) -> xr.Dataset:
    """Return the size of a large book's sample and the noise that it adds, with a warning if that is much of the risk.

    `gap[path]` is between the gains of its two halves, and `costs` are [strategy, path].
    """
    results, noise, least = Results(), float(gap.std()), float(costs.std(axis=1).min())
    for name, value, meaning, units in (
        ("rows", np.count_nonzero(sample.half), "rows that were fitted to stand for others", NUMBER),
        ("represented", sample.represented.sum(), "rows whose position beyond the units comes from those", NUMBER),
        ("noise", noise, "standard deviation that this adds to the dynamic hedge's cost", MONEY),
    ):
        results.add(f"hedge_sample_{name}", (), value, meaning, units, f"checks.hedge.sample_{name}")
    warning = (
        f"Positions come from a sample of the rows, whose noise of {noise:,.6g} is much of the least standard deviation"
        f" of cost, {least:,.6g}. Hedged risks are overstated; raise hedging.fitted_rows."
    )
    return results.dataset({"warnings": [warning] if noise > _MOST_SAMPLING_NOISE * least else []})
