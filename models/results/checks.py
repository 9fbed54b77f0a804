"""This module labels the validation tests, and the precision of the figures."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.assumptions import Assumptions
from models.checks import precision, prices
from models.checks.leakage import SOURCES, USES, LeakageTest
from models.montecarlo.estimates import errors_of_means
from models.results.labels import MONEY, NUMBER, Results
from models.time import Timeline

DEFLATOR = "deflator"
CONVERGING = ("value", "guarantee_cost")


def martingale_results(assumptions: Assumptions, timeline: Timeline, by_fund: Mapping[int, Floats]) -> xr.Dataset:
    """Test `prices.deflated_prices` for each fund that is held, and for the deflator, and return the results."""
    funds, ends, samples = (
        [assumptions.market.funds[n] for n in by_fund],
        timeline.year_ends,
        [*by_fund.values()],
    )
    means = [fund.expected_prices(timeline) for fund in funds]
    expected = np.array([*(fund for fund, _ in means), means[0][1]])[:, ends]
    test = prices.martingale_test(np.array([*(fund for fund, _ in samples), samples[0][1]]), expected)

    results, dims = Results(), ("martingale_series", "year")
    results.axis(dims[0], [*(f"fund {fund.name}" for fund in funds), DEFLATOR], "a fund that is held, or the deflator")
    results.add("martingale_time", "year", timeline.dates[ends], "when the year's prices are tested", "years")
    meaning = "mean deflated price; for the deflator, its mean over the curve's discount factor"
    results.estimate("martingale_mean", dims, (test.mean, test.error), meaning, NUMBER)
    results.add("martingale_expected", dims, expected, "what the market says that the mean should be", NUMBER)
    results.add("martingale_allowed", dims, test.allowed, "the largest gap between the two that passes", NUMBER)
    results.add("martingale_paths", (), samples[0].shape[-1], "paths tested", NUMBER, "checks.martingale.paths")
    results.add("martingale_passed", (), test.passed, "whether every gap passes", NUMBER, "checks.martingale.passed")
    return results.dataset()


def leakage_results(test: LeakageTest, rows: int) -> xr.Dataset:
    """Return the leakage test's sources and uses of money, and its outcome."""
    results, key = Results(), "checks.leakage"
    results.axis("leakage_item", (*SOURCES, *USES), "a source or a use of money")
    items = test.items.mean(axis=1), errors_of_means(test.items)
    results.estimate("leakage_amount", "leakage_item", items, "present value, in the rows tested")
    results.estimate("leakage_gap", (), test.gap, "sources less uses", summary=f"{key}.gap")
    for name, value, meaning, units in (
        ("known_loss", test.known_loss, "the gap that is expected, because units lose value", MONEY),
        ("allowed", test.allowed, "the most by which the gap may differ from that", MONEY),
        (
            "unexplained",
            test.unexplained,
            "share of the worst path's cash that investment gains do not explain",
            NUMBER,
        ),
        ("reconciles", test.reconciles, "whether that is only rounding", NUMBER),
        ("rows", rows, "rows tested", NUMBER),
        ("paths", test.items.shape[1], "paths tested", NUMBER),
        ("passed", test.passed, "whether the gap passes and the cash reconciles", NUMBER),
    ):
        results.add(f"leakage_{name}", (), value, meaning, units, f"{key}.{name}")
    return results.dataset()


def precision_results(figures: xr.Dataset, paths: int) -> xr.Dataset:
    """Return the paths that the main figures need, and confidence intervals for the tail measures."""
    results, confidence = Results(), f"{precision.CONFIDENCE:.0%} confidence"
    results.add("accuracy", "accuracy", precision.ACCURACIES, f"share of a figure, at {confidence}", NUMBER)
    for name in CONVERGING:
        value, error = float(figures[f"total_{name}"]), float(figures[f"total_{name}_error"])
        needed = [precision.paths_needed(value, error, paths, accuracy) for accuracy in precision.ACCURACIES]
        results.add(f"paths_for_{name}", "accuracy", needed, f"paths enough for the book's {name}; 0 if exact", NUMBER)
    if "cost" in figures:
        costs = figures["cost"].values.sum(axis=1)
        intervals = {"value_at_risk": precision.quantile_interval, "expected_shortfall": precision.shortfall_interval}
        for name, interval in intervals.items():
            for end, values in zip(("low", "high"), zip(*map(interval, costs), strict=True), strict=True):
                meaning, key = f"{end} end of the {confidence} interval of cost_{name}", f"hedging.{{strategy}}.{name}"
                results.add(f"cost_{name}_{end}", "strategy", values, meaning, summary=f"{key}_{end}")
    return results.dataset()


def worst_years(results: xr.Dataset) -> xr.Dataset:
    """Return, for each series, the martingale figures of the year whose gap is largest against its limit."""
    tested = results[[name for name in results.data_vars if str(name).startswith("martingale_")]]
    used = abs(tested["martingale_mean"] - tested["martingale_expected"]) / tested["martingale_allowed"]
    used = used.fillna(np.inf)
    return tested.assign(used=used).isel(year=used.argmax("year"))


def failures(results: xr.Dataset) -> Iterator[str]:
    """Yield a warning for each of the martingale and leakage tests that has failed."""
    if not results["martingale_passed"]:
        worst = worst_years(results)
        worst = worst.isel(martingale_series=int(worst["used"].values.argmax()))
        mean, error, expected, time = (
            float(worst[f"martingale_{name}"]) for name in ("mean", "mean_error", "expected", "time")
        )
        yield (
            f"THE MARTINGALE TEST FAILED. At {time:.4g} years, the {worst['martingale_series'].item()} averages"
            f" {mean:.4f} ± {error:.4f} where it should average {expected:.4f}. The paths make or lose money, so do not"
            " rely on the values."
        )
    if not results["leakage_passed"]:
        gap = float(results["leakage_gap"] - results["leakage_known_loss"])
        found = f"sources differ from uses by {gap:,.2f}, where chance allows {float(results['leakage_allowed']):,.2f}"
        if not results["leakage_reconciles"]:
            found = f"{100 * float(results['leakage_unexplained']):.2g}% of one path's cash is not accounted for"
        yield f"THE LEAKAGE TEST FAILED. In the model points tested, {found}. Do not rely on the values."
