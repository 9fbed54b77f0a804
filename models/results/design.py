"""This module labels the results of `thiele design`.

A figure that a contract does not have, or a date past its term, is NaN.
"""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.results.labels import MONEY, NUMBER, Results
from models.studies.self_hedging.contract import Solution
from models.studies.self_hedging.portfolio import HOLDINGS
from models.studies.self_hedging.replication import PATHS_SHOWN, Replication
from models.studies.self_hedging.study import Design

_IN_SUMMARY = "contracts.{contract}."
_FIGURES = {
    "premium": ("single premium", MONEY),
    "premium_grid_error": ("gap between the premiums on two grids, one half as fine", MONEY),
    "participation": ("units of equity in the benefit", NUMBER),
    "participation_error": ("standard error of participation", NUMBER),
    "withdrawal_rate": ("the withdrawal rate that spends the whole premium", "1/year"),
    "highest_guaranteed_rate": ("bound on the guaranteed rate, at a share of 1", "1/year"),
    "highest_withdrawal_rate": ("bound on the withdrawal rate", "1/year"),
    "theorem_class": ("class of Delong's Theorem 3.1", NUMBER),
    "bonus_reserve": ("value today of the bonus", MONEY),
}
_BY_PATH = {
    "benefit": ("all that the holder is paid, not discounted", MONEY),
    "replication_error": ("the portfolio at the term, less what is owed then", MONEY),
    "shortfall": ("the most that a locked portfolio is ever below its floor", MONEY),
    "closed_form_gap": ("largest relative gap between a continuous lock's portfolio and formula (4.10)", NUMBER),
}
_BY_DATE = {"portfolio": "mean portfolio", "cushion": "mean excess of the portfolio over its floor"}
_CHANGEABLE = ("guaranteed_rate", "share", "bonus_share", "withdrawal_rate")


def design_results(
    design: Design, solutions: Mapping[str, Solution], replications: Mapping[str, Replication]
) -> xr.Dataset:
    """Return each contract's solution and replication test as one dataset."""
    results = Results()
    world = design.world
    contracts = design.settings.contracts.values()
    timelines = [world.timeline(contract.term) for contract in contracts]
    dates = max(timelines, key=lambda timeline: timeline.steps).dates
    results.axis("contract", solutions, "name of the contract")
    results.add("date", "date", dates, "years from today", "year")
    results.texts("kind", "contract", [contract.kind for contract in contracts], "kind of contract")
    results.add("term", "contract", [each.dates[-1] for each in timelines], "term, in whole steps", "year")
    if design.settings.rates.curve:
        results.add("maturity", "maturity", world.interest.curve.maturities, "maturity", "year")
        results.add("spot_rate", "maturity", world.interest.curve.spots, "annual effective spot rate", "1/year")
    _add_solutions(results, list(solutions.values()))
    _add_frontiers(results, list(solutions.values()))
    in_order = [replications.get(name) for name in solutions]
    _add_distributions(results, in_order, world.simulation.paths)
    _add_time_series(results, in_order, len(dates), min(PATHS_SHOWN, world.simulation.paths))
    notes = [f"{name}: {' '.join(solution.notes)}" for name, solution in solutions.items() if solution.notes]
    return results.dataset({"warnings": [*design.warnings, *_warnings(solutions)], "notes": notes})


def _warnings(solutions: Mapping[str, Solution]) -> Iterator[str]:
    """Yield the solutions' warnings, each after its contract's name."""
    for name, solution in solutions.items():
        yield from (f"{name}: {warning}" for warning in solution.warnings)


def _add_solutions(results: Results, solutions: list[Solution]) -> None:
    """Add whether each contract is feasible and why, its rule, its solved terms and any nearest feasible terms."""
    feasible = [solution.feasible for solution in solutions]
    results.add("feasible", "contract", feasible, "whether a rule can replicate it", NUMBER, _IN_SUMMARY + "feasible")
    results.texts("reason", "contract", [each.reason for each in solutions], "why", _IN_SUMMARY + "reason")
    rules = [solution.rule.description if solution.rule else "" for solution in solutions]
    results.texts("rule", "contract", rules, "how to invest", _IN_SUMMARY + "rule")
    for name, (meaning, units) in _FIGURES.items():
        figures = [float(solution.figures.get(name, math.nan)) for solution in solutions]
        results.add(name, "contract", figures, meaning, units, _IN_SUMMARY + name)
    results.axis("key", _CHANGEABLE, "key of a contract")
    nearest = [[solution.nearest.get(key, math.nan) for key in _CHANGEABLE] for solution in solutions]
    meaning = "nearest value that, changed alone, makes the contract feasible"
    results.add("nearest", ("contract", "key"), nearest, meaning, NUMBER, _IN_SUMMARY + "nearest.{key}")


def _add_frontiers(results: Results, solutions: list[Solution]) -> None:
    """Add each contract's frontier of feasible terms."""
    frontiers = [solution.frontier for solution in solutions]
    dims = ("contract", "point")
    results.texts("frontier_given_key", "contract", [each.given for each in frontiers], "term that the frontier varies")
    results.texts("frontier_solved_key", "contract", [each.solved for each in frontiers], "term that it solves for")
    results.add("frontier_given", dims, [each.givens for each in frontiers], "value of the term varied", NUMBER)
    results.add("frontier_solved", dims, [each.solutions for each in frontiers], "best feasible value there", NUMBER)


def _add_distributions(results: Results, replications: list[Replication | None], paths: int) -> None:
    """Add each contract's benefit, replication error and own checks on every path."""
    for name, (meaning, units) in _BY_PATH.items():
        samples = _padded((test.by_path.get(name) if test else None for test in replications), paths)
        results.add(name, ("contract", "path"), samples, meaning, units)
        if name in ("benefit", "replication_error"):
            _add_moments(results, name, samples)


def _add_moments(results: Results, name: str, samples: Floats) -> None:
    """Add the mean and standard deviation of `samples[contract, path]`, each with its standard error."""
    mean = samples.mean(axis=1)
    deviation = samples.std(axis=1, ddof=1)
    root = math.sqrt(samples.shape[1])
    squares = (samples - mean[:, None]) ** 2
    deviation_error = squares.std(axis=1) / root / np.maximum(2 * deviation, 1e-300)
    for statistic, figure, meaning in (
        ("mean", (mean, deviation / root), "mean"),
        ("std", (deviation, deviation_error), "standard deviation"),
    ):
        place = f"{_IN_SUMMARY}{name}.{statistic}"
        results.estimate(f"{name}_{statistic}", "contract", figure, f"real-world {meaning} of {name}", summary=place)


def _add_time_series(results: Results, replications: list[Replication | None], dates: int, shown: int) -> None:
    """Add each contract's mean portfolio and allocation by date, and its first few paths."""
    for name, meaning in _BY_DATE.items():
        tallies = [test.by_date[name] if test else None for test in replications]
        means = _padded((tally.mean if tally else None for tally in tallies), dates)
        errors = _padded((tally.error if tally else None for tally in tallies), dates)
        results.estimate(name, ("contract", "date"), (means, errors), meaning)

    results.axis("holding", HOLDINGS, "what the portfolio holds")
    shape = 2, len(HOLDINGS), dates
    allocations = [test.allocation if test else None for test in replications]
    shares = [np.reshape([each.mean, each.error], (*shape[:2], -1)) if each else None for each in allocations]
    means, errors = _padded(shares, *shape).swapaxes(0, 1)
    meaning = "mean share of the portfolio in the step that starts then"
    results.estimate("allocation", ("contract", "holding", "date"), (means, errors), meaning, NUMBER)

    samples = _padded((test.shown if test else None for test in replications), 2, dates, shown)
    results.add("sample_portfolio", ("contract", "date", "sample"), samples[:, 0], "portfolio on the first paths")
    results.add("sample_floor", ("contract", "date", "sample"), samples[:, 1], "value of what is already promised")


def _padded(arrays: Iterable[Floats | None], *shape: int) -> Floats:
    """Stack one array for each contract, padding each to `shape` with NaN. None gives all NaN."""
    listed = list(arrays)
    padded = np.full((len(listed), *shape), np.nan)
    for row, array in zip(padded, listed, strict=True):
        if array is not None:
            row[tuple(map(slice, array.shape))] = array
    return padded
