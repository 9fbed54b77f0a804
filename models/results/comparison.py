"""This module labels the analysis of change: the steps from one run's value to another's."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from models.results.labels import NUMBER, Results
from models.studies.analysis_of_change import COMPARED, STEPS, Level, Route
from models.studies.movement import accounts_in

_ROUNDING = 1e-10  # two machines may round a sum differently


def comparison_results(
    old: xr.Dataset, new: xr.Dataset, route: Route, levels: Mapping[str, Sequence[Level]]
) -> xr.Dataset:
    """Return the steps in the value, the cost of guarantees, the model points and the accounts, as a dataset.

    `levels` holds each figure's total at each of the route's positions.
    """
    results = Results()
    warnings = list(route.warnings)
    results.axis("step", STEPS, "step from the old run to the new")
    for figure, name in zip(COMPARED, ("change", "guarantee_cost_change"), strict=True):
        stored = [(float(run[f"total_{figure}"]), float(run[f"total_{figure}_error"])) for run in (old, new)]
        meaning = f"{figure} at the opening and the closing, and what each step between adds to it"
        summary = "change.{step}" if figure == "value" else ""
        results.estimate(name, "step", _waterfall(stored, levels[figure]), meaning, summary=summary)

    for which, run, level in (("old", old, levels["value"][0]), ("new", new, levels["value"][-1])):
        if not math.isclose(stored_total := float(run["total_value"]), level.total, rel_tol=_ROUNDING):
            warnings.append(
                f"The {which} run's value is {stored_total:,.2f}, but this version of Thiele makes it"
                f" {level.total:,.2f}. The difference is in the model step."
            )
    rows = [sum(len(part.book) for part in parts) for parts in route.positions.values()]
    accounts = list(map(accounts_in, route.positions.values()))
    for name, sizes, units in (("rows", rows, NUMBER), ("fund_value", accounts, "currency")):
        meaning = f"{name} at the opening and the closing, and what each step between adds"
        results.add(f"{name}_change", "step", [sizes[0], *np.diff(sizes), sizes[-1]], meaning, units)
    net = levels["value"][-1] - levels["value"][0]
    moved = float(new["total_value"]) - float(old["total_value"])
    results.estimate("net_change", (), (moved, net.error), "closing value less opening value")
    return results.dataset({"warnings": warnings})


def _waterfall(stored: Sequence[tuple[float, float]], levels: Sequence[Level]) -> tuple[list[float], list[float]]:
    """Return the opening figure, each step and the closing figure, and their standard errors.

    The ends are the runs' own stored figures. Any gap between those and today's revaluation goes to the model step.
    """
    (opening, opening_error), (closing, closing_error) = stored
    steps = [later - earlier for earlier, later in itertools.pairwise(levels)]
    amounts = [step.total for step in steps]
    errors = [step.error for step in steps]
    amounts[0] += (levels[0].total - opening) + (closing - levels[-1].total)
    for (total, error), again in zip(stored, (levels[0], levels[-1]), strict=True):
        if not math.isclose(total, again.total, rel_tol=_ROUNDING):
            errors[0] = math.hypot(errors[0], error, again.error)  # the other code's paths are not known
    return [opening, *amounts, closing], [opening_error, *errors, closing_error]
