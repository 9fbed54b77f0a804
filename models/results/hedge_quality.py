"""The results of the hedge's validation test."""

import xarray as xr

from models.checks.hedge_quality import HedgeTest
from models.results.labels import MONEY, NUMBER, Results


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
