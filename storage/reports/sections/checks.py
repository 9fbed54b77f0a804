"""This section shows the validation tests (martingale and leakage) and the precision of the main figures."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from models.checks.leakage import SOURCES
from models.checks.precision import CONFIDENCE, errors_to_either_side
from models.results.checks import CONVERGING, DEFLATOR, worst_years
from storage.reports import charts
from storage.reports.document import Cell, Part, Picture, Section, Table, Text, Verdict
from storage.reports.formats import Money, count, counted, fixed, listed
from storage.reports.stored import figure, labels, settings_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TESTS = {"martingale": "martingale", "leakage": "leakage", "hedge": "hedge_test"}  # and the prefix of each's results
_MOST_PANELS = 4
_MOST_SERIES = 12
_NAMES = {"value": "Best-estimate liability", "guarantee_cost": "Cost of guarantees"}


def section(results: xr.Dataset, money: Money) -> Section:
    """Return the section on the validation tests, with a verdict on whether they passed."""
    outcomes = _outcomes(results)
    failed = [name for name, passed in outcomes.items() if not passed]
    verdict = Verdict(True, f"The {listed(list(outcomes))} tests passed.")
    if failed:
        verdict = Verdict(False, f"The {listed(failed)} {'tests' if failed[1:] else 'test'} failed.")
    parts = [
        *_martingale_parts(results),
        *_leakage_parts(results),
        _convergence_table(results, money),
        *_tail_intervals(results, money),
    ]
    return Section("Validation tests", [_overview_table(results), *parts], verdict=verdict)


def _outcomes(results: xr.Dataset) -> dict[str, bool]:
    """Return whether each test that was run has passed."""
    return {name: bool(results[key]) for name, prefix in _TESTS.items() if (key := f"{prefix}_passed") in results}


def _overview_table(results: xr.Dataset) -> Table:
    """Return a table of what each test asks, what it was run on, and its outcome."""
    prices = f"{counted(results.sizes['year'], 'date')}, {counted(results['martingale_paths'], 'path')}"
    rows = f"{count(results['leakage_rows'])} of {counted(results['rows'], 'model point')}"
    asked = {
        "martingale": ("Do the paths neither make nor lose money?", prices),
        "leakage": ("Is all money either paid out or kept?", f"{rows}, {counted(results['leakage_paths'], 'path')}"),
    }
    if "hedge_test_passed" in results:
        tested = f"{counted(results['hedge_test_rows'], 'model point')}, {counted(results['hedge_test_paths'], 'path')}"
        asked["hedge"] = "Does the hedge lower the risk, whichever paths it is fitted on?", tested
    cells = [[name.capitalize(), *asked[name], _outcome(passed)] for name, passed in _outcomes(results).items()]
    note = ""
    if "hedge_sample_rows" in results:
        note = (
            f"For {counted(results['hedge_sample_represented'], 'model point')}, hedges beyond the policyholders' units"
            f" come from a weighted sample of {count(results['hedge_sample_rows'])}. That adds a standard deviation of"
            f" {count(results['hedge_sample_noise'])} to the dynamic hedge's cost. All payments are followed in full."
        )
    return Table("What was tested", ["Test", "Asks", "Tested on", "Outcome"], cells, note, in_terminal=True)


def _outcome(passed: bool) -> str:
    """Return the word for a test's outcome."""
    return "passed" if passed else "FAILED"


def _martingale_parts(results: xr.Dataset) -> Iterator[Part]:
    """Yield the martingale test's chart and table, and a note on each price that is expected to lose value."""
    worst = worst_years(results)
    names = labels(results, "martingale_series")
    order = np.argsort(-worst["used"].values, kind="stable")
    uncertain = results["martingale_mean_error"].max("year").values > 1e-9
    if panels := sorted([place for place in order if uncertain[place] or worst["used"][place] > 1][:_MOST_PANELS]):
        yield Picture(
            "Mean deflated prices",
            lambda canvas: _draw_deflated_prices(canvas, results, panels),
            "Each line should stay inside its band, which lies around what the market says that the mean should be."
            " The band allows for the number of dates tested, and for the skew of distant prices.",
            2.4,
        )
    rows: list[list[Cell]] = []
    for place in sorted(order[:_MOST_SERIES]):
        one = worst.isel(martingale_series=place)
        mean, error = figure(one, "martingale_mean")
        limits = (fixed(one[f"martingale_{name}"], 4) for name in ("expected", "allowed"))
        outcome = _outcome(bool(one["used"] <= 1))
        rows.append([names[place], count(one["martingale_time"]), fixed(mean, 4, error), *limits, outcome])
    note = "The deflator is shown over the curve's discount factor."
    note += f" These are the {_MOST_SERIES} nearest to failing." * (len(names) > _MOST_SERIES)
    headers = ["Price", "Year", "Mean", "Should be", "Gap allowed", "Outcome"]
    yield Table("The martingale test, in each price's worst year", headers, rows, note)

    last = results["martingale_expected"].values[:, -1]
    years = counted(results["martingale_time"][-1], "year")
    for place in np.flatnonzero(last < 1 - 5e-5)[:_MOST_SERIES]:
        what = "Savings are" if names[place] == DEFLATOR else f"The {names[place]} is"
        yield Text(
            f"{what} expected to lose {1 - last[place]:.2%} of {'their' if names[place] == DEFLATOR else 'its'} value"
            f" in {years}. That is no fault: this market prices by its growth-optimal portfolio, which can deliver the"
            " same payment for less."
        )


def _draw_deflated_prices(canvas: "Figure", results: xr.Dataset, places: list[int]) -> None:
    """Plot the mean of each of these deflated prices through time, inside the band that the test allows."""
    time = np.append(0, results["martingale_time"])
    for axes, place in zip(canvas.subplots(1, len(places), squeeze=False)[0], places, strict=True):
        one = results.isel(martingale_series=place)
        mean, expected = (np.append(1, one[f"martingale_{name}"]) for name in ("mean", "expected"))
        allowed = np.append(0, one["martingale_allowed"])
        low = np.maximum(expected - allowed, 0)
        high = np.minimum(expected + allowed, max(2, np.nanmax(mean)))
        axes.fill_between(time, low, high, color=charts.PALE, linewidth=0)
        axes.plot(time, expected, color=charts.GREY, linewidth=0.8)
        axes.plot(time, mean, color=charts.BLUE if (abs(mean - expected) <= allowed).all() else charts.RED)
        axes.set(title=charts.label(one["martingale_series"].item()), xlabel="Years", xlim=(0, time[-1]))


def _leakage_parts(results: xr.Dataset) -> Iterator[Part]:
    """Yield the leakage test's table, which sets the sources of money against its uses."""
    money = Money.suited_to(results["leakage_amount"].max(), settings_of(results).get("currency"))
    rows: list[list[Cell]] = []
    for item in labels(results, "leakage_item"):
        amount = money.of(results, "leakage_amount", leakage_item=item)
        rows.append([item.capitalize(), *((amount, "") if item in SOURCES else ("", amount))])
    rows.append(["Gap: sources less uses", money.of(results, "leakage_gap"), ""])
    gap = len(rows) - 1
    if money(results["leakage_known_loss"]).text != money(0).text:
        rows.append(["Expected, because units lose value", money.of(results, "leakage_known_loss"), ""])
    rows.append(["Allowed for sampling error, either way", money.of(results, "leakage_allowed"), ""])
    note = (
        "Present values. Benefits and top-ups come from the valuation's own methods, and what the insurer keeps from a"
        " separate account of each step. Model points valued by simulation must also balance on every path, once its"
        f" investment gains are counted: {'none fails to' if results['leakage_reconciles'] else 'THEY DO NOT'}."
    )
    title = f"The leakage test, for the model points tested, in {money.unit}"
    yield Table(title, ["", "Sources", "Uses"], rows, note, [gap])


def _convergence_table(results: xr.Dataset, money: Money) -> Table:
    """Return a table of the main figures' confidence intervals, and of the paths needed for given accuracies."""
    rows: list[list[Cell]] = []
    multiple = errors_to_either_side(settings_of(results)["simulation"]["paths"])
    for name in CONVERGING:
        value, error = figure(results, f"total_{name}")
        needed = (count(paths) if paths else "exact" for paths in results[f"paths_for_{name}"].values)
        rows.append(
            [_NAMES[name], money(value), money(value - multiple * error), money(value + multiple * error), *needed]
        )
    wanted = (f"Paths for ±{100 * accuracy:g}%" for accuracy in results["accuracy"].values)
    note = (
        f"Intervals and accuracies are at {CONFIDENCE:.0%} confidence. Four times the paths halve an error, or better,"
        " so the numbers of paths are cautious."
    )
    return Table(f"Convergence, in {money.unit}", ["Figure", "Estimate", "From", "To", *wanted], rows, note)


def _tail_intervals(results: xr.Dataset, money: Money) -> Iterator[Table]:
    """Yield a table of confidence intervals for the hedging cost's tail measures, if the run has hedging costs."""
    if "cost_value_at_risk_low" not in results:
        return
    names = [f"cost_{name}{end}" for name in ("value_at_risk", "expected_shortfall") for end in ("", "_low", "_high")]
    rows: list[list[Cell]] = [
        [strategy, *(money(results[name].sel(strategy=strategy)) for name in names)]
        for strategy in labels(results, "strategy")
    ]
    headers = ["Strategy", "Value at risk", "From", "To", "Expected shortfall", "From", "To"]
    note = (
        "Value at risk's interval holds for any distribution; a dash is an end that so few paths cannot bound."
        " Expected shortfall's is approximate."
    )
    yield Table(f"{CONFIDENCE:.0%} confidence intervals for the cost's tail, in {money.unit}", headers, rows, note)
