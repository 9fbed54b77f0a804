"""This module labels the movement: of the best estimate, and of the solvency position."""

import itertools
import math
from collections.abc import Mapping

import numpy as np
import xarray as xr

from kernels.arrays import Floats
from models.montecarlo.estimates import jackknife_error
from models.results.labels import MONEY, NUMBER, Results
from models.studies.analysis_of_change import Level, Route
from models.studies.movement import MOVEMENTS, REPORTED_CAUSES, Exits, Movement, accounts_in, lives_in
from models.studies.solvency_movement import SOLVENCY_STEPS, WALKED

_ROUNDING = 1e-11  # a step so small a share of the figure is none
_DIMENSION = "movement_step"


def movement_results(
    change: xr.Dataset, way: Route, movement: Movement, levels: Mapping[str, Level], exits: Exits | None
) -> xr.Dataset:
    """Return the movement, whose other steps are those of the `change`.

    `levels` has the value of each position, the expected outgo and its present value, and the experience's parts.
    """
    results, opening, growth = Results(), levels["model"], 1 / movement.discount[-1]
    experience = levels["experience"] + levels["overdue"]
    steps = {
        "unwind": levels["expected"] - opening + levels["outgo"],
        "cash_flows": levels["outgo"] * -1,
        "experience": experience,
        "investment": levels["with_actual_accounts"] - levels["expected"] - levels["experience"],
        "data": levels["in_force"] - levels["with_actual_accounts"] - levels["overdue"],
    }
    noise = _ROUNDING * max(abs(opening.total), accounts_in([movement.opening]))

    def figures(*found: Level) -> tuple[list[float], list[float]]:
        pairs = [[0.0 if abs(part) <= noise else part for part in (level.total, level.error)] for level in found]
        return [amount for amount, _ in pairs], [error for _, error in pairs]

    own = dict(zip(steps, zip(*figures(*steps.values()), strict=True), strict=True))
    shared = change[["change", "change_error"]].to_array()
    amounts, errors = np.transpose([own.get(step) or shared.sel(step=step).values for step in MOVEMENTS])
    results.axis(_DIMENSION, MOVEMENTS, "step from the old run to the new")
    meaning = "best estimate at the opening and the closing, and what each step between adds to it"
    results.estimate("movement", _DIMENSION, (amounts, errors), meaning, summary=f"movement.{{{_DIMENSION}}}")

    interest = (opening - levels["outgo_value"]) * growth - opening + levels["outgo"]
    results.axis("unwind_part", ("interest", "passage_of_time"), "part of the unwind")
    meaning = "interest at the old curve; and the rest, from options' time value and a curve that stays as it was"
    parts = figures(interest, steps["unwind"] - interest)
    results.estimate("unwind", "unwind_part", parts, meaning, summary="unwind.{unwind_part}")

    results.axis("cause", (*REPORTED_CAUSES, "unexplained"), "cause of exit")
    expected = [*movement.rolled.leavers.sum(axis=1), 0, 0]
    meaning = "lives that the old basis expected to leave"
    results.add("expected_exits", "cause", expected, meaning, NUMBER, "experience.expected.{cause}")
    if exits:
        actual, lost = exits.lives.sum(axis=1), movement.opening.book.count.sum() - movement.actual_lives.sum()
        lives = [*actual, round(lost - actual.sum(), 6) + 0.0]
        results.add("actual_exits", "cause", lives, "lives that left", NUMBER, "experience.actual.{cause}")
        by_cause = {cause: levels[cause] for cause in REPORTED_CAUSES}
        by_cause["maturities"] += levels["overdue"]
        effects = figures(*by_cause.values(), experience - sum(by_cause.values(), Level.exact(0)))
        meaning = "what the exits beyond those expected add to the best estimate"
        results.estimate("experience", "cause", effects, meaning, summary="experience.effect.{cause}")
    _add_sizes(results, way, movement)
    return results.dataset()


def _add_sizes(results: Results, way: Route, movement: Movement) -> None:
    """Add the lives and the accounts at each step. What was expected of both stands under `cash_flows`."""
    positions = [
        *[[movement.opening]] * 3,
        movement.expected,
        movement.with_actual_lives + movement.overdue,
        movement.with_actual_accounts + movement.overdue,
        *(way.positions[step] for step in ("in_force", "new_business", "rates", "market", "assumptions")),
    ]
    for name, size, units in (("lives", lives_in, NUMBER), ("fund_value", accounts_in, MONEY)):
        sizes = list(map(size, positions))
        if name == "fund_value":
            sizes[2] /= movement.discount[-1]
        meaning = f"{name} at the opening and the closing, and what each step between adds"
        results.add(f"{name}_movement", _DIMENSION, [sizes[0], *np.diff(sizes), sizes[-1]], meaning, units)


def solvency_movement_results(
    old: xr.Dataset, new: xr.Dataset, positions: Mapping[str, Mapping[str, Floats]]
) -> xr.Dataset:
    """Return the walk of each figure between the runs' own. Any gap to today's revaluation goes to the model step."""
    results = Results()
    results.axis("solvency_step", SOLVENCY_STEPS, "step from the old position to the new")
    for figure, (meaning, name, label) in WALKED.items():
        levels = [positions["model"][figure]]
        for step in SOLVENCY_STEPS[2:-1]:
            levels.append(positions[step][figure] if step in positions else levels[-1])
        stored = [(float(run[name].sel(label)), float(run[f"{name}_error"].sel(label))) for run in (old, new)]
        (opening, opening_error), (closing, closing_error) = stored
        steps = np.array([later - earlier for earlier, later in itertools.pairwise(levels)])
        model = levels[0][0] - opening + closing - levels[-1][0]
        model_error = math.hypot(opening_error, jackknife_error(levels[0]))  # the old paths may be others
        inner = np.array([[model, *steps[:, 0]], [model_error, *jackknife_error(steps)]])
        inner[:, np.abs(inner[0]) <= _ROUNDING * max(abs(opening), abs(closing))] = 0
        walk = [opening, *inner[0], closing], [opening_error, *inner[1], closing_error]
        meaning = f"{meaning}: at the opening and the closing, and what each step between adds"
        key, units = f"solvency_movement.{figure}.{{solvency_step}}", NUMBER if figure == "ratio" else MONEY
        results.estimate(f"{figure}_movement", "solvency_step", walk, meaning, units, key)
    return results.dataset()
